"""What every synthetic population offers: draws, and exact curves to compare estimates with."""

from abc import ABC, abstractmethod

import numpy as np
import pandas as pd

from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.scores.curves import known_chances
from orthosurv_cli.scores.estimands import COMPETING
from orthosurv_cli.scores.target import Target

_QUADRATURE_POINTS = 40


class Population(ABC):
    """Covariates are independent columns `x0, x1, …`; `arm` is 0, 1, … or one such value per row."""

    dimension: int
    default_rows: int
    horizons: tuple[float, ...]
    rmst_horizon: float
    is_discrete: bool
    arm_count = 2
    has_competing = has_entry = False

    @abstractmethod
    def from_uniform(self, uniform: np.ndarray) -> np.ndarray:
        """Covariates from independent uniforms of the same shape."""

    @abstractmethod
    def propensity(self, x: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def survival(self, x: np.ndarray, arm: np.ndarray | int, time: float) -> np.ndarray:
        """P(T > time | x, arm)."""

    @abstractmethod
    def uncensored(self, x: np.ndarray, arm: np.ndarray | int, time: float) -> np.ndarray:
        """P(C > time | x, arm)."""

    @abstractmethod
    def draw_times(self, x: np.ndarray, arm: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Event and censoring times."""

    def arm_chances(self, x: np.ndarray) -> np.ndarray:
        """[arm, row], among those who enter."""
        return known_chances(self.propensity(x))

    def competing_incidence(self, x: np.ndarray, arm: int, time: float) -> np.ndarray:
        return np.zeros(len(x))

    def waiting(self, x: np.ndarray, arm: int, time: float) -> np.ndarray:
        """P(entry > time | x, arm), among those who enter."""
        return np.zeros(len(x))

    def curve(self, x: np.ndarray, arm: int, time: float, cause: int | None = None) -> np.ndarray:
        """Survival, or the cumulative incidence of one kind of event."""
        if cause is None:
            return self.survival(x, arm, time)
        competing = self.competing_incidence(x, arm, time)
        return competing if cause == COMPETING else 1 - self.survival(x, arm, time) - competing

    def draw_covariates(self, rows: int, rng: np.random.Generator) -> pd.DataFrame:
        x = self.from_uniform(rng.random((rows, self.dimension)))
        return pd.DataFrame(x, columns=[f"x{index}" for index in range(self.dimension)])

    def draw(self, rows: int, n_test: int, seed: int) -> tuple[Cohort, pd.DataFrame]:
        """A cohort, and fresh covariates that do not depend on its size."""
        rng, test_rng = np.random.default_rng(seed).spawn(2)
        covariates = self.draw_covariates(rows, rng)
        x = covariates.to_numpy()
        arm = (rng.random(rows) < self.propensity(x)).astype(np.int8)
        event_time, censoring_time = self.draw_times(x, arm, rng)
        time = np.minimum(event_time, censoring_time).astype(float)
        cohort = Cohort(covariates, arm, time, event_time <= censoring_time, event_time >= censoring_time)
        return cohort, self.draw_covariates(n_test, test_rng)

    def restricted_mean(self, x: np.ndarray, arm: int, horizon: float, cause: int | None = None) -> np.ndarray:
        """The area under that curve up to the horizon."""
        if self.is_discrete:
            times: np.ndarray = np.arange(np.ceil(horizon))
            widths = np.minimum(horizon - times, 1)
        else:
            # Gauss-Legendre in √t, which is smooth even where the hazard is infinite at 0.
            nodes, weights = np.polynomial.legendre.leggauss(_QUADRATURE_POINTS)
            root = (nodes + 1) / 2
            times, widths = horizon * root**2, horizon * root * weights
        areas = (width * self.curve(x, arm, time, cause) for time, width in zip(times, widths, strict=True))
        return sum(areas, np.zeros(len(x)))

    def truth(self, covariates: pd.DataFrame, target: Target, horizon: float) -> np.ndarray:
        x = covariates.to_numpy(dtype=float)
        hidden = ~covariates.columns.isin(target.given)
        if not target.given or not hidden.any():
            return self._conditional_truth(x, target, horizon)
        return self._marginal_truth(x, hidden, target, horizon)

    @abstractmethod
    def _marginal_truth(self, x: np.ndarray, hidden: np.ndarray, target: Target, horizon: float) -> np.ndarray:
        """The mean over the `hidden` columns. They are independent of the rest, so it is under their own law."""

    def _conditional_truth(self, x: np.ndarray, target: Target, horizon: float) -> np.ndarray:
        value = self.restricted_mean if target.estimand.is_area else self.curve
        terms = (
            sign * value(x, arm, horizon, target.estimand.cause) for arm, sign in enumerate(target.contrast) if sign
        )
        return sum(terms, np.zeros(len(x)))
