"""How well predictions put those who gain most first: the TOC curve and its areas."""

from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from orthosurv_cli.inference.estimate import Estimate
from orthosurv_cli.inference.heterogeneity.yardstick import Yardstick

_NARROWEST = 1e-9  # so that a row of no weight still has a place


@dataclass(frozen=True)
class Ranking:
    """Each row's stretch of its fold's population, from 0 (largest prediction) to 1. Tied rows share theirs."""

    start: np.ndarray
    width: np.ndarray

    @classmethod
    def within_folds(cls, prediction: np.ndarray, mass: np.ndarray, folds: np.ndarray) -> "Ranking":
        """Folds are never compared: their models differ, and a fold's level runs against its own outcomes."""
        start, width = np.zeros(len(mass)), np.ones(len(mass))
        for fold in range(folds.max() + 1):
            rows = np.flatnonzero(folds == fold)
            if (total := mass[rows].sum()) > 0:
                tie = np.unique(-prediction[rows], return_inverse=True)[1]
                shares = np.bincount(tie, mass[rows]) / total
                start[rows], width[rows] = np.maximum(np.cumsum(shares) - shares, 0)[tie], shares[tie]
        return cls(start, np.maximum(width, _NARROWEST))

    def among_first(self, shares: np.ndarray) -> np.ndarray:
        """[row, share]: how much of each row lies in that leading share of the population."""
        return np.clip((shares[:, None] - self.start) / self.width, 0, 1).T

    def groups(self, count: int) -> np.ndarray:
        """[row, group]: membership of equal groups, from the smallest predictions to the largest."""
        return np.diff(self.among_first(np.linspace(0, 1, count + 1)), axis=1)[:, ::-1]


def toc(yardstick: Yardstick, ranking: Ranking, shares: np.ndarray) -> Estimate:
    """The average effect in each leading share of the population, less that in all of it."""
    # A share at a time: each needs several arrays as long as the study.
    return Estimate.join([yardstick.contrast(ranking.among_first(share) / share - 1) for share in shares[:, None]])


def areas(yardstick: Yardstick, ranking: Ranking) -> Estimate:
    """AUTOC, ∫ TOC(q) dq, and Qini, ∫ q TOC(q) dq.

    Swapping the integrals gives the row at rank u the coefficients −log u − 1 and ½ − u,
    which are averaged here over its stretch.
    """
    start, end = ranking.start, ranking.start + ranking.width
    autoc = (xlogy(start, start) - xlogy(end, end)) / ranking.width
    return yardstick.contrast(np.column_stack([autoc, (1 - start - end) / 2]))
