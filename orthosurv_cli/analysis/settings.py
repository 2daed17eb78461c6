"""What each step can be asked for. A field has the name of its flag, and is checked here for both doors."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

from orthosurv_cli.analysis.targets import notify_if_ambiguous, targets_of
from orthosurv_cli.base.doors import option
from orthosurv_cli.base.errors import InputError, did_you_mean
from orthosurv_cli.base.limits import MAX_FOLDS, MAX_HORIZONS, MAX_REPEATS
from orthosurv_cli.base.names import EFFECT_MODELS, NUISANCE_MODELS, TIES
from orthosurv_cli.models.recipe import Recipe
from orthosurv_cli.results.data import DataDescription
from orthosurv_cli.scores.orthogonal import DEFAULT_CLIP
from orthosurv_cli.scores.target import Target, learner_name, parse_learners

MAX_GROUPS = 50
MAX_DELTA = 1000


@dataclass(frozen=True)
class NuisanceSettings:
    model: str = "auto"
    params: dict[str, Any] = field(default_factory=dict)
    preset: str | None = None
    horizon: tuple[float, ...] = ()
    folds: int | None = None
    ties: str = "exact"
    device: str = "cpu"
    seed: int = 0
    repeats: int = 1

    def __post_init__(self) -> None:
        self.recipe.check(NUISANCE_MODELS)
        if self.ties not in TIES:
            raise InputError(f"'{self.ties}' is not a method for ties. {did_you_mean(self.ties, TIES)}")
        if len(self.horizon) > MAX_HORIZONS:
            raise InputError(f"{len(self.horizon):,} horizons is past the limit of {MAX_HORIZONS}. Give fewer.")
        for horizon in self.horizon:
            if not (math.isfinite(horizon) and horizon >= 0):
                raise InputError(f"{option('horizon', horizon)} is not a time. Give a finite number, 0 or more.")
        if self.folds is not None and not 2 <= self.folds <= MAX_FOLDS:
            raise InputError(f"{option('folds')} is {self.folds}. Choose from 2 to {MAX_FOLDS}.")
        if not 1 <= self.repeats <= MAX_REPEATS:
            raise InputError(f"{option('repeats')} is {self.repeats}. Choose from 1 to {MAX_REPEATS}.")
        if self.preset and (self.folds or self.repeats > 1):
            raise InputError(
                f"{option('preset', self.preset)} uses one 60/40 split, so it has no "
                f"{option('folds' if self.folds else 'repeats')}. Drop one."
            )
        if self.model == "oracle" and self.repeats > 1:
            raise InputError(f"The oracle fits nothing, so there is nothing to repeat. Drop {option('repeats')}.")

    @property
    def recipe(self) -> Recipe:
        return Recipe(self.model, self.params, self.preset, self.device, self.seed)


@dataclass(frozen=True, kw_only=True)
class LearnerChoice:
    learner: tuple[str, ...] = ()
    estimand: str | None = None
    arm: str | int | None = None  # 0 or 1, or a label
    given: tuple[str, ...] = field(default=(), metadata={"joined": True})
    contrast: tuple[str, ...] = field(default=(), metadata={"several": True})

    def __post_init__(self) -> None:
        if self.arm is not None:
            object.__setattr__(self, "arm", int(self.arm) if str(self.arm) in ("0", "1") else str(self.arm))
        if len(self.contrast) not in (0, 2):
            raise InputError(
                f"{option('contrast')} has {list(self.contrast)}. Name two arms: the first less the second."
            )
        if self.contrast and self.arm is not None:
            raise InputError(
                f"{option('arm')} asks for one arm's value, and {option('contrast')} for a difference. Keep one."
            )
        parse_learners(self.learner, Target.of(self.estimand, given=self.given), None)

    def targets(self, data: DataDescription) -> list[Target]:
        notify_if_ambiguous(data, self.arm)
        return targets_of(data, self.estimand, self.arm, self.given, self.contrast)

    def target(self, data: DataDescription) -> Target:
        """Of settings that name one, as those of `for_each_target` do."""
        (target,) = self.targets(data)
        return target

    def for_each_target(self, data: DataDescription) -> list[Self]:
        return [self.for_contrast(target) for target in self.targets(data)]

    def for_each_second_stage(self, data: DataDescription) -> list[Self]:
        """Each arm's effect is fitted against the control. Other differences follow from those, and so add up."""
        parts = (part for target in self.targets(data) for _, part in target.against_control)
        return [self.for_contrast(part) for part in parts]

    def for_contrast(self, target: Target) -> Self:
        return replace(self, contrast=tuple(target.labels or ()))

    def for_one(self, name: str, text: str) -> Self:
        """These settings for one of their learners. A function keeps the text that loads it."""
        return replace(self, learner=(text if ":" in text else name,))


@dataclass(frozen=True, kw_only=True)
class ScoreChoice(LearnerChoice):
    clip: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.clip is not None and not 0 <= self.clip < 0.5:
            raise InputError(f"{option('clip')} is {self.clip}. Choose from 0 (no floors) to below 0.5.")

    @property
    def floor(self) -> float:
        return DEFAULT_CLIP if self.clip is None else self.clip

    @property
    def scoring(self) -> "ScoreChoice":
        """Without what a subclass adds."""
        return ScoreChoice(**{one.name: getattr(self, one.name) for one in fields(ScoreChoice)})


@dataclass(frozen=True)
class EffectSettings(ScoreChoice):
    """`clip` is for the tables of scores, which are made first."""

    model: str = "auto"
    params: dict[str, Any] = field(default_factory=dict)
    preset: str | None = None
    device: str = "cpu"
    seed: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        self.recipe.check(EFFECT_MODELS)

    @property
    def recipe(self) -> Recipe:
        return Recipe(self.model, self.params, self.preset, self.device, self.seed)


@dataclass(frozen=True)
class SummarySettings(ScoreChoice):
    by: tuple[str, ...] = field(default=(), metadata={"joined": True})
    groups: int = 4
    project: tuple[str, ...] = field(default=(), metadata={"joined": True})
    seed: int = 0
    horizon: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 2 <= self.groups < MAX_GROUPS:
            raise InputError(f"{option('groups')} is {self.groups}. Choose from 2 to {MAX_GROUPS - 1}.")

    def check_covariates(self, known: Sequence[str]) -> None:
        _check_covariates({"by": self.by, "project": self.project}, known)


@dataclass(frozen=True)
class SensitivitySettings(ScoreChoice):
    benchmark: tuple[str, ...] = field(default=(), metadata={"joined": True})
    strength: tuple[float, ...] = ()
    delta: tuple[float, ...] = ()
    horizon: float | None = None
    seed: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.given:
            raise InputError(
                "A sensitivity analysis is of the average, which is the same given any covariates. Drop "
                f"{option('given')}."
            )
        for share in (share for share in self.strength if not 0 <= share < 1):
            raise InputError(
                f"{option('strength', share)} is not a share. Give a number from 0 to below 1, such as 0.05."
            )
        for delta in (delta for delta in self.delta if not 1 / MAX_DELTA <= delta <= MAX_DELTA):
            raise InputError(
                f"{option('delta', delta)} is not a ratio of rates from {1 / MAX_DELTA} to {MAX_DELTA}. Give one."
            )

    def check_covariates(self, known: Sequence[str]) -> None:
        _check_covariates({"benchmark": self.benchmark}, known)


def _check_covariates(named: dict[str, tuple[str, ...]], known: Sequence[str]) -> None:
    for setting, names in named.items():
        for name in (name for name in names if name not in known):
            raise InputError(f"{option(setting)} names {name!r}, which is not a covariate. {did_you_mean(name, known)}")


@dataclass(frozen=True)
class EvaluationSettings(LearnerChoice):
    population: str | None = None
    horizon: float | None = None
    pehe_only: bool = False
    seed: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.population and learner_name(self.population) == "plugin":
            raise InputError(
                f"{option('population', 'plugin')} is not a weighting. Use DR for everybody, or another such as T."
            )
