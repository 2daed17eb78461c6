"""Fitting the additive hazard model's coefficients and penalties."""

import numpy as np

from orthosurv_cli.models.nuisance.problem import HazardProblem, cumulant, moments
from orthosurv_cli.models.nuisance.terms import Terms
from orthosurv_cli.models.shrinkage import learn_variances, posterior_mean, profile_out

_MAX_NEWTON_STEPS = 12
_BASELINE_PRECISION = 0.02
_TREND_PRECISION = 1 / 0.3**2
_CHUNK_ROWS = 4096


class Newton:
    """Newton's method, with the penalties learnt afresh on each step's quadratic."""

    def __init__(self, problem: HazardProblem, design: np.ndarray, terms: Terms, baseline: np.ndarray) -> None:
        self.problem, self.design, self.terms, self.baseline = problem, design, terms, baseline
        self.exposure = problem.outcome.exposure(problem.steps, np.float32) * problem.weight
        self.jumps = problem.outcome.jumps(problem.steps) * problem.weight
        self.shapes = problem.time_trends()
        self.blocks = [slice(*np.searchsorted(terms.trend, [trend, trend + 1])) for trend in range(3)]
        self.free = problem.steps + 1  # the baseline and the slope of the shared trend come first

    def solve(self) -> "Newton":
        free, terms = self.free, self.terms
        centre = np.concatenate([self.baseline, np.zeros(1 + len(self.design))])
        fixed = np.concatenate([np.full(free - 1, _BASELINE_PRECISION), [_TREND_PRECISION]])
        matters = np.zeros(0, int)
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
                matters = terms.clear_main_effects(chance)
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
        self.theta = theta
        return self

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

    def slopes(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The loss's first and second derivatives in each score [step, row]."""
        mean, variance = moments(self.score(theta, self.predictors(theta)), self.problem.is_atom)
        return self.exposure * mean - self.jumps, self.exposure * variance

    def derivatives(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Sums over steps come first, so nothing of size rows × steps × terms is formed."""
        steps, predictors = self.problem.steps, self.predictors(theta)
        residual, curvature = self.slopes(theta)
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
