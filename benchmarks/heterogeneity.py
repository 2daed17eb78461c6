"""How often `evaluate` finds heterogeneity, where there is none and where there is some.

python -m benchmarks.heterogeneity
"""

import argparse
import json
import logging
import os
import tempfile
from dataclasses import replace
from pathlib import Path

from orthosurv_cli.artifacts.cohort_files import save_data
from orthosurv_cli.artifacts.manifest import Origin
from orthosurv_cli.base.threads import SINGLE_THREADED

os.environ.update(SINGLE_THREADED)

import numpy as np

from benchmarks.cases import FIRST_REPORTED_SEED, WORK
from benchmarks.problems import PROBLEMS
from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.base.feedback import logger
from orthosurv_cli.base.plain import plain
from orthosurv_cli.files.atomic import atomic_file
from orthosurv_cli.reporting.terminal.text import table
from orthosurv_cli.stages import evaluate, fit_nuisance, fit_second_stage, pseudo_outcomes

LEVEL = 0.05
# Problem to its rows. The first has a constant effect of 0.15, and the second one that varies.
STANDARD = {"constant": 1_000, "paper1-survival": 5_000}


def replicate(name: str, rows: int, seed: int, models: list[str], threads: int) -> dict:
    """One draw through the stages, as a study whose truth is unknown."""
    population = PROBLEMS[name].population
    with tempfile.TemporaryDirectory() as folder:
        run = RunDirectory(folder)
        cohort = population.draw(rows, 1, seed)[0]
        description = replace(cohort.description(), horizons=list(population.horizons))
        save_data(run, Origin("orthosurv simulate", {"seed": seed}), cohort, description)
        fit_nuisance.run(run, fit_nuisance.Settings(model=models[0], seed=seed), threads)
        pseudo_outcomes.run_where_stale(run, pseudo_outcomes.Settings(), threads)
        fit_second_stage.run(run, fit_second_stage.Settings(model=models[1], seed=seed), threads)
        result = evaluate.run(run, evaluate.Settings(seed=seed), threads).to_dict()
    return {"seed": seed, "heterogeneity": result["heterogeneity"], "validation": result["validation"]}


def rates(replications: list[dict]) -> list[dict]:
    """Per horizon, and for all of them (None): the share of rejections, and of intervals wholly on one side of 0."""
    tests = [line for one in replications for line in one["heterogeneity"]]
    checks = [line for one in replications for line in one["validation"]]
    lines = []
    for horizon in dict.fromkeys(line["horizon"] for line in tests):
        p = np.array([line["p_value"] for line in tests if line["horizon"] == horizon], float)
        shares = {"rejected": np.mean(p <= LEVEL)}
        for key in ("autoc", "qini", "excess_loss"):
            ends = [(line[key]["ci_low"], line[key]["ci_high"]) for line in checks if line["horizon"] == horizon]
            if ends:
                low, high = np.array(ends, float).T
                shares |= {f"{key}_above_0": np.mean(low > 0), f"{key}_below_0": np.mean(high < 0)}
        lines.append({"horizon": horizon} | shares)
    return lines


def save(results: list[dict], path: Path) -> None:
    with atomic_file(path) as temporary:
        temporary.write_text(json.dumps(plain(results)) + "\n", encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--problem", action="append", choices=PROBLEMS, help="repeatable")
    parser.add_argument("--rows", type=int, help="default: 1,000 for constant, 5,000 for paper1-survival")
    parser.add_argument("--replications", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=FIRST_REPORTED_SEED)
    parser.add_argument("--nuisance-model", default="auto")
    parser.add_argument("--effect-model", default="auto")
    parser.add_argument("--threads", type=int, default=1)
    parser.add_argument("--out", type=Path, default=WORK / "heterogeneity.json")
    parser.add_argument("--resume", action="store_true", help="keep what --out holds, if the code is unchanged")
    options = parser.parse_args()
    logger.setLevel(logging.ERROR)
    models = [options.nuisance_model, options.effect_model]
    earlier = json.loads(options.out.read_text(encoding="utf-8")) if options.resume and options.out.exists() else []
    seeds, results = range(options.first_seed, options.first_seed + options.replications), []
    for name in options.problem or STANDARD:
        rows = options.rows or STANDARD.get(name, PROBLEMS[name].population.default_rows)
        setting = {"problem": name, "rows": rows, "models": models}
        kept = [one for result in earlier if result.items() >= setting.items() for one in result["replications"]]
        results.append(setting | {"rates": [], "replications": [one for one in kept if one["seed"] in seeds]})
    for result in results:
        done = result["replications"]
        for seed in sorted(set(seeds) - {one["seed"] for one in done}):
            done.append(replicate(result["problem"], result["rows"], seed, models, options.threads))
            result["rates"] = rates(done)
            save(results, options.out)
        result["rates"] = lines = rates(done)
        header = list(lines[0])
        body = [["all" if line["horizon"] is None else line["horizon"], *map(line.get, header[1:])] for line in lines]
        print(f"{result['problem']}, {result['rows']:,} rows, {len(done)} replications", flush=True)
        print(table(header, body), end="\n\n", flush=True)
    save(results, options.out)


if __name__ == "__main__":
    main()
