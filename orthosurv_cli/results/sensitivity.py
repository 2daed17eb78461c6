"""How far the average could move if its assumptions were wrong."""

from dataclasses import dataclass, field

from orthosurv_cli.base.notices import Notice
from orthosurv_cli.results.data import Labels
from orthosurv_cli.results.estimates import Interval, Keyed
from orthosurv_cli.results.records import Record
from orthosurv_cli.scores.target import Target


@dataclass(frozen=True, kw_only=True)
class Assumed(Interval, Keyed):
    """The average where the assumptions hold."""

    population: str
    caveats: list[str]


@dataclass(frozen=True, kw_only=True)
class Bounds(Record):
    """Where the effect could lie, and the same with sampling error."""

    low: float
    high: float
    ci_low: float
    ci_high: float


@dataclass(frozen=True, kw_only=True)
class AtStrength(Bounds):
    strength: float  # the share that the confounder explains of what is left of both treatment and the outcome


@dataclass(frozen=True, kw_only=True)
class Confounding(Keyed):
    """Each `_ci` is what it takes to make the finding inconclusive. One arm's value has only bounds."""

    bias_scale: float  # B
    robustness_value: float
    robustness_value_ci: float
    risk_ratio: float  # with the E-values, NaN for a mean time
    e_value: float
    e_value_ci: float
    bounds: list[AtStrength]


@dataclass(frozen=True, kw_only=True)
class Benchmark(Bounds, Keyed):
    """For a confounder as strong as this covariate."""

    covariate: str
    outcome_share: float
    treatment_share: float


@dataclass(frozen=True, kw_only=True)
class AtDelta(Interval):
    delta: float  # the event's rate after censoring, over that of like patients who are still followed


@dataclass(frozen=True, kw_only=True)
class Censoring(Keyed):
    """Informative in one arm, and not in any other."""

    arm: int
    censored: int  # of its patients, before the horizon
    tipping_point: float | None  # None where no δ on the curve makes the finding inconclusive
    curve: list[AtDelta]


@dataclass(frozen=True, kw_only=True)
class Sensitivity(Record):
    estimand: str
    target: Target
    labels: Labels | None
    horizon: float  # the one that is shown in detail
    average: list[Assumed]
    confounding: list[Confounding]  # none for a randomised study
    benchmarks: list[Benchmark]
    censoring: list[Censoring]
    notices: list[Notice] = field(default_factory=list)
