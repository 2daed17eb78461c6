from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from orthosurv_cli.inference.heterogeneity import policy
from orthosurv_cli.inference.heterogeneity.policy import Leaf, learn_rule, rule_value
from orthosurv_cli.inference.heterogeneity.policy_conditions import Condition, ladders
from orthosurv_cli.inference.heterogeneity.yardstick import Yardstick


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


def test_values_are_t_intervals_of_the_scores_that_the_rule_changes():
    rng = np.random.default_rng(2)
    covariates, psi, ones = patients(rng, 90), rng.normal(size=90), np.ones(90)
    rule = [Leaf((Condition("year", None, 2000, is_above),), is_above) for is_above in (False, True)]
    value, late = (
        rule_value(rule, covariates, Yardstick(ones, ones, psi, ones)).to_dict(),
        (covariates.year > 2000).to_numpy(),
    )
    lines = [value["against_none"], value["against_all"], value["leaves"][1]]
    for line, sample in zip(lines, [psi * late, -psi * ~late, psi[late]], strict=True):
        assert (line["ci_low"], line["ci_high"]) == pytest.approx(stats.ttest_1samp(sample, 0).confidence_interval())
    assert value["treated_share"] == pytest.approx(late.mean())
