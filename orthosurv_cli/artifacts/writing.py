"""Writing an artifact so that it appears whole, and leaves alone whatever orthosurv did not write."""

import json
import os
import platform
import secrets
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from orthosurv_cli import __version__
from orthosurv_cli.artifacts.atomic import exchange, flush
from orthosurv_cli.artifacts.manifest import FORMAT_VERSION, MANIFEST, Manifest, file_digest, plain, to_json
from orthosurv_cli.artifacts.run_directory import Artifact, RunDirectory
from orthosurv_cli.errors import ArtifactError

WORKSPACE = ".orthosurv"
# Lists what orthosurv wrote in a folder. Kept apart from the manifest, which may be damaged.
OWNED = ".orthosurv-files"


@dataclass
class Draft:
    """An artifact being written. Put files under `path`, and small results in `details`."""

    path: Path
    details: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def write_json(self, name: str, content: Any) -> None:
        (self.path / name).write_text(to_json(content) + "\n", encoding="utf-8")


@contextmanager
def write_artifact(
    run: RunDirectory,
    name: str,
    *,
    command: str,
    settings: Any,
    inputs: Sequence[Artifact] = (),
    merge: bool = False,
) -> Iterator[Draft]:
    """Yield a draft that replaces the artifact if the block succeeds.

    With `merge`, files of a still-current previous version stay unless the draft has its own.
    """
    _refuse_newer(run, name)
    workspace = run.root / WORKSPACE
    workspace.mkdir(parents=True, exist_ok=True)
    staging = workspace / f"draft-{secrets.token_hex(8)}"
    publishing, in_use = FileLock(workspace / "lock"), FileLock(f"{staging}.lock")
    with publishing:
        _clear_abandoned(run, workspace)
        in_use.acquire()
    try:
        draft = Draft(staging / "new")
        draft.path.mkdir(parents=True)
        yield draft
        files = {file: _record(draft.path / file) for file in _files_under(draft.path)}
        with publishing:
            run.confirm_unchanged(list(inputs))
            _refuse_newer(run, name)
            if merge and (previous := run.open_if_current(name)):
                for file in previous.manifest.files.keys() - files.keys():
                    _link(previous.file(file), draft.path / file)
                    files[file] = previous.manifest.files[file]
            _seal(draft, command, plain(settings), inputs, files)
            _carry_foreign_files(run.root / name, draft.path)
            _publish(staging, run.root, name)
    finally:
        with publishing:
            in_use.release()
            _discard(run, staging)


def _refuse_newer(run: RunDirectory, name: str) -> None:
    if (found := run.condition(name)).state == "newer":
        raise ArtifactError(f"{run.root / name} {found.reason}. Upgrade orthosurv, or choose another --run.")


def _files_under(folder: Path) -> list[str]:
    entries = (path for path in folder.rglob("*") if path.is_symlink() or not path.is_dir())
    return sorted(path.relative_to(folder).as_posix() for path in entries)


def _record(path: Path) -> dict[str, Any]:
    flush(path)
    return {"bytes": path.stat().st_size, "sha256": file_digest(path)}


@cache
def _packages() -> dict[str, str]:
    versions = {"orthosurv": __version__, "python": platform.python_version()}
    for package in ("numpy", "pandas", "pyarrow", "scipy", "scikit-learn", "lightgbm", "torch"):
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions


def _seal(
    draft: Draft, command: str, settings: dict[str, Any], inputs: Sequence[Artifact], files: dict[str, Any]
) -> None:
    manifest = Manifest(
        format_version=FORMAT_VERSION,
        command=command,
        settings=settings,
        seed=settings.get("seed"),
        packages=_packages(),
        inputs={artifact.name: artifact.manifest.fingerprint for artifact in inputs},
        files=dict(sorted(files.items())),
        details=plain(draft.details),
        warnings=list(dict.fromkeys(draft.warnings)),
    )
    draft.write_json(OWNED, [*manifest.files, MANIFEST, OWNED])
    draft.write_json(MANIFEST, replace(manifest, fingerprint=manifest.computed_fingerprint()))
    flush(draft.path / OWNED)
    flush(draft.path / MANIFEST)


def _owned_files(folder: Path) -> set[str]:
    owned: set[str] = set()
    with suppress(OSError, ValueError, TypeError):
        owned |= set(json.loads((folder / OWNED).read_text(encoding="utf-8")))
    with suppress(OSError, ValueError, TypeError):  # a copy may have left the hidden file behind
        manifest = Manifest(**json.loads((folder / MANIFEST).read_text(encoding="utf-8")))
        owned |= {*manifest.files, MANIFEST, OWNED}
    return owned


def _carry_foreign_files(old: Path, new: Path) -> None:
    """Link the user's own files into the draft, so that they are in place at every instant."""
    if old.is_symlink() or old.is_file():
        raise ArtifactError(f"{old} is a file or a link, where a folder must go. Move it, or choose another --run.")
    owned = _owned_files(old)
    for file in _files_under(old):
        if file in owned:
            continue
        if os.path.lexists(new / file):
            raise ArtifactError(
                f"{old / file} was not written by orthosurv and would be overwritten. Move it, or choose another --run."
            )
        _link(old / file, new / file)
    for folder in old.rglob("*"):
        if folder.is_dir() and not folder.is_symlink() and not any(folder.iterdir()):
            (new / folder.relative_to(old)).mkdir(parents=True, exist_ok=True)


def _link(source: Path, destination: Path) -> None:
    destination.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.link(source, destination, follow_symlinks=False)
    except (OSError, NotImplementedError):
        shutil.copy2(source, destination, follow_symlinks=False)


def _publish(staging: Path, root: Path, name: str) -> None:
    target = root / name
    target.parent.mkdir(parents=True, exist_ok=True)
    if target.exists():
        if exchange(staging / "new", target):
            return
        # Two renames. If the process dies between them, `_discard` puts the old version back.
        (staging / "name").write_text(name, encoding="utf-8")
        target.rename(staging / "old")
    (staging / "new").rename(target)


def _discard(run: RunDirectory, staging: Path) -> None:
    if (staging / "old").exists():
        target = run.root / (staging / "name").read_text(encoding="utf-8")
        if not target.exists() and target.resolve().is_relative_to(run.root.resolve()):
            (staging / "old").rename(target)
    shutil.rmtree(staging, ignore_errors=True)
    Path(f"{staging}.lock").unlink(missing_ok=True)


def _clear_abandoned(run: RunDirectory, workspace: Path) -> None:
    """Remove the drafts of processes that were killed: nobody holds their locks."""
    for staging in {path.with_suffix("") for path in workspace.glob("draft-*")}:
        with suppress(Timeout):
            with FileLock(f"{staging}.lock", timeout=0):
                pass
            _discard(run, staging)
