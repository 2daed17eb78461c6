"""Whether the sensitivity analyses hold the truth when an assumption fails by a known amount.

python -m benchmarks.sensitivity

`hidden` has a confounder that the fit does not see, and that does nearly its worst. In `dropout`, the treated who are
censored go on to have the event at three times the rate of the others; `dropout-competing` adds a competing event.
"""

import os

from orthosurv_cli.base.threads import SINGLE_THREADED
from orthosurv_cli.results.sensitivity import Sensitivity

os.environ.update(SINGLE_THREADED)

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.coverage import coverage, interval_line
from benchmarks.replications import Line, fitted, parser, replicated, show
from orthosurv_cli.analysis.sensitivity import SensitivityAnalyst
from orthosurv_cli.analysis.settings import SensitivitySettings
from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.inference.sensitivity.confounding import bias_factor, equal_shares

STANDARD = dict.fromkeys(("hidden", "dropout", "dropout-competing"), 200)
HORIZON, DELTA = 3.0, 3.0
_ROWS, _POPULATION_ROWS = 2_000, 2_000_000


def _covariates(rows: int, rng: np.random.Generator) -> pd.DataFrame:
    """`twin` acts exactly as the hidden confounder does, so it is a fair benchmark."""
    columns = {"frailty": rng.uniform(-1, 1, rows), "noise": rng.normal(size=rows)}
    return pd.DataFrame(columns | {"twin": rng.choice([-1.0, 1.0], rows)})


def _chance(x: pd.DataFrame, hidden: np.ndarray | float) -> np.ndarray:
    return np.asarray(expit(0.7 * x["frailty"] + 0.5 * x["twin"] + 0.5 * hidden))


def _rate(x: pd.DataFrame, arm: np.ndarray | int, hidden: np.ndarray | float) -> np.ndarray:
    return np.asarray(np.exp(-1.6 + 0.6 * x["frailty"] + 0.45 * x["twin"] + 0.45 * hidden - 0.6 * arm))


def _leaving(x: pd.DataFrame) -> np.ndarray:
    return np.asarray(np.exp(-1.9 + 0.5 * x["frailty"]))


def _competing(name: str) -> float:
    return 0.1 * name.endswith("competing")


def draw(name: str, seed: int, rows: int = _ROWS) -> Cohort:
    """What follows censoring is never seen, so it is only in the truth."""
    rng = np.random.default_rng(seed)
    x, hidden = _covariates(rows, rng), rng.choice([-1.0, 1.0], rows) * (name == "hidden")
    arm = (rng.random(rows) < _chance(x, hidden)).astype(np.int8)
    times = rng.exponential(size=(3, rows)) / [
        _leaving(x),
        _rate(x, arm, hidden),
        np.full(rows, _competing(name) or 1e-12),
    ]
    kind = times.argmin(axis=0)
    return Cohort(x, arm, times.min(axis=0), kind > 0, is_competing=kind == 2 if _competing(name) else None)


@cache
def confounding_truth() -> tuple[float, float]:
    """The effect on the risk, and the equal shares that bound as the hidden confounder's own do."""
    x = _covariates(_POPULATION_ROWS, np.random.default_rng(0))
    chance = np.array([[1 - _chance(x, u), _chance(x, u)] for u in (-1, 1)])  # [hidden, arm, row]
    risk = np.array([[-np.expm1(-HORIZON * _rate(x, arm, u)) for arm in (0, 1)] for u in (-1, 1)])
    seen_chance = chance.mean(axis=0)
    seen_risk = (chance * risk).mean(axis=0) / seen_chance
    outcome_share = np.mean(chance * (risk - seen_risk) ** 2) / np.mean(seen_chance * seen_risk * (1 - seen_risk))
    treatment_share = 1 - np.mean(1 / seen_chance) / np.mean(1 / chance)
    return float(np.mean(risk[:, 1] - risk[:, 0])), equal_shares(bias_factor(outcome_share, treatment_share))


@cache
def dropout_truth(name: str) -> dict[str, float]:
    """By following everybody to the end, on the same random numbers in both arms."""
    rng = np.random.default_rng(0)
    x, draws, values = _covariates(_POPULATION_ROWS, rng), rng.exponential(size=(3, _POPULATION_ROWS)), []
    left, other = draws[0] / _leaving(x), draws[1] / (_competing(name) or 1e-12)
    for arm, delta in enumerate((1, DELTA)):
        time = draws[2] / _rate(x, arm, 0)
        time = np.where(time < left, time, left + (time - left) / delta)
        counts = (time < other) & (time <= HORIZON)
        values.append(np.array([counts.mean(), np.mean(counts * (HORIZON - time))]))
    return dict(zip(("incidence", "time-lost"), values[1] - values[0], strict=True))


def replicate(name: str, seed: int) -> Iterator[Line]:
    study = fitted(draw(name, seed), [HORIZON], seed)

    def analysed(estimand: str, **asked: Any) -> Sensitivity:
        settings = SensitivitySettings(learner=("DR",), estimand=estimand, seed=seed, **asked)
        return SensitivityAnalyst(study, settings, threads=1).each()[0]

    if name == "hidden":
        truth, strength = confounding_truth()
        result = analysed("incidence", strength=(strength,), benchmark=("twin",))
        (known,) = (line for line in result.confounding[0].bounds if line.strength == strength)
        yield interval_line("no confounding assumed", result.average[0], truth, [])
        for what, line in (("at the true strength", known), ("as strong as its twin", result.benchmarks[0])):
            yield {"what": f"limits {what}", "covered": line.ci_low <= truth <= line.ci_high, "has_caveat": False}
            yield {"what": f"bounds {what}", "covered": line.low <= truth <= line.high, "has_caveat": False}
        return
    for estimand, truth in dropout_truth(name).items():
        (curve,) = (line.curve for line in analysed(estimand, delta=(DELTA,)).censoring if line.arm == 1)
        for line in (line for line in curve if line.delta in (1, DELTA)):
            yield interval_line(f"{estimand} at δ = {line.delta:g}", line, truth, [])


def main() -> None:
    options = parser("sensitivity", __doc__, STANDARD).parse_args()
    lines = replicated(options, STANDARD, lambda name, seed: list(replicate(name, seed)))
    show(lines.groupby(["problem", "what"])[["covered", "has_caveat", "z"]].apply(coverage))


if __name__ == "__main__":
    main()
