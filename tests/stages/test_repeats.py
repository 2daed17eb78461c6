"""Repeated cross-fitting: each row's scores are averaged over the repeats."""

import numpy as np
import pandas as pd
import pytest
from small_runs import Run, trial

from orthosurv_cli import SurvivalLearner, load_run

FIT = ("fit-nuisance", "--horizon", 2, "--model", "linear")


@pytest.fixture(scope="module")
def repeated(tmp_path_factory):
    run = Run(tmp_path_factory.mktemp("repeats")).load(trial(is_discrete=True))
    run(*FIT, "--repeats", 3)
    run("fit-second-stage", "--learner", "T+C", "--model", "linear")
    return run


def test_scores_are_the_means_of_the_plain_implementations_and_rows_are_not_stacked(repeated, monkeypatch):
    read, each = repeated.read, []
    for suffix in ("", "-2", "-3"):
        monkeypatch.setattr(repeated, "read", lambda name, end=suffix: read(name + end * name.startswith("nuisance")))
        each.append([subject.scores("T+C", "survival", None, 2.0) for subject in repeated.subjects(rows=slice(40))])
    table = read("pseudo_outcomes/survival/T+C/table")
    assert len(table) == 300
    for column, values in zip(("f", "rho", "rho_phi"), np.array(each).transpose(2, 0, 1), strict=True):
        assert not np.allclose(values[0], values[1])
        np.testing.assert_allclose(table[column][:40], values.mean(axis=0), atol=1e-6)
    assert repeated("summarize", "--learner", "T+C")["headline"]["estimate"] == pytest.approx(
        table.rho_phi.sum() / table.rho.sum()
    )


def test_python_gives_the_same_and_saves_every_repeat(repeated, tmp_path):
    frame = trial(is_discrete=True)
    model = SurvivalLearner(2, learner="T+C", nuisance_model="linear", effect_model="linear", repeats=3, n_jobs=1)
    model.fit(frame[["age", "marker"]], frame[["time", "event"]], treatment=frame.treatment).save(tmp_path / "run")
    expected = repeated("summarize", "--learner", "T+C")["headline"]
    for own in (model, load_run(tmp_path / "run")):
        line = own.summarize().headline
        assert (line.estimate, line.std_error) == pytest.approx((expected["estimate"], expected["std_error"]), abs=1e-9)
        assert own.repeats == 3 and line.std_error > line.sample_std_error


def test_new_rows_get_the_models_of_all_repeats(repeated, tmp_path):
    once = Run(tmp_path).load(trial(is_discrete=True))
    once(*FIT)
    pd.testing.assert_frame_equal(once.read("nuisance/out_of_fold"), repeated.read("nuisance/out_of_fold"))
    estimates = []
    for run in (once, repeated):
        run("fit-second-stage", "--learner", "plugin")
        estimates.append(run.predict(trial(50, 1), "--learner", "plugin").estimate)
    assert 0 < np.abs(estimates[0] - estimates[1]).max() < 0.05


@pytest.mark.parametrize(
    "flags", [(0,), (51,), (2, "--preset", "paper"), (2, "--model", "oracle"), (2, "--predictions", "x")]
)
def test_what_cannot_be_repeated_is_refused(repeated, flags):
    assert "--repeats" in repeated.refusal("fit-nuisance", "--repeats", *flags)
