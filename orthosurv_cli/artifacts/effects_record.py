"""What `analyze` made its effects.csv from. That file lies beside the artifacts, so it has no manifest."""

import json
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from orthosurv_cli.artifacts.run_directory import WORKSPACE, RunDirectory
from orthosurv_cli.base.plain import to_json
from orthosurv_cli.files.atomic import atomic_file
from orthosurv_cli.files.digests import file_digest

EFFECTS = "effects.csv"
_RECORD = f"{WORKSPACE}/effects.json"


@dataclass(frozen=True)
class EffectsRecord:
    sha256: str
    inputs: dict[str, str]  # artifact name to its fingerprint
    notices: list[dict[str, Any]]

    @classmethod
    def read(cls, run: RunDirectory) -> "EffectsRecord | None":
        with suppress(OSError, ValueError, TypeError, RecursionError):
            record = cls(**json.loads((run.root / _RECORD).read_bytes()))
            if isinstance(record.inputs, dict):
                return record
        return None

    def is_of_the_file(self, run: RunDirectory) -> bool:
        """Whether that is still as `analyze` left it."""
        return (run.root / EFFECTS).is_file() and file_digest(run.root / EFFECTS) == self.sha256

    def write(self, run: RunDirectory) -> None:
        with atomic_file(run.root / _RECORD) as path:
            path.write_text(to_json(self), encoding="utf-8")

    def outdated_input(self, run: RunDirectory) -> str | None:
        present = set(run.names())
        for name, fingerprint in self.inputs.items():
            artifact = run.open_if_current(name) if name in present else None
            if artifact is None or artifact.manifest.fingerprint != fingerprint:
                return name
        return None
