"""File-system steps that happen whole or not at all."""

import ctypes
import os
import secrets
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from orthosurv_cli.base.errors import InputError, OrthosurvError

_AT_FDCWD = -100
_SWAP = 2  # RENAME_EXCHANGE on Linux, RENAME_SWAP on macOS
_NAME_KEPT = 50  # characters; the temporary name must fit wherever the real one does
_HELD_OPEN = (5, 32, 33)  # Windows' codes for access denied, a sharing violation and a lock violation
_PAUSES = (0.01, 0.04, 0.15, 0.3, 0.5, 1.0)  # seconds; a virus scanner or an indexer lets go within these


class HeldOpenError(OrthosurvError, PermissionError):
    pass


def move(source: Path, destination: Path, *, shown: Path | None = None) -> None:
    """Rename a file or folder. Windows refuses while either is open, or any file in it, so wait a little."""
    for pause in (*_PAUSES, None):
        try:
            source.replace(destination)
            return
        except OSError as error:
            if getattr(error, "winerror", None) not in _HELD_OPEN:
                raise
            if pause is None:
                raise HeldOpenError(
                    f"Cannot replace {shown or destination}: it is open in another program, or is not yours to change "
                    f"({error.strerror}). Close whatever has it or a file in it open, such as Excel or a terminal "
                    "in that folder, then run again; nothing was lost."
                ) from error
            time.sleep(pause)


def exchange(first: Path, second: Path) -> bool:
    """Swap two folders in one step. False where the system or file system cannot."""
    if sys.platform == "win32":
        return False
    libc = ctypes.CDLL(None)
    one, other = os.fsencode(first), os.fsencode(second)
    if hasattr(libc, "renameat2"):
        return bool(libc.renameat2(_AT_FDCWD, one, _AT_FDCWD, other, _SWAP) == 0)
    return hasattr(libc, "renamex_np") and bool(libc.renamex_np(one, other, _SWAP) == 0)


def flush(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def flush_folder(path: Path) -> None:
    """Make the names in a folder survive a power cut, where the system allows it."""
    with suppress(OSError):
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextmanager
def atomic_file(path: Path) -> Iterator[Path]:
    """Yield a temporary path, with the same suffixes, that becomes `path` if the block succeeds.

    As in an ordinary write, a link is followed and an existing file keeps its permissions.
    """
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is a folder or a device, not a file. Give a file name.")
    if path.exists() and not os.access(path, os.W_OK):
        raise InputError(f"{path} is read-only. Choose another name, or make it writable.")
    target = Path(os.path.realpath(path))
    target.parent.mkdir(parents=True, exist_ok=True)
    temporary = target.with_name(f".{secrets.token_hex(6)}-{path.name[-_NAME_KEPT:]}")
    try:
        temporary.touch()
        with suppress(OSError):
            shutil.copymode(target, temporary)
        yield temporary
        flush(temporary)
        move(temporary, target, shown=path)
    except OSError as error:
        if error.filename == str(temporary):
            error.filename = str(path)
        raise
    finally:
        with suppress(OSError):
            temporary.unlink()
