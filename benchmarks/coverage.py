"""How often the 95% intervals and bands of `summarize` hold the population's true values.

python -m benchmarks.coverage
"""

import argparse
import json
import logging
import os
import tempfile
from functools import cache
from itertools import product
from pathlib import Path

from orthosurv_cli.base.threads import SINGLE_THREADED

os.environ.update(SINGLE_THREADED)

import numpy as np
import pandas as pd
from scipy.stats import qmc

from benchmarks.cases import FIRST_REPORTED_SEED, WORK
from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.base.feedback import logger
from orthosurv_cli.base.plain import to_json
from orthosurv_cli.files.atomic import atomic_file
from orthosurv_cli.reporting.terminal.text import table
from orthosurv_cli.scenarios.catalogue import population
from orthosurv_cli.scenarios.population import Population
from orthosurv_cli.scores.target import Target
from orthosurv_cli.stages import fit_nuisance, simulate, summarize

STANDARD = ("cui3", "cui1")  # discrete and continuous time, both confounded, censored and with real effects
_INTEGRATION_POINTS = 2**14


@cache
def _quadrature(name: str) -> tuple[Population, pd.DataFrame]:
    """The population, and quasi-random covariates over which a mean is its own to within 1e-5."""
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


def replicate(name: str, rows: int, seed: int, model: str, estimand: str, threads: int) -> list[dict]:
    """One draw through the stages: a line for each interval and band."""
    scenario, *low_overlap = name.split("-")
    with tempfile.TemporaryDirectory() as folder:
        run = RunDirectory(folder)
        simulate.run(run, simulate.Settings(scenario, tuple(low_overlap), n=rows, n_test=1, seed=seed))
        fit_nuisance.run(run, fit_nuisance.Settings(model=model, seed=seed), threads)
        result = summarize.run(
            run, summarize.Settings(learner=("DR", "T"), estimand=estimand, seed=seed), threads
        ).to_dict()
    lines = []
    for line in result["average"]:
        truth = true_average(name, Target.of(line["estimand"]), line["learner"], line["horizon"])
        lines.append(
            {"what": f"{line['estimand']} {line['learner']}", "truth": truth}
            | {key: line[key] for key in ("horizon", "estimate", "std_error", "caveats")}
            | {"covered": None if line["std_error"] is None else line["ci_low"] <= truth <= line["ci_high"]}
        )
    curves = result["curves"][0]
    for key, target in (("control", Target(arm=0)), ("treated", Target(arm=1)), ("effect", Target.of(estimand))):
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
    parser.add_argument("--replications", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=FIRST_REPORTED_SEED)
    parser.add_argument("--model", default="auto", help="of the nuisances")
    parser.add_argument("--estimand", choices=["survival", "rmst"], default="survival")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--out", type=Path, default=WORK / "coverage.json")
    parser.add_argument("--resume", action="store_true", help="keep the replications already in --out")
    options = parser.parse_args()
    logger.setLevel(logging.ERROR)
    setting = {key: getattr(options, key) for key in ("rows", "model", "estimand", "first_seed")}
    results = {name: {"scenario": name, "replications": 0, "intervals": []} for name in options.scenario or STANDARD}
    if options.resume and options.out.exists():
        for kept in json.loads(options.out.read_text(encoding="utf-8")):
            if kept["scenario"] not in results or not setting.items() <= kept.items():
                parser.error(f"{options.out} was made with other settings. Repeat them, or drop --resume.")
            results[kept["scenario"]] = kept
    # Scenarios take turns, and each replication is saved, so that a run that is cut short is still of use.
    for count, name in product(range(options.replications), results):
        if count >= (result := results[name])["replications"]:
            seed = options.first_seed + count
            result["intervals"] += replicate(name, options.rows, seed, options.model, options.estimand, options.threads)
            result |= setting | {"replications": count + 1, "coverage": coverage(result["intervals"])}
            with atomic_file(options.out) as path:
                path.write_text(to_json([one for one in results.values() if one["replications"]]), encoding="utf-8")
    for name, result in results.items():
        print(f"{name}, {options.rows:,} rows, {result['replications']} replications, --model {options.model}")
        print(table(list(result["coverage"][0]), (line.values() for line in result["coverage"])), end="\n\n")


if __name__ == "__main__":
    main()
