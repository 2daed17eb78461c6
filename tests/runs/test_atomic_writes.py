"""An artifact appears whole or not at all, wherever its writer fails."""

import errno
import json
import sys
from pathlib import Path

import pytest
from runs.processes import completed
from runs.small_runs import drafts, put, texts

from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.artifacts.writing import write_artifact
from orthosurv_cli.base.errors import ArtifactError, InputError
from orthosurv_cli.files.atomic import atomic_file, exchange


@pytest.mark.parametrize("swap", ["exchange", "rename"])
@pytest.mark.parametrize("failure", ["kill", "interrupt", "full"])
def test_a_failure_at_any_file_operation_leaves_one_whole_version(tmp_path, failure, swap):
    script = Path(__file__).with_name("failing_writer.py")
    status, _, err = completed(script, tmp_path, failure, swap, program=[sys.executable])
    assert status == 0, err
    attempts = sorted(tmp_path.glob("step-*"))
    if (failure, swap) == ("kill", "rename"):
        assert any(not (root / "data").exists() for root in attempts), "no kill fell between the two renames"

    versions = []
    for root in attempts:
        assert RunDirectory(root).names() == ["data"]
        found = texts(root, "data")
        assert found["a"] == found["b"]
        assert (root / "data" / "notes.txt").read_text() == "mine"
        versions.append(found["a"])
        put(root, "data", {"a": "later"})
        assert drafts(root) == []
    assert versions.count("old") > 10 and versions[-1] == "new"


def test_a_first_version_that_fails_leaves_no_folder(tmp_path):
    run = RunDirectory(tmp_path)
    with pytest.raises(ZeroDivisionError), write_artifact(run, "data", command="c", settings={}) as draft:
        (draft.path / "a").write_text("half")
        raise ZeroDivisionError
    assert not (tmp_path / "data").exists() and drafts(tmp_path) == []


def test_a_new_version_drops_the_old_ones_files(tmp_path):
    put(tmp_path, "data", {"a": "1", "b": "1"})
    put(tmp_path, "data", {"a": "2"})
    assert not (tmp_path / "data" / "b").exists()


def test_a_live_draft_is_not_cleared_by_another_writer(tmp_path):
    with write_artifact(RunDirectory(tmp_path), "data", command="c", settings={}) as draft:
        (draft.path / "a").write_text("slow")
        put(tmp_path, "data", {"a": "quick"})
    assert texts(tmp_path, "data") == {"a": "slow"}


def test_nothing_is_published_if_an_input_was_replaced_meanwhile(tmp_path):
    put(tmp_path, "data", {"a": "1"})
    run = RunDirectory(tmp_path)
    with (
        pytest.raises(ArtifactError, match="data was replaced"),
        write_artifact(run, "nuisance", command="c", settings={}, inputs=[run.open("data")]),
    ):
        put(tmp_path, "data", {"a": "2"})
    assert run.names() == ["data"]


def test_a_reader_is_not_handed_files_of_a_later_version(tmp_path):
    put(tmp_path, "data", {"a": "1"})
    opened = RunDirectory(tmp_path).open("data")
    put(tmp_path, "data", {"a": "1"})
    assert opened.file("a").read_text() == "1"
    put(tmp_path, "data", {"a": "2"})
    with pytest.raises(ArtifactError, match="replaced while this command was reading"):
        opened.file("a")


def test_a_writer_may_stand_in_the_folder_that_it_replaces(tmp_path, monkeypatch):
    put(tmp_path, "data", {"a": "1"})
    monkeypatch.chdir(tmp_path / "data")
    put(Path(".."), "data", {"a": "2"})
    assert texts(tmp_path, "data") == {"a": "2"} and drafts(tmp_path) == []


def test_manifests_are_strict_json_whatever_the_details(tmp_path):
    details = {"loss": float("nan"), "file": "caf\udce9.csv", "column": "âge"}
    with write_artifact(RunDirectory(tmp_path), "data", command="c", settings={}) as draft:
        draft.details = details
    stored = json.loads((tmp_path / "data" / "manifest.json").read_text("utf-8"), parse_constant=pytest.fail)
    assert stored["details"] == RunDirectory(tmp_path).open("data").details == details | {"loss": None}


def test_exchange_swaps_both_folders_or_neither(tmp_path):
    for name in "ab":
        (tmp_path / name / f"from-{name}").mkdir(parents=True)
    assert not exchange(tmp_path / "a", tmp_path / "absent")
    swapped = exchange(tmp_path / "a", tmp_path / "b")
    assert (tmp_path / "a" / "from-b").exists() == (tmp_path / "b" / "from-a").exists() == swapped


def test_an_output_file_survives_a_failed_rewrite(tmp_path):
    path = tmp_path / "effects.csv"
    path.write_text("old")
    with pytest.raises(OSError, match=r"/effects\.csv"), atomic_file(path) as temporary:
        temporary.write_text("ne")
        raise OSError(errno.ENOSPC, "No space left on device", str(temporary))
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"


def test_an_output_file_stays_private_and_linked(tmp_path):
    real, link = tmp_path / ("x" * 250 + ".csv"), tmp_path / ("y" * 250 + ".csv")
    real.touch(mode=0o600)
    link.symlink_to(real)
    with atomic_file(link) as temporary:
        assert temporary.suffix == ".csv" and temporary.stat().st_mode & 0o777 == 0o600
        temporary.write_text("new")
    assert link.is_symlink() and real.read_text() == "new" and real.stat().st_mode & 0o777 == 0o600


def test_a_folder_is_no_output_file(tmp_path):
    with pytest.raises(InputError, match="is a folder"), atomic_file(tmp_path):
        pass
