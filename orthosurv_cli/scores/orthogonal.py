"""The one score formula. Every learner, estimand, arm and treatment of ties passes through it."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace

import numpy as np

from orthosurv_cli.base.caching import cached_property
from orthosurv_cli.scores.chances import Chances
from orthosurv_cli.scores.curves import TINY, Course, EventLaw, Nuisances, at_own_arm
from orthosurv_cli.scores.estimands import Estimand
from orthosurv_cli.scores.grid import Grid
from orthosurv_cli.scores.martingale import EnteredLate, FollowedFromStart, Martingale
from orthosurv_cli.scores.observations import Observations
from orthosurv_cli.scores.risk_set import RiskSet
from orthosurv_cli.scores.target import Target
from orthosurv_cli.scores.weighting import AT_RISK, FOLLOWED, SURVIVING, TREATMENT, Weighting

DEFAULT_CLIP = 0.01


@dataclass(frozen=True)
class Scores:
    """Per-row parts of the loss Σ [ρ g² − 2 ρφ g] / Σ f. Each is [row], or [row, horizon]."""

    f: np.ndarray
    rho: np.ndarray
    rho_phi: np.ndarray
    plugin: np.ndarray
    floored: np.ndarray
    correction: np.ndarray  # what the subject's outcome adds to ρφ of their own arm, whatever the target's arms

    @property
    def phi(self) -> np.ndarray:
        """For reading only: it explodes where ρ is near 0, and is NaN where ρ is 0."""
        return np.divide(self.rho_phi, self.rho, out=np.full_like(self.rho, np.nan), where=self.rho != 0)

    def reweighted(self, f: np.ndarray, rho: np.ndarray, centre: np.ndarray | float = 0.0) -> "Scores":
        """From DR scores ψ, those of a weight that is not a function of the five nuisances.

        ρφ = f ψ + (ρ − f) τ̂, with τ̂ the `centre`. Inverse-variance weights have ρ = f; the
        marginalized R-learner has ρ = (A − π(V))² and needs τ̂(V).
        """
        return replace(
            self, f=f, rho=rho, rho_phi=f * self.rho_phi + (rho - f) * centre, correction=f * self.correction
        )

    @classmethod
    def join(cls, parts: list["Scores"], *, as_columns: bool = False) -> "Scores":
        join = np.column_stack if as_columns else np.concatenate
        return cls(*(join([getattr(part, field.name) for part in parts]) for field in fields(cls)))


class Scorer:
    """Scores for one chunk of rows, sharing work between learners and horizons."""

    def __init__(self, grid: Grid, nuisances: Nuisances, observed: Observations, clip: float = DEFAULT_CLIP) -> None:
        self.grid, self.observed, self.clip = grid, observed, clip
        self.chances = Chances(grid, nuisances)
        used = nuisances.propensity if nuisances.balanced is None else nuisances.balanced
        self.propensity = np.clip(used.astype(float), TINY, 1 - TINY)
        self._martingales: dict[tuple[str, bool], Martingale] = {}
        self._terms: dict[tuple[float, str, bool], np.ndarray] = {}
        self._residuals: dict[tuple[Estimand, float, bool], np.ndarray] = {}
        self._values: dict[tuple[Estimand, int, float], np.ndarray] = {}

    def scores(self, target: Target, weighting: Weighting, horizon: float) -> Scores:
        """ρ  = f + Σ_a f_π(a) (1(A=a) − π_a) − w [f_S · S ξS(t−1) + f_G · G ξG(t−1)]
        ρφ = ρ τ̂ − f c_A w · S ξS(t),   with c_A = 2A − 1 for the difference between two arms.
        """
        point, own = self.point(horizon), self._own
        point[TREATMENT] = self.propensity
        f, gradient = weighting.evaluate(point)
        w, propensity_floored = inverse_propensity(self.propensity, self.observed.treatment, weighting, self.clip)
        holds_c, holds_s, holds_e = (letter in weighting.cancels for letter in "CSE")
        # A sum that comes multiplied by G (or S) meets a coefficient with that factor taken out.
        event_scale = w / own(point[FOLLOWED]) if holds_c else w
        censoring_scale = w / own(point[SURVIVING]) if holds_s else w

        rho = f + np.sum(gradient[TREATMENT] * (self._in_arm - self.propensity), axis=0)
        if (slope_s := own(gradient[SURVIVING])).any():
            rho -= slope_s * event_scale * self._curve_times_xi(horizon, "event", holds_c or holds_e)
        sign = target.contrast[self.observed.treatment]
        event_floored = self._martingale("event", holds_c or holds_e).is_floored(self.grid.steps_through(horizon))
        floored = (sign != 0) & (propensity_floored | event_floored)
        if self.observed.entry is None and (slope_g := own(gradient[FOLLOWED])).any():
            rho -= slope_g * censoring_scale * self._curve_times_xi(horizon, "censoring", holds_s)
            censoring_floored = self._martingale("censoring", holds_s).is_floored(self.grid.steps_before(horizon))
            floored |= (slope_g != 0) & censoring_floored
        elif self.observed.entry is not None and holds_e:
            rho += own(gradient[AT_RISK]) * w * self._error_in_harmonic_mean(own(point[AT_RISK]), horizon)
        correction = -f * event_scale * self._residual(target.estimand, horizon, holds_c or holds_e)
        plugin = self.plugin(target, horizon)
        return Scores(f, rho, rho * plugin + sign * correction, plugin, floored, correction)

    def xi(self, weighting: Weighting, horizon: float) -> np.ndarray:
        """[2, row]: ξS and ξG, with the floors that this weighting leaves. With delayed entry there is no ξG."""
        xi_s = self._martingale("event", bool(weighting.cancels & {*"CE"})).xi(self.grid.steps_through(horizon))
        if self.observed.entry is not None:
            return np.stack([xi_s, np.full_like(xi_s, np.nan)])
        censorings = self._martingale("censoring", "S" in weighting.cancels)
        return np.stack([xi_s, censorings.xi(self.grid.steps_before(horizon))])

    def point(self, horizon: float) -> np.ndarray:
        return self.chances.point(horizon)

    def plugin(self, target: Target, horizon: float) -> np.ndarray:
        return np.asarray(sum(target.contrast[arm] * self._value(target.estimand, arm, horizon) for arm in target.arms))

    def arm_plugins(self, estimand: Estimand, horizon: float) -> np.ndarray:
        return np.stack([self._value(estimand, arm, horizon) for arm in range(len(self.propensity))])

    def outcomes(self, estimand: Estimand, horizon: float) -> np.ndarray:
        """[2, row]: the plug-in at the subject's own arm, and the outcome with its censoring made up for."""
        value = estimand.value(self.grid, self._own_law, horizon)
        return np.stack([value, value - self._residual(estimand, horizon, False)])

    def arm_variances(self, estimand: Estimand, horizon: float) -> np.ndarray:
        return self.chances.arm_variances(estimand, horizon)

    def _own(self, values: np.ndarray) -> np.ndarray:
        return at_own_arm(values, self.observed.treatment)

    @cached_property
    def _in_arm(self) -> np.ndarray:
        return np.asarray(np.arange(len(self.propensity))[:, None] == self.observed.treatment)

    @cached_property
    def _own_law(self) -> EventLaw:
        law = self.chances.events
        return EventLaw(self._own(law.hazard), None if law.competing is None else self._own(law.competing))

    @cached_property
    def _own_courses(self) -> tuple[Course, Course]:
        event, censoring = self._own_law.hazard, self._own(self.chances.censoring_hazard)
        return Course(event, self.grid.is_atom), Course(censoring, self.grid.is_atom)

    def _value(self, estimand: Estimand, arm: int, horizon: float) -> np.ndarray:
        if (key := (estimand, arm, horizon)) not in self._values:
            self._values[key] = estimand.value(self.grid, self.chances.events[arm], horizon)
        return self._values[key]

    def _martingale(self, process: str, cancelled: bool) -> Martingale:
        if (key := (process, cancelled)) in self._martingales:
            return self._martingales[key]
        event, censoring = self._own_courses
        if (entry := self.chances.entry_hazard) is not None:
            at_risk = RiskSet(self.grid, event.hazard, censoring.hazard, self._own(entry))
            floor = 0.0 if cancelled else self.clip
            self._martingales[key] = EnteredLate(self.grid, self.observed.event, event, at_risk, floor)
        elif cancelled:
            floored = self._martingale(process, False)
            assert isinstance(floored, FollowedFromStart)
            self._martingales[key] = floored.without_floor()
        else:
            is_event = process == "event"
            self._martingales[key] = FollowedFromStart(
                self.grid,
                getattr(self.observed, process),
                *((event, censoring) if is_event else (censoring, event)),
                rival_goes_first=not is_event and self.observed.event_goes_first,
                floor=self.clip,
            )
        return self._martingales[key]

    def _curve_times_xi(self, horizon: float, process: str, cancelled: bool) -> np.ndarray:
        """Just before the horizon."""
        if (key := (horizon, process, cancelled)) not in self._terms:
            before = self.grid.steps_before(horizon)
            self._terms[key] = self._martingale(process, cancelled).times_curve(before, before)
        return self._terms[key]

    def _residual(self, estimand: Estimand, horizon: float, cancelled: bool) -> np.ndarray:
        if (key := (estimand, horizon, cancelled)) not in self._residuals:
            events, is_competing = self._martingale("event", cancelled), self.observed.is_competing
            self._residuals[key] = estimand.residual(self.grid, self._own_law, events, is_competing, horizon)
        return self._residuals[key]

    def _error_in_harmonic_mean(self, mean: np.ndarray, horizon: float) -> np.ndarray:
        """K² mean(R/r²) − K, where K is the harmonic mean of r over the steps and R the time spent at risk."""
        steps = self.grid.steps_through(horizon)
        expected = np.maximum(self._own(self.chances.at_risk.exposure)[:steps], TINY)
        return np.asarray(np.mean(self.observed.event.exposure(steps) * (mean / expected) ** 2, axis=0) - mean)


def inverse_propensity(
    propensity: np.ndarray, treatment: np.ndarray, weighting: Weighting, clip: float
) -> tuple[np.ndarray, np.ndarray]:
    """w, and where it meets the floor. It has none where f cancels it."""
    own = at_own_arm(propensity, treatment)
    is_held = ("T" in weighting.cancels) & (True if weighting.arm is None else treatment == weighting.arm)
    is_floored = (own < clip) & np.logical_not(is_held)
    return 1 / np.where(is_floored, clip, own), is_floored


def score_variance(arm_variances: np.ndarray, propensity: np.ndarray, arms: Iterable[int]) -> np.ndarray:
    """That of the DR score of these arms, from each arm's own variance and chance, [arm, ...]."""
    return np.asarray(sum(arm_variances[arm] / propensity[arm] for arm in arms))


def arm_numerators(rho: np.ndarray, correction: np.ndarray, plugins: np.ndarray, treatment: np.ndarray) -> np.ndarray:
    """[arm, row]: each arm's ρφ in one population, from its plug-in [arm, row]."""
    return np.asarray(rho * plugins + (np.arange(len(plugins))[:, None] == treatment) * correction)


def plugin_value(grid: Grid, events: EventLaw, target: Target, horizon: float) -> np.ndarray:
    """The target computed straight from every arm's law."""
    return np.asarray(
        sum(target.contrast[arm] * target.estimand.value(grid, events[arm], horizon) for arm in target.arms)
    )


def plugin_table(grid: Grid, events: EventLaw, target: Target) -> np.ndarray:
    """[row, horizon]."""
    return np.column_stack([plugin_value(grid, events, target, horizon) for horizon in grid.horizons])
