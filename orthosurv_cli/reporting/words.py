"""The study's own words for its arms, event and time, and the unit in which an effect reads best."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

from orthosurv_cli.base.names import ARM_NAMES
from orthosurv_cli.cohort.names import unit_in_name
from orthosurv_cli.reporting.clock import Clock
from orthosurv_cli.reporting.naming import NO, YES, Name, Naming
from orthosurv_cli.reporting.numbers import common_places, with_interval
from orthosurv_cli.results.data import DataDescription, Labels
from orthosurv_cli.results.estimates import Interval
from orthosurv_cli.results.summary import SubgroupTest
from orthosurv_cli.scores.design import PLAIN, Design
from orthosurv_cli.scores.estimands import COMPETING, EVENT, Estimand
from orthosurv_cli.scores.target import Target

Line = TypeVar("Line")
_RANGE = re.compile(r"([<>≤≥]?)[=(\[ ]*(-?\d+(?:\.\d+)?(?:e[+-]\d+)?)(?![\d.]*,\d)")
_CAUTIONS = {
    "dominated": "one patient dominates",
    "past_follow_up": "nobody left at risk",
    "floored": "many chances near zero",
    "after_treatment": "a covariate may come after treatment",
    "few_early": "few at risk early on",
}
_DEATH = re.compile(r"(all[- ]cause )?(death|mortality)( (from|of) any cause)?", re.IGNORECASE)


@dataclass(frozen=True)
class Words:
    """A simulation has no `labels`."""

    labels: Labels | None
    design: Design
    clock: Clock
    naming: Naming

    @classmethod
    def of(cls, labels: Labels | None, design: Design = PLAIN, time_unit: str | None = None) -> "Words":
        unit = time_unit or (labels.time_unit if labels else None)
        return cls(labels, design, Clock(unit, unit), Naming.of_codes(labels))

    @classmethod
    def of_study(
        cls,
        data: DataDescription,
        naming: Naming | None = None,
        time_unit: str | None = None,
        time_axis: str | None = None,
    ) -> "Words":
        naming = naming or Naming.of_file(data)
        return cls(data.labels, data.design, Clock.of(data, [time_unit, naming.time_unit], time_axis), naming)

    def arm(self, arm: int) -> str:
        """Such as `treated (hormon = 1)`."""
        if self.design.has_several_arms or arm in self.naming.arms:
            return self.value(arm)
        return f"{ARM_NAMES[arm]} ({self.value(arm)})" if self.labels else ARM_NAMES[arm]

    def role(self, arm: int) -> str:
        """Its shortest name."""
        return self.naming.arms.get(arm, self.design.arms[arm])

    def value(self, arm: int) -> str:
        if arm in self.naming.arms:
            return self.naming.arms[arm]
        if self.labels:
            return f"{self.treatment} = {self.labels.arm_labels[arm]}"
        return f"arm {arm}" if self.design.has_several_arms else ("the control", "the treatment")[arm]

    @property
    def treatment(self) -> str:
        return self.naming.treatment or (self.labels.treatment if self.labels else "treatment")

    def names_arms(self, target: Target) -> bool:
        """Whether "treatment" and "the control" would say less than the arms' names do."""
        labels = self.labels
        is_yes_or_no = not labels or (labels.treated.casefold() in YES and labels.control.casefold() in NO)
        return target.whole.names_its_arms or bool(self.naming.arms) or not is_yes_or_no

    def comparison(self, target: Target) -> str:
        """As the subject of a verb."""
        return "{}, compared with {},".format(*map(self.value, target.pair)) if self.names_arms(target) else "treatment"

    def against(self, target: Target) -> str:
        return "{} against {}".format(*map(self.value, target.pair))

    def of_contrast(self, title: str, target: Target) -> str:
        """A figure's title, which has to stand alone."""
        return title + f": {self.against(target)}" * target.names_its_arms

    def with_arm_names(self, text: str) -> str:
        """In place of such as "the treated arm"."""
        names = {f"the {self.design.arm_name(arm)} arm": f"the {name} arm" for arm, name in self.naming.arms.items()}
        return re.sub("|".join(map(re.escape, names)), lambda found: names[found[0]], text) if names else text

    def codes(self, cause: int | None) -> str:
        """Those that mark this kind of event in the file."""
        if not (labels := self.labels):
            return ""
        own, competing = labels.event_values, labels.competing_values or []
        values = " or ".join(own if cause == EVENT else competing if cause else own + competing)
        joint = ": " if " = " in values else " = " if values else ""
        return f"{self.naming.event_column or labels.event}{joint}{values}"

    def event(self, cause: int | None = EVENT) -> str:
        """With its codes, unless it has a name."""
        return self._named(cause) or self.kind(cause) + f" ({self.codes(cause)})" * bool(self.labels)

    def kind(self, cause: int | None) -> str:
        if name := self._named(cause):
            return name
        if cause == COMPETING:
            return "the competing event"
        return "either event" if cause is None and self.design.has_competing else "the event"

    def covariate(self, name: str, *, with_unit: bool = False) -> str:
        own = self.naming.covariates.get(name, Name(name))
        return f"{own.label} ({own.unit})" if with_unit and own.unit else own.label

    def level(self, covariate: str, level: str) -> str:
        """Also a group's label, such as `(40, 50]`."""
        if found := re.fullmatch(r"\((-?[\d.e+-]+), (-?[\d.e+-]+)\]", level):
            return "> {} to {}".format(*found.groups())
        return self.naming.covariates.get(covariate, Name(covariate)).levels.get(level, level)

    def in_level_order(self, covariate: str, lines: Sequence[Line], level: Callable[[Line], str]) -> list[Line]:
        """That of the labels where they name every level; or else, of ranges such as `<=20` and `20-50`, by size."""
        levels = [line for line in lines if not re.fullmatch(r"\((missing|[\d,]+ others)\)", level(line))]
        rest, given = (
            [line for line in lines if line not in levels],
            self.naming.covariates.get(covariate, Name("")).levels,
        )
        if all(level(line) in given for line in levels):
            return sorted(levels, key=lambda line: list(given).index(level(line))) + rest
        starts = {level(line): found for line in levels if (found := _RANGE.match(level(line)))}

        def size(line: Line) -> tuple[float, int]:
            sign, value = starts[level(line)].groups()
            return float(value), (sign in (">", "≥")) - (sign in ("<", "≤"))

        return sorted(levels, key=size) + rest if len(starts) == len(levels) else list(lines)

    def term(self, covariate: str | None, term: str) -> str:
        """Of the balance table or a projection: the covariate, then any level."""
        if covariate is None:
            return term
        rest = term.removeprefix(covariate)
        rest = f" = {self.level(covariate, rest[3:])}" if rest.startswith(" = ") else rest
        return self.covariate(covariate, with_unit=not rest) + rest

    @property
    def time_axis(self) -> str:
        unit, name = self.clock.unit, self.naming.time
        if name and not (self.clock.scale != 1 and unit_in_name(name)):
            return name if not unit or unit_in_name(name) else f"{name} ({unit})"
        if unit:
            return f"Time ({unit})"
        return f"Time ({self.labels.time})" if self.labels and self.labels.time.lower() != "time" else "Time"

    @property
    def time_unit(self) -> str:
        return self.clock.unit or (f"units of {self.labels.time}" if self.labels else "units of time")

    def time(self, time: float) -> str:
        """Such as `1,825 days`, or `dtime = 1,825` where the unit is not known."""
        shown = self.clock.number(time)
        if unit := self.clock.unit:
            return f"{shown} {unit.removesuffix('s') if shown == '1' else unit}"
        return (
            f"{self.labels.time} = {shown}" if self.labels and self.labels.time.lower() != "time" else f"time {shown}"
        )

    def exact_time(self, time: float) -> str:
        """With the data's own unit, where it was converted."""
        own = replace(self, clock=Clock(self.clock.data_unit, self.clock.data_unit))
        return self.time(time) + f" ({own.time(time)})" * (self.clock.scale != 1)

    def outcome(self, estimand: Estimand, when: str, *, with_codes: bool = False) -> str:
        event = self.event(estimand.cause) if with_codes else self.kind(estimand.cause)
        span = f"from {self.time(self.design.landmark)} " * bool(self.design.landmark) + f"up to {when}"
        if estimand.cause:
            chance, mean = f"the risk of {event} by", f"the mean time lost to {event}"
        elif survival := self.naming.survival:
            chance, mean = f"{survival} at", f"mean {survival}"
        elif self._is_death:
            chance, mean = "the chance of being alive at", "the mean survival time"
        elif with_codes or self.design.has_competing or self.naming.event:
            chance, mean = f"the chance of being free of {event} at", f"the mean time free of {event}"
        else:
            chance, mean = "the chance of being event-free at", "the mean event-free time"
        return f"{mean} {span}" if estimand.is_area else f"{chance} {when}"

    def title(self, target: Target) -> str:
        name = self.name(target.estimand)
        if target.arm is not None:
            title = f"{capital(name)} under {self.value(target.arm)}"
        else:
            title = self.of_contrast(f"Effect on {name}", target)
        return title + (f", given {', '.join(map(self.covariate, target.given))}" if target.given else "")

    def measure(self, target: Target) -> "Measure":
        estimand, noun = target.estimand, "effect" if target.arm is None else "value"
        name = self.name(estimand) if estimand.cause or not estimand.is_area else "restricted mean"
        name = f"Difference in {name}" if target.arm is None else capital(name)
        if estimand.is_area:
            return Measure(
                self.clock.scale, self.time_unit, f"{name} ({self.time_unit})", noun, target.ranking_sign < 0
            )
        axis = f"{name} ({'percentage points' if target.arm is None else '%'})"
        return Measure(100.0, "percentage points", axis, noun, target.ranking_sign < 0)

    def curve_axis(self, estimand: Estimand) -> str:
        is_named = estimand.cause or self.naming.survival or self.naming.event
        return f"{capital(self.name(estimand.curve))} (%)" if is_named else "Event-free (%)"

    def name(self, estimand: Estimand) -> str:
        """Of what is measured."""
        event = self._named(estimand.cause)
        if estimand.cause and event:
            return f"mean time lost to {event}" if estimand.is_area else f"cumulative incidence of {event}"
        survival = "event-free survival" if self.design.has_competing else self.naming.survival
        survival = survival or ("survival" if self._is_death or not event else f"freedom from {event}")
        if estimand.is_area and survival.startswith("freedom"):
            return f"restricted mean time free of {event}"
        return estimand.noun.removesuffix(" probability").replace("survival", survival)

    @property
    def _is_death(self) -> bool:
        return not self.design.has_competing and bool(_DEATH.fullmatch(self.naming.event or ""))

    def _named(self, cause: int | None) -> str | None:
        event, competing = self.naming.event, self.naming.competing
        if cause is None and self.design.has_competing:
            return f"{event} or {competing}" if event and competing else None
        return competing if cause == COMPETING else event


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

    def interval(self, line: Interval, like: Interval | None = None) -> str:
        """With the decimals of `like`, where they are read together."""
        places = common_places([like], self.scale) if like and like.has_interval else None
        return minus(with_interval(line, self.scale, sign=self.is_effect, places=places))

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


def capital(text: str) -> str:
    """To open a sentence or a heading. A word such as eGFR stays as it is."""
    return text[:1].upper() + text[1:] if text.partition(" ")[0].islower() else text


def in_order(arms: Iterable[int]) -> list[int]:
    """The one order in which arms are shown: as they were named, and the control last."""
    return sorted(arms, key=lambda arm: (arm == 0, arm))


def listed(items: list[str], most: int = 12) -> str:
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def cautions(caveats: list[str]) -> str:
    """In short, for a table."""
    return ", ".join(
        _CAUTIONS.get(one) or "poor " * one.endswith("_overlap") + one.replace("_", " ") for one in caveats
    )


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
