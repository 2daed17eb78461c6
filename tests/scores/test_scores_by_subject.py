"""Each subject's scores against the plain implementation, the textbook's special cases, and extreme hazards."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from plain_scores import LEARNERS, METHOD_2_LEARNERS
from scores.finite_population import GRIDS, Cell, score

from orthosurv_cli.scores.curves import censoring_from_exit
from orthosurv_cli.scores.target import Target
from orthosurv_cli.scores.weighting import named_weighting

each_estimand = pytest.mark.parametrize("estimand", ["survival", "rmst"])


def table(scores):
    return np.column_stack([scores.f, scores.rho, scores.rho_phi])


def some_rows(cell):
    return np.arange(0, len(cell.probability), 1 if cell.grid.is_discrete else 7)


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("ties", ["exact", "recorded", "method1"])
def test_closed_forms_equal_sums_and_numerical_integrals(grid, ties):
    cell, horizon = Cell.random(grid), GRIDS[grid].horizons[-1]
    rows, scorer = some_rows(cell), cell.scorer(ties)
    subjects = np.array(cell.subjects(ties))[rows]
    for learner in LEARNERS:
        for estimand, arm in [("survival", None), ("survival", 0), ("rmst", 1 if ties == "exact" else None)]:
            scores = score(scorer, learner, horizon, estimand, arm)
            expected = [subject.scores(learner, estimand, arm, horizon) for subject in subjects]
            np.testing.assert_allclose(table(scores)[rows], expected, rtol=1e-9, atol=1e-12)
    xi_s, xi_g = scorer.xi(named_weighting(learner), horizon)
    np.testing.assert_allclose(xi_s[rows], [subject.xi_s(horizon) for subject in subjects], atol=1e-10)
    np.testing.assert_allclose(xi_g[rows], [subject.xi_g(horizon) for subject in subjects], atol=1e-10)


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("arm", [None, 1])
def test_method_2_is_the_corrected_formula_even_where_p_falls_slower_than_s(grid, arm):
    cell, horizon = Cell.random(grid), GRIDS[grid].horizons[-1]
    fitted = replace(cell, censoring=censoring_from_exit(cell.event, Cell.random(grid, 5).event))
    assert fitted.censoring.min() < 0
    rows, scorer = some_rows(cell), cell.scorer("method2", [fitted])
    subjects = [replace(subject, patient=fitted.patient) for subject in np.array(cell.subjects("exact"))[rows]]
    for learner in METHOD_2_LEARNERS:
        expected = [subject.method_2_scores(learner, "survival", arm, horizon) for subject in subjects]
        np.testing.assert_allclose(table(score(scorer, learner, horizon, arm=arm))[rows], expected, atol=1e-10)


def test_method_2_as_printed_is_biased():
    cell = Cell.random("discrete")
    arm, time, *_ = cell.outcomes
    scores, patient = score(cell.scorer("method2"), "C+S", 7.0), cell.patient
    slope = [patient.weight("C+S", 1 - own, 7.0) / patient.share(own) for own in arm]
    printed = scores.rho - np.array(slope) * (time == 7.0)  # 1(Y ≤ t) in place of 1(Y ≤ t − 1)
    assert cell.mean(printed) < 0.5 * scores.f[0]


@pytest.mark.parametrize("grid", GRIDS)
@each_estimand
def test_without_censoring_dr_is_aipw_and_t_is_the_r_learner(grid, estimand):
    cell = Cell.random(grid)
    cell, horizon = replace(cell, censoring=0 * cell.censoring), GRIDS[grid].horizons[-1]
    arm, time, *_, probability = cell.outcomes
    outcome = np.minimum(time, horizon) if estimand == "rmst" else time > horizon
    pi, (control, treated) = cell.propensity, (cell.patient.effect(estimand, each, horizon) for each in (0, 1))
    aipw = treated - control + arm * (outcome - treated) / pi - (1 - arm) * (outcome - control) / (1 - pi)
    robinson = (arm - pi) * (outcome - pi * treated - (1 - pi) * control)
    dr, t = (score(cell.scorer(), learner, horizon, estimand) for learner in ("DR", "T"))
    possible = probability > 0
    np.testing.assert_allclose(dr.rho_phi[possible], aipw[possible], atol=1e-10)
    np.testing.assert_allclose(t.rho, (arm - pi) ** 2)
    np.testing.assert_allclose(t.rho_phi[possible], robinson[possible], atol=1e-10)


def poor_overlap(grid):
    cell = Cell.random(grid)
    return replace(cell, propensity=0.03, event=cell.event + 0.45, censoring=cell.censoring + 0.5)


@each_estimand
@pytest.mark.parametrize("ties", ["exact", "recorded"])
@pytest.mark.parametrize("learner", LEARNERS)
def test_floors_touch_only_what_is_left_in_a_denominator(estimand, ties, learner):
    cell = poor_overlap("discrete")
    floored, free = (score(cell.scorer(ties, clip=clip), learner, 7.0, estimand) for clip in (0.1, 0))
    expected = [subject.scores(learner, estimand, None, 7.0) for subject in cell.subjects(ties, floor=0.1)]
    np.testing.assert_allclose(table(floored), expected, rtol=1e-9)
    changed = ~np.isclose(table(floored), table(free), rtol=1e-12, atol=0).all(axis=1)
    np.testing.assert_array_equal(floored.floored, changed)
    assert changed.any() == (learner != "T+C+S")
    assert not free.floored.any()


@pytest.mark.parametrize("grid", ["continuous", "mixed"])
@each_estimand
@pytest.mark.parametrize("learner", LEARNERS)
def test_in_continuous_time_floors_change_only_flagged_rows_and_leave_a_right_event_model_unbiased(
    grid, estimand, learner
):
    cell, horizon = poor_overlap(grid), GRIDS[grid].horizons[-1]
    floored, free = (score(cell.scorer(clip=clip), learner, horizon, estimand) for clip in (0.1, 0))
    np.testing.assert_allclose(table(floored)[~floored.floored], table(free)[~floored.floored], rtol=1e-9)
    assert floored.floored.any() == (learner != "T+C+S")
    ratio = cell.mean(floored.rho_phi) / floored.f[0]
    assert ratio == pytest.approx(cell.patient.effect(estimand, None, horizon), abs=1e-8)


EXTREMES = st.sampled_from([0.0, 1.0, 1e-300, 1 - 1e-16, 0.3])


@given(st.data(), st.sampled_from(list(GRIDS)), st.sampled_from(["exact", "recorded", "method1", "method2"]))
def test_hazards_and_propensities_of_0_and_1_give_finite_scores(data, grid, ties):
    """Even for outcomes that those nuisances call impossible."""
    cell, horizon = Cell.random(grid), GRIDS[grid].horizons[-1]
    event, second = data.draw(arrays(float, (2, *cell.event.shape), elements=EXTREMES, fill=st.nothing()))
    censoring = censoring_from_exit(event, second) if ties == "method2" else second
    belief = Cell(cell.grid, data.draw(EXTREMES), event, censoring)
    scorer = cell.scorer(ties, [belief], clip=data.draw(st.sampled_from([0, 0.01])))
    for estimand in ("survival", "rmst"):
        assert np.isfinite(scorer.arm_variances(Target.of(estimand).estimand, horizon)).all()
        for learner in METHOD_2_LEARNERS if ties == "method2" else LEARNERS:
            scores = score(scorer, learner, horizon, estimand)
            assert np.isfinite(
                [*scorer.xi(named_weighting(learner), horizon), scores.f, scores.rho, scores.rho_phi]
            ).all()


@each_estimand
@pytest.mark.parametrize("learner", LEARNERS)
def test_a_hazard_of_1_gives_the_limit_of_hazards_near_1(estimand, learner):
    cell = Cell.random("discrete")

    def scores_with(hazard):
        event = cell.event.copy()
        event[1, 3], event[0, 1] = hazard, 1 - hazard
        return table(score(cell.scorer("recorded", [replace(cell, event=event)], clip=0.01), learner, 7.0, estimand))

    np.testing.assert_allclose(scores_with(1.0), scores_with(1 - 1e-9), atol=1e-4)


def test_phi_is_missing_where_rho_is_zero():
    cell = Cell.random("discrete")
    scores = score(cell.scorer(), "C+S", 7.0)
    np.testing.assert_allclose(scores.phi * scores.rho, scores.rho_phi)
    assert np.isnan(replace(scores, rho=0 * scores.rho).phi).all()
