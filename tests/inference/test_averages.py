import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from orthosurv_cli.inference.estimate import weighted_average

seeds = st.integers(0, 10_000)


@given(seeds, st.integers(2, 60))
def test_equal_rows_give_students_interval_and_test(seed, rows):
    values = np.random.default_rng(seed).normal(size=rows)
    average, student = weighted_average(np.ones(rows), values), stats.ttest_1samp(values, 0)
    assert np.ravel(average.interval) == pytest.approx(student.confidence_interval())
    assert average.p_value[0] == pytest.approx(student.pvalue)


@given(seeds, st.integers(2, 12), st.integers(1, 5))
def test_equal_clusters_give_students_interval_on_their_means(seed, clusters, size):
    values = np.random.default_rng(seed).normal(size=(size, clusters))
    average = weighted_average(np.ones(values.size), values.ravel(), None, np.tile(np.arange(clusters), size))
    assert np.ravel(average.interval) == pytest.approx(stats.ttest_1samp(values.mean(axis=0), 0).confidence_interval())


@given(seeds, st.sampled_from([1e-150, 1e-3, 1e150]))
def test_the_scale_of_weights_and_scores_does_not_matter(seed, scale):
    rho, rho_phi, weight = np.random.default_rng(seed).random((3, 30))
    expected = pytest.approx(weighted_average(rho, rho_phi, weight).records()[0])
    assert weighted_average(rho, rho_phi, weight * scale).records()[0] == expected
    assert weighted_average(rho * scale, rho_phi * scale, weight).records()[0] == expected


def test_signed_rho_weights_and_clusters_agree_with_the_jackknife():
    rng = np.random.default_rng(0)
    cluster, weight, rho = rng.integers(0, 200, 1000), rng.uniform(0.2, 3, 1000), rng.normal(1, 1.5, 1000)
    rho_phi = rho * (0.3 + rng.normal(size=200)[cluster]) + rng.normal(size=1000)
    left_out = [(weight * (cluster != k)) @ rho_phi / ((weight * (cluster != k)) @ rho) for k in range(200)]
    average = weighted_average(rho, rho_phi, weight, cluster)
    assert average.estimate[0] == pytest.approx(weight @ rho_phi / (weight @ rho))
    assert average.std_error[0] == pytest.approx(np.std(left_out) * np.sqrt(199), rel=0.02)


def test_intervals_cover_with_few_unequal_clusters():
    rng = np.random.default_rng(0)
    cluster = np.repeat(np.arange(8), [3, 5, 8, 10, 15, 20, 30, 50])
    values = rng.normal(size=(8, 4000))[cluster] + rng.normal(size=(len(cluster), 4000))
    low, high = weighted_average(np.ones(len(cluster)), values, None, cluster).interval
    assert 0.93 < np.mean((low < 0) & (high > 0)) < 0.98


def test_a_difference_between_columns_is_a_paired_comparison():
    values = np.random.default_rng(0).normal(size=(25, 2))
    difference = weighted_average(np.ones(25), values).combined(np.array([[1.0], [-1.0]]))
    assert difference.p_value[0] == pytest.approx(stats.ttest_rel(*values.T).pvalue)


@pytest.mark.parametrize(
    ("rho", "rho_phi", "cluster"),
    [
        (np.ones(7), np.full(7, 0.1), None),
        (np.ones(4), np.arange(4.0), np.zeros(4, int)),
        (np.array([1.0, -2, 0.5]), np.arange(3.0), None),
        (np.zeros(3), np.arange(3.0), None),
    ],
    ids=["constant scores", "one cluster", "negative sum", "no weight"],
)
def test_no_interval_is_made_up(rho, rho_phi, cluster):
    assert np.isnan(weighted_average(rho, rho_phi, None, cluster).interval).all()
