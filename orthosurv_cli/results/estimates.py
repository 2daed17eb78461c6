"""The parts that many lines of results share."""

import math
from dataclasses import dataclass
from typing import TypedDict

from orthosurv_cli.results.records import Record


@dataclass(frozen=True, kw_only=True)
class Interval(Record):
    """An estimate with its 95% interval. The last three are NaN where no interval can be trusted."""

    estimate: float
    std_error: float
    ci_low: float
    ci_high: float

    @property
    def has_interval(self) -> bool:
        return math.isfinite(self.ci_low)


UNKNOWN = Interval(estimate=math.nan, std_error=math.nan, ci_low=math.nan, ci_high=math.nan)


@dataclass(frozen=True, kw_only=True)
class Keyed(Record):
    learner: str
    estimand: str  # the whole target's name
    horizon: float


@dataclass(frozen=True, kw_only=True)
class SampleSizes(Record):
    """Kish's size from f, and from ρ. The sums are over ρ, which can rest on far fewer rows than f does."""

    effective_sample_size: float
    rho_sample_size: float

    @property
    def smaller_sample_size(self) -> float:
        return min(self.effective_sample_size, self.rho_sample_size)


# The same fields as keywords, for building the lines that include them.


class IntervalFields(TypedDict):
    estimate: float
    std_error: float
    ci_low: float
    ci_high: float


class Key(TypedDict):
    learner: str
    estimand: str
    horizon: float


class SampleSizeFields(TypedDict):
    effective_sample_size: float
    rho_sample_size: float
