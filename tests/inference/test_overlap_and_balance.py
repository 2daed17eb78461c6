import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.inference.overlap import chances as overlap
from orthosurv_cli.inference.overlap.balance import balance_table
from orthosurv_cli.inference.overlap.chances import drivers
from orthosurv_cli.inference.overlap.supported_horizon import last_supported
from orthosurv_cli.scores.curves import known_chances
from orthosurv_cli.scores.target import Target
from orthosurv_cli.scores.weighting import FOLLOWED, TREATMENT


def cohort_of(covariates, treatment, **columns):
    outcomes = {"time": np.ones(len(treatment)), "event": np.ones(len(treatment), bool)}
    return Cohort(pd.DataFrame(covariates), np.asarray(treatment, int), **outcomes | columns)


def found_kinds(points, target, weight=None):
    cohort = cohort_of({"x": np.arange(100.0)}, np.arange(100) % 2, weight=weight)
    table = overlap.overlap_table(points, [1.0], cohort.unit_weight, target)
    return [finding.kind for finding in overlap.findings(table, points, cohort, target)]


def test_depth_counts_as_well_as_share_and_only_in_the_arms_asked_about():
    points = np.full((3, 2, 100, 1), 0.5)
    points[TREATMENT, 1, :10], points[FOLLOWED, 0, :30] = 0.002, 0.045
    assert found_kinds(points, Target()) == ["treatment", "censoring"]
    assert found_kinds(points, Target(arm=1)) == ["treatment"]
    assert found_kinds(points, Target(arm=0)) == ["censoring"]
    assert found_kinds(points, Target(), np.where(np.arange(100) < 10, 0.1, 1)) == ["censoring"]


def test_the_driver_is_the_covariate_that_sets_the_chance_and_not_one_with_many_levels():
    rng = np.random.default_rng(0)
    covariates = pd.DataFrame(
        {"site": pd.Categorical(rng.integers(0, 300, 1000).astype(str)), "age": np.arange(1000.0)}
    )
    chance = np.where((covariates["age"] < 100) | (covariates["age"] >= 900), 0.01, 0.4)
    (driver,) = overlap.drivers(chance, covariates, np.zeros(1000, int), np.ones(1000))
    assert (driver.covariate, driver.where, driver.rows) == ("age", "≤ 99 or > 899", 200)
    assert overlap.drivers(np.full(1000, 0.01), covariates, np.zeros(1000, int), np.ones(1000)) == []


def test_balance_matches_a_plain_calculation_and_flags_a_wrong_propensity():
    rng = np.random.default_rng(0)
    x, weight = rng.normal(size=4000), rng.uniform(0.5, 2, 4000)
    propensity = expit(x)
    treated = rng.random(4000) < propensity
    cohort = cohort_of(
        {"x": x, "noise": np.where(rng.random(4000) < 0.2, np.nan, rng.normal(size=4000))}, treated, weight=weight
    )
    spread = np.sqrt(np.mean([np.cov(x[arm], aweights=weight[arm], ddof=0) for arm in (treated, ~treated)]))
    table = balance_table(cohort, known_chances(propensity), 1e-9, [0, 1])
    for key, one, zero in (
        ("before", 1, 1),
        ("after", 1 / propensity, 1 / (1 - propensity)),
        ("after_overlap", 1 - propensity, propensity),
    ):
        difference = np.average(x, weights=weight * treated * one) - np.average(x, weights=weight * ~treated * zero)
        assert getattr(table[0], key) == pytest.approx(difference / spread)
    assert {line.term: line.imbalanced for line in table} == {"x": [], "noise": [], "noise is missing": []}
    assert balance_table(cohort, np.full((2, 4000), 0.5), 0.01, [0, 1])[0].imbalanced == ["after", "after_overlap"]


def test_chance_differences_in_a_small_trial_are_not_called_imbalance():
    cohort = cohort_of(np.random.default_rng(0).normal(size=(80, 20)), np.arange(80) % 2)
    table = balance_table(cohort, np.full((2, 80), 0.5), 0.01, [0, 1])
    assert abs(table[0].after) > 0.3 and not any(line.imbalanced for line in table)


def test_a_covariate_that_is_the_treatment_is_imbalanced():
    (line,) = balance_table(
        cohort_of({"copy": np.arange(40.0) % 2}, np.arange(40) % 2), np.full((2, 40), 0.5), 0.01, [0, 1]
    )
    assert line.before == pytest.approx(2) and line.imbalanced


@pytest.mark.parametrize(
    ("rows", "has_events", "is_low", "horizon", "reason"),
    [
        (100, True, [False, False], 91, "fewer than 10 are at risk"),
        (1010, False, [False, False], 960, "chance of staying uncensored is under 5%"),
        (100, True, [False, True], 5, "after it, censoring overlap"),
        (100, True, [True, True], None, "censoring overlap is low from the start"),
        (9, True, [False, False], None, "has fewer than 10 rows"),
    ],
)
def test_the_last_supported_horizon_is_the_first_limit_met(rows, has_events, is_low, horizon, reason):
    time = np.tile(np.arange(1.0, rows + 1), 2)
    cohort = cohort_of({}, np.repeat([0, 1], rows), time=time, event=np.full(2 * rows, has_events))
    found = last_supported(cohort, Target(), np.array([5.0, 10.0]), np.array(is_low))
    assert found[0] == horizon and reason in found[1]


def test_chances_that_only_straddle_the_limit_have_no_covariate_behind_them():
    covariates, treated = pd.DataFrame({"year": np.arange(600.0)}), np.arange(600) % 20 == 0
    for spread, expected in ((0.002, []), (0.04, ["year"])):
        found = drivers(0.05 + spread * np.linspace(-1, 1, 600), covariates, treated, np.ones(600))
        assert [one.covariate for one in found] == expected
