"""Nothing that orthosurv did not write is deleted or overwritten."""

import os
import shutil

import pytest
from commands import refuse, succeed
from hypothesis import given
from hypothesis import strategies as st
from runs.small_runs import CHAIN, SIMULATE, drafts, fit_chain, put, snapshot, states, texts

from orthosurv_cli.artifacts import workspace
from orthosurv_cli.base.errors import ArtifactError


@pytest.fixture(params=["exchange", "two renames", "no hard links"])
def file_system(request, monkeypatch):
    def no_link(*_, **__):
        raise PermissionError

    if request.param != "exchange":
        monkeypatch.setattr(workspace, "exchange", lambda *_: False)
    if request.param == "no hard links":
        monkeypatch.setattr(os, "link", no_link)


def test_notes_in_every_folder_survive_a_whole_refit(fitted):
    notes = [fitted / folder / "notes.txt" for folder in [".", ".orthosurv", "second_stage", *CHAIN]]
    notes.append(fitted / ".orthosurv" / "draft-of-my-paper")
    for note in notes:
        note.write_text(str(note))
    assert set(states(fitted).values()) == {"current"}
    fit_chain(fitted)
    assert [note.read_text() for note in notes] == list(map(str, notes))


@pytest.mark.usefixtures("file_system")
def test_folders_links_and_permissions_survive(tmp_path):
    put(tmp_path, "data", {"a": "1"})
    data, outside = tmp_path / "data", tmp_path / "outside"
    for folder in (data / "empty", data / "private", outside):
        folder.mkdir(mode=0o700)
    data.chmod(0o750)
    (data / "private" / "keys.csv").write_text("mine")
    (outside / "kept").write_text("mine")
    (data / "link").symlink_to(outside)
    (data / "dangling").symlink_to("nowhere")

    put(tmp_path, "data", {"a": "2"})

    assert texts(tmp_path, "data") == {"a": "2"}
    assert (data / "private" / "keys.csv").read_text() == (outside / "kept").read_text() == "mine"
    assert (os.readlink(data / "link"), os.readlink(data / "dangling")) == (str(outside), "nowhere")
    assert [(data / name).stat().st_mode & 0o777 for name in (".", "empty", "private")] == [0o750, 0o700, 0o700]


@pytest.mark.usefixtures("file_system")
def test_a_file_saved_at_the_instant_of_the_swap_survives(tmp_path, monkeypatch):
    put(tmp_path, "data", {"a": "1"})
    (tmp_path / "data" / "edited.txt").write_text("first thoughts")
    swap = workspace.exchange

    def save_then_swap(new, old):
        (old / "late.txt").write_text("mine")
        (old / "edited.txt").unlink()
        (old / "edited.txt").write_text("second thoughts")
        return swap(new, old)

    monkeypatch.setattr(workspace, "exchange", save_then_swap)
    put(tmp_path, "data", {"a": "2"})
    assert (tmp_path / "data" / "late.txt").read_text() == "mine"
    assert (tmp_path / "data" / "edited.txt").read_text() == "second thoughts"


@pytest.mark.parametrize(
    "mine", ["data/manifest.json", "data/covariates.parquet", "data/truth.parquet/inner.txt", "data"]
)
def test_a_file_in_the_way_is_named_and_kept(tmp_path, mine):
    (tmp_path / mine).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / mine).write_text('{"name": "my web app"}')
    before = snapshot(tmp_path)
    message = refuse(*SIMULATE, "--run", tmp_path)
    assert str(tmp_path / mine.removesuffix("/inner.txt")) in message and "Move it" in message
    assert snapshot(tmp_path) == before and drafts(tmp_path) == []


def test_an_artifact_linked_from_another_run_is_read_but_never_replaced(fitted, tmp_path):
    other = tmp_path / "other"
    other.mkdir()
    (other / "data").symlink_to(fitted / "data")
    before = snapshot(fitted)
    assert states(other) == {"data": "current"}
    assert "a link" in refuse(*SIMULATE, "--seed", 1, "--run", other)
    assert snapshot(fitted) == before


def test_a_project_folder_can_be_the_run(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "patients.csv").write_text("mine")
    for seed in (1, 2):
        succeed(*SIMULATE, "--seed", seed, "--run", tmp_path)
    assert (tmp_path / "data" / "patients.csv").read_text() == "mine"


def test_a_copy_without_hidden_files_can_be_rewritten(fitted, tmp_path):
    copy = shutil.copytree(fitted, tmp_path / "copy", ignore=shutil.ignore_patterns(".*"))
    fit_chain(copy)
    assert states(copy) == dict.fromkeys(CHAIN, "current")


FILES = st.sampled_from(["a", "b", "c", "sub/a", "sub/b"])


@given(st.lists(st.tuples(st.sampled_from(["user", "write", "merge"]), st.sets(FILES, min_size=1)), max_size=6))
def test_any_history_agrees_with_a_plain_model(tmp_path_factory, history):
    root, users, ours = tmp_path_factory.mktemp("history"), {}, {}
    for step, (action, names) in enumerate(history):
        files = dict.fromkeys(names, f"{action} {step}")
        if action == "user":
            (root / "data" / "sub").mkdir(parents=True, exist_ok=True)
            for name in names - ours.keys():
                (root / "data" / name).write_text(files[name])
                users[name] = files[name]
        elif names & users.keys():
            with pytest.raises(ArtifactError, match="not written by orthosurv"):
                put(root, "data", files, merge=action == "merge")
        else:
            put(root, "data", files, merge=action == "merge")
            ours = (ours if action == "merge" else {}) | files
        found = {name: text.decode() for name, text in snapshot(root / "data").items()}
        assert {name: text for name, text in found.items() if "." not in name} == users | ours
