"""Finding artifacts and deciding whether they can be trusted. Standard library only."""

import json
import os
import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from orthosurv_cli.artifacts.manifest import FORMAT_VERSION, MANIFEST, Manifest, file_digest
from orthosurv_cli.errors import ArtifactError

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
    "report": "report",
}
PER_LEARNER = ("pseudo_outcomes", "second_stage")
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

    def file(self, name: str) -> Path:
        if name not in self.manifest.files:
            raise ArtifactError(f"{self.path} has no {name}. Run: {self.manifest.command}")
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

    def command(self, line: str) -> str:
        """A command line made to act on this run."""
        line = line if line.startswith("orthosurv ") else f"orthosurv {line}"
        if self.root == Path(os.environ.get("ORTHOSURV_RUN") or DEFAULT_RUN):
            return line
        return f"{line} --run {shlex.quote(str(self.root))}"

    def names(self, folder: str | None = None) -> list[str]:
        """Artifacts present, in pipeline order, whatever their state."""
        found = []
        for top in [folder] if folder else COMMANDS:
            pattern = f"{top}/*/*/{MANIFEST}" if top in PER_LEARNER else f"{top}/{MANIFEST}"
            found += sorted(path.parent.relative_to(self.root).as_posix() for path in self.root.glob(pattern))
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
        is_current = found.state == "current" and found.manifest is not None
        return Artifact(name, self.root / name, found.manifest) if is_current and found.manifest else None

    def confirm_unchanged(self, artifacts: list[Artifact]) -> None:
        """Guard against another process replacing an input while it was being read."""
        for artifact in artifacts:
            now = self._read_manifest(artifact.name, "").manifest
            if now is None or now.fingerprint != artifact.manifest.fingerprint:
                raise ArtifactError(
                    f"{artifact.path} was replaced while this command was reading it. Run the command again."
                )

    def condition(self, name: str, *, remedy: str | None = None) -> Condition:
        found = self._read_manifest(name, self.command(remedy or COMMANDS[name.split("/")[0]]))
        manifest = found.manifest
        if manifest is None:
            return self._explain_absence(name, found)
        again = self.command(manifest.command)
        for source, fingerprint in manifest.inputs.items():
            upstream = self.condition(source)
            if upstream.state != "current" or upstream.manifest is None:
                reason = f"is stale: its input {source} {upstream.reason}"
                return Condition("stale", reason, upstream.remedy, manifest)
            if upstream.manifest.fingerprint != fingerprint:
                return Condition("stale", f"is stale: {source} has changed since it was made", again, manifest)
        for file, record in manifest.files.items():
            if fault := self._file_fault(self.root / name, file, record):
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

    def _read_manifest(self, name: str, remedy: str) -> Condition:
        try:
            content = json.loads((self.root / name / MANIFEST).read_text(encoding="utf-8"))
            if content["format_version"] > FORMAT_VERSION:
                version = content["format_version"]
                reason = f"has format version {version}, newer than the {FORMAT_VERSION} that this release reads"
                return Condition("newer", reason)
            manifest = Manifest(**content)
            if manifest.fingerprint != manifest.computed_fingerprint() or not _is_contained(name, manifest):
                return Condition("damaged", f"is damaged: {MANIFEST} was edited", remedy)
        except (FileNotFoundError, NotADirectoryError):
            return Condition("missing", "does not exist yet", remedy)
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
            return Condition("damaged", f"is damaged: {MANIFEST} is truncated or not a manifest", remedy)
        return Condition("current", manifest=manifest)

    def _file_fault(self, folder: Path, file: str, record: dict[str, Any]) -> str | None:
        path = folder / file
        if not path.is_file():
            return "is missing"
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


def _is_contained(name: str, manifest: Manifest) -> bool:
    """A manifest may name only paths inside the run, and only inputs from earlier stages."""
    order = list(COMMANDS)
    paths = [Path(entry) for entry in (*manifest.files, *manifest.inputs)]
    return all(not path.is_absolute() and ".." not in path.parts for path in paths) and all(
        order.index(source.split("/")[0]) < order.index(name.split("/")[0]) for source in manifest.inputs
    )
