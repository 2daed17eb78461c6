"""What a reader calls the outcome, the arms and the covariates: from the user's labels, or else from the file."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from orthosurv_cli.results.data import DataDescription, Labels

YES, NO = ("1", "yes", "y", "true", "t", "ja", "oui", "si", "sí"), ("0", "no", "n", "false", "f", "nein", "non")
# Codes and column names that can follow "the risk of" as they are, or once they are made a noun.
_EVENTS = {
    word: word for word in ("death", "progression", "recurrence", "relapse", "transplant", "stroke", "infection")
}
_EVENTS |= dict.fromkeys(("dead", "died", "deceased"), "death")


@dataclass(frozen=True)
class Name:
    label: str
    unit: str | None = None
    levels: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Naming:
    """What is None, or absent, goes by its column and its code."""

    event: str | None = None  # reads in "the risk of …"
    survival: str | None = None  # the endpoint, such as "progression-free survival"
    competing: str | None = None
    event_column: str | None = None
    treatment: str | None = None
    time: str | None = None
    time_unit: str | None = None
    arms: Mapping[int, str] = field(default_factory=dict)
    covariates: Mapping[str, Name] = field(default_factory=dict)

    @classmethod
    def of_codes(cls, labels: Labels | None, titles: Mapping[str, str] | None = None) -> "Naming":
        if labels is None:
            return cls()
        titles = titles or {}
        columns = [labels.event, titles.get(labels.event, "")]
        are_named = labels.arm_codes and not any(label.casefold() in YES + NO for label in labels.arm_labels)
        event, competing = _event(labels.event_values, columns), _event(labels.competing_values or [], [])
        return cls(
            event=event if event != competing else None,
            competing=competing if event != competing else None,
            event_column=titles.get(labels.event),
            treatment=None if are_named else titles.get(labels.treatment),
            time=titles.get(labels.time),
            arms=dict(enumerate(labels.arm_labels)) if are_named else {},
        )

    @classmethod
    def of_file(cls, data: DataDescription) -> "Naming":
        """With the descriptions that a Stata, SAS or SPSS file gives its columns."""
        titles = {one.name: (data.titles or {}).get(one.name, one.name) for one in data.covariates}
        uses = Counter(titles.values())
        covariates = {
            name: Name(title if uses[title] == 1 or title == name else f"{title} ({name})", data.meanings_of(name).unit)
            for name, title in titles.items()
        }
        return replace(cls.of_codes(data.labels, data.titles), covariates=covariates)


def _event(values: list[str], columns: list[str]) -> str | None:
    if len(values) != 1:
        return None
    value = re.sub(r"^\d+ ?[:=] ?", "", values[0].casefold())
    words = [name.casefold() for name in columns] if value in YES else [value]
    return next((_EVENTS[word] for word in words if word in _EVENTS), None)
