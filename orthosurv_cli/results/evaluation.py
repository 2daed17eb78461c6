"""Whether the effect varies, how well the second stages capture that, and whom to treat."""

from dataclasses import dataclass, field

from orthosurv_cli.base.notices import Notice
from orthosurv_cli.results.estimates import Interval, Keyed
from orthosurv_cli.results.records import Record, optional
from orthosurv_cli.scores.target import Target


@dataclass(frozen=True, kw_only=True)
class Accuracy(Keyed):
    """Against the true effects of a simulation's test rows."""

    pehe: float
    mean_estimate: float
    true_average: float


@dataclass(frozen=True, kw_only=True)
class HeterogeneityTest(Record):
    estimand: str
    horizon: float | None  # None for all together
    p_value: float


@dataclass(frozen=True, kw_only=True)
class Validation(Keyed):
    excess_loss: Interval  # over that of a constant effect
    calibration_slope: Interval
    autoc: Interval
    qini: Interval


@dataclass(frozen=True, kw_only=True)
class CalibrationGroup(Interval, Keyed):
    group: int  # from 1, for the smallest predictions
    predicted: float


@dataclass(frozen=True, kw_only=True)
class TocPoint(Interval, Keyed):
    share: float


@dataclass(frozen=True)
class Question(Record):
    """A number at most (or above) a threshold, or a level among some. Missing values pass only if `missing`."""

    covariate: str
    missing: bool | None  # None where the data have no missing value
    threshold: float | None = None
    is_above: bool = False
    levels: tuple[str, ...] = ()  # for a number, its one value on this side, where it has only two


@dataclass(frozen=True, kw_only=True)
class RuleLeaf(Interval):
    who: str
    treat: bool
    conditions: tuple[Question, ...]
    share: float


@dataclass(frozen=True, kw_only=True)
class RuleValue(Record):
    leaves: list[RuleLeaf]
    treated_share: float
    beats_both: bool
    against_none: Interval
    against_all: Interval
    all_against_none: Interval


@dataclass(frozen=True, kw_only=True)
class Rule(RuleValue):
    estimand: str
    horizon: float
    chosen_on: int  # rows
    valued_on: int


@dataclass(frozen=True, kw_only=True)
class Scope(Record):
    """What was evaluated. `horizon` and `learner` are those shown in detail."""

    estimand: str
    target: Target
    learners: list[str]
    population: str | None = None  # the weighting of the held-out checks; None where there are none
    truth: str | None = optional()  # `exact`, or `pairs` for twins
    horizon: float | None = optional()
    learner: str | None = None


@dataclass(frozen=True, kw_only=True)
class Evaluation(Record):
    """Of one target. `targets` is a list so that the tables of several targets can be joined."""

    pehe: list[Accuracy] = field(default_factory=list)
    targets: list[Scope]
    heterogeneity: list[HeterogeneityTest] = field(default_factory=list)
    validation: list[Validation] = field(default_factory=list)
    calibration: list[CalibrationGroup] = field(default_factory=list)
    toc: list[TocPoint] = field(default_factory=list)
    rules: list[Rule] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)

    @property
    def scope(self) -> Scope:
        return self.targets[0]

    @property
    def target(self) -> Target:
        return self.scope.target
