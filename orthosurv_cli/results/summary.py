"""Average effects: overall, over time, in subgroups and along covariates."""

from dataclasses import dataclass, field

from orthosurv_cli.base.notices import Notice
from orthosurv_cli.results.data import Labels
from orthosurv_cli.results.estimates import Interval, Keyed, SampleSizes
from orthosurv_cli.results.records import Record, optional
from orthosurv_cli.scores.target import Target


@dataclass(frozen=True, kw_only=True)
class Average(SampleSizes, Interval, Keyed):
    p_value: float  # against no effect; NaN for one arm's value
    implied_std_error: float  # by the nuisances, rather than by the sample
    weighting: str  # the learner itself, or what `auto` stands for
    population: str
    caveats: list[str]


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
    caveats: list[str] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class Unadjusted(Record):
    """From the arms' Kaplan-Meier curves."""

    horizon: float
    estimate: float
    control: float
    treated: float


@dataclass(frozen=True, kw_only=True)
class StepCurve(Record):
    times: list[float]
    survival: list[float]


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
    control: ArmCurve
    treated: ArmCurve
    effect: Band


@dataclass(frozen=True, kw_only=True)
class Recommendation(Record):
    learner: str
    reason: str
    population: str | None = optional()


@dataclass(frozen=True, kw_only=True)
class Summary(Record):
    average: list[Average]  # of the learners asked for
    other_averages: list[Average]
    subgroups: list[Subgroup]
    subgroup_tests: list[SubgroupTest]
    projection: list[ProjectionTerm]
    importance: list[Importance]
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

    def soundest_average(self, horizon: float) -> Average:
        """Of those asked for."""
        return min((line for line in self.average if line.horizon == horizon), key=lambda line: len(line.caveats))

    def headline_averages(self, horizon: float) -> list[Average]:
        """Those asked for, and the recommended one where all of those are in doubt; the soundest first."""
        lines = [line for line in self.average if line.horizon == horizon]
        if lines and all(line.caveats for line in lines):
            lines += [
                line
                for line in self.other_averages
                if (line.horizon, line.learner) == (horizon, self.recommended.learner)
                and len(line.caveats) < len(lines[0].caveats)
            ]
        return sorted(lines, key=lambda line: len(line.caveats))[:2]
