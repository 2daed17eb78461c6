import json

import numpy as np
import pandas as pd
import pytest
from commands import invoke
from small_runs import Run, each, trial

from orthosurv_cli.analysis import learner_horizons
from orthosurv_cli.scenarios.catalogue import population
from orthosurv_cli.scores.target import Target

KEYS = ("estimate", "std_error", "ci_low", "ci_high")


def fitted(folder, frame, *flags, horizons=(1, 3)):
    run = Run(folder).load(frame, *flags)
    run("fit-nuisance", "--model", "linear", *each("--horizon", horizons))
    return run


def column(lines, key="estimate"):
    return np.array([line[key] for line in lines], float)


@pytest.fixture(scope="module", params=[False, True], ids=["continuous", "discrete"])
def study(request, tmp_path_factory):
    """With weights, clusters, a text covariate and missing values."""
    rng, frame = np.random.default_rng(0), trial(600, is_discrete=request.param)
    frame = frame.assign(
        w=rng.uniform(0.5, 2, 600),
        clinic=np.arange(600) // 6,
        site=rng.choice(["north", "south", "\x1b[31m<b>", None], 600),
    )
    return fitted(tmp_path_factory.mktemp("study"), frame, "--weight", "w", "--cluster", "clinic"), frame


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return fitted(tmp_path_factory.mktemp("plain"), trial(400))


@pytest.mark.parametrize(
    "flags", [(), ("--estimand", "rmst"), ("--arm", 1), ("--arm", 0, "--estimand", "rmst"), ("--given", "age")]
)
def test_averages_follow_from_the_stored_tables_with_weights_and_clusters(study, flags):
    run, frame = study
    learners = ["T", "DR"] if "--given" in flags else ["C+S", "DR", "IV"]
    result = run("summarize", *each("--learner", learners), *flags)
    run("pseudo-outcomes", *each("--learner", learners), *flags)
    assert [(line["learner"], line["horizon"]) for line in result["average"]] == [
        (n, t) for n in learners for t in (1, 3)
    ]
    for line in result["average"]:
        table = run.table(line["learner"], line["estimand"]).query(f"horizon == {line['horizon']}").set_index("row")
        sums = table[["rho", "rho_phi"]].mul(frame["w"], axis=0).groupby(frame["clinic"]).sum()
        estimate = sums.rho_phi.sum() / sums.rho.sum()
        assert line["estimate"] == pytest.approx(estimate)
        sandwich = np.linalg.norm(sums.rho_phi - estimate * sums.rho) / sums.rho.sum()
        assert sandwich < line["std_error"] < 1.06 * sandwich
    assert json.loads((run.root / f"summary/{result['estimand']}.json").read_text()) == result


def test_curves_pass_through_the_averages_of_each_arm_and_of_the_effect(study):
    run, _ = study
    result = run("summarize", "--learner", "T", "--learner", "DR", "--estimand", "rmst")
    overlap, everybody = result["curves"]
    at = [everybody["times"].index(horizon) for horizon in (1, 3)]
    effects = [np.take(curves["effect"]["estimate"], at).astype(float) for curves in (overlap, everybody)]
    assert np.concatenate(effects) == pytest.approx(column(result["average"]))
    for arm, name in enumerate(("control", "treated")):
        own = run("summarize", "--arm", arm)["average"]
        assert np.take(everybody[name]["unconstrained"], at) == pytest.approx(column(own))
        assert (np.take(everybody[name]["band_high"], at) > column(own, "ci_high")).all()
    assert (overlap["population"], everybody["population"]) == (
        "patients who could get either treatment",
        "all patients",
    )


def test_subgroups_partition_the_average_and_agree_with_the_projection(study):
    run, frame = study
    result = run("summarize", "--by", "site", "--by", "age", "--groups", 3, "--project", "site")
    groups = pd.DataFrame(result["subgroups"]).query("horizon == 3").set_index(["covariate", "group"])
    mass = frame.groupby(frame["site"].fillna("(missing)"))["w"].sum()
    assert (groups.loc["site", "estimate"] * mass).sum() / mass.sum() == pytest.approx(result["average"][1]["estimate"])
    assert len(groups.loc["age"]) == 3
    terms = {line["term"]: line for line in result["projection"] if line["horizon"] == 3}
    missing = terms["site is missing"]
    by_site = groups.loc["site", "estimate"]
    assert missing["estimate"] == pytest.approx(by_site["(missing)"] - by_site[missing["reference"]])


def test_the_text_opens_with_the_answer_and_keeps_escape_codes_inert(study):
    run, _ = study
    answer = run("summarize")["average"][0]["estimate"]
    text = invoke(*run.words("summarize", "--by", "site", "--project", "site", "--quiet")).stdout
    assert text.startswith("Average difference in survival probability") and "in 100 clusters" in text
    assert f"{answer:.3f}" in text.splitlines()[5]
    assert "\x1b" not in text and r"\x1b[31m<b>" in text


def test_adjustment_recovers_the_truth_that_kaplan_meier_misses(tmp_path):
    run = Run(tmp_path).simulate("--scenario", "paper1", *each("--low-overlap", ["treatment", "survival"]), rows=6000)
    run("fit-nuisance", "--model", "oracle", "--horizon", 0, "--horizon", 1)
    result = run("summarize", "--learner", "T", "--project", "x0")
    source = population("paper1", ["treatment", "survival"])
    x = source.draw_covariates(100_000, np.random.default_rng(1))
    weight = source.propensity(x.to_numpy()) * (1 - source.propensity(x.to_numpy()))
    for line, raw, slope in zip(result["average"], result["unadjusted"], result["projection"][1::2], strict=True):
        truth = source.truth(x, Target(), line["horizon"])
        error = [abs(found["estimate"] - np.average(truth, weights=weight)) for found in (line, raw)]
        assert error[0] < 3 * line["std_error"] and error[1] > 5 * line["std_error"]
        assert abs(slope["estimate"] - np.polyfit(x["x0"], truth, 1, w=np.sqrt(weight))[0]) < 3 * slope["std_error"]
        assert line["implied_std_error"] == pytest.approx(line["std_error"], rel=0.1)
    assert result["notices"][0]["facts"]["leaning"] == []


def test_importance_finds_the_modifier_and_not_the_confounder(tmp_path):
    result = fitted(tmp_path, trial(2000), horizons=[3])("summarize")
    assert {line["covariate"]: line["rank"] for line in result["importance"]} == {"marker": 1, "age": None}
    assert result["warnings"] == []


def test_the_default_is_dr_and_the_rest_are_labelled(plain):
    result = plain("summarize")
    assert {(line["learner"], line["estimand"]) for line in result["average"]} == {("DR", "survival")}
    populations = {line["learner"]: line["population"] for line in result["other_averages"]}
    assert list(populations) == ["T", "C", "S", "T+C", "T+S", "C+S", "T+C+S", "IV"]
    assert len(set(populations.values())) == 8


def test_an_own_weighting_function_reproduces_the_built_in_one(plain):
    path = plain.write(
        "tiny_weights.py", "def mine(pi, s1, s0, g1, g0):\n    return 1e-200 * pi * (1 - pi) * g1 * g0\n"
    )
    lines = plain("summarize", "--learner", f"{path}:mine", "--learner", "T+C")["average"]
    assert lines[0]["population"] == "patients weighted by your function mine"
    for key in KEYS:
        assert column(lines[:2], key) == pytest.approx(column(lines[2:], key))


def test_auto_names_the_weights_that_it_took(plain):
    (line, _) = plain("summarize", "--learner", "auto")["average"]
    assert line["weighting"] == plain("pseudo-outcomes")["choice"]["learner"]
    assert line["estimate"] == pytest.approx(plain.average("auto")[0])


def test_results_depend_on_neither_threads_nor_memory_blocks_and_the_seed_moves_only_bands(plain, monkeypatch):
    flags = ("--learner", "auto", "--by", "age")
    whole, reseeded = plain("summarize", *flags, "--threads", 2), plain("summarize", *flags, "--seed", 1)
    assert [key for key in whole if whole[key] != reseeded[key]] == ["curves"]
    monkeypatch.setattr(learner_horizons, "_BLOCK_CELLS", 1)
    assert plain("summarize", *flags, "--threads", 1) == whole


def test_the_unit_of_time_only_rescales_the_restricted_mean(plain, tmp_path):
    days = fitted(tmp_path, trial(400).eval("time = time * 365"), horizons=(365, 1095))
    in_years, in_days = (run("summarize", "--estimand", "rmst")["average"] for run in (plain, days))
    for key in KEYS:
        assert column(in_days, key) == pytest.approx(365 * column(in_years, key), rel=1e-4)


def test_targets_sit_side_by_side_until_the_nuisances_change(tmp_path):
    run = fitted(tmp_path, trial(200))
    run("summarize"), run("summarize", "--arm", 1)
    assert {path.stem for path in run.root.glob("summary/s*.json")} == {"survival", "survival-arm1"}
    run("fit-nuisance", "--model", "linear", "--horizon", 2)
    run("summarize")
    assert {path.stem for path in run.root.glob("summary/s*.json")} == {"survival"}


def test_a_horizon_past_follow_up_gets_a_warning_and_no_interval(tmp_path):
    run = Run(tmp_path).simulate("--scenario", "paper1", "--low-overlap", "censoring", rows=500)
    run("fit-nuisance", "--model", "linear")
    result = run("summarize", "--project", "x0")
    first, last = result["average"][0], result["average"][-1]
    assert first["ci_low"] < first["ci_high"] and first["caveats"] == []
    assert (last["caveats"][0], last["std_error"], last["ci_low"]) == ("past_follow_up", None, None)
    assert result["projection"][-1]["p_value"] is None and result["curves"][0]["effect"]["band_low"][-1] is None
    assert any("extrapolation and has no interval" in warning for warning in result["warnings"])
    assert " none " in invoke(*run.words("summarize")).stdout


def test_a_tiny_study_in_few_clusters_is_summarized_with_warnings(tmp_path):
    run = fitted(tmp_path, trial(30).assign(ward=np.arange(30) % 5), "--cluster", "ward", horizons=[0, 2])
    result = run("summarize", "--by", "age")
    assert result["average"][0]["caveats"] == ["no_events"]
    assert {"few_clusters", "few_events"} <= set(result["average"][1]["caveats"])
    assert result["importance"] == [] and result["subgroup_tests"][1]["p_value"] is None
    assert "Some subgroups of 'age' are unreliable" in invoke(*run.words("summarize", "--by", "age")).stderr


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--by", "agee"), "--by names 'agee', which is not a covariate. Did you mean 'age'?"),
        (("--project", "treatment"), "--project names 'treatment', which is not a covariate"),
        (("--by", "age", "--groups", 1), "--groups is 1"),
        (("--learner", "plugin"), "no orthogonal scores"),
        (("--learner", "C", "--given", "age"), "cannot be used with --given"),
    ],
)
def test_bad_flags_are_refused(plain, flags, message):
    assert message in plain.refusal("summarize", *flags)


def test_weights_that_vanish_are_refused(plain):
    path = plain.write("zero.py", "def nothing(pi, s1, s0, g1, g0):\n    return 0 * pi\n")
    assert "weights that all vanish" in plain.refusal("summarize", "--learner", f"{path}:nothing")


@pytest.mark.parametrize("command", ["summarize", "diagnose"])
def test_missing_nuisances_name_the_command_to_run(tmp_path, command):
    assert "orthosurv fit-nuisance" in Run(tmp_path).load(trial(60)).refusal(command)
