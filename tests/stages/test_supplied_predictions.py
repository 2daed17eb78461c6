"""Nuisances that other software made, brought in with --predictions."""

import runpy
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from small_runs import Run, curve_table, trial

from orthosurv_cli.scenarios.catalogue import population

EXAMPLES = Path(__file__).parents[2] / "examples"


def true_table(run, source, times):
    x = run.read("data/covariates").to_numpy()
    return curve_table(
        times,
        source.propensity(x),
        lambda arm, time: source.survival(x, arm, time),
        lambda arm, time: source.uncensored(x, arm, time),
        fold=np.arange(len(x)) % 3 + 1,
    )


def supply(run, table, *flags):
    return run("fit-nuisance", "--predictions", run.save(table, "given.parquet"), *flags)


@pytest.mark.parametrize(
    ("scenario", "ties", "times", "tolerance"),
    [
        ("paper1", "exact", range(6), 1e-9),
        ("paper1", "method2", range(6), 1e-9),
        ("cui1", "exact", "ends", 1e-9),
        ("cui1", "exact", np.geomspace(1e-4, 1, 200), 2e-3),
    ],
)
def test_the_true_curves_give_the_oracles_tables(run, scenario, ties, times, tolerance):
    run.simulate("--scenario", scenario)("fit-nuisance", "--model", "oracle", "--ties", ties)
    run("pseudo-outcomes", "--learner", "T+C+S")
    expected = run.table("T+C+S")[["f", "rho", "rho_phi"]]
    table = true_table(run, population(scenario), run.grid[0] if isinstance(times, str) else times)
    assert supply(run, table.sample(frac=1, random_state=0), "--ties", ties)["folds"] == 3
    run("pseudo-outcomes", "--learner", "T+C+S")
    np.testing.assert_allclose(run.table("T+C+S")[expected.columns], expected, atol=tolerance)
    np.testing.assert_array_equal(run.read("nuisance/out_of_fold").fold, np.arange(300) % 3)


def ending_at_3(run):
    frame = trial(600)
    return run.load(frame.assign(time=np.minimum(frame.time, 3), event=frame.event * (frame.time < 3)))


def exponential_table(times):
    return curve_table(
        times, np.full(600, 0.5), lambda _, time: np.exp(-time / 4), lambda _, time: np.exp(-time / 8) * (time < 3)
    )


def test_the_drop_at_the_end_of_a_study_is_not_spread_over_the_time_before_it(run):
    supply(ending_at_3(run), exponential_table([1, 2, 3]), "--horizon", 3)
    ends = np.array(run.grid[0])
    survival, uncensored = (np.cumprod(1 - run.hazards(name)[0, 0]) for name in ("event", "censoring"))
    np.testing.assert_allclose(survival, np.exp(-ends / 4), rtol=1e-5)
    np.testing.assert_allclose(uncensored, [*np.exp(-ends[:-1] / 8), 0], rtol=1e-5)


def test_a_time_that_many_subjects_share_must_be_in_the_table(run):
    table = run.save(exponential_table([1, 2, 4]), "given.parquet")
    assert "has no time 3" in ending_at_3(run).refusal("fit-nuisance", "--predictions", table, "--horizon", 3)


def test_a_table_that_ends_before_the_horizon_is_refused(run):
    table = run.save(exponential_table([1, 2]), "given.parquet")
    message = ending_at_3(run).refusal("fit-nuisance", "--predictions", table, "--horizon", 2.5)
    assert "ends at time 2, before the horizon 2.5" in message


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    run = Run(tmp_path_factory.mktemp("supplied")).simulate("--scenario", "paper1")
    return run, true_table(run, population("paper1"), range(3))


def with_value(column, value, line=307):
    return lambda table: table.assign(**{column: table[column].astype(type(value)).mask(table.index == line, value)})


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda table: table.drop(columns="uncensored_1"), "has no column 'uncensored_1'"),
        (lambda table: table[:0], "has 0 values of 'row'"),
        (lambda table: table.assign(row=table.row + 1), "from 1 to 300"),
        (lambda table: table[table.row != 5], "has 299 values of 'row'"),
        (lambda table: table[:-1], "899 lines for 300 subjects and 3 times"),
        (with_value("time", 0.0), "one line at each of the same times"),
        (lambda table: table[table.time != 1], "has no time 1"),
        (with_value("survival_0", np.nan), "has nan in 'survival_0'"),
        (with_value("survival_0", -0.1), "has -0.1 in 'survival_0'"),
        (with_value("survival_0", "high"), "has high in 'survival_0'"),
        (lambda table: table.assign(time=pd.to_timedelta(table.time, "D")), "has dates or durations in 'time'"),
        (lambda table: table.assign(survival_1=100 * table.survival_1), "Give probabilities, from 0 to 1"),
        (lambda table: table.assign(survival_1=1 - table.survival_1), "It rises there"),
        (with_value("propensity", 0.123), "propensity = 0.123 for row 7 at time 1. Give one value per subject"),
        (with_value("fold", 9), "Give one value per subject"),
        (lambda table: table.assign(propensity=1.0), "rules out the treatment received"),
        (lambda table: table.assign(fold=1), "has one value of 'fold'"),
        (lambda table: table.assign(fold=table.row), "has 300 folds"),
    ],
)
def test_each_check_of_the_table(simulated, spoil, message):
    run, table = simulated
    path = run.save(spoil(table), "given.parquet")
    assert message in run.refusal("fit-nuisance", "--predictions", path, "--horizon", 2)
    assert not (run.root / "nuisance").exists()


@pytest.mark.parametrize("name", ["absent.parquet", "table.csv"])
def test_a_file_that_is_not_parquet_is_refused(simulated, name):
    run, table = simulated
    table.to_csv(run.folder / "table.csv")
    assert "Cannot read" in run.refusal("fit-nuisance", "--predictions", run.folder / name)


def test_folds_that_split_a_cluster_are_refused(run):
    run.load(trial(600).assign(clinic=np.arange(600) // 10), "--cluster", "clinic")
    table = run.save(exponential_table([1, 2]).eval("fold = row % 2"), "given.parquet")
    assert "splits a cluster" in run.refusal("fit-nuisance", "--predictions", table, "--horizon", 2)


def test_missing_folds_and_rows_out_of_order_are_warned_of(run):
    table = true_table(run.simulate("--scenario", "paper1", rows=1000), population("paper1"), range(3))
    assert not any("out of order" in warning for warning in supply(run, table, "--horizon", 2)["warnings"])
    warnings = " ".join(supply(run, table.assign(row=999 - table.row).drop(columns="fold"), "--horizon", 2)["warnings"])
    assert "has no 'fold' column" in warnings
    assert "out of order" in warnings


def test_the_example_script_makes_a_table_that_runs_through_to_predict(run, monkeypatch):
    frame = trial(800, is_discrete=True).assign(site=["north", "south", None, "east"] * 200)
    table = run.load(frame).folder / "nuisances.parquet"
    monkeypatch.setattr(sys, "argv", ["supply_predictions.py", str(run.root), str(table), "--horizon", "3"])
    runpy.run_path(str(EXAMPLES / "supply_predictions.py"), run_name="__main__")
    result = run("fit-nuisance", "--predictions", table, "--horizon", 3)
    assert result["warnings"] == []
    assert all(fit["loss"] < fit["baseline_loss"] for fit in result["fit"][:2])
    run("fit-second-stage", "--learner", "T", "--learner", "plugin", "--model", "linear")
    for learner in ("T", "plugin"):
        assert np.corrcoef(run.predict(frame, "--learner", learner).estimate, frame.marker)[0, 1] > 0.7
