"""Whether the effect varies, how well the second stages capture that, and whom to treat."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal, Self

from orthosurv_cli.base.notices import Notice
from orthosurv_cli.results.estimates import Interval, Keyed
from orthosurv_cli.results.records import Record, optional
from orthosurv_cli.scores.target import Target

Advice = Literal["treat", "do not treat", "no advice"]
NO_ADVICE: Advice = "no advice"
REASONS = {
    "no_support": "the data hold too few such patients in one of the arms",
    "no_evidence": "the data do not show whether treatment helps",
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


@dataclass(frozen=True, kw_only=True)
class RuleLeaf(Interval):
    who: str
    treat: bool  # whether that is the advice
    conditions: tuple[Question, ...]
    share: float  # of the population of the checks
    advice: Advice = NO_ADVICE
    why_none: str | None = None  # one of REASONS
    share_of_rows: float = math.nan
    share_unsupported: float = math.nan  # of its own rows, those that `predict` would flag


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
    chosen_on: int  # rows; none for a rule that asks nothing about the effect
    valued_on: int

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> Self:
        """Format 1 advised on every leaf. Its advice stands where its own interval bears it out."""

        def advised(leaf: dict[str, Any]) -> dict[str, Any]:
            low, high = (math.nan if leaf[end] is None else leaf[end] for end in ("ci_low", "ci_high"))
            advice = advice_from(low, high, leaning=leaf["treat"])
            why_none = "no_evidence" if advice == NO_ADVICE else None
            return {"advice": advice, "why_none": why_none, "share_of_rows": leaf["share"]} | leaf

        return super().from_dict(stored | {"leaves": [advised(leaf) for leaf in stored["leaves"]]})

    @property
    def is_trivial(self) -> bool:
        """Whether it says the same of all for whom there is support. Its evidence is then the average effect."""
        return sum(leaf.why_none != "no_support" for leaf in self.leaves) <= 1

    @property
    def is_all_advised(self) -> bool:
        """Only then is its value that of the advice that it gives."""
        return not self.is_trivial and all(leaf.why_none in (None, "no_support") for leaf in self.leaves)


def advice_from(low: float, high: float, leaning: bool | None = None) -> Advice:
    """From the effect's interval. A leaf that was chosen with a leaning can only be advised that way."""
    if low > 0 and leaning is not False:
        return "treat"
    return "do not treat" if high < 0 and leaning is not True else NO_ADVICE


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
