"""The one routine that turns scores into an estimate, its influence values, a standard error and an interval."""

from dataclasses import dataclass, replace

import numpy as np

from orthosurv_cli.base.caching import cached_property
from orthosurv_cli.results.estimates import Interval, IntervalFields

LEVEL = 0.95
_ROUNDING = 1e-10  # of the scores' own size: a spread below this is floating-point noise


@dataclass(frozen=True)
class Estimate:
    """Several estimates from the same sample. What cannot be computed is NaN, never a guess.

    A unit is a cluster, or a row where there are none. The estimate's error is about the sum of
    `influence` down a column, so `influence.T @ influence` is the covariance between columns.
    """

    estimate: np.ndarray  # [column]
    influence: np.ndarray  # [unit, column]
    units: np.ndarray  # [column]: how many equally weighted units would carry as much; one more than t's freedom

    @cached_property
    def std_error(self) -> np.ndarray:
        """NaN where there are under two effective units, or where the scores do not vary."""
        spread = np.sqrt(np.einsum("uc,uc->c", self.influence, self.influence))
        return np.where((spread > 0) & (self.units >= 2 - 1e-9), spread, np.nan)

    @property
    def freedom(self) -> np.ndarray:
        return np.maximum(self.units - 1, 1)

    @property
    def interval(self) -> tuple[np.ndarray, np.ndarray]:
        from scipy.special import stdtrit  # here, so that fitting starts without SciPy

        margin = stdtrit(self.freedom, (1 + LEVEL) / 2) * self.std_error
        return self.estimate - margin, self.estimate + margin

    @property
    def p_value(self) -> np.ndarray:
        """Two-sided, against zero."""
        from scipy.special import stdtr

        return np.asarray(2 * stdtr(self.freedom, -np.abs(self.estimate) / self.std_error))

    def combined(self, coefficients: np.ndarray) -> "Estimate":
        """Linear combinations [column, new column], such as differences between columns."""
        is_used = coefficients != 0
        is_known = ~(is_used & ~np.isfinite(self.estimate)[:, None]).any(axis=0)
        return Estimate(
            np.where(is_known, np.nan_to_num(self.estimate) @ coefficients, np.nan),
            np.where(is_known, np.nan_to_num(self.influence) @ coefficients, np.nan),
            np.where(is_used, self.units[:, None], np.inf).min(axis=0),
        )

    def widened(self, factor: np.ndarray | float) -> "Estimate":
        return replace(self, influence=self.influence * factor)

    def records(self) -> list[IntervalFields]:
        """One for each column."""
        columns = (part.tolist() for part in (self.estimate, self.std_error, *self.interval))
        return [
            {"estimate": estimate, "std_error": error, "ci_low": low, "ci_high": high}
            for estimate, error, low, high in zip(*columns, strict=True)
        ]

    def intervals(self) -> list[Interval]:
        return [Interval(**record) for record in self.records()]

    @classmethod
    def join(cls, parts: list["Estimate"]) -> "Estimate":
        return cls(
            np.concatenate([part.estimate for part in parts]),
            np.hstack([part.influence for part in parts]),
            np.concatenate([part.units for part in parts]),
        )


def unit_totals(values: np.ndarray, cluster: np.ndarray | None) -> np.ndarray:
    """[row, column] summed within clusters, which are codes from 0."""
    if cluster is None:
        return values
    return np.column_stack([np.bincount(cluster, column) for column in values.T])


def weighted_average(
    rho: np.ndarray, rho_phi: np.ndarray, weight: np.ndarray | None = None, cluster: np.ndarray | None = None
) -> Estimate:
    """θ = Σ wρφ / Σ wρ down each column of scores [row] or [row, column]; `rho` may be one column for all.

    For a plain mean give ρ = 1; for a subgroup, give the other rows weight 0. A unit's influence
    is Σ w (ρφ − ρθ) / Σ wρ over its rows, divided by √(1 − its share of Σ wρ) so that few or
    unequal units do not understate the variance. With equal rows this is the textbook t interval.
    """
    rows = len(rho_phi)
    row_weight = np.ones((rows, 1)) if weight is None else weight[:, None]
    share, total = (
        unit_totals(np.multiply(row_weight, part.reshape(rows, -1), order="F"), cluster) for part in (rho, rho_phi)
    )
    # ρ is signed, so a sample's sum can fail to be positive. The ratio then means nothing.
    mass = share.sum(axis=0)
    denominator = np.where(mass > 0, mass, np.nan)
    share, total = share / denominator, total / denominator
    estimate = total.sum(axis=0)
    influence = total - np.multiply(share, estimate, order="F")
    influence /= np.sqrt(1 - np.clip(share, 0, 0.75))
    influence[:, np.abs(influence).max(axis=0) <= _ROUNDING * np.abs(total).max(axis=0)] = 0
    units = np.nan_to_num(1 / np.einsum("uc,uc->c", share, share))
    return Estimate(estimate, influence, units * np.ones(len(estimate)))
