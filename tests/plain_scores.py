"""The scores as the method states them: one subject at a time, dividing freely, integrating numerically.

It shares no code with orthosurv, and needs hazards strictly between 0 and 1.
"""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from math import prod

import numpy as np

LEARNERS = ("DR", "T", "C", "S", "T+C", "T+S", "C+S", "T+C+S")
METHOD_2_LEARNERS = ("DR", "T", "C+S", "T+C+S")
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)


def quadrature(edges):
    """Nodes and weights for a function that is smooth between consecutive edges."""
    spans = [(low, (high - low) / 2) for low, high in pairwise(sorted(set(edges)))]
    nodes = np.array([low + half * (_NODES + 1) for low, half in spans])
    return nodes.ravel(), np.array([half * _WEIGHTS for _, half in spans]).ravel()


class Curve:
    """P(no exit by t), from each step's chance of an exit: at an instant, or at a constant rate up to its end."""

    def __init__(self, ends, is_atom, hazards):
        self.ends, self.atoms, self._pieces = list(ends), {}, []
        for start, end, atom, hazard in zip([0, *ends], ends, is_atom, hazards, strict=False):
            if atom:
                self.atoms[end] = hazard
            else:
                self._pieces.append((start, end, -np.log(1 - hazard) / (end - start)))

    def rate(self, t):
        return sum(rate * ((start < t) & (t <= end)) for start, end, rate in self._pieces)

    def before(self, t):
        integral = sum(rate * np.minimum(np.maximum(t - start, 0), end - start) for start, end, rate in self._pieces)
        return np.exp(-integral) * prod(1 - hazard * (atom < t) for atom, hazard in self.atoms.items())

    def at(self, t):
        return self.before(t) * prod(1 - hazard * (atom == t) for atom, hazard in self.atoms.items())

    def edges(self, until):
        return [0, *(end for end in self.ends if end < until), until]

    def value(self, estimand, horizon):
        if estimand == "survival":
            return self.at(horizon)
        nodes, weights = quadrature(self.edges(horizon))
        return weights @ self.at(nodes)


@dataclass(frozen=True, eq=False)
class Patient:
    """The nuisances at one value of the covariates. Curves are listed by arm, control first."""

    propensity: float
    survival: tuple[Curve, Curve]
    uncensored: tuple[Curve, Curve]

    @classmethod
    def of(cls, ends, is_atom, propensity, event_hazard, censoring_hazard):
        curves = (tuple(Curve(ends, is_atom, arm) for arm in hazard) for hazard in (event_hazard, censoring_hazard))
        return cls(propensity, *curves)

    def share(self, arm):
        return self.propensity if arm else 1 - self.propensity

    def effect(self, estimand, arm, horizon):
        control, treated = (curve.value(estimand, horizon) for curve in self.survival)
        return {None: treated - control, 0: control, 1: treated}[arm]

    def weight(self, learner, arm, horizon):
        factors = {
            "T": self.share,
            "C": lambda each: self.uncensored[each].before(horizon),
            "S": lambda each: self.survival[each].before(horizon),
        }
        return prod(factors[letter](each) for letter in "TCS" if letter in learner for each in arms_of(arm))


def arms_of(arm):
    return (0, 1) if arm is None else (arm,)


@dataclass(frozen=True, eq=False)
class Subject:
    patient: Patient
    arm: int
    time: float
    event: bool
    censored: bool  # T ≥ C
    ties: str = "exact"
    floor: float = 0.0  # for discrete time only

    def xi_s(self, t, *, strictly_before=False, floor=0.0):
        s, g = self.patient.survival[self.arm], self.patient.uncensored[self.arm]
        total = sum(
            ((self.event and self.time == u) - hazard) / (s.at(u) * max(g.before(u), floor))
            for u, hazard in s.atoms.items()
            if u <= self.time and (u < t if strictly_before else u <= t)
        )
        return total + self._continuous_part(s, self.event and self.time <= t, t)

    def xi_g(self, t, *, floor=0.0):
        """Over times strictly before t."""
        s, g = self.patient.survival[self.arm], self.patient.uncensored[self.arm]
        total = 0.0
        for u, hazard in g.atoms.items():
            if u >= t or u > self.time:
                continue
            left_now = self.time == u
            if self.ties == "exact":
                step = (left_now and not self.event) - (1 - (left_now and self.event)) * hazard
                total += step / (max(s.at(u), floor) * g.at(u))
            else:
                seen = self.censored if self.ties == "recorded" else not self.event
                total += ((left_now and seen) - hazard) / (max(s.before(u), floor) * g.at(u))
        return total + self._continuous_part(g, not self.event and self.time < t, t)

    def _continuous_part(self, own, has_left, t):
        s, g = self.patient.survival[self.arm], self.patient.uncensored[self.arm]
        if len(own.atoms) == len(own.ends):
            return 0.0
        jump = 1 / (s.at(self.time) * g.at(self.time)) if has_left and self.time not in own.atoms else 0.0
        nodes, weights = quadrature(own.edges(min(t, self.time)))
        return jump - weights @ (own.rate(nodes) / (s.at(nodes) * g.at(nodes)))

    def scores(self, learner, estimand, arm, horizon):
        """The columns f, rho and rho_phi. A probability is floored unless it is a factor of f."""
        patient, counts = self.patient, self.arm in arms_of(arm)
        floors = {letter: 0.0 if letter in learner else self.floor for letter in "TCS"}
        f, w = patient.weight(learner, arm, horizon), counts / max(patient.share(self.arm), floors["T"])
        rho = f
        if "T" in learner:
            rho += f * sum((self.arm == each) / patient.share(each) - 1 for each in arms_of(arm))
        if "S" in learner:
            rho -= f * w * _xi_s_before(self, horizon, floors["C"])
        if "C" in learner:
            rho -= f * w * _xi_g_before(self, horizon, floors["S"])
        sign = 2 * self.arm - 1 if arm is None else 1
        residual = _residual(self, estimand, horizon, floors["C"])
        return f, rho, rho * patient.effect(estimand, arm, horizon) - f * sign * w * residual

    def method_2_scores(self, learner, estimand, arm, horizon):
        """The paper's second method in terms of p = S·G, with the indicator 1(Y ≤ t − 1)."""
        patient = self.patient
        f, rho, _ = self.scores("T" if "T" in learner else "DR", estimand, arm, horizon)
        p = [s.before(horizon) * g.before(horizon) for s, g in zip(patient.survival, patient.uncensored, strict=True)]
        w = (self.arm in arms_of(arm)) / patient.share(self.arm)
        if "S" in learner:
            f, rho = (part * prod(p[each] for each in arms_of(arm)) for part in (f, rho))
            rho -= w * f / p[self.arm] * ((self.time < horizon) + p[self.arm] - 1)
        sign = 2 * self.arm - 1 if arm is None else 1
        residual = _residual(self, estimand, horizon, 0.0)
        return f, rho, rho * patient.effect(estimand, arm, horizon) - f * sign * w * residual


@cache
def _xi_s_before(subject, horizon, floor):
    return subject.xi_s(horizon, strictly_before=True, floor=floor)


@cache
def _xi_g_before(subject, horizon, floor):
    return subject.xi_g(horizon, floor=floor)


@cache
def _residual(subject, estimand, horizon, floor):
    """S(t) ξS(t) at the horizon, or its integral up to there."""
    s = subject.patient.survival[subject.arm]
    if estimand == "survival":
        return s.at(horizon) * subject.xi_s(horizon, floor=floor)
    edges = sorted({*s.edges(horizon), min(subject.time, horizon)})
    nodes, weights = quadrature(edges)
    if len(s.atoms) == len(s.ends):
        nodes, weights = edges[:-1], np.diff(edges)
    return sum(weight * s.at(t) * subject.xi_s(t, floor=floor) for t, weight in zip(nodes, weights, strict=True))
