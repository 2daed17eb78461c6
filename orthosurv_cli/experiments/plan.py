"""The task graph: the steps that are not current, with shared work assigned to one cell."""

from dataclasses import dataclass, replace
from pathlib import Path

from orthosurv_cli.experiments.ledger import LEDGER, Ledger
from orthosurv_cli.experiments.steps import Output, Step


@dataclass(frozen=True)
class Task:
    folder: str
    step: Step  # with only the outputs that are not current
    donors: dict[str, str]  # artifact to the folder of another run that has it, or will have
    after: frozenset[int]  # earlier tasks, by position

    @property
    def action(self) -> str:
        return "compute" if len(self.donors) < len(self.step.outputs) else "share"


def plan(out: Path, cells: dict[str, list[Step]]) -> list[Task]:
    """Tasks in the order of the cells. Each comes after those that it waits for."""
    pending = {folder: _pending(Ledger(out / folder), steps) for folder, steps in cells.items()}
    if not any(pending.values()):
        return []
    # Key to a folder that holds it, and the task to wait for first.
    holders: dict[str, tuple[str, int | None]] = {
        output.key: (folder, None)
        for folder, steps in cells.items()
        for step in steps
        for output in step.outputs
        if output.artifact not in pending[folder]
    }
    retired = _RetiredRuns(out, set(cells))
    tasks: list[Task] = []
    for folder, steps in cells.items():
        previous: set[int] = set()
        for step in steps:
            outputs = tuple(output for output in step.outputs if output.artifact in pending[folder])
            if not outputs:
                continue
            donors, after = {}, previous
            for output in outputs:
                donor, maker = holders.get(output.key) or (retired.holder(output), None)
                if donor is None:
                    holders[output.key] = folder, len(tasks)
                    continue
                donors[output.artifact] = donor
                after = after if maker is None else after | {maker}
            previous = {len(tasks)}
            tasks.append(Task(folder, replace(step, outputs=outputs), donors, frozenset(after)))
    return tasks


def _pending(ledger: Ledger, steps: list[Step]) -> set[str]:
    pending: set[str] = set()
    for output in (output for step in steps for output in step.outputs):
        if pending.intersection(output.needs) or not ledger.current(output):
            pending.add(output.artifact)
    return pending


class _RetiredRuns:
    """Runs that the grid no longer names, as after an axis is added. Their work can still be used."""

    def __init__(self, out: Path, active: set[str]) -> None:
        self._out = out
        self._folders: dict[str, list[str]] = {}
        for path in sorted([*out.glob(f"runs/*/{LEDGER}"), *out.glob(f"runs/*/*/{LEDGER}")]):
            if (folder := path.parents[1].relative_to(out).as_posix()) not in active:
                for entry in Ledger(out / folder).entries.values():
                    self._folders.setdefault(str(entry.key), []).append(folder)

    def holder(self, output: Output) -> str | None:
        folders = self._folders.get(output.key, [])
        return next((folder for folder in folders if Ledger(self._out / folder).current(output)), None)
