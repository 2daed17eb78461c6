"""What a command gives, where that is more than one result. In JSON, tables of the same kind are joined."""

from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from orthosurv_cli.base.notices import Notice
from orthosurv_cli.base.plain import plain
from orthosurv_cli.results.diagnosis import Diagnosis
from orthosurv_cli.results.evaluation import Evaluation
from orthosurv_cli.results.records import Record
from orthosurv_cli.results.sensitivity import Sensitivity
from orthosurv_cli.results.summary import Average, Risks, Summary

_EVALUATION_TABLES = ("pehe", "targets", "heterogeneity", "validation", "calibration", "toc", "rules")
Result = TypeVar("Result", Diagnosis, Summary, Sensitivity)


@dataclass(frozen=True)
class ByContrast(Generic[Result]):
    """One result, or with several arms one for each against the control."""

    results: list[Result]

    @property
    def notices(self) -> list[Notice]:
        notices = [notice for result in self.results for notice in result.notices]
        return [notice for at, notice in enumerate(notices) if notice not in notices[:at]]

    def to_dict(self) -> dict[str, Any]:
        return joined([result.to_dict() for result in self.results]) | {"notices": plain(self.notices)}


def joined(results: list[dict[str, Any]]) -> dict[str, Any]:
    """The first, with everybody's lines in each table that names their estimand; and each whole, in `contrasts`."""
    if len(results) == 1:
        return results[0]
    tables = {
        name: [line for one in results for line in one[name]]
        for name, own in results[0].items()
        if isinstance(own, list)
    }
    keyed = {
        name: lines
        for name, lines in tables.items()
        if all(isinstance(one, dict) and "estimand" in one for one in lines)
    }
    return results[0] | keyed | {"contrasts": results}


@dataclass(frozen=True)
class Skipped:
    artifact: str
    reason: str


@dataclass(frozen=True)
class Evaluated:
    evaluations: list[Evaluation]
    skipped: list[Skipped]
    notices: list[Notice]

    def to_dict(self) -> dict[str, Any]:
        tables = {
            name: [line for one in self.evaluations for line in getattr(one, name)] for name in _EVALUATION_TABLES
        }
        return dict(plain(tables | {"skipped": self.skipped, "notices": self.notices}))


@dataclass(frozen=True, kw_only=True)
class Analyzed(Record):
    answer: list[str]  # the question, then each finding, in sentences
    headline: Average  # of several arms, the first's
    risks: list[Risks]
    competing: list[Risks]
    average: list[Average]
    run: str
    report: str
    effects: str
    steps: dict[str, str]  # each stage to `computed` or `kept`
    notices: list[Notice]
