"""The `linear` and `splines` second stages. Their loss is a quadratic, so each fold is summed once."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from orthosurv_cli.models.effect.problem import EffectProblem, Fit, choose_steps, safe_curvature
from orthosurv_cli.models.features import Parameters, nest, unnest
from orthosurv_cli.models.shrinkage import (
    POSSIBLE,
    UNLIKELY,
    Prior,
    learn_variances,
    posterior_mean,
    profile_out,
)
from orthosurv_cli.models.spline_basis import SplineBasis

_FEW_CLUSTERS = 200
_MAX_LEVERAGE = 0.9
_CHUNK_ROWS = 16_384
_MAX_CURVE_COLUMNS = 300
_PENALTIES = np.concatenate([[np.inf], np.geomspace(30, 1e-4, 23)])  # per row
_EFFECT_SCALE = 0.25  # a change in a probability, per change in its logit


@dataclass(frozen=True)
class _Quadratic:
    """The loss is β′ signed β − 2 score′β, for g = design · β. `expected` has f in place of ρ."""

    signed: np.ndarray
    expected: np.ndarray
    score: np.ndarray

    def __add__(self, other: "_Quadratic") -> "_Quadratic":
        return _Quadratic(self.signed + other.signed, self.expected + other.expected, self.score + other.score)


class _Regression:
    def __init__(self, problem: EffectProblem, splines: SplineBasis) -> None:
        self.problem, self.splines = problem, splines
        self.size = 1 + problem.features.x.shape[1] + len(splines.source)
        self.held_out = [self._quadratic(problem.folds == fold) for fold in range(problem.fold_count)]

    def chunks(self, rows: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        indices = np.flatnonzero(rows)
        for start in range(0, len(indices), _CHUNK_ROWS):
            chunk = indices[start : start + _CHUNK_ROWS]
            yield chunk, _design(self.problem.features.x[chunk], self.splines)

    def training(self, left_out: int | None) -> tuple[np.ndarray, np.ndarray]:
        """Curvature and score without one fold. Both are taken about that sample's constant effect."""
        parts = [part for fold, part in enumerate(self.held_out) if fold != left_out]
        total = sum(parts[1:], parts[0])
        curvature = safe_curvature(total.signed, total.expected)
        pilot = self.problem.constant(self.problem.folds != left_out)
        return curvature, total.score + (curvature - total.signed)[:, 0] * pilot

    def held_out_losses(self, fold: int, path: np.ndarray) -> np.ndarray:
        part = self.held_out[fold]
        return np.sum(path * (path @ part.signed - 2 * part.score), axis=1) / len(self.problem.f)

    def result(self, name: str, paths: list[np.ndarray], step: int, steps: np.ndarray, intervals: bool) -> Fit:
        """`paths` holds coefficients [step, term] without each fold, and last with all rows."""
        folds, out_of_fold = self.problem.folds, np.empty(len(self.problem.f))
        for fold, chosen in enumerate(steps):
            for rows, design in self.chunks(folds == fold):
                out_of_fold[rows] = design @ paths[fold][chosen]
        parameters = {"coefficients": paths[-1][step]} | nest("splines", self.splines.parameters())
        curve = self.losses(paths).sum(axis=0)
        return Fit(parameters | (self._sandwich() if intervals else {}), out_of_fold, {name: curve})

    def losses(self, paths: list[np.ndarray]) -> np.ndarray:
        return np.array([self.held_out_losses(fold, path) for fold, path in enumerate(paths[:-1])])

    def _quadratic(self, rows: np.ndarray) -> _Quadratic:
        problem = self.problem
        total = _Quadratic(np.zeros((self.size,) * 2), np.zeros((self.size,) * 2), np.zeros(self.size))
        for chunk, design in self.chunks(rows):
            weighted = design * np.sqrt(problem.f[chunk, None])
            expected = weighted.T @ weighted
            is_plain = np.array_equal(problem.rho[chunk], problem.f[chunk])
            signed = expected if is_plain else (design.T * problem.rho[chunk]) @ design
            total += _Quadratic(signed, expected, problem.rho_phi[chunk] @ design)
        return total

    def _sandwich(self) -> Parameters:
        """The unpenalised fit and its robust covariance. Shrinkage would bias an interval."""
        problem = self.problem
        curvature, score = self.training(None)
        bread = np.linalg.pinv(curvature, rcond=1e-9, hermitian=True)
        beta, covariance = bread @ score, np.zeros((self.size, self.size))
        units = len(problem.f) if problem.cluster is None else len(np.unique(problem.cluster))
        # Each unit's shift is what leaving it out would do to the coefficients. With few clusters that takes a
        # solve for each (CR3); otherwise every row's own leverage is enough (HC3).
        solves = problem.cluster is not None and units <= _FEW_CLUSTERS
        shifts = np.zeros((0 if problem.cluster is None else problem.cluster.max() + 1, self.size))
        for rows, design in self.chunks(np.ones(len(problem.f), bool)):
            levers = design @ bread
            leverage = 0 if solves else np.minimum(problem.f[rows] * np.sum(levers * design, axis=1), _MAX_LEVERAGE)
            shift = levers * ((problem.rho_phi[rows] - problem.rho[rows] * (design @ beta)) / (1 - leverage))[:, None]
            if problem.cluster is None:
                covariance += shift.T @ shift
            else:
                np.add.at(shifts, problem.cluster[rows], shift)
        if solves:
            whole = np.linalg.pinv(sum(part.expected for part in self.held_out), rcond=1e-9, hermitian=True)
            for cluster in range(len(shifts)):
                share = whole @ self._quadratic(np.asarray(problem.cluster) == cluster).expected
                # A cluster that alone informs a coefficient has leverage 1; just short of it stays finite.
                shifts[cluster] = np.linalg.solve(np.eye(self.size) - 0.99 * share, shifts[cluster])
        return {"unpenalised": beta, "covariance": covariance + shifts.T @ shifts, "units": np.array([units])}


def _design(x: np.ndarray, splines: SplineBasis) -> np.ndarray:
    return np.vstack([np.ones(len(x)), x.T, splines.matrix(x).T]).T


def _with_intercept(curvature: np.ndarray, score: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    return np.column_stack([(score[0] - slopes @ curvature[0, 1:]) / curvature[0, 0], slopes])


def fit_linear(problem: EffectProblem, intervals: bool = False) -> Fit:
    """Ridge regression. The curve runs from the constant effect to almost no penalty."""
    regression = _Regression(problem, SplineBasis.fit(problem.features.x, np.zeros(0, int), 0))
    paths = []
    for left_out in [*range(problem.fold_count), None]:
        curvature, score = regression.training(left_out)
        reduced, reduced_score = profile_out(curvature, score, 1)
        values, vectors = np.linalg.eigh(reduced)
        slopes = (reduced_score @ vectors / (values + _PENALTIES[:, None] * curvature[0, 0])) @ vectors.T
        paths.append(_with_intercept(curvature, score, slopes))
    return regression.result("linear", paths, *choose_steps(regression.losses(paths)), intervals)


def fit_splines(problem: EffectProblem, intervals: bool = False) -> Fit:
    """A sparse additive model. The curve follows the rounds in which its penalties are learnt."""
    features = problem.features
    curved = np.flatnonzero(features.is_continuous)
    size = min(4 if len(problem.f) < 10_000 else 7, _MAX_CURVE_COLUMNS // max(len(curved), 1))
    splines = SplineBasis.fit(features.x, curved, size)
    lines = features.group.max() + 1
    curve_groups = np.unique(splines.source, return_inverse=True)[1]
    prior = Prior(
        np.concatenate([features.group, lines + curve_groups]),
        _EFFECT_SCALE * np.concatenate([np.ones(len(features.group)), splines.scale]),
        np.repeat([0, 1], [lines, curve_groups.max(initial=-1) + 1]),
        np.array([POSSIBLE, UNLIKELY]),
    )
    regression, noise = _Regression(problem, splines), problem.noise(problem.constant())
    paths = []
    for left_out in [*range(problem.fold_count), None]:
        curvature, score = regression.training(left_out)
        reduced = profile_out(curvature / noise, score / noise, 1)
        variances, slopes = prior.initial_variances(), [np.zeros(len(prior.group))]
        for _ in range(3):
            variances = learn_variances(*reduced, prior, variances, rounds=2)[0]
            slopes.append(posterior_mean(*reduced, variances))
        paths.append(_with_intercept(curvature, score, np.array(slopes)))
    last = len(paths[0]) - 1
    return regression.result("splines", paths, last, np.full(problem.fold_count, last), intervals)


def predict(parameters: Parameters, x: np.ndarray) -> np.ndarray:
    return np.asarray(_design(x, SplineBasis.load(unnest(parameters)["splines"])) @ parameters["coefficients"])


def interval(parameters: Parameters, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A pointwise 95% interval for the best approximation to the effect that this model can make."""
    from scipy.special import stdtrit

    design = _design(x, SplineBasis.load(unnest(parameters)["splines"]))
    centre = design @ parameters["unpenalised"]
    error = np.sqrt(np.maximum(np.sum(design @ parameters["covariance"] * design, axis=1), 0))
    half_width = stdtrit(parameters["units"][0] - 1, 0.975) * error
    return centre - half_width, centre + half_width
