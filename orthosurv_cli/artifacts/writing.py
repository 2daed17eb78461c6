"""Writing an artifact so that it appears whole, and leaves alone whatever orthosurv did not write."""

import platform
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from orthosurv_cli import __version__
from orthosurv_cli.artifacts.manifest import FORMAT_VERSION, MANIFEST, Manifest
from orthosurv_cli.artifacts.ownership import (
    OWNED,
    carry_foreign_files,
    entries,
    link,
    ownership_record,
    refuse_occupied,
)
from orthosurv_cli.artifacts.run_directory import Artifact, RunDirectory
from orthosurv_cli.artifacts.workspace import Workspace
from orthosurv_cli.base.doors import CommandLine, option, through
from orthosurv_cli.base.errors import ArtifactError
from orthosurv_cli.base.feedback import note
from orthosurv_cli.base.notices import Notice
from orthosurv_cli.base.plain import plain, to_json
from orthosurv_cli.files.atomic import flush
from orthosurv_cli.files.digests import file_digest
from orthosurv_cli.reporting.notices.wording import worded
from orthosurv_cli.results.data import DataDescription
from orthosurv_cli.results.fits import EffectDescription, NuisanceDescription, ScoreDescription


@dataclass
class Draft:
    """An artifact being written. Put files under `path`, and small results in `details`."""

    path: Path
    details: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    replaces: set[str] = field(default_factory=set)  # files, without their suffixes, that a merge must not keep

    def describe(
        self, description: DataDescription | NuisanceDescription | ScoreDescription | EffectDescription
    ) -> None:
        self.details = description.to_dict()
        self.warn_of(description.notices)

    def warn_of(self, notices: Sequence[Notice]) -> list[str]:
        """A run's warnings are worded for the commands, whichever door wrote it, and do not name its place."""
        with through(CommandLine()):
            warnings = [worded(notice) for notice in notices]
        self.warnings += warnings
        return warnings

    def write_json(self, name: str, content: Any) -> None:
        # A file name that is not Unicode holds lone surrogates, and their escapes are valid JSON.
        (self.path / name).write_bytes((to_json(content, keep_letters=True) + "\n").encode(errors="backslashreplace"))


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

    With `merge`, files of a still-current previous version stay unless the draft has its own, and the
    artifact goes on depending on that version's inputs.
    """
    _refuse_unreplaceable(run, name)
    workspace = Workspace(run.root)
    with workspace.draft() as path:
        draft = Draft(path)
        yield draft
        files = {file: _record(path / file) for file, is_folder in entries(path) if not is_folder}
        sources = {artifact.name: artifact.manifest.fingerprint for artifact in inputs}
        with workspace.lock:
            run.confirm_unchanged(list(inputs))
            _refuse_unreplaceable(run, name)
            if merge:
                sources = _keep_previous_files(run, name, draft, files) | sources
            _seal(draft, command, plain(settings), sources, files)
            carry_foreign_files(run.root / name, path)
            was_in_use = name == "data" and _nuisance_fits_data(run)
            workspace.publish(path, name)
            if was_in_use and not _nuisance_fits_data(run):
                note(f"This replaces the run's data, so its earlier results are stale. See: {run.command('status')}")


def _nuisance_fits_data(run: RunDirectory) -> bool:
    data, nuisance = (run.read_manifest(name).manifest for name in ("data", "nuisance"))
    return data is not None and nuisance is not None and nuisance.inputs.get("data") == data.fingerprint


def _refuse_unreplaceable(run: RunDirectory, name: str) -> None:
    if (found := run.read_manifest(name)).state == "newer":
        raise ArtifactError(f"{run.root / name} {found.reason}. Upgrade orthosurv, or choose another {option('run')}.")
    refuse_occupied(run.root / name)


def _keep_previous_files(run: RunDirectory, name: str, draft: Draft, files: dict[str, Any]) -> dict[str, str]:
    """Add them to the draft and to `files`, and return the inputs that they were made from."""
    found = run.condition(name)
    stored = found.manifest.files.keys() - files.keys() if found.manifest else ()
    others = sorted(file for file in stored if Path(file).stem not in draft.replaces)
    if found.manifest is None or not others:
        return {}
    if found.state != "current":
        note(f"Not kept from the previous {name}, which {found.reason}: {', '.join(others)}.")
        return {}
    for file in others:
        link(run.root / name / file, draft.path / file)
        files[file] = found.manifest.files[file]
    return found.manifest.inputs


def _record(path: Path) -> dict[str, Any]:
    flush(path)
    return {"bytes": path.stat().st_size, "sha256": file_digest(path)}


@cache
def package_versions() -> dict[str, str]:
    versions = {"orthosurv": __version__, "python": platform.python_version()}
    for package in ("numpy", "pandas", "pyarrow", "scipy", "scikit-learn", "lightgbm", "torch"):
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions


def _seal(draft: Draft, command: str, settings: dict[str, Any], inputs: dict[str, str], files: dict[str, Any]) -> None:
    manifest = Manifest(
        format_version=FORMAT_VERSION,
        command=command,
        settings=settings,
        seed=settings.get("seed"),
        packages=package_versions(),
        inputs=inputs,
        files=dict(sorted(files.items())),
        details=plain(draft.details),
        warnings=list(dict.fromkeys(draft.warnings)),
    )
    draft.write_json(OWNED, ownership_record(manifest))
    draft.write_json(MANIFEST, replace(manifest, fingerprint=manifest.computed_fingerprint()))
    flush(draft.path / OWNED)
    flush(draft.path / MANIFEST)
