"""What a report is made from: a run's stored results as plain data."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from orthosurv_cli.scores.target import Target

Line = dict[str, Any]


@dataclass(frozen=True)
class Step:
    """An artifact that the report drew on."""

    folder: str
    command: str
    warnings: list[str]


@dataclass(frozen=True)
class Gap:
    """Something that the page cannot show, and the command that supplies it."""

    what: str
    why: str
    command: str


@dataclass(frozen=True)
class SecondStage:
    details: Line
    loss_curve: pd.DataFrame

    def at(self, horizon: float) -> Line:
        line: Line = next(line for line in self.details["horizons"] if line["horizon"] == horizon)
        return line


@dataclass(frozen=True)
class TargetResults:
    """Each result is empty where the run lacks it. `horizon` and `learner` are those shown in detail."""

    target: Target
    horizon: float
    learner: str | None
    diagnostics: Line
    summary: Line
    evaluation: Line
    second_stages: dict[str, SecondStage]

    @property
    def truth(self) -> str | None:
        """`exact`, or `pairs` for twins, where the evaluation had one."""
        return next((about.get("truth") for about in self.evaluated("targets")), None)

    def evaluated(self, table: str, **keys: Any) -> list[Line]:
        return matching(self.evaluation.get(table, []), **keys)

    def summarized(self, table: str, **keys: Any) -> list[Line]:
        return matching(self.summary.get(table, []), **keys)

    def headline_averages(self) -> list[Line]:
        """Those asked for, and the recommended one where all of those are in doubt; the soundest first."""
        lines = self.summarized("average", horizon=self.horizon)
        if lines and all(line["caveats"] for line in lines):
            recommended = self.summary["recommended"]["learner"]
            others = self.summarized("other_averages", horizon=self.horizon, learner=recommended)
            lines += [line for line in others if len(line["caveats"]) < len(lines[0]["caveats"])]
        return sorted(lines, key=lambda line: len(line["caveats"]))[:2]


@dataclass(frozen=True)
class Outcomes:
    treatment: np.ndarray
    time: np.ndarray
    event: np.ndarray
    weight: np.ndarray
    clusters: int | None

    def at_risk(self, arm: int, time: float) -> int:
        return int(np.sum((self.treatment == arm) & (self.time >= time)))


@dataclass(frozen=True)
class Findings:
    data: Line
    outcomes: Outcomes
    nuisance: Line = field(default_factory=dict)
    targets: list[TargetResults] = field(default_factory=list)
    steps: list[Step] = field(default_factory=list)
    gaps: list[Gap] = field(default_factory=list)


def matching(lines: list[Line], **keys: Any) -> list[Line]:
    return [line for line in lines if all(line[key] == value for key, value in keys.items())]
