"""The scores behind the sensitivity analyses, by enumeration."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scores.wider_population import WideCell, score

from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.inference.estimate import weighted_average
from orthosurv_cli.inference.learner_scores import LearnerScores
from orthosurv_cli.inference.sensitivity.confounding import BiasBound, e_values, inverse_chances
from orthosurv_cli.results.estimates import Interval
from orthosurv_cli.scores.grid import Grid
from orthosurv_cli.scores.informative_censoring import changes

ESTIMANDS = ["survival", "rmst", "incidence", "time-lost", "competing-incidence"]
each_estimand = pytest.mark.parametrize("estimand", ESTIMANDS)
each_delta = pytest.mark.parametrize("delta", [0.3, 3.0])
FINE = Grid(np.linspace(0.25, 2, 8), np.zeros(8, bool), (2.0,))


@cache
def cell_of(grid, has_entry=False):
    if grid != "fine":
        return WideCell.random(grid, has_entry=has_entry)
    cell = WideCell.random(FINE, has_entry=has_entry)  # with hazards as large as a real study's pieces have
    return replace(cell, event=cell.event / 3, censoring=cell.censoring / 3)


def at_delta(scorer, target, horizon, delta):
    """The DR score of arm 1."""
    plugin, correction = changes(scorer, target, 1, horizon, [delta])[0]
    return score(scorer, target, "DR", horizon).rho_phi + plugin + correction / scorer.propensity[1]


def completed_exits(cell, estimand, delta):
    """Entry, time, kind and probability in arm 1, with the censored followed on under the changed hazards."""
    rate, q = -np.log1p(-cell.event), cell.competing
    own, other = {"survival": (delta, delta), "rmst": (delta, delta), "competing-incidence": (1, delta)}.get(
        estimand, (delta, 1)
    )
    total = rate * (own * (1 - q) + other * q)
    after = replace(cell, event=-np.expm1(-total), competing=rate * other * q / total, censoring=0 * q)
    lines = []
    for entry, chance in cell.entries(1):
        for time, kind, p in cell.exits(1, entry):
            later = [(time, kind, 1)] if kind or time > cell.grid.ends[-1] else after.exits(1, max(time, 1e-300))
            lines += [(entry, t, k, chance * p * share) for t, k, share in later]
    return map(np.array, zip(*lines, strict=True))


def truth_at(cell, estimand, horizon, delta):
    """The estimand under the completed data's hazards. In pieces, only without delayed entry."""
    entry, time, kind, p = completed_exits(cell, estimand, delta)
    if cell.entry is None:
        counts = kind > 0 if estimand in ("survival", "rmst") else kind == 1 + estimand.startswith("competing")
        loss = p @ ((counts & (time <= horizon)) * (horizon - time if estimand in ("rmst", "time-lost") else 1))
        return {"survival": 1 - loss, "rmst": horizon - loss}.get(estimand, loss)
    at_risk = np.array([p @ (((entry < t) | (entry == 0)) & (time >= t)) for t in cell.grid.ends])
    own, other = (np.array([p @ ((time == t) & (kind == k)) for t in cell.grid.ends]) / at_risk for k in (1, 2))
    complete = replace(cell, event=np.tile(own + other, (2, 1)), competing=np.tile(other / (own + other), (2, 1)))
    return complete.truth(cell.target(estimand, 1), horizon)


@each_estimand
@each_delta
@pytest.mark.parametrize("has_entry", [False, True])
def test_in_discrete_time_the_score_at_delta_is_unbiased_and_flat(estimand, delta, has_entry):
    cell = cell_of("discrete", has_entry)
    target, truth = cell.target(estimand, 1), truth_at(cell, estimand, 7.0, delta)
    assert abs(truth - cell.truth(target, 7.0)) > 0.01
    assert cell.mean(at_delta(cell.scorer(), target, 7.0, delta))[0] == pytest.approx(truth, abs=1e-10)
    assert np.abs(cell.slopes(lambda scorer: at_delta(scorer, target, 7.0, delta))).max() < 1e-6
    assert np.abs(cell.slopes(lambda scorer: changes(scorer, target, 1, 7.0, [delta])[0, 0])).max() > 0.02


@each_estimand
@each_delta
def test_in_pieces_it_is_so_to_a_small_part_of_the_change(estimand, delta):
    cell = cell_of("fine")
    target, truth = cell.target(estimand, 1), truth_at(cell, estimand, 2.0, delta)
    change = abs(truth - cell.truth(target, 2.0))
    assert cell.mean(at_delta(cell.scorer(), target, 2.0, delta))[0] == pytest.approx(truth, abs=0.01 * change)
    plugin = np.abs(cell.slopes(lambda scorer: changes(scorer, target, 1, 2.0, [delta])[0, 0])).max()
    assert np.abs(cell.slopes(lambda scorer: at_delta(scorer, target, 2.0, delta))).max() < 1e-3 * plugin


@each_delta
@pytest.mark.parametrize("grid", ["continuous", "mixed"])
def test_with_delayed_entry_in_pieces_it_is_nearly_flat(grid, delta):
    cell = cell_of(grid, has_entry=True)
    target, horizon = cell.target("incidence", 1), cell.grid.horizons[-1]
    plugin = np.abs(cell.slopes(lambda scorer: changes(scorer, target, 1, horizon, [delta])[0, 0])).max()
    assert np.abs(cell.slopes(lambda scorer: at_delta(scorer, target, horizon, delta))).max() < 0.05 * plugin


@settings(max_examples=15, deadline=None)
@given(st.integers(0, 10**6), st.floats(0.2, 5))
def test_for_survival_it_is_the_plain_formula_row_by_row(seed, delta):
    cell, wrong = (WideCell.random("discrete", seed=seed + at) for at in (0, 1))
    scorer, (arm, _, time, kind, _) = cell.scorer([wrong]), cell.outcomes
    hazard, leaving, ends = wrong.event[1], wrong.censoring[1], cell.grid.ends
    s, g = np.cumprod(1 - hazard), np.append(1, np.cumprod(1 - leaving))[:-1]
    d = (s[-1] / s) ** delta
    b = np.append(0, np.cumsum(s * g * leaving * d))[:-1]
    m, is_last = s[-1] * g[-1] + b[-1], time[:, None] == ends
    d_m = is_last * (kind > 0)[:, None] - (time[:, None] >= ends) * hazard
    eta = (time > 7) + (kind == 0) * (is_last @ d) - m - delta * d_m @ (b / (s * g))
    expected = m + (arm == 1) * eta / wrong.propensity[1]
    np.testing.assert_allclose(at_delta(scorer, cell.target("survival", 1), 7.0, delta), expected, atol=1e-9)


def squares(scorer, loss, horizon):
    (expected, outcome), (_, square) = scorer.outcomes(loss, horizon), scorer.outcomes(loss.square, horizon)
    return square - 2 * expected * outcome + expected**2


@each_estimand
@pytest.mark.parametrize(("grid", "has_entry"), [("discrete", False), ("discrete", True), ("fine", False)])
def test_the_outcomes_variance_is_that_without_censoring(grid, has_entry, estimand):
    cell = cell_of(grid, has_entry)
    loss, horizon = cell.target(estimand).estimand.loss, cell.grid.horizons[-1]
    laws = [cell.payoffs(estimand, arm, horizon) for arm in (0, 1)]
    variance = cell.propensity @ [p @ z**2 - (p @ z) ** 2 for z, p in laws]
    assert cell.mean(squares(cell.scorer(), loss, horizon))[0] == pytest.approx(variance, rel=1e-4)
    assert np.abs(cell.slopes(lambda scorer: squares(scorer, loss, horizon))).max() < 1e-6
    expected, outcome = cell.scorer().outcomes(loss, horizon)
    assert cell.mean((outcome - expected) ** 2)[0] > 1.05 * variance


@pytest.mark.parametrize("learner", ["DR", "T", "T+C+S"])
def test_the_representers_square_is_unbiased_and_flat(learner):
    cell = WideCell.random("discrete", arms=3)
    target = cell.target("survival")

    def term(scorer):
        scores = score(scorer, target, learner, 7.0)
        inverse, squared = inverse_chances(scorer.propensity, scorer.observed.treatment, target.arms)
        return 2 * scores.f * scores.rho * inverse - scores.f**2 * squared

    truth = score(cell.scorer(), target, learner, 7.0).f[0] ** 2 * np.sum(1 / cell.propensity[target.arms])
    assert cell.mean(term(cell.scorer()))[0] == pytest.approx(truth)
    assert np.abs(cell.slopes(term)).max() < 1e-5 * truth


def hidden_confounder(chances, risks):
    """A whole population of two kinds of patient: its bound without them, their shares, and the true effect."""
    kind, arm, event = np.indices((2, 2, 2)).reshape(3, -1)
    own_chance = np.where(arm, chances[kind], 1 - chances[kind])
    weight = own_chance * np.where(event, risks[kind, arm], 1 - risks[kind, arm]) / 2
    pi = np.bincount(arm, weight)
    m = np.bincount(arm, weight * event) / pi
    psi, ones = m[1] - m[0] + (2 * arm - 1) * (event - m[arm]) / pi[arm], np.ones(8)
    cohort = Cohort(pd.DataFrame(index=range(8)), arm, ones, event == 1, weight=weight)
    target = WideCell.random("discrete").target("incidence")
    scores = LearnerScores(cohort, target, "DR", 1.0, ones, ones, ones, psi, ones < 0, psi)
    average = weighted_average(ones, psi, weight)
    bound = BiasBound.of(average, scores, (event - m[arm]) ** 2, np.tile(pi[:, None], 8))
    outcome_share = weight @ (risks[kind, arm] - m[arm]) ** 2 / (weight @ (event - m[arm]) ** 2)
    return bound, (outcome_share, 1 - np.sum(1 / pi) / (weight @ own_chance**-2)), np.mean(risks[:, 1] - risks[:, 0])


@given(st.integers(0, 10**6))
def test_the_bounds_hold_the_truth_under_any_hidden_confounder(seed):
    rng = np.random.default_rng(seed)
    bound, shares, truth = hidden_confounder(rng.uniform(0.1, 0.9, 2), rng.uniform(0.1, 0.9, (2, 2)))
    bounds = bound.bounds(*shares)
    assert bounds.low - 1e-12 <= truth <= bounds.high + 1e-12
    null = bound.bounds(*[bound.robustness_value] * 2)
    assert min(abs(null.low), abs(null.high)) < 1e-9


def test_the_bound_is_reached_by_a_confounder_that_does_its_worst():
    bound, shares, truth = hidden_confounder(np.array([0.3, 0.7]), np.array([[0.3, 0.2], [0.6, 0.5]]))
    assert bound.bounds(*shares).low == pytest.approx(truth) and bound.bounds(0, 0).low > truth + 0.1


def test_e_values_are_vanderweele_and_dings():
    """Their example of breast feeding: a risk ratio of 3.9 (1.8 to 8.7) has the E-values 7.26 and 3.0."""
    assert e_values(Interval(estimate=3.9, std_error=1, ci_low=1.8, ci_high=8.7)) == pytest.approx(
        (7.26, 3.0), abs=0.005
    )
    assert e_values(Interval(estimate=1 / 3.9, std_error=1, ci_low=0.1, ci_high=1.2)) == pytest.approx(
        (7.26, 1), abs=0.005
    )
