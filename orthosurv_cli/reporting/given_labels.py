"""The labels that a user gives, checked against the study."""

import json
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from orthosurv_cli.base.errors import InputError, did_you_mean
from orthosurv_cli.base.notices import notify
from orthosurv_cli.base.phrases import number, quoted, quoted_list
from orthosurv_cli.reporting.naming import Name, Naming
from orthosurv_cli.results.data import Covariate, DataDescription

_KEYS = ("outcome", "event", "survival", "competing", "treatment", "arms", "time", "covariates")
_MOST_IN_EXAMPLE = 30
_LONGEST = 200  # characters; a label has to fit a table's cell
# An endpoint that is named for staying free of the event. "The risk of overall survival" would reverse the meaning.
_SURVIVAL = re.compile(r"(.*\bsurvival|.*-free|freedom from .*|os|[a-z]{1,3}fs|[cd]ss)( \(\w+\))?", re.IGNORECASE)
_EITHER = re.compile(r"\b(surviv\w*|free(dom)?|alive|os|pfs|dfs)\b", re.IGNORECASE)  # such as "discharge alive"
_TIME_TO = re.compile(r"^time (to|until) ", re.IGNORECASE)


def with_labels(data: DataDescription, given: Mapping[Any, Any], source: str) -> Naming:
    """The file's own names, where `given` has none. `source` names it in messages."""
    return _Reader(data, source).naming(given)


def example(data: DataDescription) -> str:
    """A file of labels for this study, to edit."""

    def typed(text: str) -> str:
        return text if re.fullmatch(r"\w[\w.+-]*", text) else json.dumps(text, ensure_ascii=False)

    naming = Naming.of_file(data)
    lines = ["# The outcome and the arms go into sentences, so write them in lower case."]
    lines += [f"outcome: {naming.event or 'the event'}"]
    lines += [f"competing: {naming.competing or 'the competing event'}"] * data.design.has_competing
    lines += ["arms:", *(f"  {typed(code)}: {typed(code)}" for code in _arm_codes(data))]
    lines += [
        "time: {label: Time, unit: }  # the unit of the data, such as days",
        *["covariates:"] * bool(data.covariates),
    ]
    for covariate in data.covariates[:_MOST_IN_EXAMPLE]:
        own, ends = naming.covariates[covariate.name], data.ranges.get(covariate.name)
        levels = covariate.levels[:_MOST_IN_EXAMPLE] or (map(number, ends) if ends in ([0, 1], [1, 2]) else ())
        pairs = ", ".join(f"{typed(level)}: {typed(level)}" for level in levels)
        more = f"levels: {{{pairs}}}" if pairs else f"unit: {own.unit or ''}"
        lines.append(f"  {typed(covariate.name)}: {{label: {typed(own.label)}, {more}}}")
    return "\n".join(lines)


def _arm_codes(data: DataDescription) -> list[str]:
    return data.labels.arm_labels if data.labels else [str(arm) for arm in range(len(data.design.arms))]


class _Reader:
    def __init__(self, data: DataDescription, source: str) -> None:
        self.data, self.source, self.own = data, source, Naming.of_file(data)
        self.unused: list[str] = []

    def naming(self, given: Mapping[Any, Any]) -> Naming:
        parts = self._mapping(given, "the top")
        for key in (key for key in parts if key not in _KEYS):
            hint = (
                "Indent it under 'covariates:'." if key in self.own.covariates else f"The keys are {', '.join(_KEYS)}."
            )
            raise InputError(f"{self.source} has the unknown key {quoted(key)}. {hint}")
        outcome, event, survival, competing, treatment = (self._text(parts.get(key, ""), key) for key in _KEYS[:5])
        if _SURVIVAL.fullmatch(outcome) and not _TIME_TO.match(outcome):
            survival = survival or outcome
        elif _EITHER.search(outcome) and not (_TIME_TO.match(outcome) or event):
            raise self._fault(
                f"the outcome {quoted(outcome)} could name the event, or staying free of it",
                "Write 'event:' for the first, or 'survival:' for the second, in place of 'outcome:'.",
            )
        event = event or ("" if survival == outcome else _TIME_TO.sub("", outcome))
        for key, text in (("event", event), ("competing", competing)):
            if _SURVIVAL.fullmatch(text):
                raise self._fault(
                    f"{key} is {quoted(text)}", "Name what happens, such as death: it follows 'the risk of'."
                )
        if survival and self.data.design.has_competing:
            raise self._fault(
                f"outcome is {quoted(survival)}, but the study has two kinds of event",
                "Name them, as in 'outcome: relapse' and 'competing: death'.",
            )
        self.unused += ["competing"] * (bool(competing) and not self.data.design.has_competing)
        time = self._name(parts.get("time", ""), "time", ("label", "unit"))
        naming = replace(
            self.own,
            event=event or self.own.event,
            survival=survival or None,
            competing=competing or self.own.competing,
            treatment=treatment or self.own.treatment,
            time=time.label or self.own.time,
            time_unit=time.unit,
            arms={**self.own.arms, **self._arms(parts.get("arms", ""))},
            covariates={**self.own.covariates, **self._covariates(parts.get("covariates", ""))},
        )
        self._refuse_alike([naming.arms.get(arm, code) for arm, code in enumerate(_arm_codes(self.data))], "arms")
        self._refuse_alike(
            [f"{one.label}, {one.unit}" if one.unit else one.label for one in naming.covariates.values()], "covariates"
        )
        self._refuse_alike(
            filter(None, [naming.event, naming.competing][: 1 + self.data.design.has_competing]), "kinds of event"
        )
        if self.unused:
            notify("unused_labels", source=self.source, names=self.unused)
        return naming

    def _arms(self, given: Any) -> dict[int, str]:
        data, found = self.data, {}
        spellings = [_arm_codes(data), (data.labels and data.labels.arm_codes) or []]
        for key, text in self._mapping(given, "arms").items():
            arm = next((own.index(code) for own in spellings if (code := _among(key, own)) is not None), None)
            if arm is None and _among(key, data.left_out.other_arms if data.left_out else ()) is None:
                raise self._fault(
                    f"arms has {quoted(key)}, which is no arm", f"The arms are {quoted_list(spellings[0])}."
                )
            if (label := self._text(text, f"the arm {quoted(key)}")) and arm is not None:
                found[arm] = label
        return found

    def _covariates(self, given: Any) -> dict[str, Name]:
        found, covariates = {}, {one.name: one for one in self.data.covariates}
        for key, value in self._mapping(given, "covariates").items():
            name = self._name(value, f"the covariate {quoted(key)}", ("label", "unit", "levels"))
            if (column := _among(key, covariates)) is None:
                self.unused.append(key)
                continue
            own, levels = self.own.covariates[column], self._levels(covariates[column], name.levels)
            found[column] = Name(name.label or own.label, name.unit or own.unit, levels)
        return found

    def _levels(self, covariate: Covariate, given: Mapping[str, str]) -> dict[str, str]:
        found, coded = {}, self.data.meanings_of(covariate.name).value_labels or {}
        for key, label in given.items():
            level = _among(key, covariate.levels) or coded.get(key) if covariate.levels else _as_number(key)
            if level is None:
                self.unused.append(f"{covariate.name} = {key}")
            elif label:
                found[level] = label
        self._refuse_alike(
            [found.get(level, level) for level in covariate.levels or found], f"levels of {quoted(covariate.name)}"
        )
        return found

    def _name(self, given: Any, place: str, keys: tuple[str, ...]) -> Name:
        parts = self._mapping(given, place) if isinstance(given, Mapping) else {"label": given}
        for key in (key for key in parts if key not in keys):
            advice = "Put a label that has a comma in quotes." if parts[key] == "" else did_you_mean(key, keys)
            raise self._fault(f"{place} has the unknown key {quoted(key)}", advice)
        label, unit = (self._text(parts.get(key, ""), place) for key in ("label", "unit"))
        levels = self._mapping(parts.get("levels", ""), f"the levels of {place}")
        return Name(label, unit or None, {key: self._text(text, place) for key, text in levels.items()})

    def _mapping(self, given: Any, place: str) -> dict[str, Any]:
        if not isinstance(given, Mapping) and given not in ("", None):
            raise self._fault(
                f"{place} holds {quoted(str(given))}", "Write each as 'value in the data: label', on a line of its own."
            )
        return {str(key).strip(): value for key, value in (given or {}).items()}

    def _text(self, given: Any, place: str) -> str:
        if not isinstance(given, str | int | float | None):
            raise self._fault(
                f"{place} holds {quoted(str(given))}", "Give one label, in quotes if it has a colon or a bracket."
            )
        if len(text := " ".join(str("" if given is None else given).split())) > _LONGEST:
            raise self._fault(f"{place} has a label of {len(text):,} characters", f"Shorten it to {_LONGEST}.")
        return re.sub("[\x00-\x1f\x7f-\x9f\ud800-\udfff]", lambda found: repr(found[0])[1:-1], text)

    def _refuse_alike(self, labels: Iterable[str], what: str) -> None:
        for label, uses in Counter(labels).items():
            if uses > 1:
                raise self._fault(f"{uses} {what} are called {quoted(label)}", "Give each its own label.")

    def _fault(self, cause: str, remedy: str) -> InputError:
        return InputError(f"In {self.source}, {cause}. {remedy}")


def _among(key: str, values: Iterable[str]) -> str | None:
    """The value as it is written, or else the only one that differs just in case or in how a number is written."""
    alike = [
        value for value in values if (_as_number(value) or value.casefold()) == (_as_number(key) or key.casefold())
    ]
    return key if key in alike else alike[0] if len(alike) == 1 else None


def _as_number(text: str) -> str | None:
    try:
        return number(float(text))
    except ValueError:
        return None
