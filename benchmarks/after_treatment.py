"""How often `import --randomized` names a covariate that was measured after treatment, and how often one that was not.

python -m benchmarks.after_treatment

Each problem is a random trial of 800 rows with one more column, of the problem's kind, under a neutral name.
"""

import os

from orthosurv_cli.base.threads import SINGLE_THREADED

os.environ.update(SINGLE_THREADED)

from dataclasses import replace

import numpy as np

from benchmarks.random_problems import random_problem
from benchmarks.replications import Line, parser, replicated, show
from orthosurv_cli.cohort.after_treatment import suspicions
from orthosurv_cli.cohort.cohort import Cohort

STANDARD = {"clean": 1000} | dict.fromkeys(
    ("shifted", "remeasured", "response", "time-on-treatment", "landmark", "missing-with-event"), 200
)
_ROWS = 800


def later_column(kind: str, cohort: Cohort, rng: np.random.Generator) -> np.ndarray:
    noise, luck, arm, time = rng.normal(size=_ROWS), rng.random(_ROWS), cohort.treatment, cohort.time
    baseline = cohort.covariates.select_dtypes("number").iloc[:, 0].rank(pct=True).fillna(0.5).to_numpy() * 12**0.5
    return {
        "clean": noise,
        "shifted": noise + 0.35 * arm,  # by about a third of a standard deviation
        "remeasured": baseline + 0.4 * noise + 0.2 * arm,  # which hardly shows without its baseline value
        "response": (luck < 0.25 + 0.2 * arm).astype(float),
        "time-on-treatment": np.round(
            12 * np.minimum(time, rng.exponential(size=_ROWS)) * luck
        ),  # in months, not years
        "landmark": np.where(time > np.quantile(time, 0.1), noise, np.nan),  # taken at a visit that some never reached
        "missing-with-event": np.where(luck < np.where(cohort.event, 0.4, 0.1), np.nan, noise),
    }[kind]


def replicate(kind: str, seed: int) -> list[Line]:
    cohort = random_problem(seed, "none").draw(seed, _ROWS)
    added = later_column(kind, cohort, np.random.default_rng([seed, 22]))
    cohort = replace(cohort, covariates=cohort.covariates.assign(added=added))
    named = {notice.facts["column"] for notice in suspicions(cohort, is_randomized=True)}
    later = set() if kind == "clean" else {"added"}
    return [{"named": bool(named & later), "false alarm": bool(named - later)}]


def main() -> None:
    lines = replicated(parser("after_treatment", __doc__, STANDARD).parse_args(), STANDARD, replicate)
    show(lines.groupby("problem", sort=False)[["named", "false alarm"]].mean())


if __name__ == "__main__":
    main()
