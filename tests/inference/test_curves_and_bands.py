import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.inference.averages.adjusted_curves import adjusted_curves
from orthosurv_cli.inference.averages.multiplicity import critical_value
from orthosurv_cli.inference.estimate import weighted_average
from orthosurv_cli.inference.kaplan_meier import KaplanMeier
from orthosurv_cli.scores.estimands import RESTRICTED_MEAN, SURVIVAL
from orthosurv_cli.scores.target import Target


def kaplan_meier(time, event, weight):
    return KaplanMeier.of_arm(Cohort(pd.DataFrame(), np.zeros(len(time), int), time, event, weight=weight), 0)


def test_kaplan_meier_matches_r():
    # f = survival::survfit(Surv(time, event) ~ 1, weights = weight); f$surv; summary(f, rmean = 6)$table["rmean"]
    time, event = np.array([1.0, 2, 2, 2, 3, 5, 5, 8]), np.array([1, 1, 0, 1, 0, 1, 0, 0], bool)
    curve = kaplan_meier(time, event, np.array([1, 2, 0.5, 1, 3, 1, 2, 1.5]))
    assert curve.survival == pytest.approx([0.916666666667, 0.666666666667, 0.666666666667, *[0.518518518519] * 2])
    assert curve.value(RESTRICTED_MEAN, 6) == pytest.approx(4.43518518519)
    assert np.isnan([curve.value(SURVIVAL, 9), curve.value(RESTRICTED_MEAN, 9)]).all()


@given(st.lists(st.tuples(st.integers(0, 6), st.booleans()), min_size=1, max_size=30))
def test_the_event_and_censoring_curves_multiply_to_the_share_still_followed(outcomes):
    time, event = (np.array(column) for column in zip(*outcomes, strict=True))
    survival, uncensored = (fit(time, event, np.ones(len(time))) for fit in (kaplan_meier, KaplanMeier.of_censoring))
    assert survival.survival * uncensored.survival == pytest.approx([np.mean(time > t) for t in survival.times])


def test_thinned_steps_keep_both_ends_and_lie_on_the_curve():
    times, values = kaplan_meier(np.arange(1.0, 1001), np.ones(1000, bool), np.ones(1000)).steps(500.5, 20)
    assert (len(times), times[0], times[-1]) == (22, 0, 500.5)
    assert values == pytest.approx(1 - np.floor(times) / 1000)


def test_the_critical_value_runs_from_pointwise_to_sidak():
    values, ones = np.random.default_rng(0).normal(size=(5000, 10)), np.ones(5000)
    assert critical_value(weighted_average(ones, values[:, [0] * 10]), 0) == pytest.approx(1.96, abs=0.04)
    sidak = stats.norm.ppf((1 + 0.95**0.1) / 2)
    assert critical_value(weighted_average(ones, values), 0) == pytest.approx(sidak, abs=0.04)


def test_the_critical_value_is_that_of_drawing_a_multiplier_for_each_cluster():
    rng, cluster = np.random.default_rng(0), np.arange(1500) // 3
    values = rng.normal(size=(500, 1))[cluster] + rng.normal(size=(1500, 12)).cumsum(axis=1) / 3
    sums = pd.DataFrame(values - values.mean(axis=0)).groupby(cluster).sum().to_numpy()
    draws = rng.normal(size=(5000, 500)) @ (sums / np.linalg.norm(sums, axis=0))
    found = critical_value(weighted_average(np.ones(1500), values, None, cluster), 0)
    assert found == pytest.approx(np.quantile(np.abs(draws).max(axis=1), 0.95), abs=0.06)


def uncensored_trial(rng, rows, times, noise=0.0):
    """Exponential survival in both arms, and the scores of a 1:1 trial whose event model is right."""
    treatment, time, truth = np.arange(rows) % 2, rng.exponential(size=rows), np.exp(-times)
    residual = (time[:, None] > times) - truth + noise * rng.normal(size=(rows, len(times)))
    control, treated = (truth + 2 * (treatment == arm)[:, None] * residual for arm in (0, 1))
    cohort = Cohort(pd.DataFrame(index=range(rows)), treatment, time, np.ones(rows, bool))
    bands = adjusted_curves(
        np.array([np.ones_like(control), control, treated, treated - control]).swapaxes(1, 2),
        np.zeros((3, len(times))),
        times,
        cohort,
        Target(),
        0,
    )
    return {name: {key: np.array(values) for key, values in vars(band).items()} for name, band in bands.items()}


def test_bands_hold_the_whole_curve():
    rng, times = np.random.default_rng(0), np.linspace(0.2, 1.6, 6)
    curves = [uncensored_trial(rng, 600, times) for _ in range(200)]
    for name, truth in (("treated", np.exp(-times)), ("effect", 0)):
        held = [np.all((one[name]["band_low"] <= truth) & (truth <= one[name]["band_high"])) for one in curves]
        assert 0.9 <= np.mean(held) <= 0.985


@given(st.integers(0, 10_000))
def test_displayed_curves_are_monotone_probabilities_inside_their_bands(seed):
    curve = uncensored_trial(np.random.default_rng(seed), 60, np.linspace(0.01, 4, 30), noise=1.0)["control"]
    assert (np.diff(curve["unconstrained"]) > 0).any()
    for key in ("estimate", "band_low", "band_high"):
        values = curve[key][np.isfinite(curve[key])]
        assert (np.diff(values) <= 0).all() and values.min() >= 0 and values.max() <= 1
    assert not (curve["band_low"] > curve["estimate"]).any() and not (curve["band_high"] < curve["estimate"]).any()
    assert np.isnan(curve["band_low"][[0, -1]]).all()  # too few events so far, and too few left at risk
