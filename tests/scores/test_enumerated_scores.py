"""Unbiasedness and orthogonality, by summing over everything that can happen to a patient."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from plain_scores import LEARNERS, METHOD_2_LEARNERS
from scores.finite_population import GRIDS, Cell, score

from orthosurv_cli.scores.efficiency import inverse_variance
from orthosurv_cli.scores.orthogonal import arm_numerators, score_variance
from orthosurv_cli.scores.target import Target
from orthosurv_cli.scores.weighting import FunctionWeighting

NUDGE = 1e-5
TIES_AND_LEARNERS = [(ties, learner) for ties in ("exact", "recorded") for learner in LEARNERS] + [
    ("method2", learner) for learner in METHOD_2_LEARNERS
]
each_grid = pytest.mark.parametrize("grid", GRIDS)
each_estimand = pytest.mark.parametrize("estimand", ["survival", "rmst"])
each_learner = pytest.mark.parametrize(("ties", "learner"), TIES_AND_LEARNERS)


@cache
def cell_of(grid):
    return Cell.random(grid)


@cache
def nudged_scorers(grid, ties):
    cell = cell_of(grid)
    return [cell.scorer(ties, cell.nudged(size, ties)) for size in (NUDGE, -NUDGE)]


def slopes(grid, ties, quantity):
    """The derivative of E[quantity(scorer)] in each nuisance direction."""
    above, below = (cell_of(grid).mean(quantity(scorer)) for scorer in nudged_scorers(grid, ties))
    return (above - below) / (2 * NUDGE)


def arms_and_horizons(grid):
    return [(arm, horizon) for arm in (None, 0, 1) for horizon in GRIDS[grid].horizons]


@each_grid
def test_the_enumeration_is_complete(grid):
    assert cell_of(grid).probability.sum() == pytest.approx(1, abs=1e-13)


@each_grid
@each_estimand
@each_learner
def test_rho_has_mean_f_and_rho_phi_has_mean_f_tau(grid, estimand, ties, learner):
    cell = cell_of(grid)
    scorer = cell.scorer(ties)
    for arm, horizon in arms_and_horizons(grid):
        scores, f = score(scorer, learner, horizon, estimand, arm), cell.patient.weight(learner, arm, horizon)
        tau = cell.patient.effect(estimand, arm, horizon)
        np.testing.assert_allclose(scores.f, f, rtol=1e-12)
        np.testing.assert_allclose(cell.mean(scores.rho), f, rtol=1e-10)
        np.testing.assert_allclose(cell.mean(scores.rho_phi) / f, tau, atol=1e-10)


@each_grid
@each_estimand
@each_learner
def test_the_expected_gradient_is_flat_in_every_nuisance(grid, estimand, ties, learner):
    """The gradient is ρg − ρφ. Each part is flat, so it is flat at every g."""
    for arm, horizon in arms_and_horizons(grid):
        above, below = (score(scorer, learner, horizon, estimand, arm) for scorer in nudged_scorers(grid, ties))
        for change in (above.rho - below.rho, above.rho_phi - below.rho_phi):
            slope = cell_of(grid).mean(change) / (2 * NUDGE)
            assert np.abs(slope).max() < 1e-6 * cell_of(grid).patient.weight(learner, arm, horizon)


@each_grid
@each_estimand
@pytest.mark.parametrize("arm", [None, 0, 1])
def test_the_plug_in_is_not_flat(grid, estimand, arm):
    horizon = GRIDS[grid].horizons[-1]
    assert np.abs(slopes(grid, "exact", lambda scorer: scorer.plugin(Target.of(estimand, arm), horizon))).max() > 0.2


@pytest.mark.parametrize("learner", LEARNERS[1:])
def test_weighting_the_dr_score_by_f_alone_is_not_flat(learner):
    def gradient(scorer):
        return score(scorer, learner, 7.0).f * (1 - score(scorer, "DR", 7.0).rho_phi)

    f = cell_of("discrete").patient.weight(learner, None, 7.0)
    assert np.abs(slopes("discrete", "exact", gradient)).max() > 0.5 * f


@each_grid
@each_estimand
@pytest.mark.parametrize("ties", ["exact", "recorded"])
def test_any_smooth_weighting_function_is_unbiased_and_flat(grid, estimand, ties):
    weighting = FunctionWeighting(lambda pi, s1, s0, g1, g0: np.sqrt(pi * g0) / (1 + s1) + np.exp(s0 - 2 * g1), "odd")
    cell, horizon = cell_of(grid), GRIDS[grid].horizons[-1]

    def gradient(scorer):
        scores = scorer.scores(Target.of(estimand), weighting, horizon)
        return scores.rho * 0.7 - scores.rho_phi

    scorer = cell.scorer(ties)
    f = scorer.scores(Target.of(estimand), weighting, horizon).f[0]
    assert cell.mean(gradient(scorer)) == pytest.approx(f * (0.7 - cell.patient.effect(estimand, None, horizon)))
    assert np.abs(slopes(grid, ties, gradient)).max() < 1e-5


@given(st.sampled_from(list(GRIDS)), st.integers(0, 10_000), st.sampled_from(TIES_AND_LEARNERS))
def test_other_populations_are_unbiased_too(grid, seed, ties_and_learner):
    cell, (ties, learner), horizon = Cell.random(grid, seed), ties_and_learner, GRIDS[grid].horizons[-1]
    scores = score(cell.scorer(ties), learner, horizon, "rmst")
    ratio = cell.mean(scores.rho_phi) / cell.mean(scores.rho)
    assert ratio == pytest.approx(cell.patient.effect("rmst", None, horizon), abs=1e-9)


@each_grid
@each_estimand
@pytest.mark.parametrize("ties", ["exact", "recorded"])
def test_either_side_may_be_wrong_alone_but_not_both(grid, estimand, ties):
    cell, other, horizon = cell_of(grid), Cell.random(grid, 1), GRIDS[grid].horizons[-1]
    wrong_event = replace(cell, event=other.event)
    wrong_design = replace(cell, censoring=other.censoring, propensity=0.6)
    scorer = cell.scorer(ties, [wrong_event, wrong_design, replace(wrong_design, event=other.event)])
    error = cell.mean(score(scorer, "DR", horizon, estimand).rho_phi) - cell.patient.effect(estimand, None, horizon)
    assert np.abs(error[:2]).max() < 1e-10
    assert abs(error[2]) > 1e-3


def test_method_1_overstates_g_and_loses_orthogonality():
    cell = cell_of("discrete")
    arm, time, event, _, probability = cell.outcomes
    seen = [
        [probability[(arm == a) & (time == t) & ~event].sum() / probability[(arm == a) & (time >= t)].sum()]
        for a in (0, 1)
        for t in cell.grid.ends
    ]
    limit = replace(cell, censoring=np.reshape(seen, (2, -1)))
    assert score(cell.scorer("method1", [limit]), "C", 7.0).f[0] > 1.3 * cell.patient.weight("C", None, 7.0)

    # With G wrong, an error in the event hazard now passes straight into the estimate.
    biases = [
        cell.mean(score(cell.scorer("method1", [replace(limit, event=cell.event * ratio)]), "DR", 7.0, arm=1).rho_phi)
        - cell.patient.effect("survival", 1, 7.0)
        for ratio in (1.01, 1.02)
    ]
    assert abs(biases[0]) > 1e-4
    assert biases[1] == pytest.approx(2 * biases[0], rel=0.05)


@each_grid
@pytest.mark.parametrize("arm", [None, 0, 1])
@each_estimand
def test_the_variance_formula_is_the_variance_of_the_dr_score(grid, arm, estimand):
    cell = cell_of(grid)
    scorer = cell.scorer()
    # For the restricted mean, an event within a piece is taken at the middle of it.
    tolerance = 0.15 if estimand == "rmst" and grid != "discrete" else 1e-9
    for horizon in GRIDS[grid].horizons[-2:] if grid == "discrete" else GRIDS[grid].horizons[-1:]:
        psi = score(scorer, "DR", horizon, estimand, arm).rho_phi
        target = Target.of(estimand, arm)
        implied = score_variance(scorer.arm_variances(target.estimand, horizon), scorer.propensity, target.arms)
        enumerated = cell.mean((psi - cell.mean(psi)) ** 2)[0]
        np.testing.assert_allclose(implied, enumerated, rtol=tolerance)


def test_inverse_variance_weights_are_capped_at_the_lower_quartile():
    variance = np.array([[0.001, 1, 2, 4, 8], [0, 0, 0, 0, 0]]).T
    np.testing.assert_allclose(inverse_variance(variance).T, [[1, 1, 0.5, 0.25, 0.125], [1] * 5])


@each_grid
@each_estimand
@pytest.mark.parametrize("learner", ["ATT", "ATC"])
def test_the_effect_among_one_arm_is_unbiased_and_flat(grid, estimand, learner):
    cell = cell_of(grid)
    f = cell.propensity if learner == "ATT" else 1 - cell.propensity
    for arm, horizon in arms_and_horizons(grid):
        scores = score(cell.scorer(), learner, horizon, estimand, arm)
        np.testing.assert_allclose(scores.rho, cell.outcomes[0] == (learner == "ATT"), atol=1e-12)
        np.testing.assert_allclose(
            cell.mean(scores.rho_phi) / f, cell.patient.effect(estimand, arm, horizon), atol=1e-10
        )
        above, below = (score(scorer, learner, horizon, estimand, arm) for scorer in nudged_scorers(grid, "exact"))
        assert np.abs(cell.mean(above.rho_phi - below.rho_phi) / (2 * NUDGE)).max() < 1e-6


def test_among_the_treated_only_the_controls_meet_the_floor():
    for propensity, floored_arms in ((0.001, set()), (0.999, {0})):
        cell = replace(cell_of("discrete"), propensity=propensity)
        assert set(cell.outcomes[0][score(cell.scorer(clip=0.01), "ATT", 2.5).floored]) == floored_arms


@each_grid
@each_estimand
@pytest.mark.parametrize("learner", ["DR", "T", "T+C+S", "ATT"])
def test_each_arms_value_in_the_differences_population_is_unbiased_and_flat(grid, estimand, learner):
    cell, horizon = cell_of(grid), GRIDS[grid].horizons[-1]

    def numerator(scorer, arm):
        both = score(scorer, learner, horizon, estimand)
        plugins = np.array([scorer.plugin(Target.of(estimand, own), horizon) for own in (0, 1)])
        treatment = np.resize(cell.outcomes[0], len(both.rho))
        return arm_numerators(both.rho, both.correction, plugins, treatment)[arm]

    f = score(cell.scorer(), learner, horizon).f[0]
    for arm in (0, 1):
        assert cell.mean(numerator(cell.scorer(), arm)) / f == pytest.approx(
            cell.patient.effect(estimand, arm, horizon)
        )
        assert np.abs(slopes(grid, "exact", lambda scorer, arm=arm: numerator(scorer, arm))).max() < 1e-5 * f
