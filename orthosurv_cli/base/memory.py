"""Keeping freed memory at hand. Otherwise glibc returns each large array's pages, and faults them in again."""

import sys

_LARGEST_REUSED, _MOST_KEPT = 32 << 20, 128 << 20  # bytes; the first is all that glibc allows
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3


def reuse_freed_memory() -> None:
    """For orthosurv's own processes, never a caller's."""
    if sys.platform == "linux":
        import ctypes

        if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
            mallopt(_M_MMAP_THRESHOLD, _LARGEST_REUSED)
            mallopt(_M_TRIM_THRESHOLD, _MOST_KEPT)
