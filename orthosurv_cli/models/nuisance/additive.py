"""The `linear` and `splines` back ends: a hazard regression with adaptively shrunk terms.

score = baseline_k + Σ_r trend_r(k) · (terms_r(x, a) · β_r)

Terms are covariates, their products with treatment and, for `splines`, curves in each and the
few products of two covariates that the data clearly ask for. Every term fades or grows with one
shared trend, as in an accelerated-failure-time model; straight-line terms may also follow a
trend of their own.
"""

import numpy as np

from orthosurv_cli.models.features import Parameters, bounded, nest, unnest
from orthosurv_cli.models.nuisance.newton import Newton
from orthosurv_cli.models.nuisance.problem import HazardProblem, arm_codes, moments
from orthosurv_cli.models.nuisance.terms import list_terms
from orthosurv_cli.models.spline_basis import SplineBasis

_MAX_STRAIGHT_COLUMNS = 600
_MAX_DETAILED_COLUMNS = 48
_MAX_PAIRS = 10
_ROWS_FOR_A_START = 12_000  # of a large study, on which Newton's first and longest steps are taken


def fit(problem: HazardProblem, with_curves: bool) -> Parameters:
    x, baseline = problem.features.x, problem.baseline()
    straight, detailed = _screen(problem, baseline)
    curved = detailed[problem.features.is_continuous[detailed]] if with_curves else detailed[:0]
    splines = SplineBasis.fit(x, curved, 4 if len(problem) < 10_000 else 6)
    codes = _centred_codes(problem)
    multipliers = codes[:, np.zeros(len(x), int) if problem.arm is None else problem.arm].astype(np.float32)

    def solve(pairs: np.ndarray, start: Newton | None, rows: slice = slice(None)) -> Newton:
        terms = list_terms(problem, straight, detailed, splines, pairs)
        design = _basis(x[rows], splines, pairs).T[terms.column]
        for term in np.flatnonzero(terms.by_arm):
            design[term] *= multipliers[terms.by_arm[term], rows]
        return Newton(problem[rows], design, terms, baseline, problem.time_trends()).solve(start)

    pairs, stride = np.zeros((0, 3), np.int64), len(problem) // _ROWS_FOR_A_START
    solved = solve(pairs, solve(pairs, None, slice(None, None, stride)) if stride >= 4 else None)
    if with_curves and len(pairs := _strong_pairs(problem, solved, detailed, multipliers)):
        solved = solve(pairs, solved)
    terms, theta, trends = solved.terms, solved.theta, solved.trends(solved.theta)
    coefficients = np.zeros((len(codes), len(trends), 1 + x.shape[1] + len(splines.source) + len(pairs)))
    coefficients[terms.by_arm, terms.trend, terms.column] = theta[solved.free :]
    return nest("splines", splines.parameters()) | {
        "intercept": theta[: problem.steps],
        "trends": trends,
        "pairs": pairs,
        "coefficients": np.tensordot(codes.T, coefficients, 1),
    }


def predict(parameters: Parameters, x: np.ndarray) -> np.ndarray:
    splines = SplineBasis.load(unnest(parameters)["splines"])
    trends, coefficients, intercept = (
        parameters[name].astype(np.float32) for name in ("trends", "coefficients", "intercept")
    )
    ends = np.cumsum([1, x.shape[1], len(splines.source)])
    constants, lines, curves, products = np.split(coefficients.reshape(-1, coefficients.shape[-1]), ends, axis=1)
    sums = constants + lines @ x.T + splines.combined(x, curves) + products @ _products(x, parameters["pairs"]).T
    return intercept[:, None] + trends.T @ sums.reshape(*coefficients.shape[:2], len(x))


def _centred_codes(problem: HazardProblem) -> np.ndarray:
    """[1 + contrast, arm]: ones, and then each contrast less its mean over the rows."""
    if problem.arm is None:
        return np.ones((1, 1))
    codes = arm_codes(problem.arm_count)
    centres = [np.average(code[problem.arm], weights=problem.weight) for code in codes]
    return np.vstack([np.ones(problem.arm_count), codes - np.array(centres)[:, None]])


def _basis(x: np.ndarray, splines: SplineBasis, pairs: np.ndarray) -> np.ndarray:
    x = np.asfortranarray(x)
    return np.vstack([np.ones((1, len(x)), np.float32), x.T, splines.matrix(x).T, _products(x, pairs).T]).T


def _products(x: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    return np.asarray(bounded(x[:, pairs[:, 0]]) * bounded(x[:, pairs[:, 1]]))


def _strong_pairs(problem: HazardProblem, solved: Newton, columns: np.ndarray, multipliers: np.ndarray) -> np.ndarray:
    """[pair, 3]: two columns whose product the fit clearly lacks, and whether it is times treatment."""
    x, group = bounded(problem.features.x[:, columns]), problem.features.group[columns]
    trend, slopes = solved.trends(solved.theta)[0].astype(np.float32), solved.slopes(solved.theta)
    residual, curvature = trend @ slopes[0], trend**2 @ slopes[1]
    is_pair = group[:, None] < group
    # Score statistics, from matrix products rather than a column per pair.
    strength = np.array(
        [
            is_pair * ((x.T * (residual * by)) @ x) ** 2 / ((x.T**2 * (curvature * by**2)) @ x**2 + 1)
            for by in multipliers
        ]
    )
    strongest = np.argsort(-strength, axis=None, kind="stable")[:_MAX_PAIRS]
    bar = 2 * np.log(max(is_pair.sum(), 1) * len(multipliers)) + 3  # noise alone seldom passes it
    by_arm, first, second = np.unravel_index(strongest[strength.ravel()[strongest] > bar], strength.shape)
    pairs = zip(columns[first], columns[second], np.minimum(by_arm, 1), strict=True)
    return np.array(list(dict.fromkeys(pairs)), np.int64).reshape(-1, 3)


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
    for multiplier in [1.0] if problem.arm is None else [1.0, *2 * arm_codes(problem.arm_count)[:, problem.arm]]:
        strength += ((residual * multiplier).astype(np.float32) @ x) ** 2 / (squares.mean(axis=0) + 1e-9)
    ranked = np.argsort(-strength, kind="stable")
    return np.sort(ranked[:_MAX_STRAIGHT_COLUMNS]), np.sort(ranked[:_MAX_DETAILED_COLUMNS])
