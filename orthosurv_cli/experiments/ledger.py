"""A run's record of the key under which a sweep made each artifact.

A manifest cannot say it all: it does not know the content of a weighting function, nor that
`evaluate` now has one more learner to cover.
"""

import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from orthosurv_cli.artifacts.run_directory import WORKSPACE, Artifact, RunDirectory
from orthosurv_cli.base.plain import to_json
from orthosurv_cli.experiments.steps import Output
from orthosurv_cli.files.atomic import atomic_file

LEDGER = f"{WORKSPACE}/sweep.json"


@dataclass(frozen=True)
class Entry:
    key: str
    fingerprint: str
    tables: dict[str, list[dict[str, Any]]]  # the parts of the stage's result that the sweep's tables use


class Ledger:
    def __init__(self, root: Path) -> None:
        self.run = RunDirectory(root, quick=True)
        self.entries: dict[str, Entry] = {}
        with suppress(OSError, ValueError, TypeError, AttributeError, RecursionError):  # then the work is done again
            written = json.loads((root / LEDGER).read_text(encoding="utf-8"))
            self.entries = {artifact: Entry(**entry) for artifact, entry in written.items()}

    def current(self, output: Output) -> Artifact | None:
        """The artifact, if it was made under this key and nothing has touched it or its inputs since."""
        entry = self.entries.get(output.artifact)
        if entry is None or entry.key != output.key:
            return None
        artifact = self.run.open_if_current(output.artifact)
        return artifact if artifact and artifact.manifest.fingerprint == entry.fingerprint else None

    def record(self, output: Output, tables: dict[str, list[dict[str, Any]]]) -> None:
        """The caller holds the run's lock."""
        self.entries[output.artifact] = Entry(output.key, self.run.open(output.artifact).manifest.fingerprint, tables)
        with atomic_file(self.run.root / LEDGER) as path:
            path.write_text(to_json(self.entries), encoding="utf-8")
