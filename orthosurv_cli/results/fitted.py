"""What `pseudo-outcomes`, `fit-second-stage` and `predict` give."""

from dataclasses import dataclass
from typing import Any

from orthosurv_cli.base.notices import Notice
from orthosurv_cli.base.plain import plain
from orthosurv_cli.results.fits import EffectDescription, ScoreDescription
from orthosurv_cli.results.records import Record, optional
from orthosurv_cli.scores.efficiency import Choice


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
