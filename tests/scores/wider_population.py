"""Everything that can happen to one patient in a study with several arms, two kinds of event and delayed entry."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from plain_scores import Curve, quadrature
from scores.finite_population import GRIDS

from orthosurv_cli.scores.curves import Nuisances
from orthosurv_cli.scores.design import Design
from orthosurv_cli.scores.grid import Grid
from orthosurv_cli.scores.observations import observe
from orthosurv_cli.scores.orthogonal import Scorer
from orthosurv_cli.scores.target import Target
from orthosurv_cli.scores.weighting import named_weighting

NUDGE = 1e-5
ENTRY_POINTS = (0.2, 0.7)
PARTS = ("propensity", "event", "censoring", "competing", "entry")


@dataclass(frozen=True)
class WideCell:
    """One value of the covariates. The arrays are those of `Nuisances`, without the rows."""

    grid: Grid
    propensity: np.ndarray
    event: np.ndarray
    censoring: np.ndarray
    competing: np.ndarray
    entry: np.ndarray | None

    @classmethod
    def random(cls, grid, *, arms=2, has_entry=False, seed=0):
        rng, grid = np.random.default_rng(seed), GRIDS[grid] if isinstance(grid, str) else grid
        event, censoring, share = rng.uniform(0.08, 0.4, (3, arms, len(grid)))
        entry = None
        if has_entry:
            grid = replace(grid, entry_points=np.array(ENTRY_POINTS)[:, None] * ~grid.is_atom)
            entry = rng.uniform(0.15, 0.4, (arms, len(grid) + 1)) * np.append(True, grid.ends > grid.starts)
        return cls(grid, rng.dirichlet(np.full(arms, 6.0)), event, censoring, 2 * share, entry)

    @property
    def design(self):
        arms = len(self.propensity)
        return Design(tuple("abcd"[:arms]) if arms > 2 else Design().arms, True, self.entry is not None)

    def target(self, estimand, arm=None):
        return Target.of(estimand, arm, pair=(len(self.propensity) - 1, len(self.propensity) - 2), design=self.design)

    def curves(self, arm):
        return [Curve(self.grid.ends, self.grid.is_atom, hazard[arm]) for hazard in (self.event, self.censoring)]

    def entries(self, arm):
        """Times, each with its probability among those who enter."""
        if self.entry is None:
            return [(0.0, 1.0)]
        chances = self.entry[arm] * np.cumprod(np.append(1, 1 - self.entry[arm][:-1]))
        steps = zip(self.grid.starts, self.grid.ends, chances[1:], strict=True)
        late = [(a + (b - a) * point, chance / 2) for a, b, chance in steps if chance for point in ENTRY_POINTS]
        return [(0.0, chances[0]), *late, (self.grid.ends[-1] + 0.5, 1 - chances.sum())]

    def share_competing(self, arm, time, is_atom):
        return self.competing[arm, np.searchsorted(self.grid.ends, time, "right" if is_atom else "left") - is_atom]

    def exits(self, arm, entry):
        """Time, kind (0 is censoring) and probability, for one who is event-free at entry."""
        (s, g), last = self.curves(arm), self.grid.ends[-1]
        there = s.at(entry) * g.at(entry) if entry else 1.0
        lines = [(last + 1, 0, s.at(last) * g.at(last) / there)]
        moments = [(t, True, s.before(t) * g.before(t), s.atoms[t], (1 - s.atoms[t]) * g.atoms[t]) for t in s.atoms]
        if not self.grid.is_discrete and entry < last:
            nodes = quadrature([entry, *(edge for edge in s.edges(last) if edge > entry)])
            moments += [(t, False, w * s.at(t) * g.at(t), s.rate(t), g.rate(t)) for t, w in zip(*nodes, strict=True)]
        for t, is_atom, at_risk, dies, leaves in moments:
            if t > entry or not entry:
                q = self.share_competing(arm, t, is_atom)
                lines += [(t, kind, at_risk / there * p) for kind, p in enumerate((leaves, dies * (1 - q), dies * q))]
        return lines

    @cached_property
    def outcomes(self):
        """Arrays of arm, entry, time, kind and probability."""
        lines = [
            (arm, entry, time, kind, share * chance * p)
            for arm, share in enumerate(self.propensity)
            for entry, chance in self.entries(arm)
            for time, kind, p in self.exits(arm, entry)
        ]
        return tuple(np.array(column) for column in zip(*lines, strict=True))

    def payoffs(self, estimand, arm, horizon):
        """What the estimand measures of a patient who is seen from start to end, and each value's probability."""
        time, kind, p = map(np.array, zip(*replace(self, censoring=0 * self.censoring).exits(arm, 0), strict=True))
        counts = {"survival": kind > 0, "rmst": kind > 0}.get(estimand, kind == 1 + estimand.startswith("competing"))
        is_area = estimand == "rmst" or estimand.endswith("lost")
        loss = (counts & (time <= horizon)) * (horizon - time if is_area else 1.0)
        return {"survival": 1 - loss, "rmst": horizon - loss}.get(estimand, loss), p

    def truth(self, target, horizon):
        return sum(
            target.contrast[arm] * np.dot(*self.payoffs(target.estimand.name, arm, horizon)) for arm in target.arms
        )

    def scorer(self, beliefs=None, clip=0.0):
        """Scores every outcome under each of the `beliefs` in turn; by default under the truth."""
        beliefs, count = beliefs or [self], len(self.outcomes[0])
        arm, entry, time, kind = (np.tile(column, len(beliefs)) for column in self.outcomes[:4])
        parts = [
            np.repeat(np.stack([getattr(belief, name) for belief in beliefs], axis=-1), count, axis=-1)
            for name in PARTS[: 4 + (self.entry is not None)]
        ]
        entry = None if self.entry is None else entry
        return Scorer(
            self.grid, Nuisances(*parts), observe(self.grid, arm, time, kind > 0, "exact", None, kind == 2, entry), clip
        )

    def mean(self, values):
        """The expectation under each belief."""
        return values.reshape(-1, len(self.outcomes[0])) @ self.outcomes[-1]

    def nudged(self, size):
        """Beliefs that are wrong in one coordinate each. The arms' chances keep their sum."""
        beliefs = []
        for name in PARTS[: 4 + (self.entry is not None)]:
            for index in np.ndindex((values := getattr(self, name)).shape):
                step = np.zeros(values.shape)
                step[index] = size * (values[index] > 0)
                beliefs.append(replace(self, **{name: values + step - step.mean() * (name == "propensity")}))
        return beliefs

    @cached_property
    def nudged_scorers(self):
        return [self.scorer(self.nudged(size)) for size in (NUDGE, -NUDGE)]

    def slopes(self, quantity):
        """The derivative of E[quantity(scorer)] in each nuisance direction."""
        above, below = (self.mean(quantity(scorer)) for scorer in self.nudged_scorers)
        return (above - below) / (2 * NUDGE)

    def mixed_with(self, other, *names):
        return replace(self, **{name: getattr(other, name) for name in names})


def score(scorer, target, learner, horizon):
    return scorer.scores(target, named_weighting(learner, target.arm, len(target.design.arms)), horizon)
