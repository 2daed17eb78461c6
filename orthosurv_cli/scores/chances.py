"""What the nuisances say of a patient under each arm, before any outcome is seen."""

import numpy as np

from orthosurv_cli.base.caching import cached_property
from orthosurv_cli.scores.curves import TINY, EventLaw, Nuisances, curve, exprel, integrated
from orthosurv_cli.scores.estimands import Estimand
from orthosurv_cli.scores.grid import Grid
from orthosurv_cli.scores.risk_set import RiskSet

# f is evaluated this far inside its domain, so that f/G and f/S are the cancelled values even at 0.
_INSIDE = 1e-30


class Chances:
    def __init__(self, grid: Grid, nuisances: Nuisances) -> None:
        self._grid, self._propensity = grid, np.clip(nuisances.propensity.astype(float), TINY, 1 - TINY)
        # A piece cannot be certain to fail: its rate would be infinite.
        ceiling = np.where(grid.is_atom, 1, 1 - TINY)[:, None]
        self.events = EventLaw(np.minimum(nuisances.event_hazard, ceiling), nuisances.competing)
        self.censoring_hazard = np.minimum(nuisances.censoring_hazard, ceiling)
        self.entry_hazard = nuisances.entry_hazard

    @cached_property
    def at_risk(self) -> RiskSet:
        return RiskSet(self._grid, self.events.hazard, self.censoring_hazard, self.entry_hazard)

    def point(self, horizon: float) -> np.ndarray:
        """[kind, arm, row], as a weighting takes it, with the held-out propensity."""
        kinds = [self._propensity, self._survival[:, self._grid.steps_before(horizon)], self.followed(horizon)]
        if self.entry_hazard is not None:
            at_risk = self.at_risk.exposure[:, : self._grid.steps_through(horizon)]
            kinds.append(1 / np.mean(1 / np.maximum(at_risk, TINY), axis=1))
        return np.maximum(np.stack(kinds), _INSIDE)

    def followed(self, horizon: float) -> np.ndarray:
        """[arm, row]: G just before the horizon.

        With delayed entry the chance of being followed can rise as well as fall. Its harmonic mean, over the times
        at which events happen, then tells as G does how much is lost by not seeing everybody.
        """
        if self.entry_hazard is None:
            return self._uncensored[:, self._grid.steps_before(horizon)]
        events, inverse = (total[:, self._grid.steps_through(horizon) - 1] for total in self._running_totals)
        return np.asarray(events / inverse)

    def arm_variances(self, estimand: Estimand, horizon: float) -> np.ndarray:
        """[arm, row]: that of one patient's outcome in that arm; for survival, S_t² Σ_i λS_i / (S_i G_{i−1})."""
        steps, variances = self._grid.steps_through(horizon), np.zeros_like(self._propensity)
        for arm in range(len(variances)):
            law = self.events[arm]
            variances[arm] = np.sum(estimand.at_stake(self._grid, law, horizon) ** 2 * self._noise[arm, :steps], axis=0)
            if (of_kind := estimand.variance_of_kind(self._grid, law, horizon)) is not None:
                variances[arm] += np.sum(of_kind * self._exit_noise[arm, :steps], axis=0)
        return variances

    @cached_property
    def _survival(self) -> np.ndarray:
        return curve(self.events.hazard)

    @cached_property
    def _uncensored(self) -> np.ndarray:
        return curve(self.censoring_hazard)

    @cached_property
    def _rate(self) -> np.ndarray:
        return integrated(self.events.hazard)

    @cached_property
    def _running_totals(self) -> tuple[np.ndarray, np.ndarray]:
        """Over the steps: of the event hazard, and of that divided by the chance of being followed."""
        event_free = self._survival[:, :-1] * np.where(self._grid.is_atom[:, None], 1, exprel(-self._rate))
        weight, inverse = (
            self.events.hazard + TINY,
            np.maximum(event_free, TINY) / np.maximum(self.at_risk.exposure, TINY),
        )
        return np.cumsum(weight, axis=1), np.cumsum(weight * inverse, axis=1)

    @cached_property
    def _noise(self) -> np.ndarray:
        """[arm, step, row]: the variance of a step's part of S·ξ."""
        hazard, is_atom = self.events.hazard, self._grid.is_atom
        if is_atom.all():
            return np.asarray(hazard * (1 - hazard) * self._inflation)
        pieces = ~is_atom if is_atom.any() else slice(None)  # which copies nothing
        spread, own = hazard * (1 - hazard), hazard[:, pieces]
        in_pieces = self._rate[:, pieces] * (1 - own) ** 2
        if self.entry_hazard is None:  # the mean of e^((a + b)v) over the piece
            leaving = self.censoring_hazard[:, pieces]
            growth = (own + leaving * (1 - own)) / ((1 - own) * (1 - leaving))
            in_pieces *= np.divide(growth, np.log1p(growth), out=np.ones_like(growth), where=growth != 0)
        spread[:, pieces] = in_pieces
        return np.asarray(spread * self._inflation)

    @cached_property
    def _exit_noise(self) -> np.ndarray:
        """[arm, step, row]: the mean of (dN/G)²."""
        spread, pieces = self.events.hazard.copy(), ~self._grid.is_atom
        a, b = self._rate[:, pieces], integrated(self.censoring_hazard[:, pieces])
        spread[:, pieces] = a * (exprel(b - a) if self.entry_hazard is None else exprel(-a) ** 2)
        return np.asarray(spread * self._inflation)

    @cached_property
    def _inflation(self) -> np.ndarray:
        """S²/r, which without delayed entry is S/G at the step's start."""
        survival = self._survival[:, :-1]
        if self.entry_hazard is None:
            return np.asarray(survival / np.maximum(self._uncensored[:, :-1], TINY))
        return np.asarray(survival**2 / np.maximum(self.at_risk.exposure, TINY))
