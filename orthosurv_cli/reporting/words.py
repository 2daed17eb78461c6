"""The study's own words for its arms, event and time, and the unit in which an effect reads best."""

import math
from dataclasses import dataclass

from orthosurv_cli.base.names import ARM_NAMES
from orthosurv_cli.reporting.numbers import with_interval
from orthosurv_cli.results.data import Labels
from orthosurv_cli.results.estimates import Interval
from orthosurv_cli.results.summary import SubgroupTest
from orthosurv_cli.scores.design import PLAIN, Design
from orthosurv_cli.scores.estimands import COMPETING, EVENT, Estimand
from orthosurv_cli.scores.target import Target


@dataclass(frozen=True)
class Words:
    """A simulation has no `labels`."""

    labels: Labels | None
    design: Design
    time_unit: str | None

    @classmethod
    def of(cls, labels: Labels | None, design: Design = PLAIN, time_unit: str | None = None) -> "Words":
        return cls(labels, design, time_unit or (labels.time_unit if labels else None))

    def arm(self, arm: int) -> str:
        """Such as `treated (hormon = 1)`."""
        if self.design.has_several_arms:
            return self.value(arm)
        return f"{ARM_NAMES[arm]} ({self.value(arm)})" if self.labels else ARM_NAMES[arm]

    def value(self, arm: int) -> str:
        if self.labels:
            return f"{self.labels.treatment} = {self.labels.arm_labels[arm]}"
        return f"arm {arm}" if self.design.has_several_arms else ("the control", "the treatment")[arm]

    def comparison(self, target: Target) -> str:
        """As the subject of a verb."""
        return "{}, compared with {},".format(*map(self.value, target.pair)) if target.names_its_arms else "treatment"

    def event(self, cause: int | None = EVENT) -> str:
        """With the codes that mark it."""
        labels, name = self.labels, self.kind(cause)
        if not labels:
            return name
        own, competing = labels.event_values, labels.competing_values or []
        values = " or ".join(own if cause == EVENT else competing if cause else own + competing)
        return f"{name} ({labels.event}{' = ' if values else ''}{values})"

    def kind(self, cause: int | None) -> str:
        if cause == COMPETING:
            return "the competing event"
        return "either event" if cause is None and self.design.has_competing else "the event"

    @property
    def time_axis(self) -> str:
        name = f"Time ({self.labels.time})" if self.labels and self.labels.time.lower() != "time" else "Time"
        return f"{name}, {self.time_unit}" if self.time_unit else name

    def time(self, time: float) -> str:
        """Such as `1,825 days`, or `dtime = 1,825` where the unit is not known."""
        if self.time_unit:
            return f"{time:,.12g} {self.time_unit.removesuffix('s') if time == 1 else self.time_unit}"
        return f"{self.labels.time} = {time:,.12g}" if self.labels else f"time {time:,.12g}"

    def outcome(self, estimand: Estimand, when: str, *, with_codes: bool = False) -> str:
        event = self.event(estimand.cause) if with_codes else self.kind(estimand.cause)
        span = f"from {self.time(self.design.landmark)} " * bool(self.design.landmark) + f"up to {when}"
        if estimand.cause:
            return f"the mean time lost to {event} {span}" if estimand.is_area else f"the risk of {event} by {when}"
        if with_codes or self.design.has_competing:
            return (
                f"the mean time free of {event} {span}"
                if estimand.is_area
                else f"the chance of being free of {event} at {when}"
            )
        return f"the mean event-free time {span}" if estimand.is_area else f"the chance of being event-free at {when}"

    def title(self, target: Target) -> str:
        name = self._name(target.estimand)
        if target.arm is not None:
            title = f"{name.capitalize()} under {self.value(target.arm)}"
        else:
            title = (
                f"Effect on {name}" + ": {} against {}".format(*map(self.value, target.pair)) * target.names_its_arms
            )
        return title + (f", given {', '.join(target.given)}" if target.given else "")

    def measure(self, target: Target) -> "Measure":
        estimand, noun = target.estimand, "effect" if target.arm is None else "value"
        name = self._name(estimand) if estimand.cause or not estimand.is_area else "restricted mean"
        name = f"Difference in {name}" if target.arm is None else name.capitalize()
        if estimand.is_area:
            unit = self.time_unit or (f"units of {self.labels.time}" if self.labels else "units of time")
            return Measure(1.0, unit, f"{name} ({unit})", noun, target.ranking_sign < 0)
        axis = f"{name} ({'percentage points' if target.arm is None else '%'})"
        return Measure(100.0, "percentage points", axis, noun, target.ranking_sign < 0)

    def curve_axis(self, estimand: Estimand) -> str:
        return f"{estimand.curve.noun.capitalize()} (%)" if estimand.cause else "Event-free (%)"

    def _name(self, estimand: Estimand) -> str:
        name = estimand.noun.removesuffix(" probability")
        return name.replace("survival", "event-free survival") if self.design.has_competing else name


@dataclass(frozen=True)
class Measure:
    scale: float
    unit: str  # of a difference
    axis: str
    noun: str  # `effect` for a difference between the arms, else `value`
    is_reduction: bool = False  # whether a benefit is below zero

    @property
    def suffix(self) -> str:
        """What follows a number."""
        return "%" if self.scale == 100 and not self.is_effect else f" {self.unit}"

    @property
    def ranked(self) -> str:
        """What patients are ranked by."""
        return "reduction" if self.is_reduction else self.noun

    @property
    def is_effect(self) -> bool:
        return self.noun == "effect"

    def interval(self, line: Interval) -> str:
        return minus(with_interval(line, self.scale, sign=self.is_effect))

    def difference(self, line: Interval) -> str:
        return minus(with_interval(line, self.scale))

    def number(self, value: float) -> str:
        if math.isnan(value):
            return "–"
        value *= self.scale
        digits = "z,.1f" if self.scale == 100 or abs(value) >= 10 else "z.3g"
        return minus(format(value, "+" * self.is_effect + digits))


def minus(number_text: str) -> str:
    """Typeset signs. Never for users' own text."""
    return number_text.replace("-", "−") if len(number_text) > 1 else number_text.replace("-", "–")


def listed(items: list[str], most: int = 12) -> str:
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def noun_of_rows(clusters: int | None) -> str:
    """In clusters, a row may be an eye or a visit."""
    return "rows" if clusters else "patients"


def size_of(rows: int, clusters: int | None) -> str:
    return f"{rows:,} {noun_of_rows(clusters)}" + (f" in {clusters:,} clusters" if clusters else "")


def groups_tested(test: SubgroupTest) -> str:
    if test.groups_tested == test.groups:
        return "the groups"
    names = listed([f"'{group}'" for group in test.tested], 6) or f"{test.groups_tested} groups"
    return f"{names} (the others have too little data)"


def suspicion(suspects: list[str]) -> str:
    them = "it" if len(suspects) == 1 else "them"
    return (
        f"{listed(suspects)} may have been measured after treatment started. If so, the estimate can be far off: "
        f"run the study again without {them}."
    )


def unadjusted_name(target: Target) -> str:
    return "Aalen-Johansen" if target.estimand.cause and target.design.has_competing else "Kaplan-Meier"


def roles_of(target: Target) -> list[str]:
    """What its two arms are called in a heading, the treated one first."""
    return [target.design.arms[arm] for arm in target.pair]
