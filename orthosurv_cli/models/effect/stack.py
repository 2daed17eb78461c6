"""The `auto` second stage: a level, plus a mix of the candidates' departures from their own levels.

The out-of-fold loss is a noisy judge, so the mix is not its minimiser but the posterior mean,
with the loss as a Gaussian likelihood and a fair chance beforehand that the effect is constant.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from orthosurv_cli.models.effect.problem import EffectProblem, Fit, safe_curvature
from orthosurv_cli.models.features import nest

# Dirichlet counts, where the model on the hazard scale is trusted and where it is not. Models of the hazard lead,
# because they learn from every event time and not just the horizon.
_PRIOR_COUNTS = {
    "constant": (0.1, 0.3),
    "hazards": (3.3, 0.05),
    "plugin": (0.7, 1.2),
    "lightgbm": (0.3, 1.0),
    "splines": (0.15, 0.4),
    "linear": (0.05, 0.2),
}
_PRIOR_COUNTS_WITHOUT_HAZARDS = {"constant": 0.2, "averaged": 2.0, "lightgbm": 0.5, "splines": 0.8, "linear": 0.3}
_ODDS_OF_A_CONSTANT = (0.35, 1.0)
_DRAWS = 4000
_NEGLIGIBLE_WEIGHT = 0.005


@dataclass(frozen=True)
class FromHazards:
    """The candidates that need the nuisances' own models, out of fold."""

    plugin: np.ndarray
    hazards: Callable[[], tuple[np.ndarray, float]]  # with the trust in them, from 0 to 1; fitted meanwhile
    judge: EffectProblem  # whose loss decides the mix


@dataclass(frozen=True)
class _Mix:
    level: float
    weights: np.ndarray


def beyond(problem: EffectProblem, effect: np.ndarray) -> EffectProblem:
    """The problem whose solution is what this effect misses. The stack's boosting starts from the plug-in."""
    return replace(problem, rho_phi=problem.rho_phi - problem.rho * effect, bounds=(-2.0, 2.0))


def stack(problem: EffectProblem, candidates: dict[str, Fit], ready: FromHazards | None) -> Fit:
    of_hazards, plugin, belief = {}, None, 0.0
    if ready:
        plugin, (hazards, belief) = ready.plugin, ready.hazards()
        of_hazards = {"plugin": plugin, "hazards": hazards}
    folds, residual = problem.folds, beyond(problem, ready.plugin) if ready else problem
    # A candidate's level is its training folds' constant, which is anti-correlated with the held-out fold.
    shapes, centres = {"constant": np.zeros(len(folds))}, {}
    for name, fit in candidates.items():
        solved = residual if name == "lightgbm" else problem
        shapes[name] = np.clip(fit.out_of_fold, *solved.bounds) - solved.fold_constants()[folds]
        centres[name] = solved.constant()
    curves = {name: curve for fit in candidates.values() for name, curve in fit.curves.items()}
    for name, values in of_hazards.items():
        centres[name] = float(np.average(values, weights=problem.f))
        levels = np.bincount(folds, problem.f * values) / np.maximum(np.bincount(folds, problem.f), 1e-300)
        shapes[name] = values - levels[folds]
    if plugin is not None:
        shapes["lightgbm"] += shapes["plugin"]
        curves["lightgbm"] = curves["lightgbm"] + problem.loss(plugin)
    trust = np.array([belief, 1 - belief])
    counts = (
        {name: float(trust @ own) for name, own in _PRIOR_COUNTS.items()} if ready else _PRIOR_COUNTS_WITHOUT_HAZARDS
    )
    constant_odds = float(trust @ _ODDS_OF_A_CONSTANT)
    matrix, draws = np.array(list(shapes.values())), _draws(tuple(counts[name] for name in shapes))

    out_of_fold, judge = np.empty(len(folds)), ready.judge if ready else problem
    if judge is not problem:  # in its population, the shapes have levels of their own
        matrix -= np.average(matrix, axis=1, weights=judge.f)[:, None]
    for fold in range(problem.fold_count):
        mix = _mix(judge, folds != fold, matrix, draws, constant_odds)
        out_of_fold[folds == fold] = mix.level + mix.weights @ matrix[:, folds == fold]
    mix = _mix(judge, np.ones(len(folds), bool), matrix, draws, constant_odds)

    shares = dict(zip(shapes, map(float, mix.weights), strict=True))
    weights = shares | ({} if plugin is None else {"plugin": shares["plugin"] + shares["lightgbm"]})
    parameters = {"constant": np.array([mix.level - sum(weights[name] * centre for name, centre in centres.items())])}
    for name in centres:
        if weights[name] or name in ("averaged", *of_hazards):  # these also tell of the error
            own = candidates[name].parameters if name in candidates else {}
            parameters |= nest(name, own | {"weight": np.array([weights[name]])})
    label = {"lightgbm": "lightgbm" if plugin is None else "plugin+lightgbm"}
    return Fit(
        parameters,
        out_of_fold,
        {label.get(name, name): curve for name, curve in curves.items()},
        {label.get(name, name): share for name, share in shares.items()},
    )


@lru_cache(8)
def _draws(counts: tuple[float, ...]) -> np.ndarray:
    """Fixed points for integrating over the prior."""
    return np.random.default_rng(0).dirichlet(counts, _DRAWS)


def _mix(problem: EffectProblem, rows: np.ndarray, shapes: np.ndarray, draws: np.ndarray, constant_odds: float) -> _Mix:
    level, f, shapes = problem.constant(rows), problem.f[rows], shapes.compress(rows, axis=1)
    noise = problem.noise(level)
    curvature = safe_curvature((shapes * problem.rho[rows]) @ shapes.T, (shapes * f) @ shapes.T)
    score = shapes @ (problem.rho_phi[rows] - problem.rho[rows] * level)
    evidence = (draws @ score - np.sum(draws @ curvature * draws, axis=1) / 2) / noise  # 0 for the constant
    peak = max(evidence.max(), 0)
    likelihood = np.exp(evidence - peak)
    weights = likelihood @ draws / (likelihood.sum() + constant_odds * len(draws) * np.exp(-peak))
    weights[weights < _NEGLIGIBLE_WEIGHT] = 0
    weights[0] = 1 - weights[1:].sum()
    return _Mix(level, weights)
