"""Scores from several repeats of the cross-fitting: f, ρ and ρφ are averaged for each row, and φ never."""

from collections.abc import Iterable, Sequence
from dataclasses import fields

import numpy as np

from orthosurv_cli.scores.estimands import Estimand
from orthosurv_cli.scores.orthogonal import Scorer, Scores
from orthosurv_cli.scores.target import Target
from orthosurv_cli.scores.weighting import Weighting


class MeanScorer:
    """Each method gives the mean of the repeats' own. By linearity that is still orthogonal."""

    def __init__(self, repeats: Sequence[Scorer]) -> None:
        self.repeats = repeats
        self.propensity = _mean(one.propensity for one in repeats)

    def scores(self, target: Target, weighting: Weighting, horizon: float) -> Scores:
        each = [one.scores(target, weighting, horizon) for one in self.repeats]
        return Scores(*(_mean(getattr(scores, part.name) for scores in each) for part in fields(Scores)))

    def xi(self, weighting: Weighting, horizon: float) -> np.ndarray:
        return _mean(one.xi(weighting, horizon) for one in self.repeats)

    def point(self, horizon: float) -> np.ndarray:
        return _mean(one.point(horizon) for one in self.repeats)

    def arm_plugins(self, estimand: Estimand, horizon: float) -> np.ndarray:
        return _mean(one.arm_plugins(estimand, horizon) for one in self.repeats)

    def outcomes(self, estimand: Estimand, horizon: float) -> np.ndarray:
        return _mean(one.outcomes(estimand, horizon) for one in self.repeats)

    def arm_variances(self, estimand: Estimand, horizon: float) -> np.ndarray:
        return _mean(one.arm_variances(estimand, horizon) for one in self.repeats)


def _mean(values: Iterable[np.ndarray]) -> np.ndarray:
    first, *others = values
    return np.mean([first, *others], axis=0) if others else first
