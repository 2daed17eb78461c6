"""Unadjusted survival curves, with sampling weights."""

from dataclasses import dataclass

import numpy as np

from orthosurv_cli.scores.estimands import Estimand

_DRAWN_STEPS = 400  # more cannot be seen in a figure


@dataclass(frozen=True)
class KaplanMeier:
    """A step function that is known up to the last observed time, and NaN after it unless it has reached 0."""

    times: np.ndarray  # every observed time, increasing
    survival: np.ndarray  # just after each

    @classmethod
    def fit(cls, time: np.ndarray, event: np.ndarray, weight: np.ndarray) -> "KaplanMeier":
        """One who is censored at the time of an event is at risk for it."""
        times, index = np.unique(time, return_inverse=True)
        at_risk = np.cumsum(np.bincount(index, weight)[::-1])[::-1]
        return cls(times, np.cumprod(1 - np.bincount(index, weight * event) / at_risk))

    @classmethod
    def of_censoring(cls, time: np.ndarray, event: np.ndarray, weight: np.ndarray) -> "KaplanMeier":
        """The chance of staying uncensored. One whose event is at a time is not at risk of censoring then."""
        times, index = np.unique(time, return_inverse=True)
        censored = np.bincount(index, weight * ~event)
        later = np.append(np.cumsum(np.bincount(index, weight)[:0:-1])[::-1], 0)
        return cls(times, np.cumprod(np.divide(later, later + censored, out=np.ones_like(later), where=censored > 0)))

    def at(self, times: np.ndarray) -> np.ndarray:
        values = np.append(1.0, self.survival)[np.searchsorted(self.times, times, side="right")]
        return np.where((times > self.times[-1]) & (values > 0), np.nan, values)

    def value(self, estimand: Estimand, horizon: float) -> float:
        """The survival probability at the horizon, or the area under the curve up to it."""
        if not estimand.is_area:
            return float(self.at(np.array(horizon)))
        starts = np.append(0.0, self.times[self.times < horizon])
        area = np.diff(starts, append=horizon) @ np.append(1.0, self.survival)[: len(starts)]
        return float(area) if np.isfinite(self.at(np.array(horizon))) else np.nan

    def steps(self, until: float, most: int = _DRAWN_STEPS) -> tuple[np.ndarray, np.ndarray]:
        """Times and values to draw: the start, at most `most` of the drops, and the end."""
        end = min(until, self.times[-1])
        drops = self.times[(np.diff(self.survival, prepend=1.0) < 0) & (self.times <= end)]
        if len(drops) > most:
            drops = drops[np.linspace(0, len(drops) - 1, most).round().astype(int)]
        times = np.union1d(drops, [0.0, end])
        return times, self.at(times)
