"""`analyze`: what it asks for, what it keeps, and what it leaves."""

import shlex
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import invoke, refuse, succeed
from report_files import skip_drawing
from runs.small_runs import snapshot, states
from small_runs import trial

from orthosurv_cli.artifacts.run_directory import RunDirectory

ROLES = ("--time", "time", "--event", "event", "--treatment", "treatment")
STUDY = (
    "analyze",
    "study.csv",
    *ROLES,
    "--control",
    0,
    "--treated",
    1,
    "--id",
    "key",
    "--all-covariates",
    "--horizon",
    3,
)


def study():
    """The first ten rows are in a third arm, and the young are never treated."""
    frame = trial(400).assign(key=[f"p{row}" for row in range(400)])
    return frame.assign(treatment=np.where(frame.index < 10, 2, frame.treatment * (frame.age > -0.8)))


def computed(result):
    return [stage for stage, action in result["steps"].items() if action == "computed"]


def offered(message):
    (line,) = (line for line in message.splitlines() if line.startswith("  orthosurv "))
    return shlex.split(line)[1:]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder := tmp_path_factory.mktemp("analyzed"))
        study().to_csv("study.csv", index=False)
        return folder, invoke(*STUDY)


@pytest.fixture
def here(finished, tmp_path, monkeypatch):
    """A copy of the finished study as the working folder."""
    monkeypatch.chdir(shutil.copytree(finished[0], tmp_path / "copy"))
    skip_drawing(monkeypatch)


def test_it_ends_with_the_answer_each_warning_once_and_the_files(finished, here):
    printed, text = finished[1], " ".join(finished[1].stdout.split())
    assert printed.exit_code == 0 and len(printed.stdout.splitlines()) < 40
    average = succeed("summarize")["headline"]
    assert f"{100 * average['ci_high']:+.1f}".replace("-", "−") in text and "10 in other arms" in text
    assert (text + printed.stderr).count("Poor treatment overlap:") == 1
    assert all(Path(line.split(": ")[1]).is_file() for line in printed.stdout.splitlines()[-4::2])
    assert printed.stderr.count("/9]") == 9 and invoke(*STUDY, "--quiet").stderr == ""


def test_effects_are_those_of_predict_for_the_rows_in_the_analysis(here):
    succeed("predict", "study.csv", "--out", "all.csv")
    expected = pd.read_csv("all.csv").iloc[10:].reset_index(drop=True)
    pd.testing.assert_frame_equal(pd.read_csv("data/run/effects.csv"), expected, atol=1e-6)
    assert succeed("status")["next"] is None


def test_it_repeats_only_what_has_changed(finished, here):
    before = snapshot(Path("data/run"))
    again = succeed(*STUDY)
    assert computed(again) == [] and snapshot(Path("data/run")) == before
    assert again["warnings"] and invoke(*STUDY).stdout == finished[1].stdout
    assert computed(succeed(*STUDY, "--by", "age")) == ["summarize", "report"]
    Path("data/run/effects.csv").unlink()
    assert computed(succeed(*STUDY, "--by", "age")) == ["predict"]
    rmst = succeed(*STUDY, "--estimand", "rmst", "--learner", "T")
    assert not {"import", "fit-nuisance"} & set(computed(rmst))
    assert (rmst["average"][0]["estimand"], rmst["average"][0]["learner"]) == ("rmst", "T")
    assert set(pd.read_csv("data/run/effects.csv").estimand) == {"rmst"}
    assert succeed(*STUDY)["average"] == again["average"]


def test_an_edited_file_is_read_again(here):
    study().assign(event=lambda frame: frame.event * (frame.index % 7 > 0)).to_csv("study.csv", index=False)
    assert len(computed(succeed(*STUDY))) == 9


def test_it_and_the_other_commands_continue_each_other(here):
    succeed("fit-second-stage", "--model", "linear", "--clip", 0.1)
    assert states("data/run")["effects.csv"] == "stale"
    succeed("evaluate")
    succeed("report")
    assert invoke(*shlex.split(succeed("status")["next"])[1:]).exit_code == 0
    assert set(states("data/run").values()) == {"current"}
    assert computed(succeed(*STUDY)) == ["fit-second-stage", "predict", "evaluate", "report"]
    assert RunDirectory(Path("data/run")).open("second_stage/survival/auto").details["model"] == "auto"


def test_a_file_of_the_users_is_not_overwritten(here):
    pd.read_csv("data/run/effects.csv").assign(note="mine").to_csv("data/run/effects.csv", index=False)
    assert "overwritten" in refuse(*STUDY) and "note" in pd.read_csv("data/run/effects.csv")


@pytest.mark.parametrize("flags", [("--by", "agee"), ("--learner", "Q"), ("--covariates", "age"), ("--horizon", -1)])
def test_a_mistake_is_refused_before_any_fit_and_costs_nothing(here, flags):
    before = snapshot(Path("data/run"))
    assert "[2/9]" not in refuse(*STUDY, *flags) and snapshot(Path("data/run")) == before


def test_without_covariates_it_lists_the_columns_and_fits_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame, rng = trial(300), np.random.default_rng(0)
    outcomes = {
        "weeks": frame.time * 52,
        "t2": np.where(rng.random(300) < 0.5, frame.time, frame.time / 3),
        "relapse": rng.integers(0, 2, 300),
        "cause": np.where(frame.event, rng.choice(["a", "b"], 300), ""),
    }
    others = {"patient_id": np.arange(300), "seen": "2020-01-31", "prior relapse, ever": rng.integers(0, 2, 300)}
    frame.assign(**outcomes, **others).to_csv("my study.csv", index=False)

    first = offered(refuse("analyze", "my study.csv", "--horizon", 3, "--run", "out"))
    assert "--covariates" not in first
    message = refuse(
        *(previous[2:] if word == "COLUMN" else word for previous, word in zip(["", *first], first, strict=False))
    )
    assert {line.split()[0] for line in message.splitlines() if "OUTCOME" in line} == set(outcomes)
    assert any(line.split()[:2] == ["seen", "date"] for line in message.splitlines())
    assert not Path("out").exists()
    words = offered(message)
    assert words[words.index("--covariates") + 1] == 'age,marker,"prior relapse, ever"'
    assert words[-4:] == ["--horizon", "3", "--run", "out"]
    assert "--all-covariates" in refuse("analyze", "my study.csv", *ROLES, "--exclude", "weeks")


def test_with_no_covariates_at_all_it_gives_the_plain_difference(here):
    result = succeed("analyze", "study.csv", *ROLES, "--control", 0, "--treated", 1, "--covariates", "", "--horizon", 3)
    (raw,), (average,) = succeed("summarize")["unadjusted"], result["average"]
    assert average["estimate"] == pytest.approx(raw["estimate"], abs=average["std_error"] / 3)
