import re

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from orthosurv_cli.inference.groups import MISSING, group_by


def grouped(values, count=4, weight=None):
    return group_by(pd.Series(values), np.ones(len(values)) if weight is None else weight, count)


def holds(label, value):
    if label == MISSING or np.isnan(value):
        return label == MISSING and np.isnan(value)
    if ends := re.fullmatch(r"\((.+), (.+)]", label):
        return float(ends[1]) < value <= float(ends[2])
    if label[0] in "≤>":
        return (value <= float(label[2:])) == (label[0] == "≤")
    return value == float(label)


numbers = st.one_of(st.integers(-3, 9).map(float), st.integers(-(10**9), 10**9).map(lambda k: k / 1e4), st.just(np.nan))


@given(st.lists(numbers, min_size=1, max_size=300), st.integers(2, 10))
def test_every_row_is_in_the_group_that_its_label_says_and_none_is_empty(values, count):
    groups = grouped(values, count)
    assert all(holds(groups.labels[code], value) for code, value in zip(groups.codes, values, strict=True))
    assert set(groups.codes) == set(range(len(groups)))


def test_quantile_groups_are_about_equal_with_short_labels():
    groups = grouped(np.random.default_rng(0).normal(50, 10, 4000))
    assert np.abs(np.bincount(groups.codes) - 1000).max() <= 25
    assert max(map(len, groups.labels)) <= len("(43.25, 49.95]")


def test_quantiles_follow_the_sampling_weights():
    values = np.arange(100.0)
    assert grouped(values, 2, np.where(values < 25, 3.0, 1.0)).labels == ["≤ 24", "> 24"]


def test_a_value_that_most_rows_share_gets_its_own_group():
    assert grouped([0.0] * 90 + list(range(1, 11))).labels == ["0", "> 0"]
    assert grouped([20.0] * 90 + list(range(1, 11))).labels == ["≤ 10", "20"]


def test_unused_levels_are_left_out_and_missing_comes_last():
    groups = grouped(pd.Categorical(["b", None, "c"], categories=["a", "b", "c"]))
    assert (groups.labels, list(groups.codes)) == (["b", "c", MISSING], [0, 2, 1])


def test_neighbouring_ranges_are_described_as_one():
    groups = grouped([*range(1, 101), np.nan], 5)
    assert groups.describe(np.array([1, 1, 0, 0, 1, 1], bool)) == f"≤ 40 or > 80 or {MISSING}"
