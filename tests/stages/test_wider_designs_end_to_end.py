"""Competing risks, delayed entry and several arms, through the commands and through Python."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from commands import invoke, succeed
from small_runs import Run, each

from orthosurv_cli import SurvivalLearner, analyze, load_run
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.scenarios.catalogue import population
from orthosurv_cli.scores.design import Design
from orthosurv_cli.scores.target import Target

ARMS = np.array(["none", "<b>old", "new drug"])
ROLES = ("--competing-value", 2, "--entry", "entry", "--control", "none", *each("--treated", ARMS[1:]))
KEYWORDS = {"competing_value": 2, "control": "none", "treated": list(ARMS[1:])}
SOURCE = population("combined")


def registry(rows=900, seed=0, *, is_discrete=False):
    cohort = SOURCE.draw(rows, 1, seed)[0]
    time, entry = (
        (np.ceil(2 * cohort.time) / 2, np.floor(2 * cohort.entry) / 2) if is_discrete else (cohort.time, cohort.entry)
    )
    columns = {"time": time, "event": cohort.event + 1 * cohort.is_competing, "entry": entry}
    return cohort.covariates.iloc[:, :3].assign(**columns, treatment=ARMS[cohort.treatment])


def truth(estimand, pair):
    target = Target.of(estimand, pair=pair, design=Design(tuple(ARMS), True, True))
    return SOURCE.truth(SOURCE.draw(1, 20_000, 0)[1], target, 3).mean()


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    run = Run(tmp_path_factory.mktemp("combined")).load(registry(2500), *ROLES)
    run("fit-nuisance", "--horizon", 3, "--model", "linear")
    run("fit-second-stage", "--model", "linear")
    return run


@pytest.fixture(scope="module")
def model():
    frame = registry(2500)
    model = SurvivalLearner(3, nuisance_model="linear", effect_model="linear", n_jobs=1)
    with warnings.catch_warnings(action="ignore"):
        return model.fit(
            frame[["x0", "x1", "x2"]], frame[["time", "event", "entry"]], treatment=frame.treatment, **KEYWORDS
        )


def test_by_default_each_arm_is_set_against_the_control_on_the_risk_of_the_event(run):
    result = run("summarize")
    assert [line["contrast"] for line in result["average"]] == [[arm, "none"] for arm in ARMS[1:]]
    for arm, own, rival in zip((1, 2), result["average"], result["competing"], strict=True):
        assert abs(own["estimate"] - truth("incidence", (arm, 0))) < 3 * own["std_error"]
        change = rival["difference"]
        assert abs(change["estimate"] - truth("competing-incidence", (arm, 0))) < 3 * change["std_error"]
        assert "entered" in own["population"]
    for line in result["risks"]:
        assert line["number_needed_to_treat"]["estimate"] == pytest.approx(-1 / line["difference"]["estimate"])
    curve = result["curves"][0]["treated"]["estimate"]
    assert (np.diff(curve) >= 0).all() and curve[-1] == pytest.approx(
        result["risks"][0]["treated"]["estimate"], abs=0.01
    )


@pytest.mark.parametrize("learner", ["DR", "T+E+S", "IV", "ATT", "auto"])
def test_contrasts_add_up(run, learner):
    old, new = run("summarize", "--learner", learner)["average"]
    (between,) = run("summarize", "--learner", learner, "--contrast", ARMS[2], ARMS[1])["average"]
    assert between["estimate"] == pytest.approx(new["estimate"] - old["estimate"], abs=1e-10)
    assert between["population"] == old["population"]


def test_the_kinds_of_event_add_up_to_survival(run):
    for names in (("survival", "incidence", "competing-incidence"), ("rmst", "time-lost", "competing-time-lost")):
        asked = ("--contrast", ARMS[1], "none", "--estimand")
        assert sum(run("summarize", *asked, name)["average"][0]["estimate"] for name in names) == pytest.approx(
            0, abs=1e-9
        )


def test_intervals_allow_for_the_number_of_comparisons(run):
    """For three equal arms, Dunnett's critical value is 2.21 and Tukey's 2.34."""
    lines = [*run("summarize")["average"], *run("summarize", "--contrast", ARMS[2], ARMS[1])["average"]]
    for line, count, critical in zip(lines, (2, 2, 3), (2.21, 2.21, 2.34), strict=True):
        wider = line["simultaneous"]
        assert wider["comparisons"] == count and line["p_value"] <= wider["p_value"] <= count * line["p_value"] + 1e-12
        assert (wider["ci_high"] - line["estimate"]) / line["std_error"] == pytest.approx(critical, abs=0.06)


def test_each_patients_best_arm_has_the_lowest_risk_and_contrasts_add_up(run):
    new = registry(300, seed=1)
    effects = run.predict(new)
    risks = effects.pivot(index="row", columns="contrast", values="estimate")[[f"{arm} vs none" for arm in ARMS[1:]]]
    best, x = effects.groupby("row").best_arm.first(), new.iloc[:, :3].to_numpy()
    assert (best == ARMS[np.argmin(np.column_stack([0 * new.x0, risks]), axis=1)])[best.notna()].all()
    fewest = np.argmin([SOURCE.curve(x, arm, 3, 1) for arm in range(3)], axis=0)
    is_traded = fewest != np.argmax([SOURCE.survival(x, arm, 3) for arm in range(3)], axis=0)
    assert (best == ARMS[fewest])[best.notna()].mean() > 0.6
    assert best[is_traded].isna().mean() > 2 * best[~is_traded].isna().mean()
    between = run.predict(new, "--contrast", ARMS[2], ARMS[1])
    np.testing.assert_allclose(between.estimate, risks.iloc[:, 1] - risks.iloc[:, 0], atol=1e-12)
    np.testing.assert_allclose(run.predict(new, "--contrast", "none", ARMS[1]).estimate, -risks.iloc[:, 0], atol=1e-12)


def test_every_command_takes_the_design(run):
    assert {line["kind"] for line in run("diagnose")["overlap"]} == {"treatment", "entry", "survival"}
    assert len(run("evaluate")["validation"]) == 2
    assert run("evaluate", "--contrast", ARMS[2], ARMS[1])["validation"][0]["autoc"]["ci_low"] > 0
    assert len(run("summarize", "--by", "x1", "--project", "x2")["contrasts"]) == 2
    assert 0 < run("summarize", "--arm", ARMS[2])["headline"]["estimate"] < 1
    assert len(run("sensitivity")["censoring"]) == 4
    for command in ("diagnose", "summarize", "evaluate", "sensitivity"):
        assert "new drug" in invoke(*run.words(command)).stdout


def test_python_gives_what_the_commands_give(run, model, tmp_path):
    new = registry(20, seed=1)
    assert model.predict(new).shape == (20, 1, 2) and model.contrasts_ == [[arm, "none"] for arm in ARMS[1:]]
    np.testing.assert_allclose(model.predict(new).ravel(), run.predict(new).estimate, atol=1e-9)
    summary, sensitivity = model.summarize(), model.sensitivity()
    assert [line.estimate for line in summary.average] == pytest.approx(
        [line["estimate"] for line in run("summarize")["average"]]
    )
    assert sensitivity.answer == run("sensitivity")["answer"]
    assert summary.to_frame("competing").contrast.tolist() == list(summary.contrasts)
    for result, kind in (
        (summary, "curves"),
        (model.diagnose(), "entry"),
        (model.evaluate(), "toc"),
        (sensitivity, "e-value"),
    ):
        assert "<b>old" in repr(result) and "<b>old" not in result._repr_html_()
        assert result.plot(kind, contrast="new drug vs none").has_data()
        json.dumps(result.to_dict(), allow_nan=False)
    model.save(tmp_path / "saved")
    np.testing.assert_array_equal(load_run(tmp_path / "saved").predict(new), model.predict(new))
    between = model.retarget(contrast=ARMS[:0:-1]).predict(new)
    np.testing.assert_allclose(load_run(run.root, contrast=ARMS[:0:-1]).predict(new), between, atol=1e-9)


def test_analyze_runs_it_all_by_either_door(tmp_path):
    frame = registry(500, is_discrete=True)
    frame.to_csv(tmp_path / "study.csv", index=False)
    names = {"time": "time", "event": "event", "treatment": "treatment", "covariates": "x0"}
    flags = [word for role, name in names.items() for word in (f"--{role}", name)]
    words = (
        "analyze",
        tmp_path / "study.csv",
        *flags,
        *ROLES,
        "--horizon",
        3,
        "--threads",
        1,
        "--run",
        tmp_path / "run",
    )
    result = succeed(*words)
    assert set(succeed(*words)["steps"].values()) == {"kept"}
    assert {"contrast", "best_arm"} <= set(pd.read_csv(result["effects"]))
    with warnings.catch_warnings(action="ignore"):
        same = analyze(frame, **names, entry="entry", **KEYWORDS, horizons=3, n_jobs=1)
    assert same.to_dict()["answer"] == result["answer"]
    same.save(tmp_path / "saved")
    assert not any(line["remedy"] for line in succeed("status", "--run", tmp_path / "saved")["artifacts"])
    page = (tmp_path / "run/report/index.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;old" in page and "<b>old" not in page


@pytest.mark.parametrize("is_discrete", [False, True])
@pytest.mark.parametrize("model", ["splines", "lightgbm", "torch", "sklearn.linear_model.LogisticRegression"])
def test_every_back_end_learns_every_nuisance_with_weights_and_clusters(tmp_path, model, is_discrete):
    frame = registry(2000, is_discrete=is_discrete).assign(weight=np.resize([1, 1.5], 2000), site=np.arange(2000) // 4)
    run = Run(tmp_path).load(frame, *ROLES, "--weight", "weight", "--cluster", "site")
    fits = run("fit-nuisance", "--horizon", 3, "--model", model, "--folds", 2)["fit"]
    gains = {line["nuisance"]: line["baseline_loss"] - line["loss"] for line in fits}
    assert gains["propensity-arm1"] > 0 and gains["event"] > 0 and gains["competing"] > 0 and "entry" in gains
    line = run("summarize", "--contrast", ARMS[1], "none")["average"][0]
    assert abs(line["estimate"] - truth("incidence", (1, 0))) < 3 * line["std_error"]


def test_the_oracle_and_the_same_curves_supplied_agree_with_the_truth(tmp_path):
    run = Run(tmp_path).simulate("--scenario", "combined", rows=3000)
    assert not any(
        line["is_miscalibrated"]
        for line in (run("fit-nuisance", "--model", "oracle"), run("diagnose"))[1]["calibration"]
    )
    oracle = run("summarize")["average"]
    x, chances = run.read("data/covariates").to_numpy(), {}
    curves = {
        "survival": SOURCE.survival,
        "uncensored": SOURCE.uncensored,
        "competing": SOURCE.competing_incidence,
        "waiting": SOURCE.waiting,
    }
    chances = {f"propensity_{arm}": own for arm, own in enumerate(SOURCE.arm_chances(x))}
    table = pd.concat(
        pd.DataFrame(
            {"row": range(len(x)), "time": time}
            | chances
            | {f"{name}_{arm}": curve(x, arm, time) for name, curve in curves.items() for arm in range(3)}
        )
        for time in [0.0, *run.grid[0]]
    )
    assert "'waiting_2'" in run.refusal(
        "fit-nuisance", "--predictions", run.save(table.drop(columns="waiting_2"), "given.parquet")
    )
    run("fit-nuisance", "--predictions", run.save(table, "given.parquet"))
    for arm, line, same in zip((1, 2), oracle, run("summarize")["average"], strict=True):
        assert abs(line["estimate"] - truth("incidence", (arm, 0))) < 3 * line["std_error"]
        assert same["estimate"] == pytest.approx(line["estimate"], abs=1e-5)


def test_repeats_subsets_of_covariates_and_the_preset_take_it_too(tmp_path):
    run = Run(tmp_path).simulate("--scenario", "combined", rows=600)
    run("fit-nuisance", "--model", "linear", "--repeats", 2)
    run("fit-second-stage", "--given", "x1", "--learner", "T", "--model", "linear")
    errors = {(line["estimand"], line["learner"]): line["pehe"] for line in run("evaluate")["pehe"]}
    assert errors["incidence-arm1-vs-arm0-given-x1", "T"] < errors["incidence-arm1-vs-arm0-given-x1", "zero"]
    assert len(run("sensitivity", "--benchmark", "x0")["benchmarks"]) == 2
    assert len(run("fit-nuisance", "--preset", "paper")["fit"]) == 7


def test_a_pipeline_runs_it(tmp_path):
    registry(500).to_csv(tmp_path / "study.csv", index=False)
    columns = {
        "file": str(tmp_path / "study.csv"),
        "time": "time",
        "event": "event",
        "treatment": "treatment",
        "entry": "entry",
    }
    pipeline = {
        "import": columns | {"competing-value": 2, "control": "none", "treated": ARMS[1:].tolist()},
        "fit-nuisance": {"model": "linear", "horizon": 3},
        "fit-second-stage": {"model": "linear"},
        "evaluate": {},
        "summarize": [{}, {"contrast": ARMS[:0:-1].tolist()}],
        "sensitivity": {},
        "out": str(tmp_path / "out"),
    }
    (tmp_path / "pipeline.yaml").write_text(json.dumps(pipeline))
    succeed("run", tmp_path / "pipeline.yaml", "--jobs", 1)
    cells = pd.read_parquet(tmp_path / "out/summary/cells.parquet").query("table == 'average' and metric == 'estimate'")
    old, new, between = cells.value
    assert between == pytest.approx(new - old)


@pytest.mark.parametrize(
    ("words", "remedy"),
    [
        (("summarize", "--learner", "T+C"), "--learner T+E"),
        (("summarize", "--learner", "examples/weighting.py:gentle"), "built-in"),
        (("summarize", "--contrast", "none", "nothing"), "'new drug'"),
        (("summarize", "--contrast", "none", "NONE"), "two arms"),
        (("summarize", "--arm", 1), "'new drug'"),
        (("summarize", "--arm", "none", "--contrast", "none", ARMS[1]), "Keep one"),
        (("fit-nuisance", "--ties", "method2"), "--ties exact"),
        (("sensitivity", "--given", "x0"), "Drop --given"),
        (("sensitivity", "--benchmark", "x9"), "not a covariate"),
    ],
)
def test_what_has_no_meaning_is_refused_with_a_remedy(run, words, remedy):
    assert remedy in run.refusal(*words)


def test_a_plain_study_refuses_what_it_lacks_and_has_the_risk_as_the_other_side_of_survival(tmp_path):
    run = Run(tmp_path).simulate("--scenario", "cui2")
    run("fit-nuisance", "--model", "linear")
    assert "--learner C" in run.refusal("summarize", "--learner", "E")
    assert "--competing-value" in run.refusal("summarize", "--estimand", "competing-incidence")
    usual, risk, reverse = (
        run("summarize", *flags) for flags in ((), ("--estimand", "incidence"), ("--contrast", 0, 1))
    )
    for other in (risk, reverse):
        assert other["headline"]["estimate"] == pytest.approx(-usual["headline"]["estimate"])
    assert risk["risks"][0]["ratio"] == pytest.approx(usual["risks"][0]["ratio"])
    with pytest.raises(InputError, match="two arms"):
        load_run(run.root).retarget(contrast="1")


def two_kinds(effect_on_event, effect_on_competing, rows=4000):
    """A trial. The effects are log hazard ratios, as functions of a marker."""
    rng = np.random.default_rng(0)
    marker, arm = rng.normal(size=rows), np.arange(rows) % 2
    times = rng.exponential([[10], [4], [8]], (3, rows)) / np.exp(
        [0 * arm, arm * effect_on_event(marker), arm * effect_on_competing]
    )
    return pd.DataFrame({"time": times.min(axis=0), "event": times.argmin(axis=0), "treatment": arm, "marker": marker})


def evaluated(folder, frame):
    run = Run(folder).load(frame, "--competing-value", 2, "--propensity", 0.5)
    run("fit-nuisance", "--horizon", 3, "--model", "linear")
    run("fit-second-stage", "--model", "linear")
    return run("evaluate")


def test_the_rule_and_the_ranking_favour_those_whose_risk_falls(tmp_path):
    result = evaluated(tmp_path, two_kinds(lambda marker: -np.sign(marker), 0))
    (rule,), (checks,) = result["rules"], result["validation"]
    (treated,) = (leaf for leaf in rule["leaves"] if leaf["treat"])
    assert treated["conditions"][0]["is_above"] and treated["ci_high"] < 0 < rule["against_none"]["ci_low"]
    assert checks["autoc"]["ci_low"] > 0 and result["toc"][0]["estimate"] > 0
    assert result["calibration"][0]["estimate"] < 0 < result["calibration"][-1]["estimate"]


def test_a_treatment_that_prevents_the_event_by_causing_the_other_is_not_advised(tmp_path):
    (rule,) = evaluated(tmp_path, two_kinds(lambda marker: 0, 1.5))["rules"]
    (leaf,) = rule["leaves"]
    assert leaf["ci_high"] < 0 and (leaf["treat"], leaf["why_none"]) == (False, "competing_event")


def test_a_group_in_which_treatment_causes_the_other_event_is_set_apart(tmp_path):
    frame = two_kinds(lambda marker: -0.7, -1.5, 6000)
    frail = frame.marker > 0.7
    frame[frail] = two_kinds(lambda marker: 0, 2, 6000)[frail]
    (rule,) = evaluated(tmp_path, frame)["rules"]
    by_side = {leaf["conditions"][0]["is_above"]: leaf["why_none"] for leaf in rule["leaves"]}
    assert by_side == {True: "competing_event", False: None}
    low, *_, high = Run(tmp_path)("summarize", "--by", "marker")["competing_subgroups"]
    assert low["ci_high"] < 0 < high["ci_low"]


def test_an_arm_given_by_a_number_that_is_the_other_ones_code_is_named(tmp_path):
    frame = two_kinds(lambda marker: 0, 0, 300)
    run = Run(tmp_path).load(frame.assign(treatment=frame.treatment + 1), "--competing-value", 2, "--treated", 2)
    run("fit-nuisance", "--horizon", 3, "--model", "linear")
    assert [[one["code"] for one in run("summarize", "--arm", arm)["notices"]] for arm in (0, 1, 2)] == [
        [],
        ["arm_by_role"],
        [],
    ]


def test_with_nobody_at_risk_early_the_landmark_that_is_offered_gives_the_right_answer(tmp_path):
    rng = np.random.default_rng(0)
    arm, entry = np.arange(6000) % 2, rng.uniform(40, 70, 6000)
    frame = pd.DataFrame({"time": rng.exponential(40 + 40 * arm), "entry": entry, "treatment": arm}).query(
        "time > entry"
    )
    frame = frame.assign(event=1 * (frame.time < frame.entry + 20), time=np.minimum(frame.time, frame.entry + 20))
    run = Run(tmp_path).load(frame, "--entry", "entry")
    landmark = float(run.refusal("fit-nuisance", "--horizon", 70).split("--landmark ")[1].rstrip("."))
    run.load(frame, "--entry", "entry", "--landmark", landmark)
    assert "not after the landmark" in run.refusal("fit-nuisance", "--horizon", 30)
    run("fit-nuisance", "--horizon", 70)
    for estimand, value in (
        ("survival", lambda mean: np.exp((landmark - 70) / mean)),
        ("rmst", lambda mean: -mean * np.expm1((landmark - 70) / mean)),
    ):
        result = run("summarize", "--estimand", estimand, "--arm", 1)
        line = result["headline"]
        assert abs(line["estimate"] - value(80)) < 2.5 * line["std_error"] and not line["caveats"]
        assert result["unadjusted"][0]["estimate"] == pytest.approx(line["estimate"], abs=line["std_error"] / 2)
