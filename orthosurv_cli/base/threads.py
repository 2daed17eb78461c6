"""How cores are used: many single-threaded tasks, so that no result depends on their number."""

import math
import os
import re
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from contextvars import copy_context
from functools import partial
from pathlib import Path
from typing import TypeVar

SINGLE_THREADED = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
Item = TypeVar("Item")
Result = TypeVar("Result")


def available_cores(process: Path = Path("/proc/self")) -> int:
    """Those that the process may run on, or as many as a container's CPU quota keeps busy if that is fewer."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError):  # no control groups here
        for group in _control_groups(process):
            cores = min(cores, _quota(group) or cores)
    return cores


def _control_groups(process: Path) -> Iterator[Path]:
    """The folders of the process's CPU group and of those around it, each of which may set a quota."""
    groups = {}
    for line in os.fsdecode((process / "cgroup").read_bytes()).splitlines():
        _, controllers, group = line.split(":", 2)
        if not controllers or "cpu" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = Path(group)
    for line in os.fsdecode((process / "mountinfo").read_bytes()).splitlines():
        mount, _, system = line.partition(" - ")
        kind, *_, options = system.split(" ")
        if kind in groups and (kind == "cgroup2" or "cpu" in options.split(",")):
            root, folder = (Path(_unescaped(field)) for field in mount.split(" ")[3:5])
            # A container may see its own group as the mount's root, under a name that differs.
            inner = groups[kind].relative_to(root) if groups[kind].is_relative_to(root) else Path()
            yield from (folder / level for level in (inner, *inner.parents))


def _unescaped(field: str) -> str:
    return re.sub(r"\\([0-7]{3})", lambda octal: chr(int(octal[1], 8)), field)


def _quota(group: Path) -> int | None:
    """In cores, rounded up. Version 2 writes 'max' for none, and version 1 writes -1."""
    for files in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
        with suppress(OSError, ValueError):
            quota, period = (int(word) for name in files for word in (group / name).read_bytes().split())
            if quota > 0 and period > 0:
                return math.ceil(quota / period)
    return None


def in_threads(function: Callable[[Item], Result], items: Iterable[Item], threads: int) -> Iterator[Result]:
    """Results in order. Items are drawn only as they are needed, which bounds the memory that they hold."""
    from concurrent.futures import Future, ThreadPoolExecutor

    executor = ThreadPoolExecutor(threads)
    pending: deque[Future[Result]] = deque()
    try:
        for item in items:
            pending.append(executor.submit(copy_context().run, partial(function, item)))
            if len(pending) > threads:
                yield pending.popleft().result()
        yield from (future.result() for future in pending)
    except BaseException:
        executor.shutdown(wait=False, cancel_futures=True)  # never keep an interruption waiting
        raise
    executor.shutdown()
