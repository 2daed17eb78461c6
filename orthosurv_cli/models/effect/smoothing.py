"""Plain regressions of a known quantity on covariates, with the splines second stage as the smoother."""

import numpy as np

from orthosurv_cli.models.effect.problem import EffectProblem, Fit
from orthosurv_cli.models.effect.regression import fit_splines
from orthosurv_cli.models.features import Features


def smooth(features: Features, values: np.ndarray, weight: np.ndarray, folds: np.ndarray) -> Fit:
    """Values should be of order 1 or less, as probabilities are."""
    ones = np.ones(len(values))
    return fit_splines(EffectProblem.build(features, (ones, ones, values), weight, folds, (-np.inf, np.inf)))
