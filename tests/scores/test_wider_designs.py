"""Competing risks, delayed entry and several arms, by summing over everything that can happen to a patient."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scores.finite_population import GRIDS
from scores.wider_population import WideCell, score

from orthosurv_cli.scores.estimands import BY_NAME
from orthosurv_cli.scores.orthogonal import arm_numerators, score_variance
from orthosurv_cli.scores.target import ENTRY_LEARNERS, PAPER_LEARNERS
from orthosurv_cli.scores.weighting import AT_RISK

DESIGNS = {"causes": (2, False), "arms": (3, False), "entry": (2, True), "all": (3, True)}
each_grid = pytest.mark.parametrize("grid", GRIDS)
each_design = pytest.mark.parametrize("design", DESIGNS)
each_estimand = pytest.mark.parametrize("estimand", BY_NAME)
any_cell = st.builds(
    WideCell.random,
    st.sampled_from(list(GRIDS)),
    arms=st.integers(2, 4),
    has_entry=st.booleans(),
    seed=st.integers(0, 10**6),
)


@cache
def cell_of(grid, design, seed=0):
    return WideCell.random(grid, arms=DESIGNS[design][0], has_entry=DESIGNS[design][1], seed=seed)


def learners_of(cell):
    return (*(PAPER_LEARNERS if cell.entry is None else ENTRY_LEARNERS), "ATT", "ATC")


@each_grid
@each_design
def test_the_enumeration_is_complete(grid, design):
    assert cell_of(grid, design).outcomes[-1].sum() == pytest.approx(1, abs=1e-12)


@each_grid
@each_design
@each_estimand
def test_rho_has_mean_f_and_rho_phi_has_mean_f_tau(grid, design, estimand):
    cell = cell_of(grid, design)
    scorer = cell.scorer()
    for target in (cell.target(estimand), cell.target(estimand, 1)):
        for horizon in cell.grid.horizons:
            tau = cell.truth(target, horizon)
            for learner in learners_of(cell):
                scores = score(scorer, target, learner, horizon)
                np.testing.assert_allclose(cell.mean(scores.rho), scores.f[0], rtol=1e-9)
                np.testing.assert_allclose(cell.mean(scores.rho_phi) / scores.f[0], tau, atol=1e-9)


@each_grid
@each_design
@pytest.mark.parametrize("estimand", ["survival", "rmst", "incidence", "competing-time-lost"])
def test_both_are_flat_in_every_nuisance_and_the_plug_in_is_not(grid, design, estimand):
    cell = cell_of(grid, design)
    target, horizon, truth = cell.target(estimand), cell.grid.horizons[-1], cell.scorer()
    for learner in learners_of(cell):
        above, below = (score(scorer, target, learner, horizon) for scorer in cell.nudged_scorers)
        for change in (above.rho - below.rho, above.rho_phi - below.rho_phi):
            assert np.abs(cell.mean(change)).max() < 1e-10 * score(truth, target, learner, horizon).f[0], learner
    assert np.abs(cell.slopes(lambda scorer: scorer.plugin(target, horizon))).max() > 0.1


@pytest.mark.parametrize(("design", "learner"), [("arms", "T"), ("arms", "C+S"), ("entry", "E"), ("all", "S")])
def test_the_weights_alone_are_not_flat(design, learner):
    cell = cell_of("mixed", design)
    target, f = cell.target("incidence"), lambda scorer: score(scorer, target, learner, 4.0).f
    assert np.abs(cell.slopes(f)).max() > 0.1 * f(cell.scorer())[0]


@each_grid
@pytest.mark.parametrize("estimand", ["incidence", "time-lost"])
def test_dr_needs_either_the_events_or_treatment_and_censoring(grid, estimand):
    cell, wrong = cell_of(grid, "arms"), cell_of(grid, "arms", seed=1)
    target, horizon = cell.target(estimand), cell.grid.horizons[-1]
    beliefs = [cell.mixed_with(wrong, "event", "competing"), cell.mixed_with(wrong, "propensity", "censoring"), wrong]
    errors = cell.mean(score(cell.scorer(beliefs), target, "DR", horizon).rho_phi) - cell.truth(target, horizon)
    assert np.abs(errors[:2]).max() < 1e-9 < 1e-4 < abs(errors[2])


@each_grid
def test_with_delayed_entry_only_a_right_event_model_makes_up_for_the_others(grid):
    cell, wrong = cell_of(grid, "entry"), cell_of(grid, "entry", seed=1)
    target, horizon = cell.target("incidence"), cell.grid.horizons[-1]
    beliefs = [cell.mixed_with(wrong, "propensity", "censoring", "entry"), cell.mixed_with(wrong, "event")]
    errors = cell.mean(score(cell.scorer(beliefs), target, "DR", horizon).rho_phi) - cell.truth(target, horizon)
    assert abs(errors[0]) < 1e-9 < 1e-4 < abs(errors[1])


@each_grid
def test_ignoring_entry_is_biased(grid):
    cell, horizon = cell_of(grid, "entry"), GRIDS[grid].horizons[-1]
    unaware = replace(cell, entry=None)
    vars(unaware)["outcomes"] = cell.outcomes
    target = unaware.target("survival", 1)
    assert cell.mean(score(unaware.scorer(), target, "DR", horizon).rho_phi)[0] > cell.truth(target, horizon) + 0.05


@each_grid
@each_design
@each_estimand
def test_the_implied_variance_is_the_scores_own(grid, design, estimand):
    cell = cell_of(grid, design)
    target, horizon, scorer = cell.target(estimand), cell.grid.horizons[-1], cell.scorer()
    psi = score(scorer, target, "DR", horizon).rho_phi
    implied = score_variance(scorer.arm_variances(target.estimand, horizon), scorer.propensity, target.arms)[0]
    tolerance = 1e-9 if cell.grid.is_discrete else 0.1
    assert implied == pytest.approx(cell.mean(psi**2)[0] - cell.mean(psi)[0] ** 2, rel=tolerance)


@each_grid
def test_entry_overlap_is_the_harmonic_mean_of_the_time_at_risk(grid):
    cell = cell_of(grid, "entry")
    scorer, (arm, *_, p) = cell.scorer(), cell.outcomes
    at_risk = scorer.observed.event.exposure(len(cell.grid)) @ (p * (arm == 1)) / cell.propensity[1]
    assert scorer.point(cell.grid.horizons[-1])[AT_RISK, 1, 0] == pytest.approx(1 / np.mean(1 / at_risk))


@settings(max_examples=25, deadline=None)
@given(any_cell, st.integers(0, 9), st.sampled_from([0.0, 0.2]))
def test_the_causes_and_survival_add_up_row_by_row_whatever_the_nuisances(cell, learner, clip):
    wrong = replace(cell, event=cell.censoring, censoring=cell.event, competing=1 - cell.competing)
    scorer, horizon = cell.scorer([wrong], clip), cell.grid.horizons[-1]
    for names, whole in (
        (("survival", "incidence", "competing-incidence"), 1),
        (("rmst", "time-lost", "competing-time-lost"), horizon),
    ):
        parts = [score(scorer, cell.target(name, 1), learners_of(cell)[learner], horizon) for name in names]
        np.testing.assert_allclose(sum(one.rho_phi for one in parts), whole * parts[0].rho, atol=1e-8)


@settings(max_examples=25, deadline=None)
@given(any_cell, st.integers(0, 9), st.sampled_from(list(BY_NAME)))
def test_contrasts_add_up_row_by_row(cell, learner, estimand):
    scorer, target, horizon = cell.scorer(clip=0.1), cell.target(estimand), cell.grid.horizons[-1]
    whole = score(scorer, target, learners_of(cell)[learner], horizon)
    parts = [
        sign * score(scorer, part, learners_of(cell)[learner], horizon).rho_phi for sign, part in target.against_control
    ]
    arms = arm_numerators(whole.rho, whole.correction, scorer.arm_plugins(target.estimand, horizon), cell.outcomes[0])
    np.testing.assert_allclose([sum(parts), target.contrast @ arms], [whole.rho_phi] * 2, atol=1e-10)


@settings(max_examples=25, deadline=None)
@given(any_cell)
def test_overlap_weights_cancel_every_arms_chance_and_for_two_are_the_r_learners(cell):
    scores, arm = score(cell.scorer(), cell.target("survival"), "T", cell.grid.horizons[-1]), cell.outcomes[0]
    np.testing.assert_allclose(scores.rho, (scores.f / cell.propensity[arm]) ** 2, atol=1e-12)
    assert (scores.f <= cell.propensity.min()).all()
    if len(cell.propensity) == 2:
        np.testing.assert_allclose(scores.rho, (arm - cell.propensity[1]) ** 2, atol=1e-12)


@settings(max_examples=15, deadline=None)
@given(st.sampled_from(list(GRIDS)), st.integers(0, 10**6), st.sampled_from(["DR", "T+S"]))
def test_where_all_enter_at_the_start_the_score_is_the_plain_one(grid, seed, learner):
    cell = WideCell.random(grid, has_entry=True, seed=seed)
    cell, plain = replace(cell, entry=np.ones_like(cell.entry)), replace(cell, entry=None)
    vars(cell)["outcomes"], horizon = plain.outcomes, cell.grid.horizons[-1]
    own, usual = (score(one.scorer(), one.target("survival"), learner, horizon) for one in (cell, plain))
    np.testing.assert_allclose([own.rho, own.rho_phi], [usual.rho, usual.rho_phi], atol=1e-10)
