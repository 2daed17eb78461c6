"""What the data can support."""

from dataclasses import dataclass, field

from orthosurv_cli.base.notices import Notice
from orthosurv_cli.results.data import Labels
from orthosurv_cli.results.estimates import Keyed, SampleSizes
from orthosurv_cli.results.records import Record, optional
from orthosurv_cli.results.summary import Recommendation
from orthosurv_cli.scores.target import Target


@dataclass(frozen=True, kw_only=True)
class Overlap(Record):
    """How patients' chances of one kind are spread, in the arm where each is lower."""

    kind: str  # treatment, censoring (or, with delayed entry, entry) or survival
    horizon: float
    minimum: float
    fifth_percentile: float
    median: float
    share_low: float
    share_very_low: float
    shortfall: float
    is_low: bool


@dataclass(frozen=True, kw_only=True)
class Driver(Record):
    """A covariate that tells who has a low chance, and `where` along it they are."""

    covariate: str
    explained: float
    where: str
    rows: int
    treated: int
    share_low_there: float
    share_low_elsewhere: float


@dataclass(frozen=True, kw_only=True)
class LowOverlap(Record):
    kind: str
    horizons: list[float]
    share_low: float  # at the first of those
    shortfall: float
    drivers: list[Driver]


@dataclass(frozen=True, kw_only=True)
class Histogram(Record):
    kind: str
    horizon: float | None
    edges: list[float]
    control: list[float]
    treated: list[float]


@dataclass(frozen=True, kw_only=True)
class FollowUp(Record):
    """Unweighted counts in one arm: events and censorings so far, and those still at risk."""

    horizon: float
    arm: int
    name: str
    rows: int
    events: int
    competing_events: int | None = optional()
    censored: int
    at_risk: int


@dataclass(frozen=True, kw_only=True)
class Balance(Record):
    """Treated minus control means, in pooled standard deviations from before weighting."""

    covariate: str
    term: str
    mean_control: float
    mean_treated: float
    before: float
    after: float  # inverse-propensity weights, as DR has
    after_overlap: float  # the T-learner's
    imbalanced: list[str]  # those of the last two under which the difference is both large and beyond chance


@dataclass(frozen=True, kw_only=True)
class CalibrationBin(Record):
    rows: int
    risk: float
    predicted: float
    observed: float
    ci_low: float
    ci_high: float


@dataclass(frozen=True, kw_only=True)
class NuisanceCalibration(Record):
    nuisance: str
    horizon: float | None
    predicted: float
    observed: float
    largest_gap: float
    is_miscalibrated: bool
    bins: list[CalibrationBin]


@dataclass(frozen=True, kw_only=True)
class LearnerSupport(SampleSizes, Keyed):
    share_floored: float
    share_negative_rho: float
    variance_ratio: float | None  # against DR; None for a weighting of the user's
    population: str
    caveats: list[str]


@dataclass(frozen=True, kw_only=True)
class Thresholds(Record):
    chance: float
    share: float
    balance: float


@dataclass(frozen=True, kw_only=True)
class Diagnosis(Record):
    estimand: str
    target: Target
    labels: Labels | None
    rows: int
    horizons: list[float]
    low_overlap: list[str]  # kinds, the worst first
    worst_overlap: str | None
    findings: list[LowOverlap]
    recommended: Recommendation
    last_supported_horizon: float | None
    last_supported_reason: str
    thresholds: Thresholds
    overlap: list[Overlap]
    histograms: list[Histogram]
    follow_up: list[FollowUp]
    balance: list[Balance]
    calibration: list[NuisanceCalibration]
    learners: list[LearnerSupport]
    caveats: dict[str, str]  # what each means
    notices: list[Notice] = field(default_factory=list)
