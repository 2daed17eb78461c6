"""Where `predict` must not look surer than the data are."""

import numpy as np
import pandas as pd
import pytest
from commands import invoke
from small_runs import Run, trial

from orthosurv_cli.models.effect import regression
from orthosurv_cli.models.effect.problem import EffectProblem
from orthosurv_cli.models.features import Features


def test_a_regression_on_the_plug_in_has_no_interval(fitted):
    fitted("fit-second-stage", "--learner", "plugin", "--given", "marker", "--model", "linear")
    assert "ci_low" not in fitted.predict(trial(5), "--given", "marker")


def test_there_is_no_interval_before_the_first_event(run):
    run.load(trial().eval("time = time + 1"))
    run("fit-nuisance", "--model", "linear", "--folds", 2, "--horizon", 0.5, "--horizon", 3)
    run("fit-second-stage", "--learner", "DR", "--model", "linear")
    effects = run.predict(trial(5))
    assert effects.ci_low.isna().tolist() == (effects.horizon == 0.5).tolist()


def test_conditioning_on_a_subset_does_not_hide_poor_overlap(run):
    frame = trial(1500)
    rng = np.random.default_rng(1)
    frame["group"] = rng.integers(0, 2, len(frame))
    frame["eligible"] = rng.random(len(frame)) < np.where(frame.group == 1, 0.95, 0.2)
    frame["treatment"] *= frame.eligible
    run.load(frame.astype({"eligible": int}))("fit-nuisance", "--model", "linear", "--folds", 2, "--horizon", 3)
    run("fit-second-stage", "--learner", "DR", "--given", "group", "--model", "linear")
    assert run.predict(pd.DataFrame({"group": [0, 1]}), "--given", "group").low_support.tolist() == [True, False]


def test_a_floor_carried_over_to_a_remade_table_is_announced(fitted):
    fitted("pseudo-outcomes", "--learner", "DR", "--clip", 0.2)
    fitted("fit-nuisance", "--model", "linear", "--folds", 3, "--horizon", 3)
    result = invoke(*fitted.words("fit-second-stage", "--learner", "DR", "--model", "linear"))
    assert "earlier --clip 0.2" in result.stderr


def test_a_level_seen_in_few_rows_is_flagged(run):
    run.load(trial().assign(site=["tiny"] * 3 + ["north", "south", "east"] * 99))
    run("fit-nuisance", "--model", "linear", "--folds", 2, "--horizon", 3)
    run("fit-second-stage", "--learner", "DR", "--model", "linear")
    new = pd.DataFrame({"age": 0.0, "marker": 0.0, "site": ["tiny", "north"]})
    assert run.predict(new).low_support.tolist() == [True, False]


def test_intervals_cover_with_few_clusters_and_covariates_of_the_cluster():
    rng, cluster, covered = np.random.default_rng(0), np.repeat(np.arange(14), 20), []
    ones = np.ones(len(cluster))
    for _ in range(120):
        x = rng.normal(size=(14, 4)).astype(np.float32)[cluster]
        scores = 0.1 * rng.normal(size=14)[cluster] + 0.1 * rng.normal(size=len(cluster))
        features = Features(x, np.arange(4), np.ones(4, bool))
        problem = EffectProblem.build(features, (ones, ones, scores), ones, cluster % 2, (-1, 1), cluster)
        low, high = regression.interval(regression.fit_linear(problem, intervals=True).parameters, x)
        covered.append(np.mean((low < 0) & (high > 0)))
    assert 0.93 < np.mean(covered) < 0.995


def test_a_cluster_randomised_trial_is_not_mistaken_for_a_confounded_one(run):
    rng, site = np.random.default_rng(3), np.repeat(np.arange(30), 40)
    frame = trial(len(site)).assign(site=site, treatment=site % 2)
    frame[[f"site{index}" for index in range(6)]] = rng.normal(size=(30, 6))[site]
    roles = ("--time", "time", "--event", "event", "--treatment", "treatment", "--cluster", "site")
    assert "gives away" not in invoke(*run.words("import", run.save(frame, "sites.parquet"), *roles)).stderr
    run("fit-nuisance", "--model", "linear", "--horizon", 3)
    assert run.read("nuisance/out_of_fold").propensity.between(0.15, 0.85).all()


def test_a_stale_learner_does_not_get_in_the_way_of_a_current_one(fitted):
    for flags in (["--learner", "T"], ["--learner", "DR", "--estimand", "rmst"]):
        fitted("fit-second-stage", *flags, "--model", "linear")
    fitted("fit-nuisance", "--model", "linear", "--folds", 3, "--horizon", 3)
    fitted("fit-second-stage", "--learner", "DR", "--model", "linear")
    assert set(fitted.predict(trial(5)).learner) == {"DR"}
    assert [entry["artifact"] for entry in fitted("evaluate", "--learner", "DR")["skipped"]] == ["second_stage/rmst/DR"]


def test_a_learner_whose_weights_have_collapsed_takes_the_headlines_level(tmp_path):
    run = Run(tmp_path).simulate("--scenario", "paper1", "--low-overlap", "censoring", rows=4000)
    run("fit-nuisance", "--model", "linear", "--horizon", 4)
    headline = run("summarize")["headline"]
    assert "collapsed_weights" in run("summarize", "--learner", "C")["headline"]["caveats"]
    run("fit-second-stage", "--learner", "C")
    mean = run.predict(run.read("data/covariates"), "--learner", "C").estimate.mean()
    assert mean == pytest.approx(headline["estimate"], abs=1e-6)
