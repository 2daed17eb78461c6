"""Loss, calibration and TOC, on scores whose truth is known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orthosurv_cli.inference.heterogeneity.ranking import Ranking, areas, toc
from orthosurv_cli.inference.heterogeneity.yardstick import Yardstick, calibration_slope, excess_loss, group_effects


def plain_scores(psi, weight=None, cluster=None):
    ones = np.ones(len(psi))
    return Yardstick(ones, ones, psi, ones if weight is None else weight, cluster)


def ranked(yardstick, prediction, folds=None):
    return Ranking.within_folds(prediction, yardstick.mass, np.zeros(len(prediction), int) if folds is None else folds)


def signed_scores(rng, rows):
    """τ(u) = u on a population tilted by f = 2u, with a ρ that is often negative."""
    u = rng.random(rows)
    rho = 2 * u + rng.normal(size=rows)
    return u, Yardstick(2 * u, rho, rho * u + rng.normal(size=rows) / 2, np.ones(rows))


def least_squares_predictions(x, psi, training, rows):
    return x[rows] @ np.linalg.lstsq(x[training], psi[training] - psi[training].mean())[0]


def test_toc_is_the_mean_of_the_top_rows_less_the_mean_of_all():
    psi, prediction = np.random.default_rng(0).normal(size=(2, 200))
    yardstick, ordered = plain_scores(psi), psi[np.argsort(-prediction)]
    curve = toc(yardstick, ranked(yardstick, prediction), np.array([0.05, 0.5, 0.9]))
    assert curve.estimate == pytest.approx([ordered[:top].mean() - psi.mean() for top in (10, 100, 180)])


@settings(max_examples=8)
@given(st.integers(0, 1000), st.integers(2, 30))
def test_areas_are_the_integrals_of_the_curve_with_ties_and_weights(seed, levels):
    rng = np.random.default_rng(seed)
    yardstick = plain_scores(rng.normal(size=40), rng.uniform(0.5, 2, 40))
    ranking = ranked(yardstick, rng.integers(levels, size=40).astype(float), np.arange(40) % 2)
    shares = (np.arange(4000) + 0.5) / 4000
    curve = toc(yardstick, ranking, shares).estimate
    assert areas(yardstick, ranking).estimate == pytest.approx([curve.mean(), np.mean(shares * curve)], abs=1e-4)


@given(st.integers(0, 1000))
def test_a_weight_of_two_is_a_repeated_row_and_copies_in_a_cluster_add_no_certainty(seed):
    rng = np.random.default_rng(seed)
    psi, prediction, counts = *rng.normal(size=(2, 60)), rng.integers(1, 4, 60)
    copies = np.repeat(np.arange(60), counts)
    weighted, repeated = plain_scores(psi, counts.astype(float)), plain_scores(psi[copies], cluster=copies)
    first, second = areas(weighted, ranked(weighted, prediction)), areas(repeated, ranked(repeated, prediction[copies]))
    assert first.estimate == pytest.approx(second.estimate)
    assert first.std_error == pytest.approx(second.std_error)


def test_predictions_that_differ_only_between_folds_rank_nobody():
    folds = np.arange(100) % 5
    psi, weight = np.random.default_rng(0).lognormal(size=(2, 100)) + folds
    yardstick = plain_scores(psi, weight)
    assert areas(yardstick, ranked(yardstick, folds / 7, folds)).estimate.tolist() == [0, 0]
    constants = np.array([np.average(psi, weights=weight * (folds != fold)) for fold in folds])
    assert excess_loss(yardstick, constants, folds).estimate.tolist() == [0]
    assert np.isnan(calibration_slope(yardstick, folds / 7, folds).estimate[0])


def test_signed_scores_recover_the_weighted_populations_truth():
    u, yardstick = signed_scores(np.random.default_rng(1), 400_000)
    folds = np.arange(len(u)) % 5
    ranking = ranked(yardstick, u, folds)
    # Under density 2u, u has variance 1/18, quantile √p, and Qini = Cov(u, u²) = 1/15.
    assert excess_loss(yardstick, u, folds).estimate == pytest.approx(-1 / 18, abs=0.002)
    assert calibration_slope(yardstick, u / 2, folds).estimate == pytest.approx(2, abs=0.04)
    assert areas(yardstick, ranking).estimate[1] == pytest.approx(1 / 15, abs=0.001)
    halves = np.diff(2 / 3 * np.array([0, 0.5, 1]) ** 1.5) * 2
    assert group_effects(yardstick, ranking.groups(2)).estimate == pytest.approx(halves, abs=0.005)


def test_pooled_folds_need_the_widening():
    rng, rows = np.random.default_rng(2), 250
    folds, pooled = np.arange(rows) % 5, []
    for _ in range(400):
        x, psi, out_of_fold = rng.normal(size=(rows, 12)), 0.3 + rng.normal(size=rows), np.empty(rows)
        yardstick = plain_scores(psi)
        for fold in range(5):
            out_of_fold[folds == fold] = least_squares_predictions(x, psi, folds != fold, folds == fold)
        area = areas(yardstick, ranked(yardstick, out_of_fold, folds))
        pooled.append(area.estimate[1] / area.std_error[1])
    assert 0.8 < np.std(pooled) < 1.08  # so 1.13 or more without the widening
