"""The study's own words for its arms, event and time, and the unit in which an effect reads best."""

import math
from dataclasses import dataclass

from orthosurv_cli.base.names import ARM_NAMES
from orthosurv_cli.reporting.numbers import with_interval
from orthosurv_cli.results.data import Labels
from orthosurv_cli.results.estimates import Interval
from orthosurv_cli.results.summary import SubgroupTest
from orthosurv_cli.scores.target import Target


@dataclass(frozen=True)
class Words:
    """A simulation has no `labels`."""

    labels: Labels | None
    time_unit: str | None

    @classmethod
    def of(cls, labels: Labels | None, time_unit: str | None = None) -> "Words":
        return cls(labels, time_unit or (labels.time_unit if labels else None))

    def arm(self, arm: int) -> str:
        """Such as `treated (hormon = 1)`."""
        return f"{ARM_NAMES[arm]} ({self.value(arm)})" if self.labels else ARM_NAMES[arm]

    def value(self, arm: int) -> str:
        if not self.labels:
            return ("the control", "the treatment")[arm]
        return f"{self.labels.treatment} = {self.labels.treated if arm else self.labels.control}"

    @property
    def event(self) -> str:
        if not self.labels:
            return "the event"
        values = " or ".join(self.labels.event_values)
        return f"the event ({self.labels.event}{' = ' if values else ''}{values})"

    @property
    def time_axis(self) -> str:
        name = f"Time ({self.labels.time})" if self.labels and self.labels.time.lower() != "time" else "Time"
        return f"{name}, {self.time_unit}" if self.time_unit else name

    def time(self, time: float) -> str:
        """Such as `1,825 days`, or `dtime = 1,825` where the unit is not known."""
        if self.time_unit:
            return f"{time:,.12g} {self.time_unit.removesuffix('s') if time == 1 else self.time_unit}"
        return f"{self.labels.time} = {time:,.12g}" if self.labels else f"time {time:,.12g}"

    def outcome(self, target: Target, horizon: float) -> str:
        if target.estimand.is_area:
            return f"the mean event-free time up to {self.time(horizon)}"
        return f"the chance of being event-free at {self.time(horizon)}"

    def title(self, target: Target) -> str:
        name = "restricted mean survival time" if target.estimand.is_area else "survival"
        title = f"Effect on {name}" if target.arm is None else f"{name.capitalize()} under {self.value(target.arm)}"
        return title + (f", given {', '.join(target.given)}" if target.given else "")

    def measure(self, target: Target) -> "Measure":
        noun = "effect" if target.arm is None else "value"
        if target.estimand.is_area:
            unit = self.time_unit or (f"units of {self.labels.time}" if self.labels else "units of time")
            name = "Restricted mean" if target.arm is not None else "Difference in restricted mean"
            return Measure(1.0, unit, f"{name} ({unit})", noun)
        axis = "Difference in survival (percentage points)" if target.arm is None else "Survival (%)"
        return Measure(100.0, "percentage points", axis, noun)


@dataclass(frozen=True)
class Measure:
    scale: float
    unit: str  # of a difference
    axis: str
    noun: str  # `effect` for a difference between the arms, else `value`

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
