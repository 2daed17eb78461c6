import json

import numpy as np
import pytest
from commands import invoke
from small_runs import Run, curve_table, each, trial

KINDS = ("treatment", "censoring", "survival")


def scenario_one(folder, low_overlap, *flags, rows=2000, seed=0, model="linear"):
    run = Run(folder).simulate("--scenario", "paper1", *each("--low-overlap", low_overlap), "--seed", seed, rows=rows)
    run("fit-nuisance", "--model", model, *flags)
    return run


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("rows", "seed"), [(1500, 1), (3000, 2), (6000, 3)])
def test_the_overlap_that_was_lowered_is_named_first(tmp_path, kind, rows, seed):
    result = scenario_one(tmp_path, [kind], rows=rows, seed=seed)("diagnose")
    assert result["worst_overlap"] == result["low_overlap"][0] == kind
    # Every setting is heavily censored at its last steps.
    assert set(result["low_overlap"]) <= {kind, "censoring"}
    assert result["warnings"][0].startswith(f"Poor {kind} overlap")
    assert result["findings"][0]["drivers"][0]["covariate"] == "x0"


def test_the_base_setting_is_clean_until_censoring_thins_its_last_step(tmp_path):
    result = scenario_one(tmp_path, [], model="oracle")("diagnose")
    assert [(finding["kind"], finding["horizons"]) for finding in result["findings"]] == [("censoring", [5])]
    assert result["last_supported_horizon"] == 4
    early = scenario_one(tmp_path, [], "--horizon", 3)("diagnose")
    assert (early["low_overlap"], early["worst_overlap"], early["warnings"]) == ([], None, [])


def test_shares_and_histograms_match_the_known_chances(tmp_path):
    run = scenario_one(tmp_path, ["treatment", "survival"], model="oracle")
    result, x = run("diagnose"), run.read("data/covariates")["x0"]
    lines = {(line["kind"], line["horizon"]): line for line in result["overlap"]}
    assert lines["treatment", 0]["share_low"] == pytest.approx(np.mean(2 * x.abs() > np.log(19)))
    assert lines["survival", 1]["share_low"] == pytest.approx(np.mean(x < -np.log(19)))
    assert lines["censoring", 0]["minimum"] == 1
    histograms = {(line["kind"], line["horizon"]): line for line in result["histograms"]}
    assert histograms["survival", 5]["control"][1] == pytest.approx(1)  # 1/32, for everybody
    treated = x[run.read("data/outcomes")["treatment"] == 1]
    assert sum(histograms["treatment", None]["treated"][20:]) == pytest.approx(np.mean(treated > 0))


@pytest.mark.parametrize("flags", [(), ("--estimand", "rmst"), ("--arm", 1), ("--given", "x0")])
def test_the_recommendation_and_sample_sizes_are_those_of_pseudo_outcomes(tmp_path, flags):
    run = scenario_one(tmp_path, ["treatment"], "--horizon", 1, "--horizon", 2, rows=800)
    result, tables = run("diagnose", *flags), run("pseudo-outcomes", "--learner", "all", "--learner", "auto", *flags)
    assert result["recommended"]["learner"] == tables["choice"]["learner"] != "DR"
    for line in (line for line in result["learners"] if line["learner"] != "IV"):
        table = run.table(line["learner"], result["estimand"]).query(f"horizon == {line['horizon']}")
        for key, values in (("effective_sample_size", table.f), ("rho_sample_size", table.rho)):
            assert line[key] == pytest.approx(values.sum() ** 2 / (values**2).sum())
    assert json.loads((run.root / f"diagnostics/{result['estimand']}.json").read_text()) == result


@pytest.mark.parametrize("wrong", [None, "propensity", "event", "censoring"])
def test_calibration_blames_only_the_model_that_is_wrong(tmp_path, wrong):
    frame = trial(4000)
    age, marker = frame["age"].to_numpy(), frame["marker"].to_numpy()
    factor = {name: 2 if name == wrong else 1 for name in ("propensity", "event", "censoring")}
    curves = curve_table(
        [0, 1, 2, 3, 4],
        1 / (1 + np.exp(-0.6 * age * factor["propensity"])),
        lambda arm, time: np.exp(-time / 4 * np.exp(0.5 * age - 0.7 * arm * marker) * factor["event"]),
        lambda arm, time: np.exp(-time / 8 * np.exp(0.4 * age) * factor["censoring"]),
    )
    run = Run(tmp_path).load(frame)
    run("fit-nuisance", "--predictions", run.save(curves, "curves.parquet"), "--horizon", 4)
    result = run("diagnose")
    assert [line["nuisance"] for line in result["calibration"] if line["is_miscalibrated"]] == [wrong] * bool(wrong)
    assert any(f"The {wrong} model is miscalibrated" in warning for warning in result["warnings"]) == bool(wrong)
    assert result["calibration"][1]["observed"] == pytest.approx(np.mean(frame["event"] * (frame["time"] <= 4)))


def test_a_wrong_known_propensity_shows_as_imbalance(tmp_path):
    run = Run(tmp_path).load(trial(1000), "--propensity", 0.5)
    run("fit-nuisance", "--model", "linear", "--horizon", 2)
    (warning,) = run("diagnose")["warnings"]
    assert "most in 'age'" in warning and "--propensity" in warning


@pytest.mark.parametrize("ties", ["exact", "recorded", "method2"])
def test_the_text_opens_with_the_verdict(tmp_path, ties):
    run = scenario_one(tmp_path, ["treatment"], "--ties", ties, "--horizon", 2)
    lines = invoke(*run.words("diagnose", "--quiet")).stdout.splitlines()
    assert lines[0] == "Low overlap: treatment (driven by x0)."
    assert "either treatment (learner T)" in lines[1]
    assert not any("miscalibrated" in line for line in lines)


def test_data_with_no_censoring_is_ordinary(tmp_path):
    run = Run(tmp_path).load(trial(300).assign(event=1))
    run("fit-nuisance", "--model", "linear", "--horizon", 2)
    result = run("diagnose")
    assert result["calibration"][2]["observed"] == 0 and result["warnings"] == []
