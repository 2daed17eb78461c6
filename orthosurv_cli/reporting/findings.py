"""What a report is made from: a study's results, and what is missing from them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import pandas as pd

from orthosurv_cli.base.notices import Notice
from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.inference.focus import shown_horizon, shown_learner
from orthosurv_cli.results.data import DataDescription
from orthosurv_cli.results.diagnosis import Diagnosis
from orthosurv_cli.results.evaluation import Evaluation
from orthosurv_cli.results.fits import EffectDescription, NuisanceDescription
from orthosurv_cli.results.sensitivity import Sensitivity
from orthosurv_cli.results.summary import Summary
from orthosurv_cli.scores.target import Target

Line = TypeVar("Line")


@dataclass(frozen=True)
class Step:
    """Something that was run, and that the report draws on."""

    command: str
    notices: list[Notice]
    seed: int | None = None
    packages: dict[str, str] = field(default_factory=dict)  # their versions


@dataclass(frozen=True)
class Gap:
    """Something that the page cannot show, and the command that supplies it."""

    what: str
    why: str
    command: str


@dataclass(frozen=True)
class SecondStage:
    description: EffectDescription
    loss_curves: pd.DataFrame


@dataclass(frozen=True)
class TargetResults:
    """`horizon` and `learner` are those shown in detail."""

    target: Target
    horizon: float
    learner: str | None = None
    diagnosis: Diagnosis | None = None
    summary: Summary | None = None
    evaluation: Evaluation | None = None
    second_stages: dict[str, SecondStage] = field(default_factory=dict)
    sensitivity: Sensitivity | None = None

    @classmethod
    def of(
        cls,
        target: Target,
        horizons: Sequence[float],
        cohort: Cohort,
        stages: Sequence[SecondStage],
        diagnosis: Diagnosis | None,
        summary: Summary | None,
        evaluation: Evaluation | None,
        sensitivity: Sensitivity | None,
        *,
        learner: str | None = None,
        horizon: float | None = None,
    ) -> "TargetResults":
        """Unless they are given, the learner and horizon are those that the evaluation showed."""
        by_learner = {stage.description.learner: stage for stage in stages}
        if learner not in by_learner:
            learner = (evaluation.scope.learner if evaluation else None) or shown_learner(list(by_learner))
        if horizon is None and evaluation:
            horizon = evaluation.scope.horizon
        return cls(
            target,
            shown_horizon(horizons, horizon, cohort),
            learner,
            diagnosis,
            summary,
            evaluation,
            by_learner,
            sensitivity,
        )


@dataclass(frozen=True)
class Findings:
    data: DataDescription
    cohort: Cohort  # whose covariates may be left out
    nuisance: NuisanceDescription | None = None
    targets: list[TargetResults] = field(default_factory=list)
    steps: list[Step] = field(default_factory=list)
    gaps: list[Gap] = field(default_factory=list)

    @property
    def summaries(self) -> list[Summary]:
        return [results.summary for results in self.targets if results.summary]

    @property
    def notices(self) -> list[Notice]:
        return [notice for one in self.steps for notice in one.notices]


def matching(lines: Iterable[Line], **keys: Any) -> list[Line]:
    return [line for line in lines if all(getattr(line, key) == value for key, value in keys.items())]
