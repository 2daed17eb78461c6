"""The four scenarios of Cui, Kosorok, Sverdrup, Wager and Zhu (2023), with 15 uniform covariates."""

from abc import abstractmethod

import numpy as np
from scipy.special import expit, ndtr, pdtrc

from orthosurv_cli.scenarios.population import Population
from orthosurv_cli.scores.target import Target

Arm = np.ndarray | int
_ACTIVE_COLUMNS = 3
_SMOOTH_BETWEEN = np.array([0, 0.03, 0.3, 0.5, 1])  # square roots bend near 0; there is a kink at 0.3 and a jump at 0.5


class _Cui(Population):
    dimension = 15
    default_rows = 2_000
    is_discrete = False

    def from_uniform(self, uniform: np.ndarray) -> np.ndarray:
        return uniform

    def propensity(self, x: np.ndarray) -> np.ndarray:
        beta_2_4_density = 20 * x[:, 0] * (1 - x[:, 0]) ** 3
        return (1 + beta_2_4_density) / 4

    def _marginal_truth(self, x: np.ndarray, hidden: np.ndarray, target: Target, horizon: float) -> np.ndarray:
        hidden, (nodes, weights) = hidden[:_ACTIVE_COLUMNS], np.polynomial.legendre.leggauss(4)
        halves = np.diff(_SMOOTH_BETWEEN)[:, None] / 2
        nodes, weights = (_SMOOTH_BETWEEN[:-1, None] + halves * (nodes + 1)).ravel(), (halves * weights).ravel()
        picks = np.array(list(np.ndindex(*np.where(hidden, len(nodes), 1))))
        shares = weights[picks[:, hidden]].prod(axis=1)
        known, row_of = np.unique(x[:, :_ACTIVE_COLUMNS] * ~hidden, axis=0, return_inverse=True)
        means = [shares @ self._conditional_truth(row + nodes[picks] * hidden, target, horizon) for row in known]
        return np.array(means)[row_of.ravel()]


class CuiOne(_Cui):
    horizons = (0.8,)
    rmst_horizon = 1.5

    def _log_median(self, x: np.ndarray, arm: Arm) -> np.ndarray:
        low, root = x[:, 0] < 0.5, np.sqrt(x[:, 1])
        return -1.85 - 0.8 * low + 0.7 * root + 0.2 * x[:, 2] + (0.7 - 0.4 * low - 0.4 * root) * arm

    def _censoring_rate(self, x: np.ndarray, arm: Arm) -> np.ndarray:
        low, root = x[:, 0] < 0.5, np.sqrt(x[:, 1])
        return np.exp(-1.75 - 0.5 * root + 0.2 * x[:, 2] + (1.15 + 0.5 * low - 0.3 * root) * arm)

    def survival(self, x: np.ndarray, arm: Arm, time: float) -> np.ndarray:
        return ndtr(self._log_median(x, arm) - np.log(time)) if time > 0 else np.ones(len(x))

    def uncensored(self, x: np.ndarray, arm: Arm, time: float) -> np.ndarray:
        return np.exp(-self._censoring_rate(x, arm) * time**2)

    def draw_times(self, x: np.ndarray, arm: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        event_time = np.exp(self._log_median(x, arm) + rng.standard_normal(len(x)))
        return event_time, np.sqrt(rng.exponential(size=len(x)) / self._censoring_rate(x, arm))


class CuiTwo(_Cui):
    horizons = (1.2,)
    rmst_horizon = 2.0

    def _rate(self, x: np.ndarray, arm: Arm) -> np.ndarray:
        return np.exp(x[:, 0] + (x[:, 1] - 0.5) * arm)

    def survival(self, x: np.ndarray, arm: Arm, time: float) -> np.ndarray:
        return np.exp(-self._rate(x, arm) * np.sqrt(time))

    def uncensored(self, x: np.ndarray, arm: Arm, time: float) -> np.ndarray:
        return np.full(len(x), max(0.0, 1 - time / 3))

    def draw_times(self, x: np.ndarray, arm: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        return (rng.exponential(size=len(x)) / self._rate(x, arm)) ** 2, rng.uniform(0, 3, len(x))


class _Poisson(_Cui):
    is_discrete = True
    censoring_base: float

    @abstractmethod
    def _event_mean(self, x: np.ndarray, arm: Arm) -> np.ndarray: ...

    def _censoring_mean(self, x: np.ndarray) -> np.ndarray:
        return self.censoring_base + np.logaddexp(0, x[:, 2])

    def survival(self, x: np.ndarray, arm: Arm, time: float) -> np.ndarray:
        return pdtrc(np.floor(time), self._event_mean(x, arm))

    def uncensored(self, x: np.ndarray, arm: Arm, time: float) -> np.ndarray:
        return pdtrc(np.floor(time), self._censoring_mean(x))

    def draw_times(self, x: np.ndarray, arm: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        return rng.poisson(self._event_mean(x, arm)), rng.poisson(self._censoring_mean(x))


class CuiThree(_Poisson):
    horizons = (10.0,)
    rmst_horizon = 15.0
    censoring_base = 12.0

    def _event_mean(self, x: np.ndarray, arm: Arm) -> np.ndarray:
        return x[:, 1] ** 2 + x[:, 2] + 6 + 2 * (np.sqrt(x[:, 0]) - 0.3) * arm


class CuiFour(_Poisson):
    horizons = (2.0,)
    rmst_horizon = 3.0
    censoring_base = 1.0

    def propensity(self, x: np.ndarray) -> np.ndarray:
        return expit(x[:, 0]) * expit(x[:, 1])

    def _event_mean(self, x: np.ndarray, arm: Arm) -> np.ndarray:
        return x[:, 1] + x[:, 2] + np.maximum(0, x[:, 0] - 0.3) * arm
