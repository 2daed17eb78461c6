"""Effects given V, on one value of V that holds three kinds of patient. Those who gain most are treated most."""

from dataclasses import replace

import numpy as np
import pytest
from scores.finite_population import GRIDS, Cell, score

from orthosurv_cli.scores.curves import known_chances
from orthosurv_cli.scores.marginal import marginal_overlap

SHARES = np.array([0.5, 0.2, 0.3])


class Stratum:
    def __init__(self, grid, estimand, arm):
        self.estimand, self.arm, self.horizon = estimand, arm, GRIDS[grid].horizons[-1]
        base = Cell.random(grid)
        self.cells = [
            replace(base, propensity=propensity, event=base.event * [[control], [treated]])
            for propensity, control, treated in [(0.05, 0.5, 1.6), (0.4, 1, 1), (0.7, 1.5, 0.3)]
        ]
        self.propensity = SHARES @ [cell.propensity for cell in self.cells]
        self.effect = SHARES @ [cell.patient.effect(estimand, arm, self.horizon) for cell in self.cells]

    def moments(self, propensity, centre, nudge=0.0):
        """E[ρ] and E[ρφ], under each nudge of each kind's nuisances where one is given."""
        parts = []
        for cell in self.cells:
            beliefs = cell.nudged(nudge, "exact") if nudge else [cell]
            dr = score(cell.scorer(beliefs=beliefs), "DR", self.horizon, self.estimand, self.arm)
            treatment = np.tile(cell.outcomes[0], len(beliefs))
            scores = dr.reweighted(
                *marginal_overlap(known_chances(np.full(len(treatment), propensity)), treatment, self.arm), centre
            )
            parts.append([cell.mean(scores.rho), cell.mean(scores.rho_phi)])
        return np.tensordot(SHARES, parts, 1)


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("estimand", ["survival", "rmst"])
@pytest.mark.parametrize("arm", [None, 0, 1])
def test_the_marginalized_r_learner_is_unbiased_and_flat(grid, estimand, arm):
    stratum, h = Stratum(grid, estimand, arm), 1e-5
    pi, tau = stratum.propensity, stratum.effect
    f = {None: pi * (1 - pi), 0: 1 - pi, 1: pi}[arm]
    np.testing.assert_allclose(stratum.moments(pi, tau).ravel(), [f, f * tau], atol=1e-12)
    for above, below in [
        (stratum.moments(pi + h, tau), stratum.moments(pi - h, tau)),
        (stratum.moments(pi, tau + h), stratum.moments(pi, tau - h)),
        (stratum.moments(pi, tau, h), stratum.moments(pi, tau, -h)),
    ]:
        assert np.abs(above - below).max() / (2 * h) < 1e-6


def test_the_printed_marginalized_r_learner_is_biased_and_the_dr_learner_is_not():
    stratum = Stratum("discrete", "survival", None)
    pi, printed, dr = stratum.propensity, 0.0, 0.0
    for share, cell in zip(SHARES, stratum.cells, strict=True):
        scores, rho = score(cell.scorer(), "DR", 7.0), (cell.outcomes[0] - pi) ** 2
        printed += share * cell.mean(rho * scores.plugin + pi * (1 - pi) * (scores.rho_phi - scores.plugin))[0]
        dr += share * cell.mean(scores.rho_phi)[0]
    assert abs(printed / (pi * (1 - pi)) - stratum.effect) > 0.1
    assert dr == pytest.approx(stratum.effect, abs=1e-12)
