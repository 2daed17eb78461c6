"""Users' weighting functions and models: what they compute, and when they may run."""

import pickle
import shutil
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import invoke
from small_runs import trial

from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.user_code import load_object

EXAMPLES = Path(__file__).parents[2] / "examples"
OWN_MODELS = Path(__file__).with_name("own_models.py")


@pytest.mark.parametrize("clip", [0, 0.01, 0.3])
@pytest.mark.parametrize(
    ("scenario", "estimand"), [(["--low-overlap", "censoring"], "survival"), (["--scenario", "cui1"], "rmst")]
)
def test_a_function_equal_to_t_c_s_reproduces_its_table(run, scenario, estimand, clip):
    run.simulate(*scenario)("fit-nuisance", "--model", "oracle")
    own = f"{EXAMPLES / 'weighting.py'}:everything"
    run("pseudo-outcomes", "--learner", own, "--learner", "T+C+S", "--clip", clip, "--estimand", estimand)
    tables = (run.table(name, estimand) for name in ("custom-everything", "T+C+S"))
    pd.testing.assert_frame_equal(*tables, rtol=1e-8, atol=1e-8)


def test_the_other_example_weighting_runs_through_to_predict(fitted):
    fitted("fit-second-stage", "--learner", f"{EXAMPLES / 'weighting.py'}:gentle", "--model", "linear")
    fitted("pseudo-outcomes", "--learner", "T", "--learner", "C")
    np.testing.assert_allclose(fitted.table("custom-gentle").f, fitted.table("T").f * np.sqrt(fitted.table("C").f))
    assert set(fitted.predict(trial(5)).learner) == {"custom-gentle"}


def test_bad_weighting_functions_are_refused_and_leave_nothing(fitted):
    for body, message in [
        ("pi - 0.5", "finite and not negative"),
        ("np.log(pi - 0.5) ** 2", "gives nan at π="),
        ("1 / (0 * pi)", "gives inf at π="),
        ("0 * pi", "all vanish"),
        ("pi[:2]", "one weight per row"),
        ("max(pi, 0.5)", "five NumPy arrays"),
        ("None", "gives nan"),
        ("pi / pi.mean()", "changes with the other rows"),
        ("np.minimum(g1, np.quantile(g1, 0.9))", "changes with the other rows"),
        ("(", "SyntaxError"),
    ]:
        file = fitted.write("mine.py", f"import numpy as np\ndef f(pi, s1, s0, g1, g0):\n    return {body}\n")
        assert message in fitted.refusal("pseudo-outcomes", "--learner", f"{file}:f")
    assert not list(fitted.root.rglob("table.parquet"))


def test_an_edited_function_is_computed_afresh(fitted):
    for power in (1, 2):
        file = fitted.write("mine.py", f"def f(pi, *curves): return pi ** {power}")
        fitted("fit-second-stage", "--learner", f"{file}:f", "--model", "linear")
        propensity = fitted.read("nuisance/out_of_fold").propensity
        np.testing.assert_allclose(fitted.table("custom-f").f[::2], propensity**power)


def look_at(run):
    """Each of these may answer or refuse, but must not load anything."""
    for command in ("status", "summarize", "diagnose", "evaluate", "report"):
        assert invoke(*run.words(command)).exit_code in (0, 2)


def test_a_run_never_loads_the_function_that_it_names(fitted):
    marker = fitted.folder / "loaded"
    file = fitted.write("mine.py", f"open({str(marker)!r}, 'w').close()\ndef f(pi, *curves): return pi")
    fitted("fit-second-stage", "--learner", f"{file}:f", "--model", "linear")
    marker.unlink()
    look_at(fitted)
    fitted.predict(trial(5))
    fitted("fit-second-stage", "--learner", "custom-f", "--model", "splines")
    assert "never loads code" in fitted.refusal("pseudo-outcomes", "--learner", "custom-f")
    fitted("fit-nuisance", "--model", "linear", "--horizon", 2, "--folds", 2)
    assert "never loads code" in fitted.refusal("fit-second-stage", "--learner", "custom-f", "--model", "linear")
    assert not marker.exists()


def test_pickled_models_load_only_with_allow_code(run, monkeypatch):
    marker, frame = run.folder / "loaded", trial()
    monkeypatch.setenv("OWN_MODELS_MARKER", str(marker))
    run.load(frame, "--propensity", 0.5)
    run("fit-nuisance", "--model", f"{OWN_MODELS}:Logistic", "--folds", 2, "--horizon", 2)
    run("fit-second-stage", "--learner", "T", "--model", f"{OWN_MODELS}:Line")
    marker.unlink()

    look_at(run)
    run("fit-second-stage", "--learner", "DR", "--learner", "plugin")
    run.predict(frame, "--learner", "DR")
    for learner in ("T", "plugin"):
        flags = (run.folder / "new.parquet", "--out", run.folder / "refused.csv", "--learner", learner)
        assert "add --allow-code" in run.refusal("predict", *flags)
    assert not marker.exists() and not (run.folder / "refused.csv").exists()

    effects = run.predict(frame, "--learner", "T", "--learner", "plugin", "--allow-code")
    assert marker.exists()
    assert np.corrcoef(effects.estimate[effects.learner == "T"], frame.marker)[0, 1] > 0.5


@pytest.mark.parametrize(
    ("command", "model", "flags", "message"),
    [
        ("fit-nuisance", "Line", [], "is not a classifier"),
        ("fit-nuisance", "Margins", [], "from 0 to 1"),
        ("fit-second-stage", "Logistic", [], "is not a regressor"),
        ("fit-second-stage", "Absent", [], "no function or class called 'Absent'"),
        ("fit-second-stage", "Line", ["--params", '{"depth": 3}'], "Check it and its params"),
        ("fit-second-stage", "LineWithoutWeights", ["--learner", "T"], "takes no sample_weight"),
        ("fit-second-stage", "NotANumber", [], "finite predictions"),
    ],
)
def test_unsuitable_models_are_refused(fitted, command, model, flags, message):
    folds = ["--folds", 2] if command == "fit-nuisance" else []
    assert message in fitted.refusal(command, "--model", f"{OWN_MODELS}:{model}", *flags, *folds)


def test_random_forests_run_as_both_stages_from_the_example(run):
    frame, config = trial(1500, is_discrete=True), ("--config", EXAMPLES / "random_forest.yaml")
    result = run.load(frame)("fit-nuisance", *config, "--horizon", 2, "--folds", 2)
    assert result["model"] == "user"
    assert all(fit["loss"] < fit["baseline_loss"] for fit in result["fit"][:2])
    assert run("fit-second-stage", *config)["fits"][0]["model"] == "user"
    truth = np.exp(-0.75 * np.exp(0.5 * frame.age - 0.7 * frame.marker)) - np.exp(-0.75 * np.exp(0.5 * frame.age))
    assert np.mean((run.predict(frame, "--allow-code").estimate - truth) ** 2) < truth.var() / 2


def test_a_file_may_have_any_name_and_import_its_neighbours(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    shutil.copy(OWN_MODELS, tmp_path / "neighbouring_models.py")
    for name in ("json.py", "my models.v2.py"):
        (tmp_path / name).write_text("from neighbouring_models import Line\nclass Mine(Line): pass")
        first, second = (load_object(f"{tmp_path / name}:Mine") for _ in range(2))
        assert type(pickle.loads(pickle.dumps(second()))) is first
    assert hasattr(sys.modules["json"], "dumps")


def test_modules_are_found_in_the_working_folder_or_refused_clearly(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path / "elsewhere")  # so that the path is restored afterwards
    monkeypatch.chdir(tmp_path)
    (tmp_path / "local_weights.py").write_text("def f(): return 7")
    assert load_object("local_weights:f")() == load_object("local_weights.f")() == 7
    for reference, message in [("absent.py:f", "does not exist"), ("absent_module:f", "Cannot load"), (":f", "Write")]:
        with pytest.raises(InputError, match=message):
            load_object(reference)


def test_the_floored_weights_are_those_of_c_wherever_no_chance_is_low(fitted):
    fitted("pseudo-outcomes", "--learner", "C", "--learner", "orthosurv_cli.scores.weighting:floored", "--clip", 0.05)
    plain, floored = fitted.table("C"), fitted.table("custom-floored")
    is_high = plain.f > 0.1
    assert is_high.any() and (floored.f >= np.maximum(plain.f, 0.05**2) - 1e-12).all()
    np.testing.assert_allclose(floored.rho_phi[is_high], plain.rho_phi[is_high], atol=1e-7)
