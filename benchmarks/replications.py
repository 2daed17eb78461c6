"""Many seeded draws, saved one by one, so that a run that is cut short is still of use."""

import argparse
import json
import logging
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import pandas as pd

from benchmarks.cases import FIRST_REPORTED_SEED, WORK
from orthosurv_cli.analysis.fit_nuisances import fit_nuisances
from orthosurv_cli.analysis.settings import NuisanceSettings
from orthosurv_cli.analysis.study import Study
from orthosurv_cli.base.feedback import logger
from orthosurv_cli.base.plain import plain
from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.reporting.terminal.text import table

Line = dict[str, object]


def parser(name: str, description: str | None, problems: dict[str, int]) -> argparse.ArgumentParser:
    """`problems` are the default ones, each with its number of draws."""
    made = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    made.add_argument("--problem", action="append", help=f"repeatable; default: {', '.join(problems)}")
    made.add_argument("--replications", type=int, help="of each problem")
    made.add_argument(
        "--first-seed", type=int, default=FIRST_REPORTED_SEED, help="tune only on seeds below the default"
    )
    made.add_argument("--out", type=Path, default=WORK / f"{name}.jsonl")
    made.add_argument("--resume", action="store_true", help="keep the draws in --out; only if nothing else has changed")
    return made


def replicated(
    options: argparse.Namespace, problems: dict[str, int], replicate: Callable[[str, int], Sequence[Line]]
) -> pd.DataFrame:
    """The lines of every draw of every problem. Problems take turns."""
    logger.setLevel(logging.ERROR)
    counts = {name: options.replications or problems.get(name, 200) for name in options.problem or problems}
    wanted = [
        (name, options.first_seed + at) for at in range(max(counts.values())) for name in counts if at < counts[name]
    ]
    kept = options.out.read_text(encoding="utf-8").splitlines() if options.resume and options.out.exists() else []
    done = {(draw["problem"], draw["seed"]): draw["lines"] for draw in map(json.loads, kept)}
    options.out.parent.mkdir(parents=True, exist_ok=True)
    with options.out.open("a" if options.resume else "w", encoding="utf-8") as file:
        for name, seed in wanted:
            if (name, seed) not in done:
                done[name, seed] = lines = plain(replicate(name, seed))
                print(json.dumps({"problem": name, "seed": seed, "lines": lines}), file=file, flush=True)
    return pd.DataFrame([{"problem": name, "seed": seed} | line for name, seed in wanted for line in done[name, seed]])


def fitted(cohort: Cohort, horizons: Sequence[float], seed: int, model: str = "auto") -> Study:
    data = replace(cohort.description(), horizons=list(horizons))  # a scenario's own may lie past follow-up
    settings = NuisanceSettings(model=model, horizon=tuple(horizons), seed=seed)
    return Study(cohort, data, fit_nuisances(cohort, data, settings, threads=1))


def show(results: pd.DataFrame) -> None:
    results = results.reset_index()
    print(table(list(results.columns), results.astype(object).to_numpy().tolist()))
