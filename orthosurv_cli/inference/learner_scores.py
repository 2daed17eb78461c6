"""One learner's scores at one horizon, and how many patients they really rest on."""

from dataclasses import dataclass, replace

import numpy as np

from orthosurv_cli.base.thresholds import FEW_ROWS
from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.results.estimates import Key, SampleSizeFields
from orthosurv_cli.scores.efficiency import effective_size_of, has_collapsed
from orthosurv_cli.scores.target import Target


@dataclass(frozen=True)
class LearnerScores:
    """Arrays are [row], scaled so that f is at most 1. Sampling weights are not multiplied in."""

    cohort: Cohort
    target: Target
    learner: str
    horizon: float
    point: np.ndarray  # [kind, arm, row]
    f: np.ndarray
    rho: np.ndarray
    rho_phi: np.ndarray
    floored: np.ndarray
    correction: np.ndarray  # as in `Scores`
    variance: np.ndarray | None = None  # of the DR score, as the nuisances imply it
    repeats: tuple[tuple[np.ndarray, np.ndarray], ...] = ()  # each one's own ρ and ρφ, where there are several

    @property
    def key(self) -> Key:
        """The first fields of every line of results."""
        return {"learner": self.learner, "estimand": self.target.name, "horizon": self.horizon}

    @property
    def is_counted(self) -> np.ndarray:
        """[row]: whether an event entered the estimand."""
        estimand = self.target.estimand
        return np.asarray(self.cohort.has_event(estimand.cause) & estimand.is_affected(self.cohort.time, self.horizon))

    def as_benefit(self) -> "LearnerScores":
        """Of a difference, with the sign that makes more of it better."""
        sign = self.target.estimand.benefit
        repeats = tuple((rho, sign * rho_phi) for rho, rho_phi in self.repeats)
        return replace(self, rho_phi=sign * self.rho_phi, correction=sign * self.correction, repeats=repeats)

    def sample_sizes(self, weight: np.ndarray) -> SampleSizeFields:
        return {
            "effective_sample_size": effective_size_of(weight * self.f),
            "rho_sample_size": effective_size_of(weight * self.rho),
        }

    def is_thin(self, weight: np.ndarray) -> bool:
        return min(effective_size_of(weight * part) for part in (self.f, self.rho)) < FEW_ROWS

    def has_collapsed(self, weight: np.ndarray) -> bool:
        rho = weight * self.rho
        return not rho.any() or bool(has_collapsed(rho.sum(), rho @ rho, weight @ self.f, int(np.sum(weight > 0))))
