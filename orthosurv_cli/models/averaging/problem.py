"""A weighted regression with a free intercept in each arm, and what is believed of it before the data."""

from dataclasses import dataclass

import numpy as np

from orthosurv_cli.models.features import Features


@dataclass(frozen=True)
class Spread:
    """Many small terms together: the standard deviation of the sum of all lines, and of all squares."""

    lines: float
    squares: float
    odds: float


@dataclass(frozen=True)
class Role:
    """One way in which a term can act."""

    codes: tuple[float, ...]  # what multiplies it in each arm
    odds: float  # that a large term acts so
    spreads: tuple[Spread, ...] = ()
    # The standard deviation between a category's levels. Either one category has it, or all do.
    of_one_category: float = 0.0
    of_every_category: float = 0.0


@dataclass(frozen=True)
class Beliefs:
    roles: tuple[Role, ...]
    slots: int  # each holds a large term, at even odds
    unit: float = 1.0  # multiplies every size, which is otherwise that of a log hazard


@dataclass(frozen=True)
class Regression:
    features: Features
    arm: np.ndarray
    precision: np.ndarray
    score: np.ndarray  # the response times its precision
    start: np.ndarray  # the fitted values about which the likelihood was expanded
    beliefs: Beliefs

    def __getitem__(self, rows: np.ndarray) -> "Regression":
        return Regression(
            self.features[rows], self.arm[rows], self.precision[rows], self.score[rows], self.start[rows], self.beliefs
        )

    @property
    def codes(self) -> np.ndarray:
        """[role, arm]."""
        return np.array([role.codes for role in self.beliefs.roles])
