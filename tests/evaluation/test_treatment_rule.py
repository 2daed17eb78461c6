from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from orthosurv_cli import SurvivalLearner
from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.inference.heterogeneity import policy
from orthosurv_cli.inference.heterogeneity.advice import valued
from orthosurv_cli.inference.heterogeneity.policy import Leaf, learn_rule, supported_region
from orthosurv_cli.inference.heterogeneity.policy_conditions import Condition, ladders
from orthosurv_cli.inference.learner_scores import LearnerScores
from orthosurv_cli.scores.target import Target


def patients(rng, rows):
    site = pd.Categorical(rng.choice(["lung", "skin", "colon", None], rows))
    marker = np.where(rng.random(rows) < 0.2, np.nan, rng.lognormal(size=rows))
    return pd.DataFrame(
        {
            "year": rng.integers(1980, 2020, rows).astype(float),
            "site": site,
            "marker": marker,
            "male": rng.integers(2, size=rows) / 1,
        }
    )


def learn(covariates, reward):
    return learn_rule(
        covariates, np.arange(len(reward)), reward, np.ones(len(reward)), reward.std() * len(reward) ** 0.5
    )


def treated(rule, covariates):
    return np.any([leaf.holds(covariates) & leaf.treat for leaf in rule], axis=0)


@given(st.integers(0, 1000))
def test_every_split_means_what_it_says(seed):
    rng = np.random.default_rng(seed)
    covariates, reward = patients(rng, 150), rng.normal(size=150)
    for _, column in covariates.items():
        for ladder in ladders(column, np.arange(150), reward):
            for cut, (low, high) in enumerate(ladder.splits):
                assert np.array_equal(low.holds(covariates), ladder.bins <= cut)
                assert np.array_equal(high.holds(covariates), ladder.bins > cut)


@given(st.integers(0, 1000))
def test_leaves_place_every_new_patient_exactly_once(seed):
    rng = np.random.default_rng(seed)
    rule, new = learn(patients(rng, 200), rng.normal(size=200)), patients(rng, 300)
    assert np.array_equal(np.sum([leaf.holds(new) for leaf in rule], axis=0), np.ones(300))


@pytest.mark.parametrize("seed", range(4))
def test_the_search_matches_trying_every_tree(seed, monkeypatch):
    for name in ("_SPLIT_COST", "_SMALLEST_LEAF", "_FEWEST_LEAF_ROWS"):
        monkeypatch.setattr(policy, name, 0)
    rng = np.random.default_rng(seed)
    covariates, reward = (
        pd.DataFrame(rng.integers(4, size=(120, 3)), columns=list("abc"), dtype=float),
        rng.normal(size=120),
    )
    splits = [(covariates[name] <= cut).to_numpy() for name, cut in product("abc", range(4))]

    def best(rows):
        return max(max(reward[rows & one].sum(), 0) + max(reward[rows & ~one].sum(), 0) for one in splits)

    found = reward[treated(learn(covariates, reward), covariates)].sum()
    assert found == pytest.approx(max(best(one) + best(~one) for one in splits))


def test_a_rule_reads_in_the_covariates_own_terms():
    rng = np.random.default_rng(0)
    covariates = patients(rng, 4000).assign(year=rng.integers(1995, 2005, 4000).astype(float))
    gains = (covariates.year > 1998) & covariates.site.isin(["lung", "colon"])
    rule = learn(covariates, np.where(gains, 1, -1) + rng.normal(size=4000))
    (leaf,) = [leaf for leaf in rule if leaf.treat]
    assert sorted(map(str, leaf.conditions)) == ["site is colon or lung", "year > 1998"]
    assert [str(leaf) for leaf in learn(covariates, covariates.male.to_numpy() - 0.5)] == ["male is 0", "male is 1"]
    by_absence = learn(covariates, np.where(covariates.marker.isna(), 1.0, -1.0))
    assert [(str(leaf), leaf.treat) for leaf in by_absence] == [
        ("marker is not missing", False),
        ("marker is missing", True),
    ]


@pytest.mark.parametrize("level", [-0.5, 0.5])
def test_one_answer_for_all_needs_no_split(level):
    rng = np.random.default_rng(1)
    assert learn(patients(rng, 2000), level + rng.normal(size=2000)) == [Leaf((), level > 0)]


def scores_on(covariates, psi):
    index, ones = np.arange(len(psi)), np.ones(len(psi))
    cohort = Cohort(covariates, index % 2, np.where(index % 4 < 2, 0.5, 2.0), index % 4 < 2)
    return LearnerScores(cohort, Target(), "DR", 1.0, np.full((3, 2, len(psi)), 0.5), ones, ones, psi, index < 0, psi)


BY_YEAR = [Leaf((Condition("year", None, 2000, is_above),), is_above) for is_above in (False, True)]


def test_values_are_t_intervals_of_the_held_out_scores_that_the_rule_changes():
    rng = np.random.default_rng(2)
    covariates, psi, is_valuing = patients(rng, 300), rng.normal(size=300), np.arange(300) >= 100
    value = valued(BY_YEAR, [], covariates, scores_on(covariates, psi), np.ones(300, bool), is_valuing)
    late, psi = (covariates.year > 2000).to_numpy()[100:], psi[100:]
    for line, sample in (
        (value.against_none, psi * late),
        (value.against_all, -psi * ~late),
        (value.leaves[1], psi[late]),
    ):
        assert (line.ci_low, line.ci_high) == pytest.approx(
            stats.ttest_1samp(sample, 0).confidence_interval(), abs=1e-3
        )


@pytest.mark.parametrize(
    ("early", "late", "advice"),
    [
        (-1, 1, ["do not treat", "treat"]),
        (0, 1, ["no advice", "treat"]),
        (1, -1, ["no advice", "no advice"]),  # the rows that chose the rule said the opposite
    ],
)
def test_a_leaf_is_advised_only_where_its_held_out_interval_agrees(early, late, advice):
    rng = np.random.default_rng(3)
    covariates, everybody = patients(rng, 600), np.ones(600, bool)
    scores = scores_on(covariates, np.where(covariates.year > 2000, late, early) + rng.normal(size=600))
    leaves = valued(BY_YEAR, [], covariates, scores, everybody, everybody).leaves
    assert [(leaf.advice, leaf.treat) for leaf in leaves] == [(one, one == "treat") for one in advice]


def test_patients_without_support_are_set_apart_and_get_no_advice():
    rng = np.random.default_rng(4)
    covariates = patients(rng, 2000).assign(year=rng.integers(1995, 2005, 2000).astype(float))
    is_supported = ((covariates.year > 1997) & (covariates.male == 1)).to_numpy()
    region, cut_off = supported_region(covariates, np.arange(2000), is_supported)
    assert np.array_equal(region.holds(covariates), is_supported)
    psi = 1 + rng.normal(size=2000)
    value = valued([region], cut_off, covariates, scores_on(covariates, psi), is_supported, None)
    assert [leaf.why_none for leaf in value.leaves] == [None, "no_support", "no_support"]
    assert value.leaves[0].treat and value.leaves[0].estimate == pytest.approx(psi.mean())


@settings(max_examples=15)
@given(st.integers(0, 1000))
def test_the_supported_region_and_its_leaves_place_every_new_patient_exactly_once(seed):
    rng = np.random.default_rng(seed)
    covariates, new = patients(rng, 200), patients(rng, 300)
    is_supported = (covariates.marker.fillna(seed % 3) + covariates.year / 10 > 200 + rng.normal(size=200)).to_numpy()
    region, cut_off = supported_region(covariates, np.arange(200), is_supported)
    inside = [
        leaf.within(region.conditions)
        for leaf in learn(covariates, rng.normal(size=200) + covariates.year.to_numpy() % 20 - 9)
    ]
    assert np.array_equal(np.sum([leaf.holds(new) for leaf in inside + cut_off], axis=0), np.ones(300))


@pytest.mark.parametrize("seed", range(4))
def test_a_good_average_is_no_advice_for_a_group_that_is_harmed(seed):
    rng = np.random.default_rng(seed)
    x = pd.DataFrame({"age": rng.normal(size=1200), "frail": (rng.random(1200) < 0.15) * 1.0})
    arm = rng.integers(2, size=1200)
    time = rng.exponential(5 * np.exp(0.3 * x.age + arm * np.where(x.frail, -0.8, 0.7)))
    y = pd.DataFrame({"time": np.minimum(time, 6), "event": time < 6})
    model = SurvivalLearner(4, nuisance_model="linear", effect_model="linear", n_jobs=1).fit(x, y, treatment=arm)
    leaves = model.evaluate().rules[0].leaves
    advised = treated(
        [Leaf(tuple(Condition(**vars(one)) for one in leaf.conditions), leaf.treat) for leaf in leaves], x
    )
    assert advised[x.frail == 1].mean() < 0.4 and advised[x.frail == 0].mean() > 0.8
