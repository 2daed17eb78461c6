"""What a manuscript says of a study beside its adjusted results: the patients, their follow-up and the raw arms."""

import math
from dataclasses import dataclass, field
from typing import Literal

from orthosurv_cli.results.estimates import Interval
from orthosurv_cli.results.overview import Counts
from orthosurv_cli.results.records import Record
from orthosurv_cli.results.summary import Risks
from orthosurv_cli.scores.target import Target


@dataclass(frozen=True, kw_only=True)
class Differences(Record):
    """Standardised, against the control. Of several arms, the one that is furthest from 0."""

    before: float
    after: float  # NaN where there are no weights


@dataclass(frozen=True, kw_only=True)
class Share(Record):
    """Lists are by arm, the control first. Shares have the sampling weights, and rows do not."""

    kind: Literal["level", "others", "missing"]
    level: str = ""  # of `others`, how many levels they are
    rows: list[int]
    shares: list[float]  # of those whose value is known; for `missing`, of all
    differences: Differences


@dataclass(frozen=True, kw_only=True)
class Spread(Record):
    mean: float = math.nan
    sd: float = math.nan
    lower_quartile: float = math.nan
    median: float = math.nan
    upper_quartile: float = math.nan


@dataclass(frozen=True, kw_only=True)
class Characteristic(Record):
    """A measurement has `spreads`, by arm, and their `differences`. Any covariate may have `shares`."""

    covariate: str
    spreads: list[Spread] = field(default_factory=list)
    differences: Differences | None = None
    shares: list[Share]


@dataclass(frozen=True, kw_only=True)
class ArmFollowUp(Record):
    """A time that the curve does not reach is NaN."""

    arm: int | None  # None is all of them
    counts: Counts
    follow_up: list[float]  # the quartiles, by reverse Kaplan-Meier
    survival: Interval  # the median time free of any event


@dataclass(frozen=True, kw_only=True)
class Comparison(Record):
    """Of two arms, for one estimand, without the scores."""

    estimand: str
    pair: tuple[int, int]
    population: str  # of the adjusted results that it stands beside
    weighting: str | None  # the learner whose weights describe that population, if treatment alone decides it
    risks: list[Risks]  # unadjusted, at each horizon
    hazard_ratio: Interval
    weighted_hazard_ratio: Interval | None


@dataclass(frozen=True, kw_only=True)
class Description(Record):
    weighting: str | None  # the learner whose weights are meant by `after`
    baseline: list[Characteristic]
    follow_up: list[ArmFollowUp]
    comparisons: list[Comparison]

    def beside(self, target: Target, population: str) -> Comparison:
        key = (target.estimand.name, target.pair, population)
        return next(one for one in self.comparisons if (one.estimand, one.pair, one.population) == key)
