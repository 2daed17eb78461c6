"""Damaged, stale and newer artifacts are named, together with a command that really mends them."""

import json
import os
import shutil

import pytest
from commands import invoke, refuse, succeed
from hypothesis import given
from hypothesis import strategies as st
from runs.small_runs import (
    CHAIN,
    FIT_EFFECT,
    FIT_NUISANCE,
    SIMULATE,
    follow,
    put,
    rewrite_manifest,
    snapshot,
    states,
    texts,
)

from orthosurv_cli.artifacts import run_directory
from orthosurv_cli.artifacts.run_directory import RunDirectory

MAIN_FILES = dict(
    zip(CHAIN, ["outcomes.parquet", "out_of_fold.parquet", "table.parquet", "models.safetensors"], strict=True)
)


def predict(root):
    return ("predict", root / "data" / "test_covariates.parquet", "--out", root.parent / "effects.csv", "--run", root)


def truncate(path):
    os.truncate(path, path.stat().st_size // 2)


def flip_a_bit(path):
    content, before = bytearray(path.read_bytes()), path.stat()
    content[len(content) // 2] ^= 1
    path.write_bytes(content)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


DAMAGE = {
    "{file} was truncated": truncate,
    "{file} was edited": flip_a_bit,
    "{file} is missing": os.remove,
    "manifest.json is truncated": lambda path: truncate(path.with_name("manifest.json")),
    "manifest.json was edited": lambda path: rewrite_manifest(path.parent, seed=7),
    "manifest.json is missing": lambda path: path.with_name("manifest.json").unlink(),
}


@pytest.mark.parametrize("fault", DAMAGE)
@pytest.mark.parametrize("name", CHAIN)
def test_damage_is_named_and_the_advice_restores_the_run(fitted, name, fault):
    before = snapshot(fitted)
    DAMAGE[fault](fitted / name / MAIN_FILES[name])
    place = CHAIN.index(name)
    assert list(states(fitted).values()) == ["current"] * place + ["damaged"] + ["stale"] * (3 - place)

    message = refuse(*predict(fitted))
    assert f"{name} is damaged: {fault.format(file=MAIN_FILES[name])}" in message
    assert not (fitted.parent / "effects.csv").exists()
    follow(message.split("Run: ")[1])
    assert snapshot(fitted) == before


@pytest.mark.parametrize("text", ["", "[]", "null", '{"format_version": "one"}', "\0\0\0", "[" * 100_000])
def test_any_text_in_place_of_a_manifest_is_damage(tmp_path, text):
    put(tmp_path, "data", {"a": "1"})
    (tmp_path / "data" / "manifest.json").write_text(text)
    assert states(tmp_path) == {"data": "damaged"}


@given(st.integers(0, 10_000), st.integers(1, 255))
def test_no_changed_byte_alters_what_a_manifest_says_unnoticed(tmp_path_factory, position, mask):
    root = tmp_path_factory.mktemp("byte")
    put(root, "data", {"a": "1"})
    path, original = root / "data" / "manifest.json", RunDirectory(root).open("data").manifest
    content = bytearray(path.read_bytes())
    content[position % len(content)] ^= mask
    path.write_bytes(content)
    found = RunDirectory(root).condition("data")
    assert found.state in ("damaged", "newer") or found.manifest == original


@pytest.mark.parametrize(
    "changes",
    [
        {"files": {"../secret": {"bytes": 1, "sha256": ""}}},
        {"files": {"a": {}}},
        {"inputs": {"data": "itself"}},
        {"inputs": {"elsewhere": "unknown"}},
    ],
)
def test_a_manifest_cannot_point_outside_its_run_or_at_itself(tmp_path, changes):
    put(tmp_path, "data", {"a": "1"})
    rewrite_manifest(tmp_path / "data", seal=True, **changes)
    assert "manifest.json" in RunDirectory(tmp_path).condition("data").reason


def test_text_from_a_manifest_cannot_drive_the_terminal(fitted):
    rewrite_manifest(fitted / "data", seal=True, command="orthosurv simulate \x1b]0;title\x07")
    (fitted / "data" / "truth.parquet").unlink()
    for output in (invoke("status", "--run", fitted).output, refuse(*FIT_NUISANCE, "--run", fitted)):
        assert r"simulate \x1b]0;title\x07" in output


def test_a_newer_format_is_neither_read_nor_overwritten(fitted):
    rewrite_manifest(fitted / "nuisance", format_version=99, invented_later=True)
    before = snapshot(fitted)
    for command in (predict(fitted), (*FIT_NUISANCE, "--run", fitted), (*FIT_EFFECT, "T", "--run", fitted)):
        message = refuse(*command)
        assert "nuisance has format version 99" in message and "Upgrade orthosurv" in message
    assert states(fitted)["nuisance"] == "newer"
    assert succeed("status", "--run", fitted)["next"] == "upgrade orthosurv"
    assert snapshot(fitted) == before


def test_a_missing_input_names_the_first_step_that_is_missing(tmp_path):
    assert "orthosurv import FILE" in refuse("fit-second-stage", "--model", "linear", "--run", tmp_path / "run")
    assert not (tmp_path / "run").exists()
    succeed(*SIMULATE, "--run", tmp_path / "run")
    assert refuse("pseudo-outcomes", "--run", tmp_path / "run").endswith(f"fit-nuisance --run {tmp_path / 'run'}\n")


def test_replaced_data_is_never_scored_against_old_models(fitted):
    # The same shape, so that nothing fails by accident.
    assert "earlier results are stale" in invoke(*SIMULATE, "--seed", 1, "--run", fitted).stderr
    before = snapshot(fitted)
    for command in (["diagnose"], ["pseudo-outcomes"], [*FIT_EFFECT, "T"], ["evaluate"], ["summarize"]):
        message = refuse(*command, "--run", fitted)
        assert "data has changed" in message and "Run: orthosurv fit-nuisance --model linear --horizon 2 " in message
    assert "data has changed" in refuse(*predict(fitted))
    assert snapshot(fitted) == before

    succeed(*FIT_NUISANCE, "--run", fitted)
    for command in (predict(fitted), ("evaluate", "--learner", "T", "--run", fitted)):
        assert "second_stage/survival/T is stale" in refuse(*command)


def test_the_same_data_again_leaves_everything_current(fitted):
    again = invoke(*SIMULATE, "--run", fitted)
    assert (again.exit_code, again.stderr) == (0, "")
    assert states(fitted) == dict.fromkeys(CHAIN, "current")


def test_a_deleted_table_is_made_again_by_its_second_stage(fitted):
    before = snapshot(fitted)
    shutil.rmtree(fitted / "pseudo_outcomes")
    message = refuse(*predict(fitted))
    assert "pseudo_outcomes/survival/T is gone" in message
    follow(message.split("Run: ")[1])
    assert snapshot(fitted) == before


def test_merged_files_go_stale_with_their_own_inputs(tmp_path):
    first, second = "second_stage/survival/T", "second_stage/rmst/T"
    for name in (first, second):
        put(tmp_path, name, {"model": "1"})
    put(tmp_path, "evaluation", {"survival": "1"}, inputs=[first], merge=True)
    put(tmp_path, "evaluation", {"rmst": "1"}, inputs=[second], merge=True)
    assert texts(tmp_path, "evaluation") == {"survival": "1", "rmst": "1"}

    put(tmp_path, first, {"model": "2"})
    assert states(tmp_path)["evaluation"] == "stale"
    put(tmp_path, "evaluation", {"rmst": "2"}, inputs=[second], merge=True)
    assert texts(tmp_path, "evaluation") == {"rmst": "2"}


def test_only_status_trusts_the_date_of_a_large_file(fitted, monkeypatch):
    monkeypatch.setattr(run_directory, "_QUICK_CHECK_BYTES", 0)
    flip_a_bit(fitted / "data" / "outcomes.parquet")
    assert states(fitted)["data"] == "current"
    assert "checksum differs" in refuse(*FIT_NUISANCE, "--run", fitted)
    later = (fitted / "data" / "manifest.json").stat().st_mtime + 1
    os.utime(fitted / "data" / "outcomes.parquet", (later, later))
    assert states(fitted)["data"] == "damaged"


def test_a_manifest_records_how_its_artifact_was_made(fitted):
    data, nuisance = (json.loads((fitted / name / "manifest.json").read_text()) for name in ("data", "nuisance"))
    assert (nuisance["format_version"], nuisance["seed"], nuisance["settings"]["folds"]) == (2, 0, 2)
    assert nuisance["inputs"] == {"data": data["fingerprint"]}
    assert {"orthosurv", "python", "numpy", "lightgbm", "torch"} <= nuisance["packages"].keys()
