"""Whether the effect varies, how well the second stages capture that, and whom to treat."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, Self

from orthosurv_cli.base.notices import Notice
from orthosurv_cli.results.estimates import Interval, Keyed
from orthosurv_cli.results.records import Record, optional
from orthosurv_cli.scores.target import Target

Advice = Literal["treat", "do not treat", "no advice"]
NO_ADVICE: Advice = "no advice"
REASONS = {
    "no_support": "too few such patients were in one of the arms, or were followed that long",
    "no_evidence": "the data do not show whether treatment helps",
    "few_events": "there are too few events or clusters to trust the interval",
    "competing_event": "fewer events of one kind may be offset by more of the other",
    "points_other_way": "the effect varies, and there it may go the other way",
    "earlier_release": "an earlier release made this rule without checking its support; evaluate it again",
    "after_treatment": "a covariate may have been measured after treatment started",
}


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

    def in_words(self, name: str, level: Callable[[str], str] = str, unit: str | None = None) -> str:
        if self.threshold is None or self.levels:
            return f"{name} is {' or '.join([*map(level, self.levels), *['missing'] * bool(self.missing)])}"
        if math.isinf(self.threshold):
            return f"{name} is {'missing' if self.missing else 'not missing'}"
        text = f"{name} {'>' if self.is_above else '≤'} {self.threshold:.15g}" + f" {unit}" * bool(unit)
        return f"({text} or missing)" if self.missing else text


@dataclass(frozen=True, kw_only=True)
class RuleLeaf(Interval):
    who: str
    treat: bool  # whether that is the advice
    conditions: tuple[Question, ...]
    share: float  # of the population of the checks
    advice: Advice = NO_ADVICE
    why_none: str | None = None  # one of REASONS
    share_of_rows: float = math.nan
    share_unsupported: float = math.nan  # of its own rows, those with a low chance of one arm or of being followed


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
    chosen_on: int  # rows; none where its evidence is the average effect
    valued_on: int

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        """Rules stored before there was a choice of advice kept only `treat`, which says nothing of support."""
        leaves = [{"why_none": "earlier_release", "share_of_rows": leaf["share"]} | leaf for leaf in stored["leaves"]]
        return super().from_dict(stored | {"leaves": leaves})

    @property
    def is_trivial(self) -> bool:
        """Whether its only evidence is the average effect, so that it has no estimates of its own to show."""
        return self.chosen_on == 0 or len(self.leaves) == 1

    @property
    def is_all_advised(self) -> bool:
        """Only then is its value that of the advice that it gives."""
        return not self.is_trivial and all(leaf.why_none in (None, "no_support") for leaf in self.leaves)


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
