"""One draw of a problem, written as the files that both tools read."""

import hashlib
import shutil
import subprocess
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.problems import Problem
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

    @classmethod
    def write(cls, problem: Problem, seed: int, folder: Path, rows: int | None = None) -> "Case":
        cohort, test = problem.population.draw(rows or problem.population.default_rows, TEST_ROWS, seed)
        outcomes = {"treatment": cohort.treatment, "time": cohort.time, "event": cohort.event.astype(int)}
        folder.mkdir(parents=True, exist_ok=True)
        problem.as_recorded(cohort.covariates).assign(**outcomes).to_csv(folder / "train.csv", index=False)
        problem.as_recorded(test).to_csv(folder / "test.csv", index=False)
        return cls(problem, folder, test)

    def pehe(self, estimate: np.ndarray | float, estimand: str, horizon: float) -> float:
        truth = self.problem.population.truth(self.test, Target(estimand), horizon)
        return float(np.mean((estimate - truth) ** 2))

    def grf_command(self, estimand: str, horizon: float, threads: int) -> list[str]:
        files = [str(self.folder / name) for name in ("train.csv", "test.csv", "grf.csv")]
        return ["Rscript", str(GRF_SCRIPT), *files, estimand, str(horizon), str(threads)]

    def grf_estimate(self, estimand: str, horizon: float, threads: int) -> np.ndarray:
        """Kept between benchmarks, under a digest of all that determines it."""
        digest = hashlib.sha256(f"{grf_version()} {estimand} {horizon}".encode())
        for path in (GRF_SCRIPT, self.folder / "train.csv", self.folder / "test.csv"):
            digest.update(path.read_bytes())
        kept = WORK / "grf" / f"{digest.hexdigest()[:24]}.csv"
        if not kept.exists():
            subprocess.run(self.grf_command(estimand, horizon, threads), check=True, capture_output=True)
            kept.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(self.folder / "grf.csv", kept)
        return pd.read_csv(kept)["estimate"].to_numpy()


@cache
def grf_version() -> str | None:
    if shutil.which("Rscript") is None:
        return None
    found = subprocess.run(["Rscript", "-e", 'cat(format(packageVersion("grf")))'], capture_output=True, text=True)
    return found.stdout if found.returncode == 0 else None
