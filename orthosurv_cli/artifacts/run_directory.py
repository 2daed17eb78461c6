"""Finding artifacts and deciding whether they can be trusted. Standard library only."""

import json
import os
import shlex
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from orthosurv_cli.artifacts.manifest import FORMAT_VERSION, MANIFEST, Manifest, Origin
from orthosurv_cli.artifacts.ownership import OWNED, recorded_command
from orthosurv_cli.base.doors import CommandLine
from orthosurv_cli.base.errors import ArtifactError
from orthosurv_cli.files.digests import file_digest

DEFAULT_RUN = "data/run"
# Top-level folders in pipeline order, with the command that writes each.
COMMANDS = {
    "data": "import FILE --time COLUMN --event COLUMN --treatment COLUMN",
    "nuisance": "fit-nuisance",
    "diagnostics": "diagnose",
    "pseudo_outcomes": "pseudo-outcomes",
    "second_stage": "fit-second-stage",
    "evaluation": "evaluate",
    "summary": "summarize",
    "sensitivity": "sensitivity",
    "report": "report",
}
PER_LEARNER = ("pseudo_outcomes", "second_stage")
WORKSPACE = ".orthosurv"
_QUICK_CHECK_BYTES = 4_000_000

State = Literal["current", "missing", "stale", "damaged", "newer"]


@dataclass(frozen=True)
class Artifact:
    """An artifact that was whole and current when it was opened."""

    name: str
    path: Path
    manifest: Manifest

    @property
    def details(self) -> dict[str, Any]:
        return self.manifest.details

    @property
    def origin(self) -> Origin:
        return Origin(self.manifest.command, self.manifest.settings, self.manifest.fingerprint)

    def file(self, name: str) -> Path:
        """Ask just before reading: this also checks that no other process has replaced the artifact."""
        run = RunDirectory(self.path.parents[self.name.count("/")])
        if name not in self.manifest.files:
            raise ArtifactError(f"{self.path} has no {name}. Run: {run.command(self.manifest.command)}")
        run.confirm_unchanged([self])
        return self.path / name

    def read_json(self, name: str) -> Any:
        return json.loads(self.file(name).read_text(encoding="utf-8"))


@dataclass(frozen=True)
class Condition:
    state: State
    reason: str = ""
    remedy: str = ""  # the command that mends the first thing that is wrong
    manifest: Manifest | None = None


class RunDirectory:
    def __init__(self, root: Path | str, *, quick: bool = False) -> None:
        """`quick` skips hashing large files that are no newer than their manifest."""
        self.root = Path(root)
        self._quick = quick
        self._digests: dict[tuple[Path, int, int, int], str] = {}
        self._parsed: dict[tuple[str, bytes], Condition] = {}

    @property
    def door(self) -> CommandLine:
        """Spells commands so that they act on this run."""
        is_default = self.root == Path(os.environ.get("ORTHOSURV_RUN") or DEFAULT_RUN)
        return CommandLine(None if is_default else str(self.root))

    def command(self, line: str) -> str:
        """A command line made to act on this run."""
        line = line if line.startswith("orthosurv ") else f"orthosurv {line}"
        return f"{line} --run {shlex.quote(self.door.run)}" if self.door.run else line

    def names(self, folder: str | None = None) -> list[str]:
        """Artifacts present, in pipeline order, whatever their state."""
        self._finish_interrupted_swap()
        found = []
        for top in [folder] if folder else COMMANDS:
            for path in sorted(self.root.glob(f"{top}/*/*")) if top in PER_LEARNER else [self.root / top]:
                if (path / MANIFEST).exists() or (path / OWNED).exists():
                    found.append(path.relative_to(self.root).as_posix())
        return found

    def open(self, name: str, *, remedy: str | None = None) -> Artifact:
        """The artifact, or an error naming the command to run. `remedy` makes it where it is missing."""
        found = self.condition(name, remedy=remedy)
        if found.state != "current" or found.manifest is None:
            advice = f"Run: {found.remedy}" if found.remedy else "Upgrade orthosurv to open this run."
            raise ArtifactError(f"{self.root / name} {found.reason}. {advice}")
        return Artifact(name, self.root / name, found.manifest)

    def open_if_current(self, name: str) -> Artifact | None:
        found = self.condition(name)
        is_current = found.state == "current"
        return Artifact(name, self.root / name, found.manifest) if is_current and found.manifest else None

    def confirm_unchanged(self, artifacts: list[Artifact]) -> None:
        """Guard against another process replacing an input while it was being read."""
        for artifact in artifacts:
            now = self.read_manifest(artifact.name).manifest
            if now is None or now.fingerprint != artifact.manifest.fingerprint:
                raise ArtifactError(
                    f"{artifact.path} was replaced while this command was reading it. Run the command again."
                )

    def condition(self, name: str, *, remedy: str | None = None) -> Condition:
        return self._judge(name, remedy, {})

    def _judge(self, name: str, remedy: str | None, judged: dict[str, Condition]) -> Condition:
        found = self.read_manifest(name)
        manifest = found.manifest
        if found.state == "newer":
            return found
        if manifest is None:
            line = recorded_command(self.root / name) or remedy or COMMANDS[name.split("/")[0]]
            return self._explain_absence(name, Condition(found.state, found.reason, self.command(line)))
        again = self.command(manifest.command)
        for source in sorted(manifest.inputs, key=_stage_index):
            if source not in judged:
                judged[source] = self._judge(source, None, judged)
            upstream = judged[source]
            if upstream.state != "current" or upstream.manifest is None:
                # A stage does without a deleted learner or summary, or makes it again, or names it.
                is_optional = upstream.state == "missing" and source not in ("data", "nuisance")
                reason = f"is stale: its input {source} {upstream.reason}".replace("does not exist yet", "is gone")
                return Condition("stale", reason, again if is_optional else upstream.remedy, manifest)
            if upstream.manifest.fingerprint != manifest.inputs[source]:
                return Condition("stale", f"is stale: {source} has changed since it was made", again, manifest)
        for file, record in manifest.files.items():
            if fault := self._file_fault(self.root / name, file, record):
                if self.read_manifest(name).manifest != manifest:  # replaced in mid-check, not damaged
                    return self._judge(name, remedy, {})
                return Condition("damaged", f"is damaged: {file} {fault}", again, manifest)
        return found

    def _explain_absence(self, name: str, found: Condition) -> Condition:
        """Point at the first missing step, not at one that would fail in turn."""
        if found.state != "missing":
            return found
        if name == "data":
            remedy = f"{found.remedy} (or, for simulated data: {self.command('simulate')})"
            return Condition("missing", found.reason, remedy)
        needed = "data" if name in ("nuisance", "report") else "nuisance"
        upstream = self.condition(needed)
        if upstream.state == "current" or not upstream.remedy:
            return found
        return Condition("missing", found.reason, f"{upstream.remedy}, then: {found.remedy}")

    def read_manifest(self, name: str) -> Condition:
        """What the manifest alone can tell, with no look at inputs or files, and no remedy."""
        path = self.root / name / MANIFEST
        try:
            key = (name, self._read_between_swaps(path))
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            if (path.parent / OWNED).exists() and not path.is_file():
                return Condition("damaged", f"is damaged: {MANIFEST} is missing")
            return Condition("missing", "does not exist yet")
        if key not in self._parsed:
            self._parsed[key] = _parse(*key)
        return self._parsed[key]

    def _read_between_swaps(self, path: Path) -> bytes:
        """Where a swap takes two renames, the folder is absent for a moment. Under the lock it never is."""
        with suppress(OSError):
            return path.read_bytes()
        if any((self.root / WORKSPACE).glob("draft-*")):
            from orthosurv_cli.artifacts.workspace import Workspace

            with suppress(OSError), (workspace := Workspace(self.root)).lock:  # the run may be read-only
                workspace.clear_abandoned()
                return path.read_bytes()
        return path.read_bytes()

    def _finish_interrupted_swap(self) -> None:
        """Where a swap takes two renames, wait for the second, or undo the first if its process died."""
        if any((self.root / WORKSPACE).glob("draft-*/old")):
            from orthosurv_cli.artifacts.workspace import Workspace

            with suppress(OSError):  # a read-only run
                Workspace(self.root).clear_abandoned()

    def _file_fault(self, folder: Path, file: str, record: dict[str, Any]) -> str | None:
        try:
            return self._compare(folder, file, record)
        except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
            return "is missing"

    def _compare(self, folder: Path, file: str, record: dict[str, Any]) -> str | None:
        path = folder / file
        status = path.stat()
        if status.st_size != record["bytes"]:
            return f"was truncated or edited ({status.st_size:,} bytes, not {record['bytes']:,})"
        is_large = status.st_size > _QUICK_CHECK_BYTES
        if self._quick and is_large and status.st_mtime_ns <= (folder / MANIFEST).stat().st_mtime_ns:
            return None
        key = (path, status.st_ino, status.st_size, status.st_ctime_ns)
        if key not in self._digests:
            self._digests[key] = file_digest(path)
        return None if self._digests[key] == record["sha256"] else "was edited (its checksum differs)"


def _parse(name: str, text: bytes) -> Condition:
    try:
        content = json.loads(text)
        if (version := content["format_version"]) > FORMAT_VERSION:
            reason = f"has format version {version}, newer than the {FORMAT_VERSION} that this release reads"
            return Condition("newer", reason)
        manifest = Manifest(**content)
        if manifest.fingerprint != manifest.computed_fingerprint() or not _is_well_formed(name, manifest):
            return Condition("damaged", f"is damaged: {MANIFEST} was edited")
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        return Condition("damaged", f"is damaged: {MANIFEST} is truncated or not a manifest")
    return Condition("current", manifest=manifest)


def _is_well_formed(name: str, manifest: Manifest) -> bool:
    """A manifest may name only paths inside the run, and only inputs from earlier stages."""
    paths = [Path(entry) for entry in (*manifest.files, *manifest.inputs)]
    return (
        all(not path.is_absolute() and ".." not in path.parts for path in paths)
        and all(_stage_index(source) < _stage_index(name) for source in manifest.inputs)
        and all(record.keys() >= {"bytes", "sha256"} for record in manifest.files.values())
    )


def _stage_index(name: str) -> int:
    return list(COMMANDS).index(name.split("/")[0])
