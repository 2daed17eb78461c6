"""The `linear` and `splines` back ends: a hazard regression with adaptively shrunk terms.

score = baseline_k + Σ_r trend_r(k) · (terms_r(x, a) · β_r)

Terms are covariates, their products with treatment and, for `splines`, curves in each. Every
term fades or grows with one shared trend, as in an accelerated-failure-time model; straight-line
terms may also follow a trend of their own.
"""

from dataclasses import dataclass

import numpy as np

from orthosurv_cli.models.features import Parameters, nest, unnest
from orthosurv_cli.models.nuisance.problem import HazardProblem, cumulant, moments
from orthosurv_cli.models.shrinkage import (
    LIKELY,
    POSSIBLE,
    UNLIKELY,
    Prior,
    learn_variances,
    posterior_mean,
    profile_out,
)
from orthosurv_cli.models.spline_basis import SplineBasis

_MAX_STRAIGHT_COLUMNS = 600
_MAX_DETAILED_COLUMNS = 48
_MAX_NEWTON_STEPS = 12
_BASELINE_PRECISION = 0.02
_TREND_PRECISION = 1 / 0.3**2
_CHUNK_ROWS = 4096
# Families of terms, with what is expected of them where the covariate matters alone, and where not.
_FAMILIES = {
    "arm": (LIKELY, LIKELY),
    "line": (LIKELY, LIKELY),
    "curve": (POSSIBLE, UNLIKELY),
    "arm × line": (LIKELY, UNLIKELY),
    "arm × curve": (UNLIKELY, UNLIKELY * [4, 1, 1, 1, 1, 1, 1, 1]),
    "time × arm": (POSSIBLE, POSSIBLE),
    "time × line": (UNLIKELY, UNLIKELY * [4, 1, 1, 1, 1, 1, 1, 1]),
    "time × arm × line": (UNLIKELY, UNLIKELY * [4, 1, 1, 1, 1, 1, 1, 1]),
}


@dataclass(frozen=True)
class _Terms:
    """Term j is basis column `column[j]` (0 is the constant), times treatment if `by_arm[j]`, times a trend."""

    column: np.ndarray
    by_arm: np.ndarray
    trend: np.ndarray
    scale: np.ndarray
    group: np.ndarray
    group_family: np.ndarray
    group_covariate: np.ndarray

    def prior(self, matters: np.ndarray) -> Prior:
        """`matters` marks covariates with a clear main effect, whose further terms are likelier."""
        is_main = self.group_family <= list(_FAMILIES).index("line")
        family = 2 * self.group_family + ~(matters[self.group_covariate] | is_main)
        return Prior(self.group, self.scale, family, np.concatenate(list(_FAMILIES.values())))


def fit(problem: HazardProblem, with_curves: bool) -> Parameters:
    x, baseline = problem.features.x, problem.baseline()
    straight, detailed = _screen(problem, baseline)
    curved = detailed[problem.features.is_continuous[detailed]] if with_curves else detailed[:0]
    splines = SplineBasis.fit(x, curved, 4 if len(problem) < 10_000 else 6)
    terms = _list_terms(problem, straight, detailed, splines)
    treated_share = 0.0 if problem.arm is None else float(np.average(problem.arm, weights=problem.weight))
    design = _basis(x, splines).T[terms.column]
    if problem.arm is not None:
        design[terms.by_arm] *= (problem.arm - treated_share).astype(np.float32)

    intercept, beta, trends = _Newton(problem, design, terms, baseline).solve()
    coefficients = np.zeros((2, len(trends), 1 + x.shape[1] + len(splines.source)))
    coefficients[terms.by_arm.astype(int), terms.trend, terms.column] = beta
    arms = np.array([0.0] if problem.arm is None else [-treated_share, 1 - treated_share])
    by_arm = coefficients[0] + arms[:, None, None] * coefficients[1]
    return {"intercept": intercept, "trends": trends, "coefficients": by_arm} | nest("splines", splines.parameters())


def predict(parameters: Parameters, x: np.ndarray) -> np.ndarray:
    basis = _basis(x, SplineBasis.load(unnest(parameters)["splines"]))
    trends, coefficients, intercept = (
        parameters[name].astype(np.float32) for name in ("trends", "coefficients", "intercept")
    )
    return intercept[:, None] + trends.T @ (coefficients @ basis.T)


def _basis(x: np.ndarray, splines: SplineBasis) -> np.ndarray:
    return np.vstack([np.ones((1, len(x)), np.float32), x.T, splines.matrix(x).T]).T


def _screen(problem: HazardProblem, baseline: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The columns that get a main effect, and those that get more; wide data keep the most promising."""
    x = problem.features.x
    columns = np.arange(x.shape[1])
    if len(columns) <= _MAX_DETAILED_COLUMNS:
        return columns, columns
    expected = moments(baseline[:, None], problem.is_atom)[0][:, 0] @ problem.outcome.exposure(problem.steps)
    residual = (problem.weight * (problem.outcome.occurred - expected)).astype(np.float32)
    squares = x**2
    strength = ((residual @ (squares - squares.mean(axis=0))) ** 2) / (squares.var(axis=0) + 1e-9)
    for multiplier in [1.0] if problem.arm is None else [1.0, 2.0 * problem.arm - 1]:
        strength += ((residual * multiplier).astype(np.float32) @ x) ** 2 / (squares.mean(axis=0) + 1e-9)
    ranked = np.argsort(-strength, kind="stable")
    return np.sort(ranked[:_MAX_STRAIGHT_COLUMNS]), np.sort(ranked[:_MAX_DETAILED_COLUMNS])


def _list_terms(problem: HazardProblem, straight: np.ndarray, detailed: np.ndarray, splines: SplineBasis) -> _Terms:
    covariate_of, width = problem.features.group, problem.features.x.shape[1]
    constant = [(0, -1, 1.0)]
    lines, details = ([(1 + j, covariate_of[j], 1.0) for j in columns] for columns in (straight, detailed))
    curves = [(1 + width + j, covariate_of[source], splines.scale[j]) for j, source in enumerate(splines.source)]
    blocks = [  # family, basis columns, times treatment, trend
        ("arm", constant, True, 0),
        ("line", lines, False, 0),
        ("curve", curves, False, 0),
        ("arm × line", details, True, 0),
        ("arm × curve", curves, True, 0),
        ("time × arm", constant, True, 1),
        ("time × line", details, False, 1),
        ("time × arm × line", details, True, 1),
        ("time × arm", constant, True, 2),
    ]
    groups: dict[tuple[int, int, int], int] = {}
    rows = [
        (
            column,
            by_arm,
            trend,
            scale * (2 if column == 0 else 1),  # treatment spans one unit, a covariate about two
            groups.setdefault((list(_FAMILIES).index(family), covariate, trend), len(groups)),
        )
        for family, columns, by_arm, trend in blocks
        if (problem.arm is not None or not by_arm) and trend < problem.steps
        for column, covariate, scale in columns
    ]
    family, covariate, _ = np.array(list(groups)).T
    return _Terms(*(np.array(part) for part in zip(*rows, strict=True)), family, covariate)


class _Newton:
    """Newton's method, with the penalties learnt afresh on each step's quadratic."""

    def __init__(self, problem: HazardProblem, design: np.ndarray, terms: _Terms, baseline: np.ndarray) -> None:
        self.problem, self.design, self.terms, self.baseline = problem, design, terms, baseline
        self.exposure = problem.outcome.exposure(problem.steps, np.float32) * problem.weight
        self.jumps = problem.outcome.jumps(problem.steps) * problem.weight
        self.shapes = problem.time_trends()
        self.blocks = [slice(*np.searchsorted(terms.trend, [trend, trend + 1])) for trend in range(3)]
        self.free = problem.steps + 1  # the baseline and the slope of the shared trend come first

    def solve(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        free, terms = self.free, self.terms
        centre = np.concatenate([self.baseline, np.zeros(1 + len(self.design))])
        fixed = np.concatenate([np.full(free - 1, _BASELINE_PRECISION), [_TREND_PRECISION]])
        matters = np.zeros(terms.group_covariate.max() + 2, bool)
        is_main = np.isin(terms.group_family, [list(_FAMILIES).index(name) for name in ("line", "curve")])
        variances = terms.prior(matters).initial_variances()
        theta = centre
        loss = self.loss(theta)
        for iteration in range(_MAX_NEWTON_STEPS):
            gradient, hessian = self.derivatives(theta)
            score = hessian @ (theta - centre) - gradient
            hessian[np.arange(free), np.arange(free)] += fixed
            reduced = profile_out(hessian, score, free)
            if iteration < 6:  # then hold the penalties still, so that the steps converge
                variances, chance = learn_variances(*reduced, terms.prior(matters), variances, rounds=3)
                matters[:] = False
                matters[terms.group_covariate[is_main & (chance > 0.8)]] = True
            beta = posterior_mean(*reduced, variances)
            head = np.linalg.solve(hessian[:free, :free], score[:free] - hessian[:free, free:] @ beta)
            step = centre + np.concatenate([head, beta]) - theta
            penalty = np.concatenate([fixed, 1 / variances]) / 2
            before = loss + penalty @ (theta - centre) ** 2
            for _ in range(12):
                loss = self.loss(theta + step)
                if loss + penalty @ (theta + step - centre) ** 2 <= before + 0.01:
                    break
                step /= 2
            theta = theta + step
            if iteration >= 2 and step @ hessian @ step < 0.5:  # well within one standard error
                break
        return theta[: free - 1], theta[free:], self.trends(theta)

    def trends(self, theta: np.ndarray) -> np.ndarray:
        trends = self.shapes.copy()
        trends[0] += theta[self.free - 1] * self.shapes[1]
        return trends

    def predictors(self, theta: np.ndarray) -> np.ndarray:
        beta = theta[self.free :].astype(np.float32)
        return np.stack([beta[block] @ self.design[block] for block in self.blocks])

    def score(self, theta: np.ndarray, predictors: np.ndarray) -> np.ndarray:
        return theta[: self.free - 1, None].astype(np.float32) + self.trends(theta).T.astype(np.float32) @ predictors

    def loss(self, theta: np.ndarray) -> float:
        score = self.score(theta, self.predictors(theta))
        return float(np.sum(self.exposure * cumulant(score, self.problem.is_atom) - self.jumps * score, dtype=float))

    def derivatives(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Sums over steps come first, so nothing of size rows × steps × terms is formed."""
        steps, predictors = self.problem.steps, self.predictors(theta)
        mean, variance = moments(self.score(theta, predictors), self.problem.is_atom)
        residual, curvature = self.exposure * mean - self.jumps, self.exposure * variance
        trends = self.trends(theta).astype(np.float32)
        # The slope of the shared trend acts as one more term: the steady predictor, times the line.
        parts = [(predictors[:1], trends[1], slice(steps, steps + 1))] + [
            (self.design[block], trend, slice(self.free + block.start, self.free + block.stop))
            for block, trend in zip(self.blocks, trends, strict=True)
        ]
        gradient, hessian = np.zeros(len(theta)), np.zeros((len(theta), len(theta)))
        gradient[:steps] = residual.sum(axis=1, dtype=float)
        hessian[np.arange(steps), np.arange(steps)] = curvature.sum(axis=1, dtype=float)
        for index, (design, trend, place) in enumerate(parts):
            gradient[place] = design @ (trend @ residual)
            hessian[:steps, place] = trend[:, None] * (curvature @ design.T)
            hessian[place, place] = _gram(design, trend**2 @ curvature)
            for other, other_trend, other_place in parts[:index]:
                weight = (trend * other_trend) @ curvature
                is_narrower = len(other) < len(design)
                hessian[other_place, place] = (
                    (other * weight) @ design.T if is_narrower else other @ (design * weight).T
                )
        hessian = np.triu(hessian) + np.triu(hessian, 1).T
        hessian[np.diag_indices_from(hessian)] *= 1 + 1e-5  # single precision must not cost definiteness
        return gradient, hessian


def _gram(design: np.ndarray, weight: np.ndarray) -> np.ndarray:
    root, total = np.sqrt(weight), np.zeros((len(design), len(design)))
    for start in range(0, len(weight), _CHUNK_ROWS):
        part = design[:, start : start + _CHUNK_ROWS] * root[start : start + _CHUNK_ROWS]
        total += part @ part.T
    return total
