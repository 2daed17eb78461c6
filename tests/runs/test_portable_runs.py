"""A run works after it is moved, copied or made read-only."""

import ctypes
import os
import shutil
import sys

import pytest
from commands import succeed
from runs.processes import completed
from runs.small_runs import CHAIN, FIT_EFFECT, SIMULATE, fit_chain, snapshot, states

_PR_CAPBSET_DROP, _CAP_DAC_OVERRIDE = 24, 1


def predictions(root, out):
    succeed("predict", root / "data" / "test_covariates.parquet", "--learner", "T", "--out", out, "--run", root)
    return out.read_bytes()


def test_a_run_holds_no_trace_of_its_place_or_time(fitted, tmp_path):
    fit_chain(tmp_path / "again")
    assert snapshot(tmp_path / "again") == snapshot(fitted)


@pytest.mark.parametrize("how", ["moved", "zipped"])
def test_a_run_predicts_the_same_and_goes_on_elsewhere(fitted, tmp_path, how):
    expected, elsewhere = predictions(fitted, tmp_path / "before.csv"), tmp_path / "étude [2]"
    if how == "moved":
        fitted.rename(elsewhere)
    else:
        shutil.unpack_archive(shutil.make_archive(tmp_path / "archive", "zip", fitted), elsewhere)
        shutil.rmtree(fitted)
    assert predictions(elsewhere, tmp_path / "after.csv") == expected
    succeed(*FIT_EFFECT, "C+S", "--run", elsewhere)
    assert list(states(elsewhere).values()) == ["current"] * 6


def test_changing_a_hard_linked_copy_leaves_the_original_alone(fitted, tmp_path):
    before = snapshot(fitted)
    copy = shutil.copytree(fitted, tmp_path / "copy", copy_function=os.link)
    succeed(*SIMULATE, "--seed", 1, "--run", copy)
    assert states(copy)["nuisance"] == "stale" and snapshot(fitted) == before


@pytest.fixture
def as_ordinary_user():
    """Root ignores permissions, so a child of root gives up that power first."""
    options = {}
    if os.geteuid() == 0 and sys.platform == "linux":
        prctl = ctypes.CDLL(None).prctl
        options["preexec_fn"] = lambda: prctl(_PR_CAPBSET_DROP, _CAP_DAC_OVERRIDE, 0, 0, 0)
    return lambda *arguments, **more: completed(*arguments, **options, **more)


def test_a_read_only_run_predicts_and_refuses_to_change(fitted, tmp_path, as_ordinary_user):
    expected, paths = predictions(fitted, tmp_path / "before.csv"), [fitted, *fitted.rglob("*")]
    for path in paths:
        path.chmod(0o555 if path.is_dir() else 0o444)
    try:
        if as_ordinary_user(fitted / "probe", program=["touch"])[0] == 0:
            pytest.skip("permissions do not bind this user")
        rows, out = fitted / "data" / "test_covariates.parquet", tmp_path / "after.csv"
        status, _, err = as_ordinary_user("predict", rows, "--out", out, "--threads", 1, "--run", fitted)
        assert status == 0, err
        assert out.read_bytes() == expected
        status, text, _ = as_ordinary_user("status", "--run", fitted)
        assert status == 0 and text.count("current") == len(CHAIN)

        status, _, err = as_ordinary_user(*SIMULATE, "--run", fitted)
        assert status == 1 and err.startswith("Error: Permission denied") and err.count("\n") == 1
    finally:
        for path in paths:
            path.chmod(0o755)
