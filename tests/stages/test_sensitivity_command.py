"""`sensitivity`, on studies whose assumptions fail by a known amount."""

import numpy as np
import pandas as pd
import pytest
from commands import invoke
from scipy.special import expit
from small_runs import Run, trial


def fitted(folder, frame, *flags):
    run = Run(folder).load(frame, *flags)
    run("fit-nuisance", "--horizon", 2, "--model", "linear")
    return run


def outcomes(rate, rng):
    event, censoring = rng.exponential(1 / rate), rng.exponential(5, len(rate))
    return {"time": np.minimum(event, censoring), "event": 1 * (event <= censoring)}


@pytest.fixture(scope="module")
def confounded(tmp_path_factory):
    """Treatment does nothing. `seen` is as strong a confounder as one that is hidden."""
    rng = np.random.default_rng(0)
    seen, hidden, noise = rng.choice([-1, 1], (3, 20_000))
    frame = pd.DataFrame(
        {"seen": seen, "noise": noise, "treatment": 1 * (rng.random(20_000) < expit(0.5 * (seen + hidden)))}
    )
    return fitted(
        tmp_path_factory.mktemp("hidden"), frame.assign(**outcomes(0.3 * np.exp(-0.4 * (seen + hidden)), rng))
    )


@pytest.mark.parametrize("estimand", ["survival", "rmst"])
def test_a_fair_benchmark_holds_the_truth_and_noise_does_not(confounded, estimand):
    result = confounded("sensitivity", "--benchmark", "seen,noise", "--estimand", estimand)
    (average,), (fair, noise) = result["average"], result["benchmarks"]
    assert 0 < noise["ci_low"] < average["ci_low"] and noise["outcome_share"] < 0.002
    assert fair["ci_low"] < 0 < fair["high"] < 3 * average["estimate"]
    assert sum("seen" in sentence for sentence in result["answer"]) == 1


def test_each_robustness_value_takes_its_bound_to_no_effect(confounded):
    result = confounded("sensitivity")
    (line,), headline = result["confounding"], confounded("summarize")
    values = line["robustness_value"], line["robustness_value_ci"]
    bounds = confounded("sensitivity", "--strength", values[0], "--strength", values[1])["confounding"][0]["bounds"]
    at = {one["strength"]: one for one in bounds}
    assert (at[values[0]]["low"], at[values[1]]["ci_low"]) == pytest.approx((0, 0), abs=1e-9)
    assert (at[0]["ci_low"], at[0]["ci_high"]) == pytest.approx(
        (headline["headline"]["ci_low"], headline["headline"]["ci_high"])
    )
    ratio = 1 / headline["risks"][0]["ratio"]["estimate"]
    assert (
        line["e_value"] == pytest.approx(ratio + np.sqrt(ratio * (ratio - 1)))
        and 1 < line["e_value_ci"] < line["e_value"]
    )


def test_the_estimate_at_the_true_delta_holds_the_truth_and_the_tipping_point_reaches_no_effect(confounded):
    treated, control = confounded("sensitivity")["censoring"]
    assert control["tipping_point"] is None or control["tipping_point"] < 1 < treated["tipping_point"]
    curve = confounded("sensitivity", "--delta", treated["tipping_point"], "--delta", 3)["censoring"][0]["curve"]
    at = {line["delta"]: line for line in curve}
    assert abs(at[treated["tipping_point"]]["ci_low"]) < 0.1 * at[1]["std_error"]
    left, changes = np.linspace(0, 2, 2001)[:, None], []
    for seen in (-1, 1):  # δ multiplies the rate of the treated who are still followed, a mix over what is hidden
        both = seen + np.array([-1, 1])
        alive = np.average(np.exp(-0.3 * np.exp(-0.4 * both) * left), axis=1, weights=expit(0.5 * both))
        changes.append(2 * np.mean(np.exp(-left[:, 0] / 5) / 5 * (alive[-1] - alive * (alive[-1] / alive) ** 3)))
    assert at[1]["estimate"] - at[3]["estimate"] == pytest.approx(np.mean(changes), rel=0.06)  # three standard errors


def test_a_trial_is_not_asked_about_confounding_unless_the_user_asks(tmp_path):
    run = fitted(tmp_path, trial(), "--randomized")
    assert run("sensitivity", "--benchmark", "age")["confounding"]
    assert (run.root / "sensitivity/survival-confounding.png").exists()
    result = run("sensitivity")
    assert result["confounding"] == result["benchmarks"] == [] and len(result["answer"]) == 1
    assert [path.name for path in (run.root / "sensitivity").glob("*.png")] == ["survival-censoring.png"]


def test_without_censoring_nothing_moves_and_one_arm_has_only_bounds(tmp_path):
    run = fitted(tmp_path, trial().assign(event=1))
    result = run("sensitivity", "--arm", 1)
    (line,), (censoring,) = result["confounding"], result["censoring"]
    assert (
        line["robustness_value"] is line["e_value"] is None
        and 0 <= line["bounds"][-1]["low"] < line["bounds"][1]["low"]
    )
    assert censoring["censored"] == 0 and len({one["estimate"] for one in censoring["curve"]}) == 1


def test_each_sentence_names_its_horizon_and_each_strength_asked_for_is_shown(tmp_path):
    run = Run(tmp_path).load(trial())
    run("fit-nuisance", "--horizon", 1.25, "--horizon", 2, "--model", "linear")
    assert all("1.25" in sentence for sentence in run("sensitivity", "--horizon", 1.25)["answer"])
    assert "7.5%" in invoke(*run.words("sensitivity", "--strength", 0.075)).stdout
