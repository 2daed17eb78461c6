"""The `auto` second stage: a level, plus a mix of the candidates' departures from their own levels."""

from dataclasses import dataclass

import numpy as np

from orthosurv_cli.models.effect.problem import EffectProblem, Fit
from orthosurv_cli.models.features import nest
from orthosurv_cli.models.simplex import minimise_on_simplex

# The mix before the data speak, and how far each weight may be expected to stray from it.
PRIOR_WEIGHTS = {"constant": 0.1, "plugin": 0.6, "splines": 0.1, "linear": 0.05, "lightgbm": 0.15}
PRIOR_SPREAD = 0.25


@dataclass(frozen=True)
class _Mix:
    level: float
    weights: np.ndarray


def stack(problem: EffectProblem, candidates: dict[str, Fit], plugin: np.ndarray | None) -> Fit:
    """`plugin` is the out-of-fold plug-in effect, where the nuisances can give it for new rows too."""
    folds, constants = problem.folds, problem.fold_constants()
    # A candidate's level is its training folds' constant, which is anti-correlated with the held-out fold.
    shapes = {"constant": np.zeros(len(folds))} | {
        name: np.clip(fit.out_of_fold, *problem.bounds) - constants[folds] for name, fit in candidates.items()
    }
    centres = dict.fromkeys(candidates, problem.constant())
    if plugin is not None:
        centres["plugin"] = float(np.average(plugin, weights=problem.f))
        levels = np.bincount(folds, problem.f * plugin) / np.maximum(np.bincount(folds, problem.f), 1e-300)
        shapes["plugin"] = plugin - levels[folds]
    matrix, prior = np.array(list(shapes.values())), np.array([PRIOR_WEIGHTS[name] for name in shapes])

    def mix_on(rows: np.ndarray) -> _Mix:
        return _mix(problem, rows, matrix[:, rows], prior / prior.sum())

    out_of_fold = np.empty(len(folds))
    for fold in range(problem.fold_count):
        mix = mix_on(folds != fold)
        out_of_fold[folds == fold] = mix.level + mix.weights @ matrix[:, folds == fold]
    mix = mix_on(np.ones(len(folds), bool))
    weights = dict(zip(shapes, map(float, mix.weights), strict=True))

    parameters = {"constant": np.array([mix.level - sum(weights[name] * centre for name, centre in centres.items())])}
    for name in centres:
        if weights[name]:
            own = candidates[name].parameters if name in candidates else {}
            parameters |= nest(name, own | {"weight": np.array([weights[name]])})
    curves = {name: curve for fit in candidates.values() for name, curve in fit.curves.items()}
    return Fit(parameters, out_of_fold, curves, {"weights": weights})


def _mix(problem: EffectProblem, rows: np.ndarray, shapes: np.ndarray, prior: np.ndarray) -> _Mix:
    level = problem.constant(rows)
    f, pull = problem.f[rows], problem.rho_phi[rows] - problem.rho[rows] * level
    curvature, score = (shapes * f) @ shapes.T, shapes @ pull
    penalty = problem.noise(level) / PRIOR_SPREAD**2
    return _Mix(level, minimise_on_simplex(curvature + penalty * np.eye(len(prior)), score + penalty * prior))
