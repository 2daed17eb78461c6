import json
import shutil

import numpy as np
import pandas as pd
import pytest
from commands import invoke
from small_runs import Run, target_flags, trial

from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.scenarios.catalogue import population
from orthosurv_cli.scores.target import Target

LINEAR = ("--model", "linear")


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    run = Run(tmp_path_factory.mktemp("simulated")).simulate(rows=2000)
    run("fit-nuisance", *LINEAR, "--horizon", 0, "--horizon", 2)
    run("fit-second-stage", *LINEAR, "--learner", "T", "--learner", "DR")
    return run


@pytest.fixture
def simulated(original, tmp_path):
    shutil.copytree(original.root, tmp_path / "run")
    return Run(tmp_path)


def study(folder, frame, *flags, horizon=3):
    run = Run(folder).load(frame, *flags)
    run("fit-nuisance", *LINEAR, "--horizon", horizon)
    run("fit-second-stage", *LINEAR, "--learner", "DR")
    return run


def learners(lines):
    return list(dict.fromkeys(line["learner"] for line in lines))


@pytest.mark.parametrize(
    "target",
    [Target(), Target.of("rmst"), Target.of("survival", 1), Target.of("rmst", 0, ("x0",))],
    ids=lambda target: target.name,
)
def test_pehe_is_the_squared_error_of_what_predict_gives(simulated, target):
    flags = target_flags(target)
    simulated("fit-second-stage", *LINEAR, "--learner", "DR", *flags)
    test = simulated.read("data/test_covariates")
    predicted = simulated.predict(test, "--learner", "DR", *flags).query("horizon == 2").estimate.to_numpy()
    truth = population("paper1", ["survival"]).truth(test, target, 2)
    result = simulated("evaluate", *flags)
    found = {line["learner"]: line for line in result["pehe"] if line["horizon"] == 2}
    for learner, estimate in {"DR": predicted, "zero": 0, "constant": simulated.average("DR", target.name)[1]}.items():
        assert found[learner]["pehe"] == pytest.approx(np.mean((estimate - truth) ** 2))
        assert found[learner]["mean_estimate"] == pytest.approx(np.mean(estimate))
    assert found["DR"]["true_average"] == pytest.approx(truth.mean())
    assert {line["estimand"] for line in result["pehe"]} == {target.name}
    assert ("plugin" in found) == (not target.given)
    assert bool(result["rules"]) == (target.arm is None)


def test_a_fitted_plugin_replaces_the_baseline_with_the_same_numbers(simulated):
    before = simulated("evaluate", "--pehe-only")
    simulated("fit-second-stage", "--learner", "plugin")
    assert simulated("evaluate", "--pehe-only")["pehe"] == before["pehe"]
    assert learners(before["pehe"]) == ["DR", "T", "plugin", "constant", "zero"]
    assert not before["heterogeneity"] and not before["validation"]


def test_real_heterogeneity_is_found_and_acted_on(simulated):
    result = simulated("evaluate", "--horizon", 0)
    assert [line["horizon"] for line in result["heterogeneity"]] == [0, 2, None]
    assert result["heterogeneity"][-1]["p_value"] < 1e-6
    check = result["validation"][0]
    assert check["excess_loss"]["ci_high"] < 0 < check["autoc"]["ci_low"]
    # At step 0 the effect is σ(x) − ½, so the best rule gains E[max(σ(x) − ½, 0)] = 0.087 either way.
    for gain in (result["rules"][0]["against_none"], result["rules"][0]["against_all"]):
        assert abs(gain["estimate"] - 0.087) < 3 * gain["std_error"] < 0.11
    text = invoke(*simulated.words("evaluate", "--horizon", 0, "--quiet")).stdout
    assert f"{result['pehe'][0]['pehe'] * 1e4:.2f}" in text
    assert "checks at horizon 0" in text and "Yes: p < 0.001 over all horizons" in text


def test_stale_learners_are_named_and_never_scored(simulated):
    simulated("pseudo-outcomes", "--learner", "T", "--clip", 0.2)
    result = simulated("evaluate")
    assert "T" not in learners(result["pehe"] + result["validation"])
    assert "second_stage/survival/T is stale" in result["warnings"][0]
    assert "fit-second-stage --learner T" in simulated.refusal("evaluate", "--learner", "T")
    simulated("fit-nuisance", *LINEAR, "--horizon", 1)
    assert "No second stage is current" in simulated.refusal("evaluate")


def test_targets_sit_side_by_side_and_go_stale_with_their_learners(simulated):
    simulated("fit-second-stage", *LINEAR, "--learner", "DR", "--estimand", "rmst")
    assert [about["estimand"] for about in simulated("evaluate", "--pehe-only")["targets"]] == ["survival", "rmst"]
    assert learners(simulated("evaluate", "--estimand", "survival", "--learner", "r")["validation"]) == ["T"]
    assert json.loads((simulated.root / "evaluation/rmst.json").read_text())["pehe"]
    simulated("fit-second-stage", "--model", "splines", "--learner", "DR", "--estimand", "rmst")
    assert RunDirectory(simulated.root).condition("evaluation").state == "stale"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--learner", "C"], "fit-second-stage --learner C"),
        (["--arm", 0], "--arm 0"),
        (["--given", "x9"], "not a covariate"),
        (["--horizon", 1], "Choose from: 0, 2"),
        (["--population", "plugin"], "not a weighting"),
    ],
)
def test_refusals_name_the_remedy(original, flags, message):
    assert message in original.refusal("evaluate", *flags)


def test_the_common_weighting_is_the_one_asked_for(simulated):
    result = simulated("evaluate", "--population", "C+S", "--learner", "T")
    assert result["targets"][0]["population"] == "C+S"
    simulated("pseudo-outcomes", "--learner", "C+S")
    groups = [line["estimate"] for line in result["calibration"] if line["horizon"] == 2]
    assert np.mean(groups) == pytest.approx(simulated.average("C+S")[1])


def test_a_study_without_truth_is_validated_in_its_own_unit_of_time(tmp_path):
    frame = trial(600)
    days, years = study(tmp_path / "d", frame.assign(time=frame.time * 365), horizon=1095), study(tmp_path / "y", frame)
    assert "Drop --pehe-only" in years.refusal("evaluate", "--pehe-only")
    for run in (days, years):
        run("fit-second-stage", *LINEAR, "--learner", "DR", "--estimand", "rmst")
    first, second = (run("evaluate", "--estimand", "rmst") for run in (days, years))
    assert first["pehe"] == []
    assert first["heterogeneity"][0]["p_value"] == pytest.approx(second["heterogeneity"][0]["p_value"], rel=0.01)
    assert first["validation"][0]["qini"]["estimate"] == pytest.approx(
        365 * second["validation"][0]["qini"]["estimate"]
    )
    assert [leaf["who"] for leaf in first["rules"][0]["leaves"]] == [
        leaf["who"] for leaf in second["rules"][0]["leaves"]
    ]


def test_copies_of_a_patient_in_one_cluster_are_no_evidence(tmp_path):
    frame = trial(150).assign(marker=np.random.default_rng(9).normal(size=150).round(1), family=np.arange(150))
    copies = pd.concat([frame] * 20, ignore_index=True)
    clustered = study(tmp_path / "clustered", copies, "--cluster", "family", "--exclude", "age")("evaluate")
    naive = study(tmp_path / "naive", copies, "--exclude", "age,family")("evaluate")
    assert naive["heterogeneity"][0]["p_value"] < 0.001 < 0.05 < clustered["heterogeneity"][0]["p_value"]


def test_too_few_clusters_leave_the_test_undone(tmp_path):
    run = study(tmp_path, trial(300).assign(clinic=np.arange(300) % 3), "--cluster", "clinic")
    result = run("evaluate")
    assert result["heterogeneity"][0]["p_value"] is None
    assert [leaf["advice"] for leaf in result["rules"][0]["leaves"]] == ["no advice"]
    assert "Not testable" in invoke(*run.words("evaluate")).stdout


def test_pickled_models_are_loaded_only_on_request(simulated):
    simulated("fit-second-stage", "--learner", "C", "--model", "sklearn.linear_model.Ridge")
    assert "--allow-code" in simulated.refusal("evaluate")
    assert "C" in learners(simulated("evaluate", "--allow-code", "--pehe-only")["pehe"])


def test_a_preset_run_gets_pehe_only_and_the_reason(tmp_path):
    run = Run(tmp_path).simulate(rows=200)
    run("fit-nuisance", "--preset", "paper", "--horizon", 1)
    run("fit-second-stage", "--learner", "plugin")
    outcome = invoke(*run.words("evaluate", "--json"))
    result = json.loads(outcome.stdout)
    assert result["pehe"] and not result["heterogeneity"]
    assert "single split" in outcome.stderr
