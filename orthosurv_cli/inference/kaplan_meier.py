"""Unadjusted curves of survival and of cumulative incidence, with sampling weights and delayed entry."""

from dataclasses import dataclass

import numpy as np

from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.scores.estimands import Estimand

_DRAWN_STEPS = 400  # more cannot be seen in a figure


@dataclass(frozen=True)
class RiskSets:
    """Who is at risk at each observed time. Row i is, from times[first[i]] through times[last[i]]."""

    times: np.ndarray
    first: np.ndarray
    last: np.ndarray
    weight: np.ndarray

    @classmethod
    def of(cls, cohort: Cohort, rows: np.ndarray) -> "RiskSets":
        entry = None if cohort.entry is None else cohort.entry[rows]
        return cls.of_times(cohort.time[rows], cohort.unit_weight[rows], entry)

    @classmethod
    def of_times(cls, time: np.ndarray, weight: np.ndarray, entry: np.ndarray | None = None) -> "RiskSets":
        times, last = np.unique(time, return_inverse=True)
        first = np.zeros_like(last) if entry is None else np.where(entry > 0, np.searchsorted(times, entry, "right"), 0)
        return cls(times, np.minimum(first, last), last, weight)

    def leaving(self, rows: np.ndarray | bool = True) -> np.ndarray:
        """[time]: the weight of these rows that ends then."""
        return np.bincount(self.last, self.weight * rows, len(self.times))

    def at_risk(self, rows: np.ndarray | bool = True) -> np.ndarray:
        leaving, entering = self.leaving(rows), np.bincount(self.first, self.weight * rows, len(self.times))
        waiting = np.append(np.cumsum(entering[:0:-1])[::-1], 0)
        return np.asarray(np.maximum(np.cumsum(leaving[::-1])[::-1] - waiting, leaving))

    def hazard(self, event: np.ndarray) -> np.ndarray:
        return np.asarray(self.leaving(event) / self.at_risk())

    def while_at_risk(self, values: np.ndarray) -> np.ndarray:
        """[row]: the sum of `values` [time] over the times at which each row is at risk."""
        so_far = np.append(0, np.cumsum(values))
        return np.asarray(so_far[self.last + 1] - so_far[self.first])


@dataclass(frozen=True)
class KaplanMeier:
    """Step functions that are known up to the last observed time, and NaN after it unless survival has reached 0."""

    times: np.ndarray  # every observed time, increasing
    survival: np.ndarray  # free of any event just after each
    incidence: np.ndarray | None = None  # Aalen and Johansen's, of one kind of event; if given, this is the curve
    origin: float = 0.0

    @classmethod
    def of_arm(cls, cohort: Cohort, arm: int, cause: int | None = None) -> "KaplanMeier":
        """One who is censored at the time of an event is at risk for it, and one who enters then is not."""
        own = cohort.treatment == arm
        return cls.of(
            RiskSets.of(cohort, own),
            cohort.event[own],
            cohort.has_event(cause)[own] if cause else None,
            cohort.landmark,
        )

    @classmethod
    def of(
        cls, sets: RiskSets, event: np.ndarray, of_kind: np.ndarray | None = None, origin: float = 0.0
    ) -> "KaplanMeier":
        survival = np.cumprod(1 - sets.hazard(event))
        incidence = None if of_kind is None else np.cumsum(np.append(1, survival[:-1]) * sets.hazard(of_kind))
        return cls(sets.times, survival, incidence, origin)

    @classmethod
    def of_censoring(cls, time: np.ndarray, event: np.ndarray, weight: np.ndarray) -> "KaplanMeier":
        """The chance of staying uncensored. One whose event is at a time is not at risk of censoring then."""
        times, index = np.unique(time, return_inverse=True)
        censored = np.bincount(index, weight * ~event)
        later = np.append(np.cumsum(np.bincount(index, weight)[:0:-1])[::-1], 0)
        return cls(times, np.cumprod(np.divide(later, later + censored, out=np.ones_like(later), where=censored > 0)))

    def at(self, times: np.ndarray) -> np.ndarray:
        values = self._values[np.searchsorted(self.times, times, side="right")]
        return np.where((times > self.times[-1]) & (self.survival[-1] > 0), np.nan, values)

    def value(self, estimand: Estimand, horizon: float) -> float:
        """The curve at the horizon, or the area under it up to there."""
        if not estimand.is_area:
            return float(self.at(np.array(horizon)))
        starts = np.append(self.origin, self.times[self.times < horizon])
        area = np.diff(starts, append=horizon) @ self._values[: len(starts)]
        return float(area) if np.isfinite(self.at(np.array(horizon))) else np.nan

    def steps(self, until: float, most: int = _DRAWN_STEPS) -> tuple[np.ndarray, np.ndarray]:
        """Times and values to draw: the start, at most `most` of the jumps, and the end."""
        end = min(until, self.times[-1])
        jumps = self.times[(np.diff(self._values) != 0) & (self.times <= end)]
        if len(jumps) > most:
            jumps = jumps[np.linspace(0, len(jumps) - 1, most).round().astype(int)]
        times = np.union1d(jumps, [self.origin, end])
        return times, self.at(times)

    @property
    def _values(self) -> np.ndarray:
        """At the start, and then after each time."""
        return np.append(1.0, self.survival) if self.incidence is None else np.append(0.0, self.incidence)
