"""What the fitted nuisances, the scores and the second stages say about themselves."""

from dataclasses import dataclass, field
from typing import Literal

from orthosurv_cli.base.notices import Notice
from orthosurv_cli.results.estimates import SampleSizes
from orthosurv_cli.results.records import Record, optional
from orthosurv_cli.scores.efficiency import Choice
from orthosurv_cli.scores.grid import Grid
from orthosurv_cli.scores.target import Target


@dataclass(frozen=True, kw_only=True)
class NuisanceLoss(Record):
    """Held-out negative log-likelihood per row, beside that with no covariates."""

    nuisance: str
    count: int  # of its events
    loss: float
    baseline_loss: float


@dataclass(frozen=True, kw_only=True)
class NuisanceDescription(Record):
    model: str  # a built-in one, `user` or `supplied`
    horizons: tuple[float, ...]
    time: Literal["discrete", "continuous"]
    grid: Grid
    ties: str
    folds: int
    repeats: int = 1
    cross_fitted: bool
    propensity: str | float  # `estimated`, `column`, or the known constant
    is_balanced: bool = False  # whether the scores' propensity was corrected to balance this sample
    predictions_sha256: str | None
    blend: dict[str, dict[str, float]] | None = optional()  # each nuisance's back ends, with their shares
    back_end_losses: dict[str, dict[str, float]] | None = optional()
    fit: list[NuisanceLoss]
    notices: list[Notice] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class ScoresAtHorizon(SampleSizes):
    horizon: float
    share_floored: float
    share_negative_rho: float


@dataclass(frozen=True, kw_only=True)
class ScoreDescription(Record):
    learner: str
    target: Target
    clip: float
    choice: Choice | None  # what `auto` stands for
    horizons: list[ScoresAtHorizon]
    notices: list[Notice] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class EffectAtHorizon(Record):
    """`mean` and `sd` are of the out-of-fold estimates. The nuisances' own plug-in has no losses."""

    horizon: float
    mean: float
    sd: float
    weights: dict[str, float] | None = optional()  # of a stack's candidates
    held_out_loss: float
    constant_loss: float
    rho_replaced: bool = False
    description: list[str] | None = optional()  # of a model that can be read


@dataclass(frozen=True, kw_only=True)
class EffectDescription(Record):
    learner: str
    target: Target
    model: str  # a built-in one, `user`, or `plugin` for the nuisances' own
    cross_fitted: bool
    takes_usual_values: bool = False  # whether it predicts for a rare value as for a usual one
    choice: Choice | None
    horizons: list[EffectAtHorizon]
    notices: list[Notice] = field(default_factory=list)

    def at(self, horizon: float) -> EffectAtHorizon:
        return next(line for line in self.horizons if line.horizon == horizon)
