"""Where the weights T, C and S help: each against DR, in a problem that lacks the overlap it is meant for.

python -m benchmarks.weights
"""

import os

from orthosurv_cli.base.threads import SINGLE_THREADED

os.environ.update(SINGLE_THREADED)

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.cases import TEST_ROWS
from benchmarks.problems import Arm, Weibull
from benchmarks.replications import Line, fitted, parser, replicated, show
from orthosurv_cli.analysis.effect_fit import Effect
from orthosurv_cli.analysis.fit_effects import fit_effects
from orthosurv_cli.analysis.predict import Estimator
from orthosurv_cli.analysis.score import score_tables
from orthosurv_cli.analysis.settings import EffectSettings
from orthosurv_cli.models.workers import Workers

STANDARD = {"T": 20, "C": 20, "S": 20}
_ROWS = 4_000
_MODELS = ("auto", "splines", "lightgbm")


class LowOverlap(Weibull):
    """One kind of overlap fails where x0 is high. The effect follows x1, so it can be learnt elsewhere."""

    def __init__(self, letter: str) -> None:
        self._letter = letter

    def propensity(self, x: np.ndarray) -> np.ndarray:
        return expit((3 if self._letter == "T" else 0.4) * x[:, 0])

    def censoring_rate(self, x: np.ndarray, arm: Arm) -> np.ndarray:
        return np.exp(1.3 * x[:, 0]) if self._letter == "C" else np.full(len(x), 0.3)

    def log_rate(self, x: np.ndarray, arm: Arm) -> np.ndarray:
        risk = 0.3 + 1.3 * x[:, 0] if self._letter == "S" else -0.5 + 0.3 * x[:, 0]
        return risk + 0.3 * x[:, 2] + arm * (-0.3 + 0.6 * np.tanh(x[:, 1]))


def replicate(letter: str, seed: int) -> list[Line]:
    population = LowOverlap(letter)
    cohort, test = population.draw(_ROWS, TEST_ROWS, seed)
    study, learners = fitted(cohort, population.horizons, seed), ("DR", letter, "auto")
    tables, lines = score_tables(study, EffectSettings(learner=learners).scoring, 1), []
    with Workers(1) as workers:
        estimator = Estimator(test, study.data, study.nuisances, workers)
        for model in _MODELS:
            for fit in fit_effects(study, EffectSettings(learner=learners, model=model, seed=seed), tables, 1):
                estimate = estimator.estimates(Effect(fit.target, [(1, fit)])).value[:, 0]
                pehe = np.mean((estimate - population.truth(test, fit.target, study.horizons[0])) ** 2)
                lines.append({"model": model, "learner": fit.learner, "PEHE": 1e4 * pehe})
    return lines


def _summary(lines: pd.DataFrame) -> pd.Series:
    logs = np.log(lines.ratio)
    ends = np.exp(logs.mean() + np.array([0, -2, 2]) * logs.sem())
    return pd.Series([np.exp(np.log(lines.PEHE).mean()), *ends], ["PEHE × 1e-4", "over DR's", "from", "to"])


def main() -> None:
    lines = replicated(parser("weights", __doc__, STANDARD).parse_args(), STANDARD, replicate)
    lines["ratio"] = lines.PEHE / lines.groupby(["problem", "seed", "model"]).PEHE.transform("first")
    show(lines.groupby(["problem", "model", "learner"], sort=False)[["PEHE", "ratio"]].apply(_summary))


if __name__ == "__main__":
    main()
