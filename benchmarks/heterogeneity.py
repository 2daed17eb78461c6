"""How often `evaluate` finds heterogeneity, where there is none and where there is some, and how much its seed matters.

python -m benchmarks.heterogeneity

A problem is one of benchmarks/problems.py, or `random-constant` or `random-varying`: random problems that take turns at
no, mild and strong confounding.
"""

import os

from orthosurv_cli.base.threads import SINGLE_THREADED

os.environ.update(SINGLE_THREADED)

import numpy as np
import pandas as pd
from scipy.special import ndtri

from benchmarks.problems import PROBLEMS
from benchmarks.random_problems import HORIZON, random_problem
from benchmarks.replications import Line, fitted, parser, replicated, show
from orthosurv_cli.analysis.heterogeneity import heterogeneity_tests
from orthosurv_cli.analysis.learners import Learners
from orthosurv_cli.scores.target import Target

LEVEL = 0.05
STANDARD = {"random-constant": 400, "constant": 200, "random-varying": 200}
_NEAR_THE_LEVEL = (0.02, 0.12)  # such draws are tested again with other seeds
_SEEDS = 10


def replicate(name: str, seed: int, rows: int | None) -> list[Line]:
    if name.startswith("random-"):
        problem = random_problem(seed, ("none", "mild", "strong")[seed % 3], name.removeprefix("random-"))
        study = fitted(problem.draw(seed, rows), [HORIZON], seed)
    else:
        source = PROBLEMS[name].population
        study = fitted(source.draw(rows or source.default_rows, 1, seed)[0], source.horizons, seed)
    learners = Learners(study, Target(), ["DR"])
    scores = learners.scores()["DR"]

    def p_value(own_seed: int) -> float:
        return heterogeneity_tests(learners, scores, list(study.horizons), own_seed)[-1].p_value

    is_near = _NEAR_THE_LEVEL[0] < (p := p_value(seed)) < _NEAR_THE_LEVEL[1]
    return [{"p_value": p, "z_sd": np.std(ndtri([p_value(own) for own in range(_SEEDS)]), ddof=1) if is_near else None}]


def rates(lines: pd.DataFrame) -> pd.Series:
    rejected, spread = lines["p_value"].astype(float) <= LEVEL, lines["z_sd"].astype(float)
    return pd.Series(
        {
            "draws": len(lines),
            "rejected": rejected.mean(),
            "Monte Carlo error": rejected.sem(),
            "near the level": spread.count(),
            "mean sd of z over seeds": spread.mean(),
            "largest": spread.max(),
        }
    )


def main() -> None:
    flags = parser("heterogeneity", __doc__, STANDARD)
    flags.add_argument("--rows", type=int, help="default: the problem's own")
    options = flags.parse_args()
    lines = replicated(options, STANDARD, lambda name, seed: replicate(name, seed, options.rows))
    show(lines.groupby("problem")[["p_value", "z_sd"]].apply(rates))


if __name__ == "__main__":
    main()
