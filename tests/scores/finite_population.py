"""Everything that can happen to one patient, with its probability, so that expectations are sums."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from plain_scores import Patient, Subject, quadrature

from orthosurv_cli.scores.curves import Nuisances, censoring_from_exit, known_chances
from orthosurv_cli.scores.grid import Grid
from orthosurv_cli.scores.observations import observe
from orthosurv_cli.scores.orthogonal import Scorer
from orthosurv_cli.scores.target import Target
from orthosurv_cli.scores.weighting import named_weighting

GRIDS = {
    "discrete": Grid(np.array([0, 1, 2.5, 3, 7]), np.ones(5, bool), (0.0, 2.5, 7.0)),
    "continuous": Grid(np.array([0.4, 1, 2.5]), np.zeros(3, bool), (1.0, 2.5)),
    # Atoms at 0, at a visit and at the last horizon.
    "mixed": Grid(np.array([0, 1, 1, 2.5, 4, 4]), np.array([1, 0, 1, 0, 0, 1], bool), (1.0, 2.5, 4.0)),
}


@dataclass(frozen=True)
class Cell:
    """One value of the covariates. Hazards are [arm, step]."""

    grid: Grid
    propensity: float
    event: np.ndarray
    censoring: np.ndarray

    @classmethod
    def random(cls, grid, seed=0):
        rng = np.random.default_rng(seed)
        return cls(GRIDS[grid], rng.uniform(0.15, 0.4), *rng.uniform(0.08, 0.4, (2, 2, len(GRIDS[grid]))))

    @cached_property
    def patient(self):
        return Patient.of(self.grid.ends, self.grid.is_atom, self.propensity, self.event, self.censoring)

    @cached_property
    def outcomes(self):
        """Arrays of arm, time, event, censored and probability. Quadrature nodes stand for the times in a piece."""
        last, lines = self.grid.ends[-1], []
        for arm, (s, g) in enumerate(zip(self.patient.survival, self.patient.uncensored, strict=True)):
            own = [(last + 1, False, True, s.at(last) * g.at(last))]
            for t in s.atoms:
                dies, leaves = s.before(t) - s.at(t), g.before(t) - g.at(t)
                own += [(t, True, False, dies * g.at(t)), (t, False, True, s.at(t) * leaves)]
                own += [(t, True, True, dies * leaves)]
            for t, width in [] if self.grid.is_discrete else zip(*quadrature(s.edges(last)), strict=True):
                at_risk = width * s.at(t) * g.at(t)
                own += [(t, True, False, at_risk * s.rate(t)), (t, False, True, at_risk * g.rate(t))]
            lines += [(arm, *line[:3], line[3] * self.patient.share(arm)) for line in own]
        return tuple(np.array(column) for column in zip(*lines, strict=True))

    @property
    def probability(self):
        return self.outcomes[-1]

    def subjects(self, ties, floor=0.0):
        lines = zip(*(column.tolist() for column in self.outcomes[:4]), strict=True)
        return [Subject(self.patient, *line, ties, floor) for line in lines]

    def scorer(self, ties="exact", beliefs=None, clip=0.0):
        """Scores every outcome under each of the `beliefs` in turn; by default under the truth."""
        beliefs, count = beliefs or [self], len(self.probability)
        arm, time, event, censored = (np.tile(column, len(beliefs)) for column in self.outcomes[:4])
        parts = (
            np.repeat(np.stack([getattr(belief, name) for belief in beliefs], axis=-1), count, axis=-1)
            for name in ("propensity", "event", "censoring")
        )
        return Scorer(
            self.grid,
            Nuisances(known_chances(next(parts)), *parts),
            observe(self.grid, arm, time, event, ties, censored),
            clip,
        )

    def mean(self, values):
        """The expectation under each belief."""
        return values.reshape(-1, len(self.probability)) @ self.probability

    def nudged(self, size, ties):
        """Beliefs that are wrong in one coordinate each. Method 2's second hazard is that of any exit."""
        second = 1 - (1 - self.event) * (1 - self.censoring) if ties == "method2" else self.censoring
        beliefs = [replace(self, propensity=self.propensity + size)]
        for index in np.ndindex(2, *self.event.shape):
            hazards = np.stack([self.event, second])
            hazards[index] += size
            censoring = censoring_from_exit(*hazards) if ties == "method2" else hazards[1]
            beliefs.append(replace(self, event=hazards[0], censoring=censoring))
        return beliefs


def score(scorer, learner, horizon, estimand="survival", arm=None):
    return scorer.scores(Target.of(estimand, arm), named_weighting(learner, arm), horizon)
