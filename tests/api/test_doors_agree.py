"""The API, `analyze` and the separate commands are one analysis, and continue each other's runs."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from api.studies import COVARIATES, assert_same, fit, patients
from commands import succeed
from runs.small_runs import snapshot, states
from sklearn.linear_model import Ridge
from small_runs import Run

from orthosurv_cli import InputError, SurvivalLearner, analyze, load_run

FIXTURE = Path(__file__).parents[1] / "fixtures/run-v1"
LINEAR = ("--model", "linear")


def assert_same_effects(found, expected):
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, rtol=0, atol=1e-9)


def test_with_one_seed_and_default_models_all_three_agree(tmp_path):
    frame, run = patients(500), Run(tmp_path)
    run.load(frame)
    run("fit-nuisance", "--horizon", 3, "--seed", 7, "--threads", 2)
    run("fit-second-stage", "--seed", 7)
    stages = run("diagnose"), run("summarize", "--by", "site", "--seed", 7), run("evaluate", "--seed", 7)
    effects = run.predict(frame)
    assert np.ptp(effects.estimate) > 0.1

    roles = {"time": "time", "event": "event", "treatment": "treatment"}
    flags = [word for role in roles for word in (f"--{role}", role)]
    options = ("--all-covariates", "--horizon", 3, "--by", "site", "--seed", 7, "--run", tmp_path / "whole")
    whole = succeed("analyze", tmp_path / "study.parquet", *flags, *options)
    assert_same(whole["average"], stages[1]["average"])
    assert_same_effects(pd.read_csv(whole["effects"]), effects)
    for folder, expected in zip(("diagnostics", "summary", "evaluation"), stages, strict=True):
        assert_same(json.loads((tmp_path / "whole" / folder / "survival.json").read_text()), expected)

    called = analyze(frame, **roles, covariates=COVARIATES, horizons=[3], by="site", random_state=7)
    model = fit(SurvivalLearner([3], random_state=7, n_jobs=1), frame)
    for results in (
        (called.diagnosis, called.summary, called.evaluation),
        (model.diagnose(), model.summarize(by=["site"]), model.evaluate()),
    ):
        assert_same([result.to_dict() for result in results], list(stages))
    for found in (called.effects, model.effects(frame), load_run(run.root).effects(frame)):
        assert_same_effects(found, effects)
    assert called.to_dict()["answer"] == whole["answer"]
    assert not np.allclose(fit(SurvivalLearner([3], n_jobs=1), frame).predict(frame), model.predict(frame))


@pytest.mark.parametrize(
    ("keywords", "nuisance", "target"),
    [
        ({"estimand": "rmst", "learner": "T"}, [], ["--estimand", "rmst", "--learner", "T"]),
        ({"arm": 1, "learner": "C+S", "ties": "method2"}, ["--ties", "method2"], ["--arm", 1, "--learner", "C+S"]),
        ({"given": ["marker"], "learner": "DR", "folds": 3}, ["--folds", 3], ["--given", "marker", "--learner", "DR"]),
    ],
)
def test_designs_and_targets_agree(tmp_path, keywords, nuisance, target):
    rng = np.random.default_rng(1)
    frame = patients().assign(w=rng.uniform(0.5, 2, 400), ward=rng.integers(0, 50, 400))
    frame = frame.assign(known=1 / (1 + np.exp(-0.6 * frame.age)), key=[f"p{row}" for row in range(400)])
    run = Run(tmp_path).load(frame, "--weight", "w", "--cluster", "ward", "--propensity", "known", "--id", "key")
    run("fit-nuisance", *LINEAR, "--horizon", 2, "--horizon", 3, *nuisance)
    run("fit-second-stage", *LINEAR, *target)
    model = SurvivalLearner([3, 2], nuisance_model="linear", effect_model="linear", n_jobs=1, **keywords)
    fit(model, frame, sample_weight=frame.w, groups=frame.ward.to_numpy(), propensity=frame.known, ids=frame.key)
    assert_same_effects(model.effects(frame), run.predict(frame, *target))
    assert_same(model.summarize().to_dict()["average"], run("summarize", *target)["average"])
    assert_same(model.evaluate().to_dict(), run("evaluate"))
    stored = run.out_of_fold(keywords["learner"], model.summarize().estimand).estimate
    assert model.out_of_fold_.ravel() == pytest.approx(stored, abs=1e-9)


def test_a_saved_model_is_a_current_run_that_the_commands_continue(model, tmp_path):
    run, new = Run(tmp_path), patients(30, seed=5)
    model.save(run.root)
    model.retarget(estimand="rmst", learner="T").save(run.root)
    assert set(states(run.root).values()) == {"current"} and len(states(run.root)) == 6
    assert_same_effects(run.predict(new), model.effects(new))
    assert_same(run("summarize"), model.summarize().to_dict())
    run("fit-second-stage", *LINEAR, "--learner", "C")
    assert_same_effects(run.predict(new, "--learner", "C"), model.retarget(learner="C").effects(new))
    assert {line["learner"] for line in run("evaluate")["validation"]} == {"auto", "C", "T"}


def test_a_saved_analysis_needs_only_its_report(tmp_path):
    roles = {"time": "time", "event": "event", "treatment": "treatment"}
    result = analyze(
        patients(), **roles, all_covariates=True, by="site", nuisance_model="linear", effect_model="linear"
    )
    result.save(tmp_path)
    assert succeed("status", "--run", tmp_path)["next"].startswith("orthosurv report")
    stored = json.loads((tmp_path / "summary/survival.json").read_text())
    assert_same(stored, result.summary.to_dict())


def test_a_released_run_loads_predicts_the_same_and_is_saved_back_untouched(tmp_path):
    run = shutil.copytree(FIXTURE, tmp_path / "run")
    before, new = snapshot(run), pd.read_csv(run / "new_rows.csv")
    for (estimand, learner), expected in pd.read_csv(run / "expected.csv").groupby(["estimand", "learner"]):
        model = load_run(run, estimand=estimand, learner=learner)
        assert model.predict(new).ravel() == pytest.approx(expected.estimate, abs=1e-4)
        model.save(run)
    assert snapshot(run) == before
    model, stored = load_run(run), json.loads((run / "summary/survival.json").read_text())
    shutil.rmtree(run)
    assert model.summarize().average[0].estimate == pytest.approx(stored["average"][0]["estimate"])
    model.save(tmp_path / "copy")
    assert set(states(tmp_path / "copy").values()) == {"current"}


def test_a_simulation_keeps_its_truth_through_python(tmp_path):
    run, copy = Run(tmp_path / "a").simulate(), Run(tmp_path / "b")
    run("fit-nuisance", "--model", "oracle", "--horizon", 2)
    unfitted = load_run(run.root)
    with pytest.raises(InputError, match="retarget"):
        unfitted.effects()
    model = unfitted.retarget(effect_model="linear", learner="T")
    run("fit-second-stage", *LINEAR, "--learner", "T")
    model.save(copy.root)
    expected = run("evaluate")
    assert expected["pehe"]
    assert_same([model.evaluate().to_dict(), copy("evaluate")], [expected, expected])


def test_a_stored_estimator_runs_only_when_it_is_vouched_for(model, tmp_path):
    run, new = Run(tmp_path), patients(10, seed=5)
    own = model.retarget(effect_model=Ridge())
    own.save(run.root)
    assert "--allow-code" in run.refusal("predict", run.save(new, "new.parquet"), "--out", tmp_path / "out.csv")
    assert_same_effects(run.predict(new, "--allow-code"), own.effects(new))
    with pytest.raises(InputError, match="allow_code=True"):
        load_run(run.root).predict(new)
    trusted = load_run(run.root, allow_code=True)
    assert trusted.predict(new) == pytest.approx(own.predict(new), abs=1e-9)
    with pytest.raises(InputError, match="effect_model"):
        trusted.retarget(estimand="rmst")


def test_a_stale_or_absent_run_is_refused(model, tmp_path):
    with pytest.raises(InputError, match="holds no run"):
        load_run(tmp_path / "nothing")
    run = Run(tmp_path)
    model.save(run.root)
    run.load(patients(seed=1))
    with pytest.raises(InputError, match="stale"):
        load_run(run.root)
