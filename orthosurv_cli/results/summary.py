"""Average effects: overall, over time, in subgroups and along covariates."""

import math
from dataclasses import dataclass, field
from typing import Any, Self

from orthosurv_cli.base.notices import Notice
from orthosurv_cli.results.data import Labels
from orthosurv_cli.results.estimates import Interval, Keyed, SampleSizes
from orthosurv_cli.results.records import Record, optional
from orthosurv_cli.scores.target import Target


@dataclass(frozen=True, kw_only=True)
class Simultaneous(Record):
    """An interval and a p-value that allow for the number of comparisons between several arms."""

    comparisons: int
    ci_low: float
    ci_high: float
    p_value: float


@dataclass(frozen=True, kw_only=True)
class Average(SampleSizes, Interval, Keyed):
    p_value: float  # against no effect; NaN for one arm's value
    implied_std_error: float  # by the nuisances, rather than by the sample
    sample_std_error: float = math.nan  # from the spread of the scores alone
    weighting: str  # the learner itself, or what `auto` stands for
    population: str
    caveats: list[str]
    contrast: list[str] | None = optional()  # the first arm less the second, unless it is treated less control
    simultaneous: Simultaneous | None = optional()


@dataclass(frozen=True, kw_only=True)
class NumberNeeded(Record):
    """To treat, for one event fewer; negative for one more. The ends are those of the difference, inverted."""

    estimate: float
    ci_low: float
    ci_high: float
    through_infinity: bool  # it runs from benefit at `ci_low`, through no effect, to harm at `ci_high`


@dataclass(frozen=True, kw_only=True)
class Risks(Keyed):
    """Of the event by the horizon, in one population; or else the mean times. Treated comes before control."""

    population: str
    measure: str
    control: Interval
    treated: Interval
    difference: Interval
    ratio: Interval
    number_needed_to_treat: NumberNeeded | None
    caveats: list[str]
    contrast: list[str] | None = optional()


@dataclass(frozen=True, kw_only=True)
class Adjustment(Record):
    covariate: str
    horizon: float
    shift: float  # about how far adjusting for it moves the estimate


@dataclass(frozen=True, kw_only=True)
class Subgroup(Interval, Keyed):
    covariate: str
    group: str
    rows: int
    treated: int
    events: int
    caveats: list[str]


@dataclass(frozen=True, kw_only=True)
class SubgroupTest(Keyed):
    """Of no difference between the groups that have enough data."""

    covariate: str
    groups: int
    groups_tested: int
    tested: list[str] = field(default_factory=list)
    p_value: float


@dataclass(frozen=True, kw_only=True)
class ProjectionTerm(Interval, Keyed):
    term: str
    covariate: str | None
    reference: str | None  # the level that a level is compared with
    p_value: float
    caveats: list[str]


@dataclass(frozen=True, kw_only=True)
class Importance(Keyed):
    covariate: str
    rank: int | None  # None where it does not stand out from noise, or from those that are ranked
    importance: float
    effect_sd: float
    p_value: float
    explained_by: list[str]
    together_with: str | None = optional()  # where its evidence is that of a product with this covariate
    caveats: list[str] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class Unadjusted(Record):
    """From the arms' Kaplan-Meier curves, or for one kind of event their Aalen-Johansen curves."""

    horizon: float
    estimate: float
    control: float
    treated: float


@dataclass(frozen=True, kw_only=True)
class StepCurve(Record):
    times: list[float]
    survival: list[float] | None = optional()
    incidence: list[float] | None = optional()

    @property
    def values(self) -> list[float]:
        return self.survival or self.incidence or []


@dataclass(frozen=True, kw_only=True)
class Band(Record):
    """A curve with its simultaneous band. `unconstrained` is before it is made monotone and kept in range."""

    estimate: list[float]
    band_low: list[float]
    band_high: list[float]
    unconstrained: list[float]
    std_error: list[float]
    critical_value: float


@dataclass(frozen=True, kw_only=True)
class ArmCurve(Band):
    kaplan_meier: list[float]
    at_risk: list[int]


@dataclass(frozen=True, kw_only=True)
class Curves(Record):
    learner: str
    population: str
    is_extrapolated: bool
    low_censoring_overlap_from: float | None
    is_discrete: bool
    times: list[float]
    control: ArmCurve  # of survival; or, where the estimand is about one kind of event, of its cumulative incidence
    treated: ArmCurve
    effect: Band


@dataclass(frozen=True, kw_only=True)
class Recommendation(Record):
    learner: str
    reason: str
    population: str | None = optional()


@dataclass(frozen=True, kw_only=True)
class Summary(Record):
    headline: Average  # the answer, at the horizon that is shown in detail
    risks: list[Risks] = field(default_factory=list)  # in its population, at each horizon
    competing: list[Risks] = field(default_factory=list)  # the same, of the other kind of event
    competing_subgroups: list[Subgroup] = field(default_factory=list)
    suspects: list[str] = field(default_factory=list)  # covariates that may have been measured after treatment
    adjustments: list[Adjustment] = field(default_factory=list)
    average: list[Average]  # of the learners asked for
    other_averages: list[Average]
    subgroups: list[Subgroup]
    subgroup_tests: list[SubgroupTest]
    projection: list[ProjectionTerm]
    importance: list[Importance]
    modifiers: list[Subgroup] = field(default_factory=list)  # the headline, in groups of the most important covariates
    estimand: str
    target: Target
    quantity: str
    labels: Labels | None
    rows: int
    clusters: int | None
    is_weighted: bool
    level: float
    clip: float
    recommended: Recommendation
    unadjusted: list[Unadjusted]
    kaplan_meier: dict[str, StepCurve]  # by arm
    curves: list[Curves]
    caveats: dict[str, str]  # what each means
    notices: list[Notice] = field(default_factory=list)

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        """Format 1 stored no headline. Its population follows from the caveats, as it does from the overlap now."""
        first = stored["average"][0]
        is_unsupported = first["learner"] == "DR" and "treatment_overlap" in first["caveats"]
        lines = [line for line in stored["average"] + stored["other_averages"] if line["learner"] == "T"]
        lines = (
            lines
            if is_unsupported and lines
            else [line for line in stored["average"] if line["learner"] == first["learner"]]
        )
        return super().from_dict({"headline": lines[-1]} | stored)

    @property
    def headlines(self) -> list[Average]:
        """The answer at each horizon."""
        return [line for line in self.average + self.other_averages if line.learner == self.headline.learner]

    @property
    def population_of_risks(self) -> str:
        return (self.risks or self.headlines)[0].population

    @property
    def leading_averages(self) -> list[Average]:
        """Those, and then any others that were asked for."""
        return self.headlines + [line for line in self.average if line.weighting != self.headline.weighting]

    @property
    def leading_curves(self) -> list[Curves]:
        """Those nearest to the headline's population first."""
        own = self.headline.weighting
        nearest = "T" if "T" in own.split("+") or own == "IV" else "DR"
        return sorted(self.curves, key=lambda curves: (curves.learner != own, curves.learner != nearest))

    def subgroups_overall(self, horizon: float) -> Average:
        """The leading average among those that have subgroups or a projection."""
        lines = [line for line in self.headlines + self.average if line.horizon == horizon]
        split = {line.learner for line in self.subgroups} | {line.learner for line in self.projection}
        return next((line for line in lines if line.learner in split), lines[0])

    def movers(self, horizon: float) -> list[Adjustment]:
        """The few covariates that move the estimate most, where adjustment moves it by over a standard error."""
        index = [line.horizon for line in self.unadjusted].index(horizon)
        line, raw = self.headlines[index], self.unadjusted[index]
        moved, error = line.estimate - raw.estimate, line.std_error
        large = [
            one for one in self.adjustments if one.horizon == horizon and one.shift * moved > abs(moved) * error / 4
        ]
        return large[:3] if abs(moved) > error else []
