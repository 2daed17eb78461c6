"""Benchmark problems: the built-in scenarios, and others of kinds that they lack."""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri

from orthosurv_cli.scenarios.catalogue import population
from orthosurv_cli.scenarios.population import Population
from orthosurv_cli.scores.target import Target

Arm = np.ndarray | int


class Weibull(Population):
    """Event times are Weibull, with a shape that may differ by arm; censoring is exponential."""

    dimension = 10
    default_rows = 2_000
    horizons: tuple[float, ...] = (1.0,)
    rmst_horizon = 1.0
    is_discrete = False
    shapes = (1.3, 1.3)

    @abstractmethod
    def log_rate(self, x: np.ndarray, arm: Arm) -> np.ndarray: ...

    def censoring_rate(self, x: np.ndarray, arm: Arm) -> np.ndarray:
        return 0.35 * np.exp(0.3 * np.tanh(x[:, 1]) + 0.2 * arm)

    def from_uniform(self, uniform: np.ndarray) -> np.ndarray:
        return ndtri(uniform)

    def propensity(self, x: np.ndarray) -> np.ndarray:
        return expit(0.6 * x[:, 0] - 0.4 * x[:, 2])

    def survival(self, x: np.ndarray, arm: Arm, time: float) -> np.ndarray:
        return np.exp(-np.exp(self.log_rate(x, arm)) * time ** np.take(self.shapes, arm))

    def uncensored(self, x: np.ndarray, arm: Arm, time: float) -> np.ndarray:
        return np.exp(-self.censoring_rate(x, arm) * time)

    def draw_times(self, x: np.ndarray, arm: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        event_time = (rng.exponential(size=len(x)) / np.exp(self.log_rate(x, arm))) ** (1 / np.take(self.shapes, arm))
        return event_time, rng.exponential(1 / self.censoring_rate(x, arm))

    def _marginal_truth(self, x: np.ndarray, hidden: np.ndarray, target: Target, horizon: float) -> np.ndarray:
        raise ValueError("These problems are benchmarked only given all their covariates.")


class Smooth(Weibull):
    def log_rate(self, x: np.ndarray, arm: Arm) -> np.ndarray:
        effect = -0.3 + 0.6 * np.sin(1.5 * x[:, 1]) - 0.3 * x[:, 3]
        return -0.6 + 0.5 * x[:, 0] + 0.25 * (x[:, 2] ** 2 - 1) + arm * effect


class Threshold(Weibull):
    """Only one corner of the covariates benefits."""

    default_rows = 4_000

    def log_rate(self, x: np.ndarray, arm: Arm) -> np.ndarray:
        effect = 0.15 - 1.3 * ((x[:, 3] > 0) & (x[:, 4] < 0.5))
        return -0.5 + 0.7 * (x[:, 0] > 0.3) - 0.5 * (x[:, 2] < -0.5) + arm * effect


class Interaction(Weibull):
    """The effect is a product, invisible to any additive model."""

    default_rows = 5_000

    def log_rate(self, x: np.ndarray, arm: Arm) -> np.ndarray:
        return -0.5 + 0.4 * x[:, 0] + 0.3 * x[:, 0] * x[:, 2] + arm * (-0.2 + 0.6 * x[:, 3] * x[:, 4])


class Crossing(Weibull):
    """Surgery: early harm and late benefit, so hazards are far from proportional."""

    shapes = (1.8, 0.6)

    def log_rate(self, x: np.ndarray, arm: Arm) -> np.ndarray:
        return -0.2 + 0.5 * x[:, 0] - 0.3 * x[:, 1] + arm * (-0.5 + 0.45 * x[:, 1])


class Dense(Weibull):
    """Forty correlated covariates, each with a small part in risk, treatment and effect."""

    dimension = 40
    default_rows = 3_000
    _loadings = np.random.default_rng(7).standard_normal((3, 40)) / np.sqrt(40)

    def from_uniform(self, uniform: np.ndarray) -> np.ndarray:
        lags = np.abs(np.subtract.outer(np.arange(40), np.arange(40)))
        return ndtri(uniform) @ np.linalg.cholesky(0.6**lags).T

    def propensity(self, x: np.ndarray) -> np.ndarray:
        return expit(x @ (0.8 * self._loadings[0] + 0.6 * self._loadings[1]))

    def log_rate(self, x: np.ndarray, arm: Arm) -> np.ndarray:
        return -0.6 + 0.7 * x @ self._loadings[0] + arm * (-0.3 + 0.45 * x @ self._loadings[2])


class Registry(Weibull):
    """A skewed marker, counts, a six-level site, a rare flag and few treated."""

    dimension = 8
    default_rows = 3_000
    categorical = ("x2",)

    def from_uniform(self, uniform: np.ndarray) -> np.ndarray:
        x = ndtri(uniform)
        x[:, 0] = np.round(62 + 11 * x[:, 0])
        x[:, 1] = np.exp(2 + 1.5 * x[:, 1])
        x[:, 2] = np.searchsorted([0.35, 0.6, 0.78, 0.9, 0.97], uniform[:, 2])
        x[:, 3] = np.floor(-3 * np.log(uniform[:, 3])) * (uniform[:, 3] < 0.55)
        x[:, 4] = uniform[:, 4] < 0.1
        x[:, 5] = np.exp(2 * x[:, 5])
        return x

    def propensity(self, x: np.ndarray) -> np.ndarray:
        return expit(-1.6 - 0.05 * (x[:, 0] - 62) + 0.7 * np.log1p(x[:, 3]))

    def censoring_rate(self, x: np.ndarray, arm: Arm) -> np.ndarray:
        return 0.3 * np.exp(0.015 * (x[:, 0] - 62) + 0.3 * (x[:, 2] == 1))

    def log_rate(self, x: np.ndarray, arm: Arm) -> np.ndarray:
        site = x[:, 2].astype(int)
        risk = 0.03 * (x[:, 0] - 62) + 0.45 * np.log1p(x[:, 3]) + np.take([0, 0.3, -0.3, 0.5, 0, -0.5], site)
        effect = -0.2 - 0.3 * (np.log(x[:, 1]) - 2) + np.take([0, -0.6, 0.3, 0, -0.6, 0.3], site)
        return -1.1 + risk + 0.6 * x[:, 4] + arm * effect


class NullTrial(Weibull):
    """500 randomised patients, and a treatment that does nothing."""

    default_rows = 500

    def propensity(self, x: np.ndarray) -> np.ndarray:
        return np.full(len(x), 0.5)

    def log_rate(self, x: np.ndarray, arm: Arm) -> np.ndarray:
        return -0.6 + 0.5 * x[:, 0] + 0.3 * x[:, 1]


class Constant(Weibull):
    """Risk varies widely, yet treatment adds 0.15 to the survival of everybody at the horizon."""

    default_rows = 1_000

    def log_rate(self, x: np.ndarray, arm: Arm) -> np.ndarray:
        survival_at_horizon = 0.15 + 0.55 * expit(1.2 * x[:, 0] - 0.8 * x[:, 1]) + 0.15 * arm
        return np.log(-np.log(survival_at_horizon))


@dataclass(frozen=True)
class Problem:
    name: str
    population: Population

    def as_recorded(self, covariates: pd.DataFrame) -> pd.DataFrame:
        """The covariates as a user's file would hold them, with categories as text."""
        names = getattr(self.population, "categorical", ())
        return covariates.assign(**{name: pd.Categorical("site " + covariates[name].astype(str)) for name in names})


CUI = [Problem(name, population(name)) for name in ("cui1", "cui2", "cui3", "cui4")]
PAPER = [
    Problem(f"{name}-{overlap}", population(name, [overlap]))
    for name in ("paper1", "paper2")
    for overlap in ("none", "treatment", "censoring", "survival")
]
OWN = [
    Problem("smooth", Smooth()),
    Problem("threshold", Threshold()),
    Problem("interaction", Interaction()),
    Problem("crossing", Crossing()),
    Problem("dense", Dense()),
    Problem("registry", Registry()),
    Problem("null-trial", NullTrial()),
    Problem("constant", Constant()),
]
PROBLEMS = {problem.name: problem for problem in (*CUI, *PAPER, *OWN)}
