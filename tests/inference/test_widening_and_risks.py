"""Intervals that the sample alone would make too narrow, and the measures that clinicians use."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from orthosurv_cli.inference.averages.caveats import checked_average
from orthosurv_cli.inference.averages.risks import risks
from orthosurv_cli.inference.averages.widening import implied_error

NOISE = np.random.default_rng(0).normal(size=1000)


def test_the_implied_error_is_that_of_a_mean_and_a_few_hopeless_rows_hardly_move_it():
    variance, ones = np.full(1000, 0.8), np.ones(1000)
    assert implied_error(ones, variance, 1) == pytest.approx(np.sqrt(0.8 / 1000), rel=0.01)
    variance[:5] = 1e12
    assert implied_error(ones, variance, 1) == pytest.approx(np.sqrt(0.8 / 1000), rel=0.01)
    variance[:500] = 1e12
    assert 0.1 < implied_error(ones, variance, 1) < 0.5


@given(st.integers(0, 1000), st.floats(0.1, 1000))
def test_the_implied_error_follows_the_unit_of_time_and_never_passes_the_plain_formula(seed, unit):
    mass, variance = np.random.default_rng(seed).lognormal(0, 3, (2, 50))
    error = implied_error(mass, variance, 1)
    assert implied_error(mass, variance * unit**2, unit) == pytest.approx(error * unit)
    assert error <= np.sqrt(mass**2 @ variance) / mass.sum() * (1 + 1e-9)


@given(st.integers(0, 1000), st.floats(0.1, 6))
def test_the_implied_error_is_the_least_over_every_number_of_rows_given_up(seed, spread):
    mass, variance = np.random.default_rng(seed).lognormal(0, [[0.5], [spread]], (2, 300))
    share = mass / mass.sum()
    worst = np.argsort(-share * variance)
    totals = [share[worst[k:]] ** 2 @ variance[worst[k:]] + (share[worst[:k]].sum() / 4) ** 2 for k in range(301)]
    assert implied_error(mass, variance, 1) == pytest.approx(np.sqrt(min(totals)))


def test_an_interval_is_widened_only_where_the_sample_clearly_understates(scores_of):
    def error(variance):
        return checked_average(replace(scores_of(NOISE), variance=np.full(1000, variance)))[0].std_error[0]

    assert error(0.1) == error(1.0) == pytest.approx(stats.sem(NOISE))
    assert error(4.0) == pytest.approx(2 / np.sqrt(1000), rel=0.01)


def test_repeats_add_the_variance_of_their_mean(scores_of):
    shifts = np.array([-0.05, 0.01, 0.04])
    scores = replace(scores_of(NOISE), repeats=tuple((np.ones(1000), NOISE + shift) for shift in shifts))
    assert checked_average(scores)[0].std_error[0] ** 2 == pytest.approx(stats.sem(NOISE) ** 2 + shifts.var(ddof=1) / 3)


def two_by_two(scores_of, control_events, treated_events, each=400):
    """An uncensored 1:1 trial without covariates."""
    treatment, place = np.arange(2 * each) % 2, np.arange(2 * each) // 2
    event = place < np.where(treatment, treated_events, control_events)
    survival = 1 - np.array([control_events, treated_events]) / each
    psi = survival[1] - survival[0] + (4 * treatment - 2) * (~event - survival[treatment])
    scores = scores_of(psi, time=np.where(event, 0.5, 2.0), event=event)
    scores = replace(scores, correction=2 * (~event - survival[treatment]))
    return risks(scores, "DR", np.repeat(survival[:, None], 2 * each, axis=1), np.zeros((2, 2 * each)))


def test_a_plain_trial_gives_the_textbooks_risks_ratio_and_number_needed(scores_of):
    line = two_by_two(scores_of, 120, 80)
    assert (line.control.estimate, line.treated.estimate, line.difference.estimate) == pytest.approx((0.3, 0.2, -0.1))
    textbook = stats.contingency.relative_risk(80, 400, 120, 400)
    assert line.ratio.estimate == pytest.approx(textbook.relative_risk)
    assert (line.ratio.ci_low, line.ratio.ci_high) == pytest.approx(textbook.confidence_interval(), rel=0.002)
    wilson = stats.binomtest(80, 400).proportion_ci(method="wilson")
    assert (line.treated.ci_low, line.treated.ci_high) == pytest.approx(wilson, abs=0.001)
    margin, needed = 1.96 * np.sqrt((0.21 + 0.16) / 400), line.number_needed_to_treat
    assert (needed.estimate, needed.ci_low, needed.ci_high) == pytest.approx(
        (10, 1 / (0.1 + margin), 1 / (0.1 - margin)), rel=0.01
    )
    assert not needed.through_infinity


def test_an_unclear_number_needed_runs_through_infinity_and_no_events_give_no_ratio(scores_of):
    needed = two_by_two(scores_of, 100, 95).number_needed_to_treat
    assert needed.through_infinity and needed.ci_high < 0 < needed.ci_low < needed.estimate
    assert np.isnan(two_by_two(scores_of, 30, 0).ratio.estimate)
