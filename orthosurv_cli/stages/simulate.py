"""Draw a cohort, and test rows whose true effects are known."""

from dataclasses import dataclass
from pathlib import Path

from orthosurv_cli.artifacts.cohort_files import save_data
from orthosurv_cli.artifacts.manifest import Origin
from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.base.errors import InputError, did_you_mean
from orthosurv_cli.base.limits import MAX_ROWS
from orthosurv_cli.base.names import OVERLAPS, SCENARIOS
from orthosurv_cli.files.twin_births import read_pairs
from orthosurv_cli.results.data import DataDescription
from orthosurv_cli.scenarios.simulation import Simulation, simulate, simulate_twins


@dataclass(frozen=True)
class Settings:
    scenario: str | None = None
    low_overlap: tuple[str, ...] = ()
    n: int | None = None
    n_test: int = 3000
    source: str | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        if self.scenario not in (None, *SCENARIOS):
            raise InputError(f"'{self.scenario}' is not a scenario. {did_you_mean(self.scenario, SCENARIOS)}")
        for overlap in set(self.low_overlap) - set(OVERLAPS):
            raise InputError(f"'{overlap}' is not a kind of overlap. {did_you_mean(overlap, OVERLAPS)}")
        if self.low_overlap and self.scenario not in (None, "paper1", "paper2"):
            raise InputError(
                f"{self.scenario} has no low-overlap variants. Drop --low-overlap, or use paper1 or paper2."
            )
        if self.scenario == "twins" and self.source is None:
            raise InputError("The twins scenario needs its data. Add --source FILE, GANITE's Twin_data.csv.gz.")
        if self.scenario != "twins" and self.source is not None:
            raise InputError(f"--source {self.source} applies only to twins. Add --scenario twins, or drop it.")
        for flag, rows in (("--n", self.n), ("--n-test", self.n_test)):
            if rows is not None and not 1 <= rows <= MAX_ROWS:
                raise InputError(f"{flag} is {rows:,}. Choose from 1 to {MAX_ROWS:,} rows.")


def run(run_directory: RunDirectory, settings: Settings) -> DataDescription:
    low_overlap = [kind for kind in OVERLAPS if kind in settings.low_overlap]
    if settings.scenario is None and not low_overlap:
        low_overlap = ["survival"]  # the variant in which treatment has an effect
    if settings.source is None:
        drawn = simulate(settings.scenario or "paper1", low_overlap, settings.n, settings.n_test, settings.seed)
    else:
        drawn = _twins(Path(settings.source), settings)
    description = drawn.description()
    save_data(run_directory, Origin.of("simulate", settings), drawn.cohort, description, drawn.truth)
    return description


def _twins(source: Path, settings: Settings) -> Simulation:
    covariates, days = read_pairs(source)
    rows = settings.n or len(days) - settings.n_test
    if rows < 1 or rows + settings.n_test > len(days):
        raise InputError(f"{source} has only {len(days):,} pairs. Lower --n or --n-test to fit within them.")
    return simulate_twins(covariates, days, rows, settings.n_test, settings.seed)
