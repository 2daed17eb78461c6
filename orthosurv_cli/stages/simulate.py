"""Draw a cohort, and test rows whose true effects are known."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from orthosurv_cli.artifacts.cohort_files import write_cohort, write_frame
from orthosurv_cli.artifacts.manifest import command_line
from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.artifacts.truth_files import TEST_COVARIATES, TRUTH, TWIN_OUTCOMES
from orthosurv_cli.artifacts.writing import write_artifact
from orthosurv_cli.base.errors import InputError, did_you_mean
from orthosurv_cli.base.limits import MAX_ROWS
from orthosurv_cli.base.names import OVERLAPS, SCENARIOS
from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.scenarios import twins
from orthosurv_cli.scenarios.catalogue import population
from orthosurv_cli.scores.target import Target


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


@dataclass(frozen=True)
class _Simulation:
    cohort: Cohort
    test: pd.DataFrame
    horizons: tuple[float, ...]
    rmst_horizon: float
    truth: Callable[[Target, float], np.ndarray]
    twin_days: np.ndarray | None = None


def run(run_directory: RunDirectory, settings: Settings) -> dict[str, Any]:
    scenario = settings.scenario or "paper1"
    low_overlap = [kind for kind in OVERLAPS if kind in settings.low_overlap]
    if settings.scenario is None and not low_overlap:
        low_overlap = ["survival"]  # the variant in which treatment has an effect
    drawn = _twins(settings) if scenario == "twins" else _synthetic(scenario, low_overlap, settings)
    truths = [
        pd.DataFrame({"row": drawn.test.index, "horizon": horizon, "effect": drawn.truth(Target(), horizon)})
        for horizon in drawn.horizons
    ]
    description = {
        "scenario": scenario,
        "low_overlap": low_overlap,
        "horizons": drawn.horizons,
        "rmst_horizon": drawn.rmst_horizon,
        "rows": len(drawn.cohort),
        "test_rows": len(drawn.test),
        "treated": int(drawn.cohort.treatment.sum()),
        "events": int(drawn.cohort.event.sum()),
    }
    with write_artifact(run_directory, "data", command=command_line("simulate", settings), settings=settings) as draft:
        write_cohort(draft, drawn.cohort)
        write_frame(drawn.test, draft.path / TEST_COVARIATES)
        write_frame(pd.concat(truths).sort_values("row", kind="stable"), draft.path / TRUTH)
        if drawn.twin_days is not None:
            write_frame(pd.DataFrame(drawn.twin_days, columns=["days_0", "days_1"]), draft.path / TWIN_OUTCOMES)
        draft.details |= description
    return description | {"path": run_directory.root / "data"}


def _synthetic(scenario: str, low_overlap: list[str], settings: Settings) -> _Simulation:
    source = population(scenario, low_overlap)
    cohort, test = source.draw(settings.n or source.default_rows, settings.n_test, settings.seed)
    return _Simulation(
        cohort,
        test,
        source.horizons,
        source.rmst_horizon,
        lambda target, horizon: source.truth(test, target, horizon),
    )


def _twins(settings: Settings) -> _Simulation:
    covariates, days = twins.read_pairs(Path(str(settings.source)))
    rows = settings.n or len(days) - settings.n_test
    if rows < 1 or rows + settings.n_test > len(days):
        raise InputError(f"{settings.source} has only {len(days):,} pairs. Lower --n or --n-test to fit within them.")
    rng = np.random.default_rng(settings.seed)
    order = rng.permutation(len(days))[: rows + settings.n_test]
    covariates, days = covariates.iloc[order].reset_index(drop=True), days[order]
    return _Simulation(
        twins.reveal_one_twin(covariates[:rows], days[:rows], rng),
        covariates[rows:].reset_index(drop=True),
        twins.HORIZONS,
        twins.HORIZONS[-1],
        lambda target, horizon: twins.pair_effects(days[rows:], target, horizon),
        days,
    )
