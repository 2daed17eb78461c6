"""Telling orthosurv's files from the user's, and keeping the user's when an artifact is replaced."""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from orthosurv_cli.artifacts.manifest import MANIFEST, Manifest
from orthosurv_cli.base.doors import option
from orthosurv_cli.base.errors import ArtifactError
from orthosurv_cli.files.atomic import move

# What orthosurv wrote in a folder, and with which command. Kept apart from the manifest, which may be damaged.
OWNED = ".orthosurv-files"
_UNREADABLE = (OSError, ValueError, TypeError, KeyError, RecursionError)


def ownership_record(manifest: Manifest) -> dict[str, object]:
    return {"command": manifest.command, "files": list(manifest.files)}


def recorded_command(folder: Path) -> str | None:
    with suppress(*_UNREADABLE):
        return str(json.loads((folder / OWNED).read_bytes())["command"])
    return None


def owned_files(folder: Path) -> set[str]:
    owned = {OWNED}
    with suppress(*_UNREADABLE):
        owned |= {*json.loads((folder / OWNED).read_bytes())["files"], MANIFEST}
    with suppress(*_UNREADABLE):  # a copy may have left the hidden file behind
        owned |= {*Manifest(**json.loads((folder / MANIFEST).read_bytes())).files, MANIFEST}
    return owned


def entries(folder: Path) -> Iterator[tuple[str, bool]]:
    """Every path under a folder, parents first, and whether it is a folder. A link counts as a file."""
    for path in sorted(folder.iterdir()):
        is_folder = path.is_dir() and not path.is_symlink()
        yield path.name, is_folder
        if is_folder:
            yield from ((f"{path.name}/{inner}", kind) for inner, kind in entries(path))


def refuse_occupied(folder: Path) -> None:
    """The clashes that can be seen before any work is done."""
    if folder.is_symlink() or folder.is_file():
        raise ArtifactError(
            f"{folder} is a file or a link, where a folder must go. Move it, or choose another {option('run')}."
        )
    if os.path.lexists(folder / MANIFEST) and MANIFEST not in owned_files(folder):
        raise _in_the_way(folder / MANIFEST)


def _in_the_way(path: Path) -> ArtifactError:
    return ArtifactError(
        f"{path} was not written by orthosurv and would be overwritten. Move it, or choose another {option('run')}."
    )


def carry_foreign_files(old: Path, new: Path) -> None:
    """Link the user's own files into the draft, so that they are in place at every instant."""
    refuse_occupied(old)
    if not old.exists():
        return
    owned, folders = owned_files(old), [(old, new)]
    for name, is_folder in entries(old):
        source, destination = old / name, new / name
        if is_folder and not destination.is_file():
            destination.mkdir(exist_ok=True)
            folders.append((source, destination))
        elif is_folder or name not in owned:
            if os.path.lexists(destination):
                raise _in_the_way(source)
            link(source, destination)
    for source, destination in reversed(folders):
        with suppress(OSError):  # some file systems have no permissions
            shutil.copymode(source, destination)


def move_foreign_files(old: Path, new: Path) -> None:
    """After the swap: bring over whatever the user saved in the old folder since it was carried."""
    taken = owned_files(old) | owned_files(new)
    for name, is_folder in list(entries(old)):
        if is_folder:
            (new / name).mkdir(exist_ok=True)
        elif name not in taken and not (os.path.lexists(new / name) and _is_up_to_date(new / name, old / name)):
            move(old / name, new / name)


def _is_up_to_date(path: Path, original: Path) -> bool:
    own, other = path.lstat(), original.lstat()
    return os.path.samestat(own, other) or own.st_mtime_ns > other.st_mtime_ns


def link(source: Path, destination: Path) -> None:
    destination.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.link(source, destination, follow_symlinks=False)
    except (OSError, NotImplementedError):
        shutil.copy2(source, destination, follow_symlinks=False)
