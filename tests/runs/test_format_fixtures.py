"""Every later release must open the runs in tests/fixtures, predict the same from them and carry them on."""

import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from commands import succeed
from runs.small_runs import FIT_EFFECT, snapshot, states

from orthosurv_cli.artifacts.manifest import FORMAT_VERSION
from orthosurv_cli.artifacts.run_directory import RunDirectory

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture(params=range(1, FORMAT_VERSION + 1), ids="v{}".format)
def old_run(request, tmp_path):
    return shutil.copytree(FIXTURES / f"run-v{request.param}", tmp_path / "run")


def first_target(run):
    return pd.read_csv(run / "expected.csv").estimand[0]


def test_it_opens_whole_and_covers_every_kind_of_model(old_run):
    run = RunDirectory(old_run)
    artifacts = {name: run.open(name) for name in run.names()}
    assert {"data", "nuisance", "diagnostics", "summary", "evaluation"} <= set(artifacts)
    assert f"pseudo_outcomes/{first_target(old_run)}/T" in artifacts
    blends = artifacts["nuisance"].details["blend"].values()
    used = {name for blend in blends for name, weight in blend.items() if weight > 0}
    assert "lightgbm" in used and used & {"torch", "network"}
    kinds = {artifacts[name].details["model"] for name in run.names("second_stage")}
    assert kinds >= {"auto", "linear", "splines", "tree", "lightgbm", "torch", "plugin"}


def test_it_names_no_folder_of_the_machine_that_made_it(old_run):
    path = re.compile(rb"""["' =](/[a-z]{3,}/\w+|[A-Z]:\\\\\w{3})""")
    assert path.search(b'"file": "/home/me/patients.csv"')
    assert [name for name, content in snapshot(old_run).items() if path.search(content)] == []


def test_it_predicts_what_it_predicted_when_it_was_made(old_run, tmp_path):
    out = tmp_path / "effects.csv"
    stored = pd.read_csv(old_run / "expected.csv")
    for estimand, expected in stored.groupby(stored.estimand.str.partition("-arm")[0]):
        learners = [word for learner in expected["learner"].unique() for word in ("--learner", learner)]
        flags = ("--estimand", estimand, *learners, "--out", out, "--threads", 1, "--run", old_run)
        succeed("predict", old_run / "new_rows.csv", *flags)
        keys = ["estimand", "learner", "row", "horizon"]
        expected = expected.dropna(axis=1, how="all").set_index(keys).sort_index()
        found = pd.read_csv(out).set_index(keys).sort_index()[expected.columns]
        pd.testing.assert_frame_equal(found, expected, rtol=0, atol=1e-4)  # networks run in single precision


def test_its_stored_results_make_a_report_and_work_goes_on_from_it(old_run):
    stored = RunDirectory(old_run).open("summary").read_json(f"{first_target(old_run)}.json")["average"][0]
    assert Path(succeed("report", "--run", old_run)["path"]).is_file()

    succeed(*FIT_EFFECT, "T+S", "--run", old_run)
    assert succeed("summarize", "--run", old_run)["average"][0]["estimate"] == pytest.approx(stored["estimate"])
    validated = {line["learner"] for line in succeed("evaluate", "--threads", 1, "--run", old_run)["validation"]}
    assert {"T+S", "auto", "DR"} <= validated
    assert {name for name, state in states(old_run).items() if state != "current"} == {"report"}
