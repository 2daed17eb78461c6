"""Each patient's effect and interval on random problems whose effect varies, beside grf.

python -m benchmarks.patients
python -m benchmarks.patients --before DIR    # also the checkout in DIR, as of an earlier commit

In `shared`, the covariates that modify the effect also shift the risk under control, by as much the other way. In
`varying` they act under treatment alone. So they do in `small`, which has other problems, of at most 600 rows.
"""

import os

from orthosurv_cli.base.threads import SINGLE_THREADED

os.environ.update(SINGLE_THREADED)

import contextlib
import io
import subprocess
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.cases import TEST_ROWS, WORK, grf_predictions, grf_version
from benchmarks.random_problems import HORIZON, random_problem
from benchmarks.replications import Line, parser, replicated, show
from orthosurv_cli.cli.main import orthosurv

STANDARD = {"varying": 60, "shared": 20, "small": 30}
_FEWEST_ROWS, _MOST_ROWS, _SMALL = 300, 5_000, 600
_FOLDER = WORK / "patients"


def _write(name: str, seed: int) -> tuple[int, np.ndarray]:
    """The study and its test rows. Gives its size and their true effects."""
    seed, most = (seed + 10_000, _SMALL) if name == "small" else (seed, _MOST_ROWS)
    problem = random_problem(seed, ("none", "mild", "strong")[seed % 3], "varying")
    rng = np.random.default_rng([seed, 22])
    if name == "shared":
        problem = replace(problem, risk=problem.risk - (problem.modifier - problem.modifier.mean()) / 2)
    cohort = problem.draw(seed, int(_FEWEST_ROWS * (most / _FEWEST_ROWS) ** rng.random()))
    test, outcomes = (
        rng.choice(len(problem.risk), TEST_ROWS, replace=False),
        {"time": cohort.time, "event": 1 * cohort.event},
    )
    levels = {
        column: "level " + values.astype("string")
        for column, values in problem.covariates.select_dtypes("category").items()
    }
    recorded = problem.covariates.assign(**levels)
    _FOLDER.mkdir(parents=True, exist_ok=True)
    recorded.iloc[cohort.source_row].assign(**outcomes, treatment=cohort.treatment).to_csv(
        _FOLDER / "train.csv", index=False
    )
    recorded.iloc[test].to_csv(_FOLDER / "test.csv", index=False)
    return len(cohort), problem.effect()[test]


def _predictions(checkout: Path | None) -> pd.DataFrame:
    folder = _FOLDER.resolve()
    for words in (
        ["import", folder / "train.csv", "--time", "time", "--event", "event", "--treatment", "treatment"],
        ["fit-nuisance", "--horizon", HORIZON, "--threads", 1],
        ["fit-second-stage", "--threads", 1],
        ["predict", folder / "test.csv", "--out", folder / "estimates.csv", "--threads", 1],
    ):
        arguments = [*map(str, words), "--run", str(folder / ("before" if checkout else "run")), "--quiet"]
        if checkout:
            subprocess.run(
                [sys.executable, "-m", "orthosurv_cli", *arguments], cwd=checkout, check=True, capture_output=True
            )
        else:
            with contextlib.redirect_stderr(io.StringIO()):
                orthosurv.main(arguments, standalone_mode=False)
    return pd.read_csv(folder / "estimates.csv")


def replicate(before: Path | None, name: str, seed: int) -> list[Line]:
    (rows, truth), tools = _write(name, seed), {"orthosurv": _predictions(None)}
    tools |= {"before": _predictions(before)} if before else {}
    tools |= {"grf": grf_predictions(_FOLDER, "survival", HORIZON, 1, with_intervals=True)} if grf_version() else {}
    lines: list[Line] = []
    for tool, found in tools.items():
        low, high = (found.get(end, np.nan * truth) for end in ("ci_low", "ci_high"))
        held = np.mean((low <= truth) & (truth <= high)) if "ci_low" in found else np.nan
        pehe = 1e4 * np.mean((found.estimate - truth) ** 2)
        lines.append({"tool": tool, "rows": rows, "PEHE": pehe, "held": held, "width": np.mean(high - low)})
    return lines


def _summary(lines: pd.DataFrame) -> pd.Series:
    return pd.Series(
        {
            "problems": len(lines),
            "PEHE × 1e-4": np.exp(np.log(lines.PEHE).mean()),
            "ours over it": np.exp(np.log(lines.ratio).mean()),
            "its log's error": np.log(lines.ratio).sem(),
            "at worst": lines.ratio.max(),
            "share held": lines.held.astype(float).mean(),
            "least held": lines.held.astype(float).min(),
            "width": lines.width.astype(float).mean(),
        }
    )


def main() -> None:
    made = parser("patients", __doc__, STANDARD)
    made.add_argument("--before", type=Path, metavar="DIR")
    options = made.parse_args()
    lines = replicated(options, STANDARD, partial(replicate, options.before))
    lines["ratio"] = lines.groupby(["problem", "seed"]).PEHE.transform("first") / lines.PEHE
    both = pd.concat([lines.assign(size="all"), lines[lines.rows <= _SMALL].assign(size=f"≤ {_SMALL}")])
    show(both.groupby(["problem", "size", "tool"], sort=False)[["PEHE", "ratio", "held", "width"]].apply(_summary))


if __name__ == "__main__":
    main()
