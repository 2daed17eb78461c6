"""How much the data say about a patient with given covariates."""

import numpy as np
import pandas as pd

from orthosurv_cli.analysis.nuisance_fit import NuisanceFit
from orthosurv_cli.analysis.study import Study
from orthosurv_cli.models.effect import regression
from orthosurv_cli.models.effect.smoothing import smooth
from orthosurv_cli.models.features import Features, Parameters, nest, sigmoid, unnest
from orthosurv_cli.results.data import Covariate, DataDescription
from orthosurv_cli.scores.chances import Chances
from orthosurv_cli.scores.curves import TINY, Nuisances
from orthosurv_cli.scores.grid import Grid
from orthosurv_cli.scores.target import Target
from orthosurv_cli.scores.weighting import FOLLOWED, TREATMENT

LOW_SUPPORT = 0.1
_RANGE_MARGIN = 0.05
_LOGIT_SCALE = 4.0
_NO_LEVEL = "\0"


def observed_chances(grid: Grid, nuisances: Nuisances) -> np.ndarray:
    """[arm, row, horizon]: the chance of being in that arm and still followed just before the horizon."""
    chances = Chances(grid, nuisances)
    return chances_of(np.stack([chances.point(horizon) for horizon in grid.horizons], axis=-1))


def chances_of(points: np.ndarray) -> np.ndarray:
    """The same, [arm, ...], from points [kind, arm, ...]."""
    return np.asarray(points[TREATMENT] * np.minimum(points[FOLLOWED], 1))


def support_score(chances: np.ndarray, target: Target) -> np.ndarray:
    """The information in such a patient, where 1 is a patient of an uncensored trial with equal arms."""
    return np.asarray(np.minimum(len(chances) / np.mean(1 / np.maximum(chances[target.arms], TINY), axis=0), 1))


def needs_stand_in(nuisances: NuisanceFit, target: Target) -> bool:
    """Whether the nuisances cannot be applied to new rows, so that a regression must take their place."""
    return bool(target.given) or not (nuisances.is_built_in and nuisances.knows_propensity)


def fit_stand_in(study: Study, features: Features, points: np.ndarray) -> Parameters:
    """Additive regressions of the out-of-fold chances; `points` is [kind, arm, row, horizon]."""
    chances = np.clip(chances_of(points), 1e-4, 1 - 1e-4)
    # Given V this averages logits, not chances: the mean chance would hide that most such patients have none.
    values = np.log(chances / (1 - chances)) / _LOGIT_SCALE
    parameters: Parameters = {}
    for arm, horizon in np.ndindex(len(chances), len(study.horizons)):
        fit = smooth(features, values[arm, :, horizon], study.cohort.unit_weight, study.folds)
        parameters |= nest(f"{arm}-{horizon:03}", fit.parameters)
    return parameters


def stand_in_chances(parameters: Parameters, x: np.ndarray, target: Target) -> np.ndarray:
    values = np.array([regression.predict(model, x) for model in unnest(parameters).values()])
    values = values.reshape(len(target.design.arms), -1, len(x)).transpose(0, 2, 1)
    return sigmoid(values * _LOGIT_SCALE)


def with_usual_values(covariates: pd.DataFrame, data: DataDescription) -> pd.DataFrame:
    """What the default model is asked about: a handful of patients cannot show an effect of their own.

    A rare number becomes the nearest usual one, and a rare level becomes one that is unknown, and so average.
    Where nothing is rare, this is the very frame that was given.
    """
    changed = {}
    for name, (low, high) in (data.usual_ranges or {}).items():
        if name in covariates and ((covariates[name] < low) | (covariates[name] > high)).any():
            changed[name] = covariates[name].clip(low, high)
    for name, levels in data.rare_levels.items():
        if name in covariates and (is_rare := covariates[name].isin(levels)).any():
            changed[name] = covariates[name].astype(object).mask(is_rare, _NO_LEVEL)
    return covariates.assign(**changed) if changed else covariates


def outside_training(
    covariates: pd.DataFrame, schema: list[Covariate], data: DataDescription, margin: float = _RANGE_MARGIN
) -> np.ndarray:
    """Rows with a new or rare level, a newly missing value, or a number well past those that are usual."""
    outside = np.zeros(len(covariates), bool)
    for covariate in schema:
        values = covariates[covariate.name]
        if not covariate.has_missing:
            outside |= values.isna().to_numpy()
        if covariate.kind == "categorical":
            common = set(covariate.levels) - set(data.rare_levels[covariate.name])
            outside |= (values.notna() & ~values.isin(common)).to_numpy()
        else:
            low, high = (data.ranges | (data.usual_ranges or {}))[covariate.name]
            slack = margin * (high - low)
            outside |= ((values < low - slack) | (values > high + slack)).to_numpy()
    return outside
