"""Fitting the additive hazard model's coefficients and penalties."""

import numpy as np

from orthosurv_cli.models.nuisance.problem import HazardProblem, cumulant, moments
from orthosurv_cli.models.nuisance.terms import Terms
from orthosurv_cli.models.shrinkage import learn_variances, posterior_mean, profile_out

_MAX_NEWTON_STEPS = 12
_BASELINE_PRECISION = 0.02
_TREND_PRECISION = 1 / 0.3**2
# A Hessian serves until the scores have moved by this mean square, or by ten times this share of their own.
_LEEWAY = 0.01
_CHUNK_ROWS = 4096


class Newton:
    """Newton's method, with the penalties learnt afresh on each step's quadratic."""

    # The solution, its terms' prior variances, and the covariates with a clear main effect.
    theta: np.ndarray
    variances: np.ndarray
    matters: np.ndarray

    def __init__(
        self, problem: HazardProblem, design: np.ndarray, terms: Terms, baseline: np.ndarray, shapes: np.ndarray
    ) -> None:
        self.problem, self.design, self.terms, self.baseline = problem, design, terms, baseline
        self.exposure = problem.outcome.exposure(problem.steps, np.float32) * problem.weight
        self.jumps = problem.outcome.jumps(problem.steps) * problem.weight
        self.shapes = shapes  # the problem's `time_trends`
        self.blocks = [slice(*np.searchsorted(terms.trend, [trend, trend + 1])) for trend in range(3)]
        self.free = problem.steps + 1  # the baseline and the slope of the shared trend come first
        self._latest = np.empty(0), np.empty(0)  # θ and its predictors

    def solve(self, start: "Newton | None" = None) -> "Newton":
        """`start` is a solution on fewer rows, or with fewer terms."""
        free, terms = self.free, self.terms
        centre = np.concatenate([self.baseline, np.zeros(1 + len(self.design))])
        fixed = np.concatenate([np.full(free - 1, _BASELINE_PRECISION), [_TREND_PRECISION]])
        matters = np.zeros(0, int)
        variances = terms.prior(matters).initial_variances()
        theta = centre.copy()
        if start is not None:
            shared, matters = np.isin(terms.column, start.terms.column), start.matters
            theta[np.append(np.ones(free, bool), shared)], variances[shared] = start.theta, start.variances
        loss, leeway = self.loss(theta), 0.0
        for iteration in range(_MAX_NEWTON_STEPS):
            residual, curvature = self.slopes(theta)
            if leeway <= 0:
                known = self._hessian(theta, curvature)
                leeway = _LEEWAY * min(curvature.sum(dtype=float), 10 * known[free - 1, free - 1])
            gradient, hessian = self._gradient(theta, residual), known.copy()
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
            before, predictors = loss + penalty @ (theta - centre) ** 2, self.predictors(theta)
            for _ in range(12):
                loss = self.loss(theta + step)
                if loss + penalty @ (theta + step - centre) ** 2 <= before + 0.01:
                    break
                step /= 2
            theta = theta + step
            is_far = np.abs(self.predictors(theta) - predictors).max(initial=0) > 1  # as a small group alone can be
            leeway = 0.0 if is_far else leeway - step @ known @ step
            if (
                iteration >= (2 if start is None else 1) and step @ hessian @ step < 0.5
            ):  # well within one standard error
                break
        self.theta, self.variances, self.matters = theta, variances, matters
        return self

    def trends(self, theta: np.ndarray) -> np.ndarray:
        trends = self.shapes.copy()
        trends[0] += theta[self.free - 1] * self.shapes[1]
        return trends

    def predictors(self, theta: np.ndarray) -> np.ndarray:
        if not np.array_equal(theta, self._latest[0]):
            beta = theta[self.free :].astype(np.float32)
            self._latest = theta, np.stack([beta[block] @ self.design[block] for block in self.blocks])
        return self._latest[1]

    def score(self, theta: np.ndarray, predictors: np.ndarray) -> np.ndarray:
        return theta[: self.free - 1, None].astype(np.float32) + self.trends(theta).T.astype(np.float32) @ predictors

    def loss(self, theta: np.ndarray) -> float:
        score = self.score(theta, self.predictors(theta))
        return float(np.sum(self.exposure * cumulant(score, self.problem.is_atom) - self.jumps * score, dtype=float))

    def slopes(self, theta: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The loss's first and second derivatives in each score [step, row]."""
        mean, variance = moments(self.score(theta, self.predictors(theta)), self.problem.is_atom)
        return self.exposure * mean - self.jumps, self.exposure * variance

    def _parts(self, theta: np.ndarray) -> list[tuple[np.ndarray, np.ndarray, slice]]:
        """Each trend's terms, the trend, and their place in θ."""
        steps, predictors = self.problem.steps, self.predictors(theta)
        trends = self.trends(theta).astype(np.float32)
        # The slope of the shared trend acts as one more term: the steady predictor, times the line.
        return [(predictors[:1], trends[1], slice(steps, steps + 1))] + [
            (self.design[block], trend, slice(self.free + block.start, self.free + block.stop))
            for block, trend in zip(self.blocks, trends, strict=True)
        ]

    def _gradient(self, theta: np.ndarray, residual: np.ndarray) -> np.ndarray:
        of_terms = [design @ (trend @ residual) for design, trend, _ in self._parts(theta)]
        return np.concatenate([residual.sum(axis=1, dtype=float), *of_terms])

    def _hessian(self, theta: np.ndarray, curvature: np.ndarray) -> np.ndarray:
        """Sums over steps come first, so nothing of size rows × steps × terms is formed."""
        steps, parts, hessian = self.problem.steps, self._parts(theta), np.zeros((len(theta), len(theta)))
        hessian[np.arange(steps), np.arange(steps)] = curvature.sum(axis=1, dtype=float)
        for index, (design, trend, place) in enumerate(parts):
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
        return hessian


def _gram(design: np.ndarray, weight: np.ndarray) -> np.ndarray:
    root, total = np.sqrt(weight), np.zeros((len(design), len(design)))
    for start in range(0, len(weight), _CHUNK_ROWS):
        part = design[:, start : start + _CHUNK_ROWS] * root[start : start + _CHUNK_ROWS]
        total += part @ part.T
    return total
