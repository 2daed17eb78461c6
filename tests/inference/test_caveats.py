from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from orthosurv_cli.inference.averages.caveats import checked_average, of_averages, of_parts
from orthosurv_cli.inference.averages.subgroups import subgroup_averages
from orthosurv_cli.inference.groups import Groups
from orthosurv_cli.reporting.notices.wording import worded
from orthosurv_cli.scores.target import Target
from orthosurv_cli.scores.weighting import FOLLOWED, TREATMENT

ROWS = 400
INDEX = np.arange(ROWS)
NOISE = np.random.default_rng(0).normal(size=ROWS)
EXTREME, CENSORED = np.full((2, 3, 2, ROWS), 0.5)
EXTREME[TREATMENT, 1, :100] = CENSORED[FOLLOWED, 1, :100] = 0.01


@pytest.mark.parametrize(
    ("changes", "caveats", "has_interval"),
    [
        ({}, [], True),
        ({"event": INDEX < 10}, ["few_events"], True),
        ({"time": np.where(INDEX < 10, 2.0, 0.5)}, ["few_at_risk"], True),
        ({"cluster": INDEX // 40}, ["few_clusters"], True),
        ({"cluster": INDEX // 10}, [], True),
        ({"weight": np.where(INDEX < 25, 1e4, 1)}, ["few_effective_rows"], True),
        ({"rho_phi": np.where(INDEX == 0, 100, NOISE)}, ["dominated"], True),
        ({"rho_phi": NOISE + 2}, ["out_of_range"], True),
        ({"rho_phi": NOISE - 0.5, "target": Target(arm=1)}, ["out_of_range"], True),
        ({"floored": INDEX < 40}, ["floored"], True),
        ({"point": EXTREME}, ["treatment_overlap"], True),
        ({"point": EXTREME, "f": EXTREME[TREATMENT, 1], "rho": EXTREME[TREATMENT, 1]}, [], True),
        ({"point": EXTREME, "target": Target(arm=0), "rho_phi": NOISE + 0.5}, [], True),
        ({"point": CENSORED}, ["censoring_overlap"], True),
        ({"time": np.where(INDEX % 2, 0.5, 2.0)}, ["past_follow_up"], False),
        ({"event": INDEX < 0}, ["no_events"], False),
        ({"time": np.ones(ROWS), "target": Target.of("rmst")}, ["no_events"], False),
        ({"rho_phi": np.zeros(ROWS)}, ["no_spread"], False),
        ({"rho": np.where(INDEX < 4, 110, -0.1)}, ["collapsed_weights"], False),
        ({"rho": np.full(ROWS, 0.2)}, ["collapsed_weights"], False),
        ({"treatment": np.zeros(ROWS, int)}, ["empty_arm"], False),
    ],
)
def test_each_fault_is_named_alone(scores_of, changes, caveats, has_interval):
    average, found = checked_average(scores_of(**{"rho_phi": NOISE} | changes))
    assert found == caveats
    assert np.isfinite(average.interval).all() == has_interval


def test_three_treated_clusters_among_many_leave_few_degrees_of_freedom(scores_of):
    average, found = checked_average(scores_of(NOISE, cluster=INDEX // 10, treatment=(INDEX < 30).astype(int)))
    assert 2 <= average.freedom[0] < 3
    assert "few_clusters" in found


def test_learners_with_the_same_fault_share_one_message():
    lines = [
        SimpleNamespace(learner=name, horizon=time, caveats=["no_events"]) for name in ("DR", "T") for time in (1, 2.5)
    ]
    (said,) = map(worded, of_averages(lines))
    assert all(part in said for part in ("all patients (DR)", "either treatment (T)", "horizons 1, 2.5", "no event"))


def test_two_subgroups_are_compared_much_as_by_welchs_test(scores_of):
    codes = (INDEX >= 160).astype(int)
    values = NOISE * (1 + codes) / 4 + 0.1 * codes
    lines, test = subgroup_averages(scores_of(values), "x", Groups(codes, ["a", "b"]))
    assert [line.estimate for line in lines] == pytest.approx([values[:160].mean(), values[160:].mean()])
    assert [line.std_error for line in lines] == pytest.approx([stats.sem(values[:160]), stats.sem(values[160:])])
    welch = stats.ttest_ind(values[:160], values[160:], equal_var=False)
    assert test.p_value == pytest.approx(welch.pvalue, abs=0.002)


def test_the_subgroup_test_holds_its_level_with_few_clusters(scores_of):
    rng, cluster = np.random.default_rng(1), INDEX // 40
    groups = Groups(INDEX // 4 % 4, list("abcd"))
    draws = (rng.normal(size=(10, 4))[cluster, groups.codes] + rng.normal(size=ROWS) for _ in range(300))
    p_values = [subgroup_averages(scores_of(values, cluster=cluster), "x", groups)[1].p_value for values in draws]
    assert 0.01 < np.mean(np.less(p_values, 0.05)) < 0.08


def test_a_tiny_subgroup_is_shown_but_not_tested(scores_of):
    lines, test = subgroup_averages(scores_of(NOISE / 4), "x", Groups(np.digitize(INDEX, [12, 200]), list("abc")))
    assert "few_events" in lines[0].caveats
    assert (test.groups, test.groups_tested) == (3, 2)


def test_a_merged_warning_names_a_group_only_at_its_own_horizons():
    def line(horizon, *caveats):
        return SimpleNamespace(learner="DR", horizon=horizon, caveats=caveats)

    parts = [("a", line(1, "few_events")), ("b", line(2, "few_events")), ("c", line(1, "few_events")), ("a", line(2))]
    (notice,) = of_parts("unreliable_subgroups", parts, [line(1), line(2)], covariate="x")
    assert [(one["names"], one["horizons"]) for one in notice.facts["found"]] == [(["a", "c"], [1]), (["b"], [2])]
