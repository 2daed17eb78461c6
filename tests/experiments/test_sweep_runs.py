import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import invoke, refuse, succeed
from experiments.sweeps import artifacts_of, tidy, write_pipeline

from orthosurv_cli.experiments.job import Site, perform
from orthosurv_cli.experiments.pipeline import read_pipeline
from orthosurv_cli.experiments.plan import plan
from orthosurv_cli.experiments.steps import cell_steps

RUN = Path("sweep/runs/seed-0")
TABLES = ["pseudo_outcomes/survival/DR", "pseudo_outcomes/survival/T"]
FITS = ["second_stage/survival/DR", "second_stage/survival/T"]
WEIGHT = "def weight(pi, s1, s0, g1, g0):\n    return {}\n"


def run(changes=None, *flags):
    return succeed("run", write_pipeline(changes), "--threads", 1, *flags)


def manifests(root):
    return {path.relative_to(root): path.read_text() for path in Path(root).rglob("manifest.json")}


@pytest.fixture(scope="module")
def finished_once(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder := tmp_path_factory.mktemp("finished"))
        run()
    return folder / "sweep"


@pytest.fixture
def finished(finished_once):
    shutil.copytree(finished_once, "sweep")


def test_a_cell_holds_what_the_single_commands_make(finished):
    for line in (
        "simulate --scenario paper1 --low-overlap survival --n 400 --n-test 100",
        "fit-nuisance --model linear --horizon 1 --horizon 2 --folds 2 --threads 1",
        "fit-second-stage --learner DR --learner T --model linear --threads 1",
        "evaluate --learner DR --learner T --estimand survival --pehe-only --threads 1",
    ):
        result = succeed(*line.split(), "--run", "single")
    assert manifests("single") == manifests(RUN)
    errors = tidy().query("metric == 'pehe'")[["learner", "horizon", "value"]]
    assert errors.to_numpy().tolist() == [[line["learner"], line["horizon"], line["pehe"]] for line in result["pehe"]]


def test_a_second_run_fits_nothing(finished):
    def files():
        return {path: (path.stat().st_ino, path.stat().st_mtime_ns) for path in RUN.rglob("*")}

    before, table = files(), tidy()
    result = run()
    assert (result["work"], result["current"], files()) == ([], 5, before)
    pd.testing.assert_frame_equal(tidy(), table)


@pytest.mark.parametrize(
    ("changes", "redone"),
    [
        ({"simulate": {"n": 401}}, ["data", "nuisance", *TABLES, *FITS, "evaluation"]),
        ({"fit-nuisance": {"folds": 3}}, ["nuisance", *TABLES, *FITS, "evaluation"]),
        ({"fit-second-stage": {"clip": 0.02}}, [*TABLES, *FITS, "evaluation"]),
        ({"fit-second-stage": {"model": "splines"}}, [*FITS, "evaluation"]),
        (
            {"fit-second-stage": {"learner": ["r", "none", "C"]}},
            ["pseudo_outcomes/survival/C", "second_stage/survival/C", "evaluation"],
        ),
        ({"fit-second-stage": {"learner": ["T"]}}, ["evaluation"]),
        ({"summarize": None}, ["summary"]),
        ({"fit-nuisance": {"ties": "exact"}}, []),
    ],
)
def test_a_changed_setting_redoes_just_what_it_touches(finished, changes, redone):
    assert artifacts_of(run(changes, "--dry-run")) == sorted(redone)
    result = run(changes)
    assert artifacts_of(result) == sorted(redone)
    listed = {row[0] for row in result["tables"]["pehe"][0]["rows"]}
    assert ("DR" in listed) == (redone != ["evaluation"])


def test_damage_and_single_commands_are_noticed(finished):
    table = tidy()
    succeed("fit-second-stage", "--learner", "T", "--model", "splines", "--threads", 1, "--run", RUN)
    (RUN / FITS[0] / "out_of_fold.parquet").write_text("cut short")
    assert artifacts_of(run()) == FITS  # they come out as they were, so the evaluation is current again
    pd.testing.assert_frame_equal(tidy(), table)


def test_upstream_work_is_done_once_and_sharing_changes_no_result():
    changes = {
        "grid": {"fit-nuisance": {"model": ["linear", "oracle"]}, "fit-second-stage": {"model": ["linear", "splines"]}},
        "fit-nuisance": {"model": ...},
        "fit-second-stage": {"model": ...},
    }
    made = artifacts_of(succeed("run", write_pipeline(changes), "--jobs", 2))
    assert [made.count(name) for name in ("data", "nuisance", TABLES[0], FITS[0])] == [1, 2, 2, 4]
    run({"out": "alone", "fit-nuisance": {"model": "oracle"}, "fit-second-stage": {"model": "splines"}})
    assert manifests("alone/runs/seed-0") == manifests("sweep/runs/oracle_splines/seed-0")


def test_a_new_axis_reuses_the_runs_made_without_it(finished):
    result = run({"grid": {"fit-second-stage": {"model": ["linear", "splines"]}}, "fit-second-stage": {"model": ...}})
    assert artifacts_of(result) == ["evaluation", *FITS]
    assert manifests(RUN) == manifests("sweep/runs/linear/seed-0")


def test_a_task_that_is_repeated_computes_once():
    pipeline = read_pipeline(Path(write_pipeline()))
    first = plan(pipeline.out, cell_steps(pipeline, pipeline.out))[0]
    site = Site(Path.cwd(), pipeline.out, 1)
    assert "cannot see" in perform(site, first).error
    Path("sweep/.orthosurv").mkdir(parents=True)
    assert [perform(site, first).action for _ in range(2)] == ["compute", "keep"]


def test_an_edited_weighting_function_is_a_changed_setting(finished):
    def errors():
        return tidy().query("metric == 'pehe'").groupby("learner")["value"].sum()

    changes = {"fit-second-stage": {"learner": ["DR", "T", "weights:weight"]}}
    for formula, twin in (("pi * (1 - pi)", "T"), ("1 + 0 * pi", "DR")):
        Path("weights.py").write_text(WEIGHT.format(formula))
        own = [name.replace("DR", "custom-weight") for name in (TABLES[0], FITS[0])]
        assert artifacts_of(run(changes)) == ["evaluation", *own]
        assert errors()["custom-weight"] == pytest.approx(errors()[twin], rel=1e-5)


def test_a_study_runs_from_import_to_report_and_follows_its_file():
    rng = np.random.default_rng(0)
    study = pd.DataFrame({"t": rng.integers(1, 9, 300), "e": rng.random(300) < 0.7, "a": rng.integers(0, 2, 300)})
    study.assign(age=rng.normal(size=300)).to_csv("study.csv", index=False)
    changes = {
        "simulate": ...,
        "import": {"file": "study.csv", "time": "t", "event": "e", "treatment": "a"},
        "diagnose": None,
        "evaluate": {"pehe-only": ...},
        "summarize": [{"learner": "T"}, {"estimand": "rmst"}],
        "report": None,
    }
    result = run(changes)
    assert Path(result["reports"][0]).is_file()
    single = succeed("summarize", "--learner", "T", "--threads", 1, "--run", shutil.copytree(RUN, "copy"))["average"]
    averages = pd.read_csv("sweep/summary/averages.csv")
    assert list(averages["estimand"].unique()) == ["survival", "rmst"]
    assert list(averages["mean"][:2]) == pytest.approx([line["estimate"] for line in single])
    assert "autoc.estimate" in set(tidy()["metric"])

    shutil.copy("study.csv", "sweep/study.csv")
    assert run(changes | {"import": changes["import"] | {"file": "sweep/study.csv"}}, "--dry-run")["work"] == []
    study.assign(age=rng.normal(size=300)).to_csv("study.csv", index=False)
    assert run(changes, "--dry-run")["current"] == 0


def test_a_failed_cell_is_reported_and_stops_no_other():
    changes = {"grid": {"simulate": {"n": [3, 400]}}, "simulate": {"n": ...}}
    for attempt in range(2):
        outcome = invoke("run", write_pipeline(changes), "--threads", 1, "--json")
        result = json.loads(outcome.stdout)
        assert outcome.exit_code == 1
        assert [(line["run"], line["stage"]) for line in result["failed"]] == [("runs/3/seed-0", "fit-nuisance")]
        assert result["failed"][0]["error"] in outcome.stderr
        assert bool(result["work"]) == (attempt == 0)
    assert set(tidy()["n"]) == {"400"}
    assert "1 of 2 cells failed" in Path("sweep/summary/pehe.md").read_text()
    assert list(pd.read_csv("sweep/summary/failures.csv")["run"]) == ["runs/3/seed-0"]


def test_a_cell_whose_process_dies_shows_no_older_numbers(finished):
    Path("weights.py").write_text(WEIGHT.format("__import__('os')._exit(3)"))
    outcome = invoke("run", write_pipeline({"fit-second-stage": {"learner": "weights.py:weight"}}), "--threads", 1)
    assert outcome.exit_code == 1
    assert "process was lost" in outcome.stderr
    assert tidy().empty
    assert not Path("sweep/summary/pehe.md").exists()


def test_files_of_the_user_are_never_lost(finished):
    notes = [Path("sweep/notes.txt"), Path("sweep/summary/notes.txt"), RUN / "nuisance/notes.txt"]
    for path in [*notes, Path("sweep/summary/averages.csv")]:
        path.write_text("mine")
    run({"fit-nuisance": {"folds": 3}})
    assert "averages.csv was not written by orthosurv" in refuse("run", write_pipeline({"summarize": None}))
    assert {path.read_text() for path in [*notes, Path("sweep/summary/averages.csv")]} == {"mine"}
    assert "is a single run" in refuse("run", write_pipeline(), "--run", RUN)
