"""The two scenarios of Frauen, Schröder, Hess and Feuerriegel (2025), as their appendix defines them."""

from abc import abstractmethod
from collections.abc import Callable, Iterable

import numpy as np
from scipy.special import expit, ndtri

from orthosurv_cli.scenarios.population import Population
from orthosurv_cli.scores.target import Target

Hazard = Callable[[np.ndarray, np.ndarray | int, int], np.ndarray]


class _Stepped(Population):
    """Hazards at steps 0 to `last_step`, when the study ends. They see the covariates' sum alone."""

    default_rows = 30_000
    is_discrete = True
    last_step: int

    def __init__(self, low_overlap: Iterable[str] = ()) -> None:
        self.low_overlap = frozenset(low_overlap)

    @abstractmethod
    def event_hazard(self, total: np.ndarray, arm: np.ndarray | int, step: int) -> np.ndarray: ...

    @abstractmethod
    def censoring_hazard(self, total: np.ndarray, arm: np.ndarray | int, step: int) -> np.ndarray: ...

    def from_uniform(self, uniform: np.ndarray) -> np.ndarray:
        return ndtri(np.clip(uniform, 1e-16, 1 - 1e-16))

    def survival(self, x: np.ndarray, arm: np.ndarray | int, time: float) -> np.ndarray:
        return self._curve(self.event_hazard, x, arm, time)

    def uncensored(self, x: np.ndarray, arm: np.ndarray | int, time: float) -> np.ndarray:
        return self._curve(self.censoring_hazard, x, arm, time) * (time < self.last_step)

    def draw_times(self, x: np.ndarray, arm: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        event_time = self._first_step(self.event_hazard, x, arm, rng)
        return event_time, np.minimum(self._first_step(self.censoring_hazard, x, arm, rng), self.last_step)

    def _marginal_truth(self, x: np.ndarray, hidden: np.ndarray, target: Target, horizon: float) -> np.ndarray:
        # The hidden part of the sum is normal. Totals are midpoints, so the jump at 0 falls between two of them.
        totals = np.arange(-2500, 2500) / 100 + 0.005
        values = self._conditional_truth(totals[:, None], target, horizon)
        densities = (np.exp(-((totals - known) ** 2) / (2 * hidden.sum())) for known in x[:, ~hidden].sum(axis=1))
        return np.array([np.average(values, weights=density) for density in densities])

    def _curve(self, hazard: Hazard, x: np.ndarray, arm: np.ndarray | int, time: float) -> np.ndarray:
        total, curve = x.sum(axis=1), np.ones(len(x))
        for step in range(int(time) + 1):
            curve *= 1 - hazard(total, arm, step)
        return curve

    def _first_step(self, hazard: Hazard, x: np.ndarray, arm: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        total, level = x.sum(axis=1), rng.random(len(x))
        curve, steps_survived = np.ones(len(x)), np.zeros(len(x))
        for step in range(self.last_step + 1):
            curve *= 1 - hazard(total, arm, step)
            steps_survived += level < curve
        return steps_survived


class PaperOne(_Stepped):
    dimension = 1
    last_step = 5
    horizons = (0.0, 1.0, 2.0, 3.0, 4.0, 5.0)
    rmst_horizon = 5.0

    def propensity(self, x: np.ndarray) -> np.ndarray:
        if "treatment" in self.low_overlap:
            return expit(2 * x[:, 0])
        return 0.5 * expit(x[:, 0]) + 0.2 * expit(-x[:, 0])

    def event_hazard(self, total: np.ndarray, arm: np.ndarray | int, step: int) -> np.ndarray:
        if "survival" in self.low_overlap:
            return expit(-arm * total / (step + 1))
        return 0.5 * expit(total - step)

    def censoring_hazard(self, total: np.ndarray, arm: np.ndarray | int, step: int) -> np.ndarray:
        if "censoring" in self.low_overlap:
            return expit(1.5 * (total + step))
        return 0.5 * expit(total + step)


class PaperTwo(_Stepped):
    dimension = 10
    last_step = 30
    horizons = (0.0, 5.0, 10.0, 15.0)
    rmst_horizon = 15.0

    def propensity(self, x: np.ndarray) -> np.ndarray:
        return expit(3 * x[:, 0] if "treatment" in self.low_overlap else x.sum(axis=1))

    def event_hazard(self, total: np.ndarray, arm: np.ndarray | int, step: int) -> np.ndarray:
        shift = arm * (0.5 + (total >= 0)) if "survival" in self.low_overlap else 0
        return 0.1 * expit((-0.5 if step <= 10 else 10) * total**2 - shift)

    def censoring_hazard(self, total: np.ndarray, arm: np.ndarray | int, step: int) -> np.ndarray:
        if "censoring" in self.low_overlap:
            return 0.1 * expit(10 * total + arm * float(step))
        return np.zeros(len(total))
