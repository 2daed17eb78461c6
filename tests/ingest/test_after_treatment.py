"""Covariates that were measured after treatment started, under names that do not say so."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import invoke
from small_runs import Run

from orthosurv_cli.cohort.after_treatment import suspicions
from orthosurv_cli.cohort.cohort import Cohort

FILE = Path(__file__).parents[1] / "fixtures" / "inputs" / "measured-after-treatment.csv"
ROLES = ("--time", "time", "--event", "event", "--treatment", "arm")


def trial(seed, rows=800):
    """With strongly prognostic, skewed, rare and incomplete baseline covariates, and two of three treated."""
    rng = np.random.default_rng(seed)
    score, arm = rng.normal(size=rows), (rng.random(rows) < 2 / 3).astype(int)
    event_time, end = rng.exponential(700 * np.exp(0.9 * score + 0.3 * arm)), rng.uniform(300, 1500, rows)
    covariates = {
        "score": np.round(np.clip(70 + 12 * score, 10, 100)),
        "marker": np.where(rng.random(rows) < 0.15, np.nan, rng.lognormal(size=rows)),
        "flag": (rng.random(rows) < 0.02) * 1.0,
        "site": pd.Categorical(rng.choice(list("abcdef"), rows, p=[0.5, 0.2, 0.15, 0.1, 0.04, 0.01])),
    }
    return Cohort(pd.DataFrame(covariates), arm, np.minimum(event_time, end), event_time <= end), rng


def named(cohort, is_randomized=True, **added):
    found = suspicions(replace(cohort, covariates=cohort.covariates.assign(**added)), is_randomized)
    return {notice.facts["column"]: notice.code for notice in found}


def test_few_clean_trials_raise_any_suspicion():
    assert np.mean([bool(named(trial(seed)[0])) for seed in range(200)]) <= 0.05


def test_a_later_measurement_is_named_and_its_baseline_value_is_not():
    cohort, rng = trial(1)
    later = cohort.covariates.score + 2 * cohort.treatment + 3 * rng.normal(size=800)
    assert named(cohort, later=later) == {"later": "predicts_the_arm"}
    assert named(cohort, is_randomized=False, later=later) == {}


@pytest.mark.parametrize("days_per_unit", [1, 7, 30.4375])
def test_a_time_within_follow_up_is_named_in_any_study_and_unit(days_per_unit):
    cohort, rng = trial(2)
    on_treatment = np.round(np.minimum(cohort.time, rng.exponential(400, 800)) * rng.random(800) / days_per_unit)
    assert named(cohort, False, x=on_treatment) == {"x": "within_follow_up"}
    assert named(cohort, False, x=rng.permutation(on_treatment)) == {}


def test_gaps_that_follow_the_outcome_are_named_in_any_study():
    cohort, rng = trial(3)
    luck = rng.random(800)
    for gaps in (cohort.time < 60, luck < 0.1 + 0.4 * cohort.event, luck < 0.5 - 0.45 * cohort.event):
        assert named(cohort, False, x=np.where(gaps, np.nan, rng.normal(size=800))) == {"x": "missing_follows_outcome"}


def test_gaps_that_follow_a_common_event_survive_adjustment_for_a_strong_risk_score():
    def is_named(seed):
        cohort, rng = trial(seed)
        gaps = rng.random(800) < np.where(cohort.event, 0.5, 0.08)
        return "x" in named(cohort, False, x=np.where(gaps, np.nan, rng.normal(size=800)))

    assert np.mean([is_named(seed) for seed in range(40)]) >= 0.9


def test_what_the_design_explains_is_no_suspect():
    cohort, rng = trial(4)
    stratum, clinic = rng.random(800) < 0.5, np.arange(800) // 20
    chance = np.where(stratum, 0.75, 0.4)
    stratified = replace(cohort, treatment=(rng.random(800) < chance).astype(int))
    assert named(stratified, x=stratum * 1.0) == {"x": "predicts_the_arm"}
    assert named(replace(stratified, propensity=chance), x=stratum * 1.0) == {}
    by_clinic, size = replace(cohort, treatment=clinic % 2), rng.normal(size=40)[clinic] + 0.3 * (clinic % 2)
    assert "x" in named(by_clinic, x=size) and "x" not in named(replace(by_clinic, cluster=clinic), x=size)


def summary(tmp_path, *flags):
    run = Run(tmp_path)
    run("import", FILE, *ROLES, *flags)
    run("fit-nuisance", "--horizon", 730, "--model", "linear")
    return run, run("summarize", "--threads", 1)


@pytest.mark.parametrize("design", [("--propensity", 0.5), ("--randomized",)])
def test_suspects_reach_the_headline_and_the_report(tmp_path, design):
    run, result = summary(tmp_path, *design)
    assert result["suspects"] == ["count_b", "count_c"] and "after_treatment" in result["headline"]["caveats"]
    assert result["adjustments"][0]["covariate"] in result["suspects"] and result["adjustments"][0]["shift"] < -0.1
    assert "count_b and count_c" in invoke("summarize", "--run", run.root).stdout
    if len(design) == 2:
        answer = (
            Path(run("report")["path"])
            .read_text(encoding="utf-8")
            .partition('id="answer"')[2]
            .partition("</section")[0]
        )
        assert "count_b and count_c" in answer


def test_without_them_the_trial_shows_its_effect_and_raises_no_doubt(tmp_path):
    _, result = summary(tmp_path, "--propensity", 0.5, "--covariates", "age,count_a")
    assert result["headline"]["estimate"] == pytest.approx(0.211, abs=0.01)
    assert result["suspects"] == result["warnings"] == result["headline"]["caveats"] == []


def test_the_user_can_vouch_for_a_covariate(tmp_path):
    run = Run(tmp_path)
    notices = run("import", FILE, *ROLES, "--randomized", "--baseline", "count_b")["notices"]
    assert [notice["facts"]["column"] for notice in notices] == ["count_c"]
    assert "count_c" in run.refusal("import", FILE, *ROLES, "--baseline", "count_d")


def test_analyze_does_not_suggest_them(tmp_path):
    listing = Run(tmp_path).refusal("analyze", FILE, *ROLES, "--randomized")
    assert "--covariates age,count_a " in listing


def test_gaps_that_another_covariate_explains_are_no_suspect():
    cohort, rng = trial(5, rows=3000)
    is_untested = rng.random(3000) < np.where(cohort.covariates.score > 80, 0.8, 0.03)
    added = {"x": np.where(is_untested, np.nan, rng.normal(size=3000))}
    assert named(cohort, False, **added) == {}
    assert "x" in named(replace(cohort, covariates=cohort.covariates.drop(columns="score")), False, **added)
