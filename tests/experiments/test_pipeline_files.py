from pathlib import Path

import pytest
from commands import refuse, succeed
from experiments.sweeps import write_pipeline
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from orthosurv_cli.base.errors import InputError
from orthosurv_cli.experiments.pipeline import bundled_pipelines, read_pipeline
from orthosurv_cli.experiments.stage_settings import SECTIONS, stage_fields
from orthosurv_cli.experiments.steps import cell_steps
from orthosurv_cli.experiments.sweep import share_cores

IMPORT = {"simulate": ..., "evaluate": ..., "import": {"file": "x.csv", "time": "t", "event": "e", "treatment": "a"}}
REFUSALS = [
    ({"fit-nuisence": {}}, "Did you mean 'fit-nuisance'?"),
    ({"seed": 3}, "Did you mean 'seeds'?"),
    ({"scenarios": ["paper1"]}, "Did you mean 'scenario', under simulate?"),
    ({"fit-nuisance": {"horizn": 3}}, "Did you mean 'horizon'?"),
    ({"grid": {"simulat": {"n": [5]}}}, "Did you mean 'simulate'?"),
    ({"grid": {"simulate": {"scenaro": ["cui1"]}}}, "Did you mean 'scenario'?"),
    ({"figures": ["ratio"]}, "Did you mean 'ratios'?"),
    ({"fit-second-stage": {"model": "linaer"}}, "Did you mean 'linear'?"),
    ({"fit-nuisance": {"folds": 2.5}}, "is 2.5. Give a whole number"),
    ({"fit-nuisance": {"folds": True}}, "is True. Give a whole number"),
    ({"fit-nuisance": {"horizon": ["soon"]}}, "is 'soon'. Give a finite number"),
    ({"fit-nuisance": {"model": ["linear", "auto"]}}, "list them under 'grid'"),
    ({"evaluate": {"pehe-only": "sure"}}, "true or false"),
    ({"evaluate": 3}, "'flag: value' lines"),
    ({"evaluate": {"estimand": "rmst"}}, "does not fit"),
    ({"fit-second-stage": {"clip": 0.7}}, "--clip is 0.7"),
    ({"fit-second-stage": {"learner": "absent.py:weight"}}, "absent.py is not a file"),
    ({"fit-second-stage": {"model": "sklearn.linear_model.Ridge"}}, "allow-code"),
    ({"fit-second-stage": [{"model": "linear"}, {"model": "tree"}]}, "auto twice"),
    ({"fit-second-stage": ...}, "nothing to judge"),
    ({"fit-nuisance": {"model": ..., "folds": ..., "preset": "paper"}}, "Give both stages one"),
    ({"summarize": [{"learner": "DR"}, {"learner": "T"}]}, "survival twice"),
    ({"seeds": [1, 1]}, "repeats a seed"),
    ({"seeds": [-1]}, "-1 is not a seed"),
    ({"seeds": 0}, "'seeds' is 0"),
    ({"simulate": ...}, "neither"),
    ({"grid": {"simulate": {"n": [300]}}}, "also set"),
    ({"grid": {"fit-nuisance": {"ties": "exact"}}}, "Give a list"),
    ({"grid": {"fit-nuisance": {"ties": ["exact", None]}}}, "exact twice"),
    ({"grid": {"fit-second-stage": {"learner": ["C"]}}}, "share a run"),
    ({"grid": {"simulate": {"scenario": ["paper1", "cui1"]}}, "simulate": {"scenario": ...}}, "(at cui1)"),
    ({"seeds": 5000, "grid": {"fit-second-stage": {"clip": [0, 0.1, 0.2]}}}, "15,000 cells, past the limit"),
    (IMPORT, "x.csv is not a file"),
    (IMPORT | {"import": IMPORT["import"] | {"treated": True}}, "Put it in quotes"),
    (IMPORT | {"import": {"time": "t"}}, "lacks 'file'"),
    (IMPORT | {"dataset": "colon"}, "without 'file'"),
]


@pytest.mark.parametrize(("changes", "message"), REFUSALS)
def test_a_mistake_is_refused_before_any_work(changes, message):
    assert message in refuse("run", write_pipeline(changes))
    assert not Path("sweep").exists()


def test_unknown_pipelines_and_too_many_seeds_are_refused():
    assert "Did you mean 'smoke'?" in refuse("run", "smoek")
    assert "only 2" in refuse("run", "smoke", "--seeds", 3)


def test_the_bundled_pipelines_plan_from_an_empty_folder():
    assert "data/Twin_data.csv.gz is not a file" in refuse("run", "twins", "--dry-run")
    cells = {name: succeed("run", name, "--dry-run")["cells"] for name in bundled_pipelines().keys() - {"twins"}}
    assert cells == {"paper": 80, "paper-defaults": 80, "paper-floored": 10, "rotterdam": 1, "smoke": 4}
    assert not list(Path().iterdir())


def test_the_rotterdam_pipeline_keeps_clear_of_the_demos_run():
    succeed("simulate", "--n", 200, "--run", "data/rotterdam")
    assert succeed("run", "rotterdam", "--dry-run")["cells"] == 1


def test_work_is_ordered_seed_by_seed():
    work = succeed("run", "paper", "--seeds", 2, "--dry-run")["work"]
    assert [line["run"][-4:] for line in work] == ["1000"] * 40 + ["1001"] * 40
    assert {len(line["artifacts"]) for line in work if line["stage"] == "fit-second-stage"} == {8}


def test_a_list_of_grids_gives_the_points_of_each():
    grids = [{"simulate": {"low-overlap": ["none", ["treatment", "survival"]]}}, {"simulate": {"scenario": ["cui1"]}}]
    path = write_pipeline({"grid": grids, "simulate": {"scenario": ..., "low-overlap": ...}})
    drawn = [cell.sections["simulate"][0] for cell in read_pipeline(Path(path)).cells]
    assert [(flags["scenario"], flags.get("low_overlap", ())) for flags in drawn] == [
        ("paper1", ()),
        ("paper1", ("treatment", "survival")),
        ("cui1", ()),
    ]


in_one_folder = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


@in_one_folder
@given(st.lists(st.text("aA./\\ _-é", min_size=1, max_size=4), min_size=2, max_size=6, unique=True))
def test_any_labels_get_distinct_folders_inside_the_sweep(labels):
    pipeline = read_pipeline(Path(write_pipeline(IMPORT | {"grid": {"import": {"treated": labels}}})))
    folders = [Path(cell.folder.casefold()) for cell in pipeline.cells]
    assert len(set(folders)) == len(labels)
    assert all(len(folder.parts) == 3 and ".." not in folder.parts for folder in folders)


scalars = st.none() | st.booleans() | st.integers(-2, 3) | st.floats() | st.dates() | st.text("aT:. ", max_size=4)
values = st.recursive(scalars, lambda inner: st.lists(inner, max_size=2) | st.dictionaries(scalars, inner, max_size=2))


@settings(in_one_folder, max_examples=150)
@given(st.sampled_from([(stage, name) for stage in SECTIONS for name in stage_fields(stage)]), values, st.booleans())
def test_any_value_is_planned_or_refused_with_a_message(place, value, is_axis):
    stage, name = place
    section = {stage: {name.replace("_", "-"): value}}
    try:
        pipeline = read_pipeline(Path(write_pipeline({"grid": section} if is_axis else section)))
        assert len(cell_steps(pipeline, Path("sweep"))) == len(pipeline.cells) > 0
    except InputError as error:
        assert str(error).startswith("pipeline.yaml")


@given(st.integers(1, 64), st.none() | st.integers(1, 100), st.integers(1, 100))
def test_jobs_never_oversubscribe_and_leave_under_half_the_cores_idle(cores, asked, cells):
    jobs, threads = share_cores(cores, asked, cells)
    assert cores / 2 < jobs * threads <= cores
    assert jobs <= (asked or cores)
