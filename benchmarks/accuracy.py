"""PEHE with default settings, beside grf on the same files."""

import contextlib
import io
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.cases import WORK, Case, grf_predictions, grf_version
from benchmarks.problems import CUI, OWN, PAPER, Problem
from orthosurv_cli.cli.main import orthosurv
from orthosurv_cli.reporting.terminal.text import table

# The best learner of each column of the paper's Tables 2 and 3, × 1e-4.
PAPER_BEST = dict(
    zip((problem.name for problem in PAPER), (1.86, 3.94, 1.86, 2.66, 1.12, 0.56, 0.57, 4.52), strict=True)
)
# Suite to its problems, estimand, number of seeds, and whether grf runs beside it.
SUITES = {
    "cui": (CUI, "survival", 10, True),
    "cui-rmst": (CUI, "rmst", 5, True),
    "own": (OWN, "survival", 5, True),
    "paper": (PAPER, "survival", 5, False),
}


def measure(suite: str, first_seed: int, seeds: int | None, threads: int) -> Iterator[dict[str, Any]]:
    problems, estimand, default_seeds, with_grf = SUITES[suite]
    for seed in range(first_seed, first_seed + (seeds or default_seeds)):
        for problem in problems:
            case = Case.write(problem, seed, WORK / suite)
            horizons = _horizons(problem, estimand)
            estimates = _estimate(case, estimand, horizons, threads)
            tools: dict[str, Any] = {"orthosurv": estimates, "zero": np.zeros(len(horizons))}
            if with_grf and grf_version():
                tools["grf"] = [
                    grf_predictions(case.folder, estimand, horizon, threads).estimate for horizon in horizons
                ]
            yield {"problem": problem.name, "seed": seed} | {
                tool: np.mean([case.pehe(value, estimand, time) for value, time in zip(values, horizons, strict=True)])
                for tool, values in tools.items()
            }


def _horizons(problem: Problem, estimand: str) -> Sequence[float]:
    return problem.population.horizons if estimand == "survival" else [problem.population.rmst_horizon]


def _estimate(case: Case, estimand: str, horizons: Sequence[float], threads: int) -> np.ndarray:
    """[horizon, test row]. The commands run in this process, so that workers start once."""
    for arguments in (case.data_command(), *case.fit_commands(estimand, horizons, threads)):
        with contextlib.redirect_stderr(io.StringIO()):
            orthosurv.main(arguments, standalone_mode=False)
    return pd.read_csv(case.folder / "estimates.csv")["estimate"].to_numpy().reshape(-1, len(horizons)).T


def render(results: list[dict[str, Any]]) -> str:
    """PEHE × 1e-4, mean ± standard deviation over seeds."""
    groups = (pd.DataFrame(results).set_index("problem").drop(columns="seed") * 1e4).groupby("problem", sort=False)
    means, spreads = groups.mean(), groups.std().fillna(0)
    rival = means["grf"] if "grf" in means else means.index.to_series().map(PAPER_BEST)
    ratio = means["orthosurv"] / rival
    lines = [
        (
            name,
            int(groups.size()[name]),
            *(f"{means.at[name, tool]:.2f} ± {spreads.at[name, tool]:.2f}" for tool in means),
            ratio[name],
        )
        for name in means.index
    ]
    text = table(["problem", "seeds", *means, "ratio to grf" if "grf" in means else "ratio to paper"], lines)
    return text + (f"\ngeometric mean ratio {np.exp(np.log(ratio).mean()):.2f}" if ratio.notna().all() else "")
