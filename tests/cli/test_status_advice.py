"""Doing what `status` says leads to a finished run."""

import shlex

from commands import invoke, succeed
from report_files import page
from runs.small_runs import FIT_EFFECT, SIMULATE, fit_chain, follow, states
from small_runs import Run, trial


def follow_to_the_end(root):
    """The commands that it took."""
    taken = []
    while advice := succeed("status", "--run", root)["next"]:
        assert advice not in taken, "status goes round in a circle"
        follow(advice)
        taken.append(advice)
    return [shlex.split(advice)[1] for advice in taken]


def test_an_empty_run_says_how_to_start_and_is_not_created(tmp_path):
    text = invoke("status", "--run", tmp_path / "run").stdout
    assert "is empty" in text and "orthosurv import FILE" in text and "orthosurv simulate" in text
    assert list(tmp_path.iterdir()) == []


def test_advice_finishes_a_run_takes_in_a_new_learner_and_mends_stale_work(tmp_path):
    fit_chain(tmp_path)
    assert follow_to_the_end(tmp_path) == ["summarize", "evaluate", "report"]
    assert invoke("status", "--run", tmp_path).stdout.endswith("Everything is up to date.\n")

    succeed(*FIT_EFFECT, "C", "--run", tmp_path)
    assert succeed("status", "--run", tmp_path)["next"] == f"orthosurv evaluate --run {tmp_path}"

    succeed(*SIMULATE, "--seed", 1, "--run", tmp_path)
    assert "data has changed" in invoke("status", "--run", tmp_path).stdout
    assert follow_to_the_end(tmp_path)[0] == "fit-nuisance"
    assert list(states(tmp_path).values()) == ["current"] * 9


def test_hints_keep_the_learner_and_the_target(tmp_path):
    run = Run(tmp_path).load(trial())
    run("fit-nuisance", "--model", "linear", "--horizon", 2)
    flags = "--learner ATT --estimand rmst"
    run("fit-second-stage", "--model", "linear", *flags.split())
    advice = run("status")["next"]
    assert flags in advice
    follow(advice)
    assert run("report")["lacking"] and f"orthosurv summarize {flags}" in page(run.root).text
