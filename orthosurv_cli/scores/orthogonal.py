"""The one score formula. Every learner, estimand, arm and treatment of ties passes through it."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from orthosurv_cli.scores.curves import TINY, Nuisances, curve, exprel, integrated
from orthosurv_cli.scores.estimands import Estimand
from orthosurv_cli.scores.grid import Grid
from orthosurv_cli.scores.martingale import Martingale
from orthosurv_cli.scores.observations import Observations
from orthosurv_cli.scores.target import Target
from orthosurv_cli.scores.weighting import G0, G1, PI, S0, S1, Weighting

DEFAULT_CLIP = 0.01
# f is evaluated this far inside its domain, so that f/G and f/S are the cancelled values even at 0.
_INSIDE = 1e-30


@dataclass(frozen=True)
class Scores:
    """Per-row parts of the loss Σ [ρ g² − 2 ρφ g] / Σ f. Each is [row], or [row, horizon]."""

    xi_s: np.ndarray
    xi_g: np.ndarray
    f: np.ndarray
    rho: np.ndarray
    rho_phi: np.ndarray
    plugin: np.ndarray
    floored: np.ndarray

    @property
    def phi(self) -> np.ndarray:
        """For reading only: it explodes where ρ is near 0, and is NaN where ρ is 0."""
        return np.divide(self.rho_phi, self.rho, out=np.full_like(self.rho, np.nan), where=self.rho != 0)

    def reweighted(self, f: np.ndarray, rho: np.ndarray, centre: np.ndarray | float = 0.0) -> "Scores":
        """From DR scores ψ, those of a weight that is not a function of the five nuisances.

        ρφ = f ψ + (ρ − f) τ̂, with τ̂ the `centre`. Inverse-variance weights have ρ = f; the
        marginalized R-learner has ρ = (A − π(V))² and needs τ̂(V).
        """
        return replace(self, f=f, rho=rho, rho_phi=f * self.rho_phi + (rho - f) * centre)

    @classmethod
    def join(cls, parts: list["Scores"], *, as_columns: bool = False) -> "Scores":
        join = np.column_stack if as_columns else np.concatenate
        return cls(*(join([getattr(part, field.name) for part in parts]) for field in fields(cls)))


class Scorer:
    """Scores for one chunk of rows, sharing work between learners and horizons."""

    def __init__(self, grid: Grid, nuisances: Nuisances, observed: Observations, clip: float = DEFAULT_CLIP) -> None:
        self._grid, self._observed, self._clip = grid, observed, clip
        # A piece cannot be certain to fail: its rate would be infinite.
        ceiling = np.where(grid.is_atom, 1, 1 - TINY)[:, None]
        self._event_hazard = np.minimum(nuisances.event_hazard, ceiling)
        self._censoring_hazard = np.minimum(nuisances.censoring_hazard, ceiling)
        used = nuisances.propensity if nuisances.balanced is None else nuisances.balanced
        self._held_out, self.propensity = (
            np.clip(values.astype(float), TINY, 1 - TINY) for values in (nuisances.propensity, used)
        )
        self._treated = observed.treatment == 1
        self._martingales: dict[tuple[str, bool], Martingale] = {}
        self._terms: dict[tuple[Target, float, str, bool], tuple[np.ndarray, ...]] = {}
        self._plugins: dict[tuple[Target, float], np.ndarray] = {}

    def scores(self, target: Target, weighting: Weighting, horizon: float) -> Scores:
        """ρ  = f + f_π (A−π) − w [f_S · S ξS(t−1) + f_G · G ξG(t−1)]
        ρφ = ρ τ̂ − f c_A w · S ξS(t),   with c_A = 2A − 1 for the difference between arms.
        """
        point = self.point(horizon)
        point[PI] = self.propensity
        f, gradient = weighting.evaluate(point)
        holds_c, holds_s = (letter in weighting.cancels for letter in "CS")
        holds_t = ("T" in weighting.cancels) & self._own(weighting.arm != 1, weighting.arm != 0)
        own_propensity = self._own(1 - point[PI], point[PI])
        w = 1 / np.where(holds_t, own_propensity, np.maximum(own_propensity, self._clip))
        # A sum that comes multiplied by G (or S) meets a coefficient with that factor taken out.
        event_scale = w / self._own(point[G0], point[G1]) if holds_c else w
        censoring_scale = w / self._own(point[S0], point[S1]) if holds_s else w
        slope_s, slope_g = self._own(gradient[S0], gradient[S1]), self._own(gradient[G0], gradient[G1])

        xi_s, event_before, event_floored, outcome = self._sums(target, horizon, "event", holds_c)
        xi_g, censoring_before, censoring_floored = self._sums(target, horizon, "censoring", holds_s)
        rho = (
            f
            + gradient[PI] * (self._treated - point[PI])
            - slope_s * event_scale * event_before
            - slope_g * censoring_scale * censoring_before
        )
        sign, plugin = self._own(*target.contrast), self.plugin(target, horizon)
        rho_phi = rho * plugin - f * sign * event_scale * outcome
        propensity_floored = (own_propensity < self._clip) & ~holds_t
        floored = (sign != 0) & (propensity_floored | event_floored) | (slope_g != 0) & censoring_floored
        return Scores(xi_s, xi_g, f, rho, rho_phi, plugin, floored)

    def point(self, horizon: float) -> np.ndarray:
        """[5, row]: the held-out π, S1, S0, G1 and G0 just before the horizon."""
        survival, uncensored = (curves[::-1, self._grid.steps_before(horizon)] for curves in self._curves)
        return np.maximum(np.vstack([self._held_out, survival, uncensored]), _INSIDE)

    def plugin(self, target: Target, horizon: float) -> np.ndarray:
        if (target, horizon) not in self._plugins:
            self._plugins[target, horizon] = plugin_value(self._grid, self._event_hazard, target, horizon)
        return self._plugins[target, horizon]

    def arm_variances(self, estimand: Estimand, horizon: float) -> np.ndarray:
        """[arm, row]: that of one patient's outcome in that arm, S_t² Σ_i λS_i / (S_i G_{i−1})."""
        grid, steps = self._grid, self._grid.steps_through(horizon)
        pieces = np.flatnonzero(~grid.is_atom[:steps])
        variances = np.zeros((2, len(self._held_out)))
        for arm in (0, 1):
            hazard = self._event_hazard[arm, :steps]
            survival, uncensored = (curves[arm, :steps] for curves in self._curves)
            spread = hazard * (1 - hazard)
            a, b = integrated(hazard[pieces]), integrated(self._censoring_hazard[arm, pieces])
            spread[pieces] = a * np.exp(-2 * a) * exprel(a + b)
            at_stake = estimand.at_stake(grid, hazard, horizon)
            variances[arm] = np.sum(at_stake**2 * spread * survival / np.maximum(uncensored, TINY), axis=0)
        return variances

    @cached_property
    def _curves(self) -> tuple[np.ndarray, np.ndarray]:
        return curve(self._event_hazard), curve(self._censoring_hazard)

    def _own(self, control: np.ndarray | float, treated: np.ndarray | float) -> np.ndarray:
        return np.where(self._treated, treated, control)

    def _martingale(self, process: str, cancelled: bool) -> Martingale:
        if (process, cancelled) not in self._martingales:
            event, censoring = self._own(*self._event_hazard), self._own(*self._censoring_hazard)
            is_event = process == "event"
            self._martingales[process, cancelled] = Martingale(
                self._grid,
                getattr(self._observed, process),
                *((event, censoring) if is_event else (censoring, event)),
                rival_goes_first=not is_event and self._observed.event_goes_first,
                floor=None if cancelled else self._clip,
            )
        return self._martingales[process, cancelled]

    def _sums(self, target: Target, horizon: float, process: str, cancelled: bool) -> tuple[np.ndarray, ...]:
        """ξ, its product with the curve before the horizon, the rows floored, and for events the outcome's term."""
        key = (target, horizon, process, cancelled)
        if key not in self._terms:
            martingale = self._martingale(process, cancelled)
            before = self._grid.steps_before(horizon)
            steps = self._grid.steps_through(horizon) if process == "event" else before
            terms = [
                martingale.xi(steps),
                martingale.times_curve(before, before),
                martingale.is_floored(steps),
            ]
            if process == "event":
                terms.append(target.estimand.residual(self._grid, martingale, horizon))
            self._terms[key] = tuple(terms)
        return self._terms[key]


def score_variance(arm_variances: np.ndarray, propensity: np.ndarray, target: Target) -> np.ndarray:
    """The DR score's, from each arm's [arm, ...]."""
    return np.asarray(sum(arm_variances[arm] / (propensity if arm else 1 - propensity) for arm in target.arms))


def arm_numerator(
    rho: np.ndarray, rho_phi: np.ndarray, plugins: np.ndarray, treatment: np.ndarray, arm: int
) -> np.ndarray:
    """One arm's ρφ in the population of a difference, from that one's ρ and ρφ and each arm's plug-in [arm, row].

    The difference's correction to the plug-in comes from the patient's own arm alone.
    """
    correction = (rho_phi - rho * (plugins[1] - plugins[0])) * (2 * arm - 1)
    return np.asarray(rho * plugins[arm] + (treatment == arm) * correction)


def plugin_value(grid: Grid, event_hazard: np.ndarray, target: Target, horizon: float) -> np.ndarray:
    """The target computed straight from hazards [arm, step, row]."""
    values = (
        sign * target.estimand.value(grid, event_hazard[arm], horizon)
        for arm, sign in enumerate(target.contrast)
        if sign
    )
    return sum(values, np.zeros(event_hazard.shape[-1]))


def plugin_table(grid: Grid, event_hazard: np.ndarray, target: Target) -> np.ndarray:
    """[row, horizon]."""
    return np.column_stack([plugin_value(grid, event_hazard, target, horizon) for horizon in grid.horizons])
