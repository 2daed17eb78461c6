"""Tiny and odd cohorts give finite results in range with every model, or a clear refusal."""

import numpy as np
import pandas as pd
import pytest
from small_runs import Run, trial

COHORTS = {
    "30 rows": lambda: trial(30),
    "no events in an arm": lambda: trial(120).eval("event = event * (1 - treatment)"),
    "two events": lambda: trial(60).sort_values("time").assign(event=[1, 1] + [0] * 58),
    "no censoring": lambda: trial(120, is_discrete=True).assign(event=1),
    "everybody dies at once": lambda: trial(60).assign(time=2, event=1),
    "no covariates": lambda: trial(200)[["time", "event", "treatment"]],
    "constant and huge covariates": lambda: trial(200).eval("age = 1e12 * age").assign(same=7.0),
    "treatment decided by a covariate": lambda: trial(120).assign(treatment=lambda rows: (rows.age > 0) * 1),
    "more covariates than rows": lambda: trial(30).join(
        pd.DataFrame(np.random.default_rng(1).normal(size=(30, 35))).add_prefix("gene")
    ),
}


@pytest.mark.parametrize("cohort", COHORTS)
@pytest.mark.parametrize("model", ["linear", "splines", "tree", "lightgbm", "torch", "auto"])
def test_results_are_finite_and_in_range(run, cohort, model):
    frame = COHORTS[cohort]()
    run.load(frame)("fit-nuisance", "--model", model.replace("tree", "linear"), "--horizon", 2, "--folds", 2)
    learners = ["--learner", "auto", "--learner", "T+C+S"]
    fits = run("fit-second-stage", *learners, "--model", model)["fits"]
    assert np.isfinite([[fit["mean"], fit["held_out_loss"]] for fit in fits]).all()
    assert np.isfinite(run.table("T+C+S").drop(columns="phi")).all(axis=None)
    effects = run.predict(frame, *learners)
    assert (effects.filter(regex="estimate|ci_|^support").abs() <= 1).all(axis=None)


@pytest.mark.parametrize(
    ("frame", "flags", "message"),
    [
        (COHORTS["two events"](), ["--folds", 5], "--folds 5 is more than the 2 events"),
        (trial(60).sort_values("time").assign(event=[1] + [0] * 59), [], "at least 2 events"),
        (trial(60).assign(time=lambda rows: rows.time + 3), [], "no event up to horizon 2"),
        (trial(60).assign(treatment=[1] * 3 + [0] * 57), [], "treated arm has 3 rows"),
    ],
)
def test_too_little_to_cross_fit_is_refused(run, frame, flags, message):
    assert message in run.load(frame).refusal("fit-nuisance", "--horizon", 2, *flags)


def test_few_events_lower_the_default_folds_and_are_warned_of(run):
    result = run.load(COHORTS["two events"]())("fit-nuisance", "--horizon", 2, "--model", "linear")
    assert result["folds"] == 2
    assert "are rough" in " ".join(result["warnings"])


@pytest.mark.parametrize("model", ["linear", "auto"])
def test_the_unit_of_a_covariate_does_not_matter(tmp_path, model):
    results = []
    for name, frame in {"plain": trial(), "huge": trial().eval("marker = 1e12 * marker + 1e15")}.items():
        run = Run(tmp_path / name).load(frame)
        run("fit-nuisance", "--model", model, "--horizon", 2, "--folds", 2)
        run("fit-second-stage", "--learner", "T", "--model", model)
        results.append(run.predict(frame).estimate)
    np.testing.assert_allclose(*results, atol=1e-3)
    assert results[0].std() > 0.02
