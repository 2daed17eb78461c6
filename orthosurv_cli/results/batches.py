"""What a command gives, where that is more than one result. In JSON, tables of the same kind are joined."""

from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from orthosurv_cli.base.notices import Notice
from orthosurv_cli.base.plain import plain
from orthosurv_cli.results.diagnosis import Diagnosis
from orthosurv_cli.results.evaluation import Evaluation
from orthosurv_cli.results.fits import EffectDescription, ScoreDescription
from orthosurv_cli.results.records import Record, optional
from orthosurv_cli.results.sensitivity import Sensitivity
from orthosurv_cli.results.summary import Average, Risks, Summary
from orthosurv_cli.scores.efficiency import Choice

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
class Scored:
    tables: list[ScoreDescription]

    @property
    def choice(self) -> Choice | None:
        return next((table.choice for table in self.tables if table.choice), None)

    @property
    def notices(self) -> list[Notice]:
        return [notice for table in self.tables for notice in table.notices]

    def to_dict(self) -> dict[str, Any]:
        lines = [
            {"learner": table.learner, "estimand": table.target.name} | line.to_dict()
            for table in self.tables
            for line in table.horizons
        ]
        return {"learners": lines, "choice": plain(self.choice), "notices": plain(self.notices)}


@dataclass(frozen=True)
class Fitted:
    effects: list[EffectDescription]

    @property
    def choice(self) -> Choice | None:
        return next((effect.choice for effect in self.effects if effect.choice), None)

    @property
    def notices(self) -> list[Notice]:
        return [notice for effect in self.effects for notice in effect.notices]

    def to_dict(self) -> dict[str, Any]:
        lines = [
            {"learner": effect.learner, "estimand": effect.target.name, "model": effect.model} | line.to_dict()
            for effect in self.effects
            for line in effect.horizons
        ]
        return {"fits": lines, "choice": plain(self.choice), "notices": plain(self.notices)}


@dataclass(frozen=True, kw_only=True)
class Predicted(Record):
    out: str
    rows: int
    learners: list[str]
    estimand: str  # of several contrasts, their names with commas between
    contrasts: list[str] | None = optional()
    horizons: tuple[float, ...]
    low_support: int  # rows
    notices: list[Notice]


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
