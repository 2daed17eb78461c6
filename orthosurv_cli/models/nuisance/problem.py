"""One nuisance as a learning problem, and its likelihood.

Every back end predicts a score [arm, step, row]: the logit of the hazard at an atom, and the
log of the integrated hazard in a piece. An arm's propensity is the case of one atom and no arm.
"""

from dataclasses import dataclass, replace

import numpy as np

from orthosurv_cli.models.features import Features
from orthosurv_cli.scores.curves import at_own_arm
from orthosurv_cli.scores.observations import Process

SCORE_RANGE = (-25.0, 16.0)
MAX_TRAINING_ROWS = 200_000
_PRIOR_EVENTS = 0.1


@dataclass(frozen=True)
class HazardProblem:
    features: Features
    arm: np.ndarray | None
    outcome: Process
    weight: np.ndarray
    is_atom: np.ndarray
    is_stopping: np.ndarray  # rows set aside for early stopping
    design_effect: float = 1.0  # how many dependent rows are worth one independent row
    arm_count: int = 2

    def __len__(self) -> int:
        return len(self.weight)

    def __getitem__(self, rows: np.ndarray | slice) -> "HazardProblem":
        arm = None if self.arm is None else self.arm[rows]
        features, outcome, weight = self.features[rows], self.outcome[rows], self.weight[rows]
        return replace(
            self, features=features, arm=arm, outcome=outcome, weight=weight, is_stopping=self.is_stopping[rows]
        )

    @property
    def steps(self) -> int:
        return len(self.is_atom)

    def sample(self, rows: np.ndarray, seed: list[int]) -> "HazardProblem":
        """At most MAX_TRAINING_ROWS of the rows, with weights that undo the sampling. Rare exits all stay.

        The weights sum to their effective sample size, which is what shrinkage should believe.
        """
        weight = self.weight[rows].astype(float)
        if len(rows) > MAX_TRAINING_ROWS:
            occurred = self.outcome.occurred[rows]
            chance = np.full(len(rows), MAX_TRAINING_ROWS / len(rows))
            if 0 < (count := int(occurred.sum())) * chance[0] < MAX_TRAINING_ROWS / 4:
                kept = min(count, MAX_TRAINING_ROWS / 4)
                chance = np.where(occurred, kept / count, (MAX_TRAINING_ROWS - kept) / (len(rows) - count))
            drawn = np.random.default_rng(seed).random(len(rows)) < chance
            rows, weight = rows[drawn], (weight / chance)[drawn]
        return replace(
            self[rows], weight=(weight * weight.sum() / np.sum(weight**2) / self.design_effect).astype(np.float32)
        )

    def totals(self) -> tuple[np.ndarray, np.ndarray]:
        """Weighted exits and exposure in each step."""
        outcome, size = self.outcome, self.steps + 1

        def reached(step: np.ndarray, share: np.ndarray) -> np.ndarray:
            leaving = np.bincount(step, self.weight, size)
            passing = np.cumsum(leaving[::-1])[::-1] - leaving
            return (passing + np.bincount(step, self.weight * share, size))[: self.steps]

        exposure = reached(outcome.step, outcome.share)
        if outcome.missed is not None:
            exposure = np.maximum(exposure - reached(outcome.missed.astype(int), outcome.missed % 1), 0)
        return np.bincount(outcome.step, self.weight * outcome.occurred, size)[: self.steps], exposure

    def baseline(self, totals: np.ndarray | None = None) -> np.ndarray:
        """[step]: the score with no covariates, kept off 0 and 1 by a tenth of an imagined exit."""
        exits, exposure = self.totals() if totals is None else totals
        overall = np.clip(exits.sum() / max(exposure.sum(), 1e-9), 1e-9, 0.9)
        rate = (exits + _PRIOR_EVENTS * overall**0.5) / (exposure + _PRIOR_EVENTS / overall**0.5)
        return np.log(rate) - np.where(self.is_atom, np.log1p(-np.minimum(rate, 1 - 1e-9)), 0)

    def time_trends(self) -> np.ndarray:
        """[3, step]: 1, and a line and a parabola in the share of exits so far. No unit of time enters."""
        exits = self.totals()[0] + 1e-9
        share = exits / exits.sum()
        position = np.cumsum(share) - share / 2
        line = np.sqrt(12) * (position - share @ position)
        parabola = line**2 - share @ line**2
        return np.stack([np.ones(self.steps), line, parabola])

    def own_arm(self, score: np.ndarray) -> np.ndarray:
        return score[0] if self.arm is None else at_own_arm(score, self.arm)

    def baseline_loss(self, totals: np.ndarray, baseline: np.ndarray) -> float:
        """The weighted sum over rows with these `totals`, of one score [step] for them all."""
        exits, exposure = totals
        return float(exposure @ cumulant(baseline[:, None], self.is_atom)[:, 0] - exits @ baseline)

    def loss(self, score: np.ndarray) -> float:
        """Mean negative log-likelihood per subject, for scores [step, row] at the observed arm."""
        exposure, jumps = self.outcome.exposure(self.steps, np.float32), self.outcome.jumps(self.steps)
        per_row = np.sum(exposure * cumulant(score, self.is_atom) - jumps * score, axis=0, dtype=float)
        return float(np.average(per_row, weights=self.weight))


def arm_codes(count: int) -> np.ndarray:
    """[contrast, arm], with any two arms 1 apart, so that shrinkage favours none of them. Two are at ∓½."""
    helmert = [[-1.0] * arm + [arm] + [0.0] * (count - arm - 1) for arm in range(1, count)]
    codes = helmert / np.linalg.norm(helmert, axis=1, keepdims=True) / np.sqrt(2)
    return np.asarray(np.round(codes, 12))


def arm_columns(arm: np.ndarray, arm_count: int) -> np.ndarray:
    """[row, column], for models that take the arm as a feature. One of several must not look like a dose."""
    return arm[:, None] == np.arange(arm_count == 2, arm_count)


def cumulant(score: np.ndarray, is_atom: np.ndarray) -> np.ndarray:
    """The loss of a step survived: Bernoulli at an atom, Poisson in a piece."""
    result = np.exp(np.clip(score, *SCORE_RANGE))
    # Past the range an atom's goes on rising as the score does, or the loss would fall without end.
    result[..., is_atom, :] = np.maximum(np.log1p(result[..., is_atom, :]), score[..., is_atom, :])
    return result


def moments(score: np.ndarray, is_atom: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first and second derivatives of `cumulant`."""
    odds = np.exp(np.clip(score, *SCORE_RANGE))
    if not is_atom.any():
        return odds, odds
    survival = 1 / (1 + odds * is_atom[:, None].astype(odds.dtype))
    mean = odds * survival
    return mean, mean * survival


def hazard(score: np.ndarray, is_atom: np.ndarray) -> np.ndarray:
    """The probability of failing in each step."""
    odds = np.exp(np.minimum(score, SCORE_RANGE[1])) * (score > SCORE_RANGE[0])
    if is_atom.all():
        return np.asarray(odds / (1 + odds))
    chance = -np.expm1(-odds)
    chance[..., is_atom, :] = odds[..., is_atom, :] / (1 + odds[..., is_atom, :])
    return np.asarray(chance)


def score_of(probability: np.ndarray, is_atom: np.ndarray) -> np.ndarray:
    """The inverse of `hazard`."""
    probability = np.clip(probability.astype(float), 1e-11, 1 - 1e-7)
    odds = probability / (1 - probability)
    odds[..., ~is_atom, :] = np.log1p(odds[..., ~is_atom, :])
    return np.log(odds.astype(np.float32))
