"""How often the 95% intervals and bands of `summarize` hold the population's true values.

python -m benchmarks.coverage
"""

import argparse
import logging
import os
import tempfile
from functools import cache
from pathlib import Path

from orthosurv_cli.threads import SINGLE_THREADED

os.environ.update(SINGLE_THREADED)

import numpy as np
import pandas as pd
from scipy.stats import qmc

from benchmarks.cases import FIRST_REPORTED_SEED, WORK
from orthosurv_cli.artifacts.manifest import to_json
from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.cli.text import table
from orthosurv_cli.feedback import logger
from orthosurv_cli.scenarios.catalogue import population
from orthosurv_cli.scenarios.population import Population
from orthosurv_cli.scores.target import Target
from orthosurv_cli.stages import fit_nuisance, simulate, summarize

STANDARD = ("cui3", "cui1")  # discrete and continuous time, both confounded, censored and with real effects
_INTEGRATION_POINTS = 2**15


@cache
def _quadrature(name: str) -> tuple[Population, pd.DataFrame]:
    """The population, and quasi-random covariates over which a mean is its own to about 1e-5."""
    scenario, *low_overlap = name.split("-")
    source = population(scenario, low_overlap)
    x = source.from_uniform(qmc.Sobol(source.dimension, seed=0).random(_INTEGRATION_POINTS))
    return source, pd.DataFrame(x, columns=[f"x{index}" for index in range(source.dimension)])


@cache
def true_average(name: str, target: Target, learner: str, horizon: float) -> float:
    source, covariates = _quadrature(name)
    propensity = source.propensity(covariates.to_numpy())
    weight = propensity * (1 - propensity) if learner == "T" else None
    return float(np.average(source.truth(covariates, target, horizon), weights=weight))


def replicate(name: str, rows: int, seed: int, model: str, threads: int) -> list[dict]:
    """One draw through the stages: a line for each interval and band."""
    scenario, *low_overlap = name.split("-")
    with tempfile.TemporaryDirectory() as folder:
        run = RunDirectory(folder)
        simulate.run(run, simulate.Settings(scenario, tuple(low_overlap), n=rows, n_test=1, seed=seed))
        fit_nuisance.run(run, fit_nuisance.Settings(model=model, seed=seed), threads)
        survival, rmst = (
            summarize.run(run, summarize.Settings(learner=("DR", "T"), estimand=estimand, seed=seed), threads)
            for estimand in ("survival", "rmst")
        )
    lines = []
    for line in survival["average"] + [line for line in rmst["average"] if line["horizon"] > 0]:
        truth = true_average(name, Target(line["estimand"]), line["learner"], line["horizon"])
        lines.append(
            {"what": f"{line['estimand']} {line['learner']}", "truth": truth}
            | {key: line[key] for key in ("horizon", "estimate", "std_error", "caveats")}
            | {"covered": None if line["std_error"] is None else line["ci_low"] <= truth <= line["ci_high"]}
        )
    curves = survival["curves"][0]
    for key, target in (("control", Target(arm=0)), ("treated", Target(arm=1)), ("effect", Target())):
        band = zip(curves["times"], curves[key]["band_low"], curves[key]["band_high"], strict=True)
        held = [low <= true_average(name, target, "DR", time) <= high for time, low, high in band if low is not None]
        lines.append({"what": f"band {key}", "horizon": curves["times"][-1], "covered": all(held) if held else None})
    return [{"seed": seed} | line for line in lines]


def coverage(lines: list[dict]) -> list[dict]:
    """Coverage is among the replications that gave an interval; `withheld` counts the others."""
    summaries = []
    for (what, horizon), group in pd.DataFrame(lines).groupby(["what", "horizon"], sort=False):
        covered = group["covered"].dropna().astype(float)
        summaries.append(
            {
                "what": what,
                "horizon": horizon,
                "coverage": covered.mean(),
                "monte_carlo_error": covered.sem(),
                "withheld": len(group) - len(covered),
                "truth": group["truth"].mean(),
                "bias": (group["estimate"] - group["truth"]).mean(),
                "sd": group["estimate"].std(),
                "mean_std_error": group["std_error"].mean(),
            }
        )
    return summaries


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--scenario", action="append", help="such as cui2 or paper1-survival; repeatable")
    parser.add_argument("--rows", type=int, default=2_000)
    parser.add_argument("--replications", type=int, default=400)
    parser.add_argument("--first-seed", type=int, default=FIRST_REPORTED_SEED)
    parser.add_argument("--model", default="auto", help="of the nuisances")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--out", type=Path, default=WORK / "coverage.json")
    options = parser.parse_args()
    logger.setLevel(logging.ERROR)
    seeds, results = range(options.first_seed, options.first_seed + options.replications), []
    for name in options.scenario or STANDARD:
        lines = [line for seed in seeds for line in replicate(name, options.rows, seed, options.model, options.threads)]
        summaries = coverage(lines)
        setting = {"scenario": name, "rows": options.rows, "model": options.model, "replications": len(seeds)}
        results.append(setting | {"coverage": summaries, "intervals": lines})
        options.out.parent.mkdir(parents=True, exist_ok=True)
        options.out.write_text(to_json(results) + "\n", encoding="utf-8")
        print(f"{name}, {options.rows:,} rows, {len(seeds)} replications, --model {options.model}")
        print(table(list(summaries[0]), (line.values() for line in summaries)), end="\n\n", flush=True)


if __name__ == "__main__":
    main()
