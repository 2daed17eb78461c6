from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from small_runs import Run

from orthosurv_cli.artifacts.cohort_files import read_truth
from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.scores.target import Target

TWINS = Path(__file__).parents[2] / "data/Twin_data.csv.gz"


@pytest.fixture
def run(tmp_path):
    return Run(tmp_path)


def test_only_the_default_scenario_gets_low_overlap_unasked(run):
    assert run.simulate().read("data/truth").effect.abs().mean() > 0.02
    assert not run.simulate("--scenario", "paper1").read("data/truth").effect.any()
    assert list(run.read("data/covariates")) == ["x0"]
    assert list(run.read("data/outcomes")) == ["row", "treatment", "time", "event", "censored"]


@pytest.mark.parametrize("scenario", ["paper1", "paper2", "cui1", "cui2", "cui3", "cui4"])
def test_with_the_oracle_the_plug_in_is_the_truth_and_the_residuals_average_zero(run, scenario):
    run.simulate("--scenario", scenario, *["--low-overlap", "survival"] * ("paper" in scenario), rows=4000)
    run("fit-nuisance", "--model", "oracle")
    run("fit-second-stage", "--learner", "plugin")
    effects = run.predict(run.read("data/test_covariates"))
    np.testing.assert_allclose(effects.estimate, run.read("data/truth").effect, atol=1e-9)
    run("pseudo-outcomes", "--learner", "T+C+S")
    table = run.table("T+C+S")
    residual = (table.rho_phi - table.f * run.out_of_fold("plugin").estimate).groupby(table.horizon)
    assert (residual.mean().abs() < 4 * residual.sem()).all()


def made_up_twins(run, **columns):
    pair = np.arange(200)
    frame = pd.DataFrame(
        {
            "‘pair'": pair,
            "'constant'": 1,
            "'outcome(t=0)'": np.resize([0, 10, 20, 9999], 200),
            "'outcome(t=1)’": np.resize([9999, 11, 5, 9999], 200),
        }
    )
    frame.assign(**columns).to_csv(run.folder / "twins.csv.gz", index=False)
    return ("--scenario", "twins", "--source", run.folder / "twins.csv.gz")


def test_twins_reveal_one_twin_and_keep_both_for_the_truth(run):
    assert run("simulate", *made_up_twins(run), "--n-test", 40)["rows"] == 160
    pair, test_pair = (run.read(f"data/{name}").pair.astype(int) for name in ("covariates", "test_covariates"))
    assert sorted([*pair, *test_pair]) == list(range(200))

    outcomes = run.read("data/outcomes")
    days = np.array([[0, np.inf], [10, 11], [20, 5], [np.inf, np.inf]])[pair % 4, outcomes.treatment]
    assert np.where(outcomes.event, outcomes.time == days, outcomes.time < days).all()
    assert outcomes.event[days == 0].all() and outcomes.time.max() <= 365

    data = RunDirectory(run.root).open("data")
    np.testing.assert_array_equal(read_truth(data).effects(Target(), 10), np.array([1, 1, -1, 0])[test_pair % 4])
    np.testing.assert_array_equal(
        read_truth(data).effects(Target.of("rmst"), 30), np.array([30, 1, -15, 0])[test_pair % 4]
    )
    assert read_truth(data).average(Target(), 30) == 0.25
    assert "unknown for twins" in run.refusal("fit-nuisance", "--model", "oracle")


def test_a_damaged_or_small_twins_file_is_refused(run):
    assert "only 200 pairs" in run.refusal("simulate", *made_up_twins(run))
    assert "'?' in column 'weight' on line 2" in run.refusal("simulate", *made_up_twins(run, weight="?"))
    for text, message in [("a,b\n1,2\n", "has no column 'outcome(t=0)'"), ("", "Cannot read")]:
        assert message in run.refusal("simulate", "--scenario", "twins", "--source", run.write("other.csv", text))


@pytest.mark.skipif(not TWINS.exists(), reason="the twin births file is not part of this repository")
def test_the_real_twins_have_the_published_average_effects(run):
    result = run("simulate", "--scenario", "twins", "--source", TWINS)
    assert (result["rows"] + result["test_rows"], run.read("data/covariates").shape[1]) == (11_400, 30)
    data = RunDirectory(run.root).open("data")
    assert [read_truth(data).average(Target(), day) for day in (10, 30)] == pytest.approx([0.0104, 0.0131], abs=5e-5)
    assert run.read("data/outcomes").eval("time == 0").mean() == pytest.approx(0.1, abs=0.02)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--scenario", "cui1", "--low-overlap", "treatment"], "no low-overlap variants"),
        (["--scenario", "twins"], "Add --source"),
        (["--source", "twins.csv"], "applies only to twins"),
        (["--n", 0], "--n is 0"),
        (["--n-test", 10**12], "--n-test is 1,000,000,000,000"),
    ],
)
def test_impossible_simulations_are_refused(run, flags, message):
    assert message in run.refusal("simulate", *flags)
    assert not (run.root / "data").exists()
