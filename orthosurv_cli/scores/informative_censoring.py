"""How a score changes if, after censoring, the event comes at δ times the rate of those still followed.

The censored are carried on at that rate, and a competing event at its own. The estimand is then that of the hazards of
the completed data, h* = events / time at risk, which also holds under delayed entry. docs/method.md has the score.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from orthosurv_cli.scores.curves import TINY, accumulated, curve, exprel, integrated, mean_remainder
from orthosurv_cli.scores.estimands import Loss
from orthosurv_cli.scores.observations import Observations
from orthosurv_cli.scores.orthogonal import Scorer
from orthosurv_cli.scores.target import Target

_GAUSS_POINTS = 0.5 + np.array([-1, 1])[:, None, None] / np.sqrt(12)  # where in a piece the censored leave it


def changes(scorer: Scorer, target: Target, arm: int, horizon: float, deltas: Sequence[float]) -> np.ndarray:
    """[δ, 2, row]: from δ = 1, in the arm's plug-in, and for its own patients in their correction η."""
    is_own = scorer.observed.treatment == arm
    own, others = (_Arm(scorer, target.estimand.loss, arm, horizon, np.flatnonzero(rows)) for rows in (is_own, ~is_own))
    observed, parts = scorer.observed[is_own], np.zeros((1 + len(deltas), 2, len(is_own)))
    for part, delta in zip(parts, (1, *deltas), strict=True):
        completed = own.completed(delta)
        part[0, is_own], part[1, is_own] = completed.to_come[0], own.correction(completed, observed, delta)
        part[0, ~is_own] = others.completed(delta).to_come[0]
    return np.asarray(-target.estimand.benefit * (parts[1:] - parts[0]))


@dataclass(frozen=True)
class _Completed:
    """Arrays are [step, row], and those with a `kind` have the event that counts first, and then any other."""

    rates: np.ndarray  # [kind, ...]: after censoring, integrated over a step
    censored: np.ndarray  # [place, ...]: those event-free at the step's start, then those censored at each point in it
    time_censored: np.ndarray  # their time at risk in the step
    at_risk: np.ndarray  # everybody's
    hazards: np.ndarray  # [kind, ...]: h*, a chance at an atom and a rate in a piece
    survived: np.ndarray
    to_come: np.ndarray  # [step + 1, row]: Q, under h*


class _Arm:
    """One arm's nuisances for some rows, up to the horizon."""

    def __init__(self, scorer: Scorer, loss: Loss, arm: int, horizon: float, rows: np.ndarray) -> None:
        grid, chances, steps = scorer.grid, scorer.chances, scorer.grid.steps_through(horizon)

        def own(values: np.ndarray) -> np.ndarray:
            return values[arm, :steps][:, rows]

        self._loss, self._floor, self._is_atom = loss, max(scorer.clip, TINY), grid.is_atom[:steps, None]
        self._payoff, slope = loss.payoffs(grid, horizon)
        self._payoff_slope = slope * grid.piece_widths[:steps]
        self._hazard, self._at_risk = own(chances.events.hazard), own(chances.at_risk.exposure)
        share = loss.share(None if chances.events.competing is None else own(chances.events.competing))
        self._shares = np.stack([np.broadcast_to(part, self._hazard.shape) for part in (share, 1 - share)])
        self._rate, leaving = integrated(self._hazard), own(chances.censoring_hazard)
        self._hazards = self._shares * np.where(self._is_atom, self._hazard, self._rate)
        spread = np.exp(-own(chances.at_risk.slopes) * _GAUSS_POINTS)
        leaving = self._at_risk * np.where(self._is_atom, (1 - self._hazard) * leaving, integrated(leaving))
        self._leaving = leaving * spread / spread.sum(axis=0)
        # [place, step, 1]: the share of the step that lies ahead. Censoring at an atom comes after its events.
        self._ahead = np.concatenate([np.ones((1, steps, 1)), (1 - _GAUSS_POINTS) * ~self._is_atom])

    def completed(self, delta: float) -> _Completed:
        rates = self._shares * self._rate * np.array([delta, 1])[:, None, None]
        rate = rates.sum(axis=0)
        lived = self._ahead * exprel(-rate * self._ahead)
        stay, censored = 1 - rate * lived, np.concatenate([np.zeros((1, *rate.shape)), self._leaving])
        for step in range(1, len(rate)):
            censored[0, step] = np.sum(censored[:, step - 1] * stay[:, step - 1], axis=0)
        time = np.sum(censored * lived, axis=0)
        at_risk = np.maximum(self._at_risk + np.where(self._is_atom, censored[0], time), TINY**2)
        hazards = (self._at_risk * self._hazards + rates * time) / at_risk
        total = hazards.sum(axis=0)
        survived = np.where(self._is_atom, 1 - total, np.exp(-total))
        to_come = accumulated(hazards[0] * self._mean_payoff(total), survived)
        return _Completed(rates, censored, time, at_risk, hazards, survived, to_come)

    def correction(self, completed: _Completed, observed: Observations, delta: float) -> np.ndarray:
        """η: what was seen, what is imputed after censoring, and the error in the hazards that impute it."""
        steps, is_atom = len(self._hazard), self._is_atom
        exposure, share = observed.event.exposure(steps), self._loss.share(observed.is_competing)
        events = observed.event.jumps(steps) * np.stack(np.broadcast_arrays(share, 1 - share)).reshape(2, 1, -1)
        event_free = np.maximum(curve(1 - completed.survived)[:-1], TINY)
        pull = self._slopes(completed) / np.maximum(completed.at_risk / event_free, self._floor)
        expected = np.sum(pull * completed.hazards, axis=0)
        seen = np.sum(pull * events, axis=0) - expected * exposure

        # One who is censored adds `gain` for each unit of time that they would live, and `later` in the steps after.
        rate, gain = completed.rates.sum(axis=0), np.sum(pull * completed.rates, axis=0) - ~is_atom * expected
        later = accumulated(gain * exprel(-rate) - is_atom * expected, np.exp(-rate))[1:]
        ahead, is_censored = 1 - observed.event.share, observed.censoring.jumps(steps) & ~observed.event.occurred
        imputed = is_censored * (gain * ahead * exprel(-rate * ahead) + np.exp(-rate * ahead) * later)

        ahead = self._ahead
        lived = exprel(-rate * ahead)
        by_rate = gain * ahead**2 * (mean_remainder(rate * ahead) - lived) - ahead * (1 - rate * ahead * lived) * later
        by_kind = pull * completed.time_censored + np.sum(completed.censored * by_rate, axis=0)
        errors = self._rate_errors(events, exposure)
        return np.asarray(np.sum(seen + imputed + delta * by_kind[0] * errors[0] + by_kind[1] * errors[1], axis=0))

    def _mean_payoff(self, total: np.ndarray) -> np.ndarray:
        """A step's own loss, for each unit of the hazard of the event that counts."""
        payoff = self._payoff * np.where(self._is_atom, 1, exprel(-total))
        return np.asarray(payoff + self._payoff_slope * mean_remainder(total) if self._loss.is_area else payoff)

    def _slopes(self, completed: _Completed) -> np.ndarray:
        """[kind, step, row]: of the loss to come at a step's start, in each of its completed hazards."""
        total, later = completed.hazards.sum(axis=0), completed.to_come[1:]
        lived, remainder = exprel(-total), mean_remainder(total)
        bend = np.where(total < 1e-2, total / 12 - 1 / 6, (lived - 2 * remainder) / np.maximum(total, 1e-2))
        within = completed.hazards[0] * (self._payoff * (remainder - lived) + self._payoff_slope * bend)
        of_any = np.where(self._is_atom, -later, within - completed.survived * later)
        return np.stack([self._mean_payoff(total) + of_any, of_any])

    def _rate_errors(self, events: np.ndarray, exposure: np.ndarray) -> np.ndarray:
        """[kind, step, row]: their means are the errors in the fitted rates."""
        least = self._floor * np.maximum(curve(self._hazard)[:-1], self._floor)
        errors = (events - self._hazards * exposure) / np.maximum(self._at_risk, least)
        per_chance = 1 / exprel(-self._rate)
        growth = 1 / np.maximum(1 - self._hazard, self._floor) - per_chance
        return np.where(self._is_atom, per_chance * errors + self._shares * growth * errors.sum(axis=0), errors)
