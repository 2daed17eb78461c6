"""A confounded registry that can have a competing event, delayed entry and a third arm.

Each feature depends on the covariates and on the arm, so that an analysis which ignores it goes wrong.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import softmax

from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.scenarios.population import Population
from orthosurv_cli.scores.target import Target

Arm = np.ndarray | int
_SHAPE = 1.3  # of the Weibull hazards of both events: they rise with time, so that no piece is exactly constant
_FROM_THE_START = 0.25  # the share whose entry is not delayed
_ACTIVE_COLUMNS = 3
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(12)


@dataclass(frozen=True)
class Registry(Population):
    """x0 is frailty, x1 a marker that decides who benefits, and x2 drives the second treatment; the rest are noise."""

    has_competing: bool = False
    has_entry: bool = False
    arm_count: int = 2
    dimension = 6
    default_rows = 2_000
    horizons = (3.0,)
    rmst_horizon = 3.0
    is_discrete = False

    def from_uniform(self, uniform: np.ndarray) -> np.ndarray:
        return 2 * uniform - 1

    def propensity(self, x: np.ndarray) -> np.ndarray:
        return np.asarray(1 - self.arm_chances(x)[0])

    def arm_chances(self, x: np.ndarray) -> np.ndarray:
        chances = self._source_chances(x)
        if self.has_entry:
            chances = chances * [self._enters_after(x, arm, -1) for arm in range(self.arm_count)]
        return np.asarray(chances / chances.sum(axis=0))

    def survival(self, x: np.ndarray, arm: Arm, time: float | np.ndarray) -> np.ndarray:
        return np.asarray(np.exp(-sum(self._rates(x, arm)) * time**_SHAPE))

    def competing_incidence(self, x: np.ndarray, arm: int, time: float) -> np.ndarray:
        own, competing = self._rates(x, arm)
        return np.asarray(competing / (own + competing) * (1 - self.survival(x, arm, time)))

    def uncensored(self, x: np.ndarray, arm: Arm, time: float) -> np.ndarray:
        """Censoring starts at entry, at a constant rate."""
        return np.exp(-self._censoring_rate(x, arm) * time)

    def waiting(self, x: np.ndarray, arm: int, time: float) -> np.ndarray:
        return np.asarray(self._enters_after(x, arm, time) / self._enters_after(x, arm, -1))

    def draw_times(self, x: np.ndarray, arm: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """The second counts from entry."""
        event_time = (rng.exponential(size=len(x)) / sum(self._rates(x, arm))) ** (1 / _SHAPE)
        return event_time, rng.exponential(1 / self._censoring_rate(x, arm))

    def draw(self, rows: int, n_test: int, seed: int) -> tuple[Cohort, pd.DataFrame]:
        """The test rows are patients who entered, as the cohort's are."""
        rng, test_rng = np.random.default_rng(seed).spawn(2)
        return self._entered(rows, rng), self._entered(n_test, test_rng).covariates

    def _entered(self, rows: int, rng: np.random.Generator) -> Cohort:
        drawn = 2 * rows + 100 if self.has_entry else rows  # over 60% live to enter
        covariates = self.draw_covariates(drawn, rng)
        x = covariates.to_numpy()
        arm = np.sum(rng.random(drawn) > np.cumsum(self._source_chances(x), axis=0)[:-1], axis=0).astype(np.int8)
        (event_time, followed), (own, competing) = self.draw_times(x, arm, rng), self._rates(x, arm)
        is_competing = rng.random(drawn) < competing / (own + competing)
        entry = self.has_entry * (rng.random(drawn) > _FROM_THE_START) * rng.uniform(0, self._last_entry(x, arm))
        kept, event = np.flatnonzero(event_time > entry)[:rows], event_time <= entry + followed
        return Cohort(
            covariates.iloc[kept].reset_index(drop=True),
            arm[kept],
            np.minimum(event_time, entry + followed)[kept],
            event[kept],
            is_competing=(event & is_competing)[kept] if self.has_competing else None,
            entry=entry[kept] if self.has_entry else None,
        )

    def _source_chances(self, x: np.ndarray) -> np.ndarray:
        frailty, marker, other = x.T[:_ACTIVE_COLUMNS]
        logits = [np.zeros(len(x)), 1.1 * frailty + 0.4 * marker, -0.7 * frailty + 0.8 * other]
        return np.asarray(softmax(logits[: self.arm_count], axis=0))

    def _rates(self, x: np.ndarray, arm: Arm) -> tuple[np.ndarray, np.ndarray]:
        """Of the event and of the competing one. The first treatment lowers the one and raises the other."""
        frailty, marker, other = x.T[:_ACTIVE_COLUMNS]
        effect = (arm == 1) * (-0.5 - 0.8 * marker) + (arm == 2) * (-0.3 + 0.8 * other)
        own = np.exp(-1.8 + 0.8 * frailty + 0.3 * other**2 + effect)
        return own, self.has_competing * np.exp(-2.4 + frailty + (arm == 1) * (0.4 + 0.5 * frailty))

    def _censoring_rate(self, x: np.ndarray, arm: Arm) -> np.ndarray:
        return np.exp(-2 + 0.5 * x[:, 0] + 0.3 * (arm == 1))

    def _last_entry(self, x: np.ndarray, arm: Arm) -> np.ndarray:
        """The treated, and the frail, take longer to be registered."""
        return np.asarray(1.2 + 0.4 * x[:, 0] + 1.6 * (arm == 1))

    def _enters_after(self, x: np.ndarray, arm: int, time: float) -> np.ndarray:
        """The chance of entering at all, and later than this."""
        last = self._last_entry(x, arm)
        first = np.clip(time, 0, last)
        alive = self.survival(x, arm, first + (last - first) * (_NODES[:, None] + 1) / 2)
        return np.asarray(
            _FROM_THE_START * (time < 0) + (1 - _FROM_THE_START) * (1 - first / last) * (_WEIGHTS @ alive) / 2
        )

    def _marginal_truth(self, x: np.ndarray, hidden: np.ndarray, target: Target, horizon: float) -> np.ndarray:
        """Among those who enter, the covariates are no longer independent: each value counts by its chance of that."""
        total, mass, hidden = np.zeros(len(x)), np.zeros(len(x)), hidden[:_ACTIVE_COLUMNS]
        nodes, weights = np.polynomial.legendre.leggauss(5)
        for pick in map(np.array, np.ndindex(*np.where(hidden, len(nodes), 1))):
            filled, share = np.where(hidden, nodes[pick], x[:, :_ACTIVE_COLUMNS]), weights[pick].prod()
            if self.has_entry:
                entering = [self._enters_after(filled, arm, -1) for arm in range(self.arm_count)]
                share = share * np.sum(self._source_chances(filled) * entering, axis=0)
            total, mass = total + share * self._conditional_truth(filled, target, horizon), mass + share
        return total / mass
