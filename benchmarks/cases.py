"""One draw of a problem, written as the files that both tools read."""

import hashlib
import shutil
import subprocess
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.problems import OWN, Problem
from orthosurv_cli.scores.target import Target

WORK = Path("data/benchmarks")
GRF_SCRIPT = Path(__file__).with_name("grf.R")
TEST_ROWS = 3000
# Defaults are tuned on seeds below this one; reported figures use it and those above.
FIRST_REPORTED_SEED = 1000


@dataclass(frozen=True)
class Case:
    problem: Problem
    folder: Path
    test: pd.DataFrame
    rows: int
    seed: int

    @classmethod
    def write(cls, problem: Problem, seed: int, folder: Path, rows: int | None = None) -> "Case":
        cohort, test = problem.population.draw(rows or problem.population.default_rows, TEST_ROWS, seed)
        outcomes = {"treatment": cohort.treatment, "time": cohort.time, "event": cohort.event.astype(int)}
        folder.mkdir(parents=True, exist_ok=True)
        problem.as_recorded(cohort.covariates).assign(**outcomes).to_csv(folder / "train.csv", index=False)
        problem.as_recorded(test).to_csv(folder / "test.csv", index=False)
        return cls(problem, folder, test, len(cohort), seed)

    def pehe(self, estimate: np.ndarray | float, estimand: str, horizon: float) -> float:
        truth = self.problem.population.truth(self.test, Target.of(estimand), horizon)
        return float(np.mean((estimate - truth) ** 2))

    def data_command(self) -> list[str]:
        """Built-in scenarios go through `simulate`, which draws the same rows and keeps their late horizons."""
        if self.problem in OWN:
            words = ["import", self.folder / "train.csv", "--time", "time", "--event", "event"]
            return self._on_run([*words, "--treatment", "treatment"])
        scenario, _, overlap = self.problem.name.partition("-")
        low_overlap = [] if overlap in ("", "none") else ["--low-overlap", overlap]
        return self._on_run(["simulate", "--scenario", scenario, *low_overlap, "--n", self.rows, "--seed", self.seed])

    def fit_commands(
        self, estimand: str, horizons: Sequence[float], threads: int, learner: str = "auto"
    ) -> list[list[str]]:
        target = ["--estimand", estimand, "--learner", learner]
        commands: list[list[object]] = [
            ["fit-nuisance", *(word for horizon in horizons for word in ("--horizon", horizon))],
            ["fit-second-stage", *target],
            ["predict", self.folder / "test.csv", "--out", self.folder / "estimates.csv", *target],
        ]
        return [self._on_run([*words, "--threads", threads]) for words in commands]

    def _on_run(self, words: Sequence[object]) -> list[str]:
        return [str(word) for word in (*words, "--run", self.folder / "run", "--quiet")]


def grf_command(folder: Path, estimand: str, horizon: float, threads: int) -> list[str]:
    files = [str(folder / name) for name in ("train.csv", "test.csv", "grf.csv")]
    return ["Rscript", str(GRF_SCRIPT), *files, estimand, str(horizon), str(threads)]


def grf_predictions(
    folder: Path, estimand: str, horizon: float, threads: int, *, with_intervals: bool = False
) -> pd.DataFrame:
    """Kept between benchmarks, under a digest of all that determines them."""
    digest = hashlib.sha256(f"{grf_version()} {estimand} {horizon} {with_intervals}".encode())
    for path in (GRF_SCRIPT, folder / "train.csv", folder / "test.csv"):
        digest.update(path.read_bytes())
    kept = WORK / "grf" / f"{digest.hexdigest()[:24]}.csv"
    if not kept.exists():
        command = grf_command(folder, estimand, horizon, threads) + ["intervals"] * with_intervals
        subprocess.run(command, check=True, capture_output=True)
        kept.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(folder / "grf.csv", kept)
    return pd.read_csv(kept)


@cache
def grf_version() -> str | None:
    if shutil.which("Rscript") is None:
        return None
    found = subprocess.run(["Rscript", "-e", 'cat(format(packageVersion("grf")))'], capture_output=True, text=True)
    return found.stdout if found.returncode == 0 else None
