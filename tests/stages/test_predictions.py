"""What `predict` writes: estimates from the saved model, their intervals, and the support for each row."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from small_runs import Run, curve_table, each, trial

from orthosurv_cli.models.effect import regression
from orthosurv_cli.models.effect.problem import EffectProblem
from orthosurv_cli.models.features import Features
from orthosurv_cli.scenarios.catalogue import population
from orthosurv_cli.scores.target import Target


@pytest.fixture(scope="module")
def oracle(tmp_path_factory):
    run = Run(tmp_path_factory.mktemp("oracle")).simulate(rows=6000)
    run("fit-nuisance", "--model", "oracle", "--horizon", 1, "--horizon", 2, "--folds", 3)
    return run


@pytest.mark.parametrize(
    ("model", "estimand", "arm"),
    [
        ("linear", "rmst", None),
        ("splines", "survival", 1),
        ("tree", "rmst", 1),
        ("lightgbm", "survival", None),
        ("torch", "rmst", None),
        ("auto", "survival", None),
        ("auto", "rmst", 1),
    ],
)
def test_the_saved_model_predicts_the_truth_in_input_order_and_in_its_own_units(oracle, model, estimand, arm):
    flags = ["--learner", "C+S", "--estimand", estimand, *([] if arm is None else ["--arm", arm])]
    oracle("fit-second-stage", *flags, "--model", model)
    new = pd.DataFrame({"x0": np.random.default_rng(0).uniform(-1.5, 1.5, 50)})
    effects = oracle.predict(new, *flags)
    assert list(zip(effects.row, effects.horizon, strict=True)) == [(row, h) for row in range(50) for h in (1, 2)]
    assert ("ci_low" in effects) == (model in ("linear", "splines", "auto"))
    for horizon, own in effects.groupby("horizon"):
        truth = population("paper1", ["survival"]).truth(new, Target.of(estimand, arm), horizon)
        assert np.mean((own.estimate - truth) ** 2) < 0.2 * truth.var()
    np.testing.assert_allclose(oracle.predict(new[7:8], *flags).estimate, effects.estimate[14:16], atol=1e-6)


def test_results_for_different_targets_sit_side_by_side(fitted):
    targets, new = [[], ["--arm", 0], ["--arm", 1], ["--estimand", "rmst"], ["--given", "marker"]], trial(30, seed=1)
    for flags in targets:
        fitted("fit-second-stage", "--learner", "plugin", "--model", "linear", *flags)
    results = [fitted.predict(new, *flags) for flags in targets]
    names = ["survival", "survival-arm0", "survival-arm1", "rmst", "survival-given-marker"]
    assert [result.estimand[0] for result in results] == names
    np.testing.assert_allclose(results[0].estimate, results[2].estimate - results[1].estimate, atol=1e-12)


@pytest.mark.parametrize("model", ["linear", "auto"])
def test_given_a_subset_predict_needs_and_uses_only_those_columns(fitted, model):
    flags, new = ["--learner", "T", "--learner", "plugin", "--given", "marker"], trial(20, seed=1)
    fitted("fit-second-stage", *flags, "--model", model)
    pd.testing.assert_frame_equal(fitted.predict(new[["marker"]], *flags), fitted.predict(new, *flags))
    without = fitted.save(new[["age"]], "ages.parquet")
    assert "marker" in fitted.refusal("predict", without, "--out", fitted.folder / "out.csv", *flags)


@pytest.mark.parametrize("fit", [regression.fit_linear, regression.fit_splines])
@pytest.mark.parametrize("cluster_size", [1, 6])
def test_intervals_cover_at_their_nominal_rate(fit, cluster_size):
    """With a signed ρ, unequal weights, unequal noise, and noise and covariates shared within clusters."""
    rows, rng, covered = 900, np.random.default_rng(0), []
    cluster, new = np.arange(rows) // cluster_size, np.array([[-1.2], [0], [0.8]], np.float32)
    for _ in range(150):
        x, shared = rng.uniform(-1.7, 1.7, rows)[cluster], rng.normal(size=rows)[cluster]
        f = expit(x)
        rho = f * (1 + 1.2 * rng.normal(size=rows))
        rho_phi = rho * (0.1 + 0.2 * x) + f * (0.3 + 0.2 * x**2) * (shared + rng.normal(size=rows))
        features = Features(x[:, None].astype(np.float32), np.zeros(1, int), np.ones(1, bool))
        problem = EffectProblem.build(
            features, (f, rho, rho_phi), np.ones(rows), cluster % 2, (-1, 1), cluster if cluster_size > 1 else None
        )
        low, high = regression.interval(fit(problem, True).parameters, new)
        covered.append((low <= 0.1 + 0.2 * new[:, 0]) & (0.1 + 0.2 * new[:, 0] <= high))
    assert 0.92 <= np.mean(covered) <= 0.98


@pytest.mark.parametrize("estimand", ["survival", "rmst"])
def test_linear_intervals_are_those_of_the_sandwich_formula(oracle, estimand):
    flags = ["--learner", "T+C", "--estimand", estimand]
    oracle("fit-second-stage", *flags, "--model", "linear")
    table = oracle.table("T+C", estimand).query("horizon == 2")
    rho, rho_phi = table.rho.to_numpy(), table.rho_phi.to_numpy()
    design, new = (np.column_stack([np.ones(len(x)), x]) for x in (oracle.read("data/covariates").x0, [-1, 0, 1.5]))
    bread = np.linalg.inv((design.T * rho) @ design)
    slopes = bread @ design.T @ rho_phi
    error = np.linalg.norm(new @ bread @ (design.T * (rho_phi - rho * (design @ slopes))), axis=1)
    effects = oracle.predict(pd.DataFrame({"x0": new[:, 1]}), *flags).query("horizon == 2")
    np.testing.assert_allclose((effects.ci_high + effects.ci_low) / 2, new @ slopes, atol=1e-5)
    np.testing.assert_allclose((effects.ci_high - effects.ci_low) / 2, 1.96 * error, rtol=0.01)


@pytest.mark.parametrize("is_supplied", [False, True])
def test_support_is_the_information_relative_to_an_uncensored_even_trial(run, is_supplied):
    """For supplied nuisances a regression stands in, so there it is approximate."""
    source = population("paper1", ["treatment"])
    run.simulate("--low-overlap", "treatment", rows=1500)
    x = run.read("data/covariates").to_numpy()
    table = curve_table(
        range(2), source.propensity(x), lambda *at: source.survival(x, *at), lambda *at: source.uncensored(x, *at)
    )
    nuisances = ["--predictions", run.save(table, "given.parquet")] if is_supplied else ["--model", "oracle"]
    run("fit-nuisance", *nuisances, "--horizon", 1)
    new = np.array([-2.2, -1, 0, 1, 2.2])
    pi, uncensored = expit(2 * new), 1 - expit(new) / 2
    for flags, expected in [([], 4 * pi * (1 - pi) * uncensored), (["--arm", 1], np.minimum(2 * pi * uncensored, 1))]:
        run("fit-second-stage", "--learner", "T", "--model", "linear", *flags)
        effects = run.predict(pd.DataFrame({"x0": new}), *flags)
        np.testing.assert_allclose(effects.support, expected, atol=0.06 if is_supplied else 1e-6)
        np.testing.assert_array_equal(effects.low_support, expected < 0.1)


def test_rows_unlike_any_in_training_have_no_support(run):
    run.load(trial().assign(site=["north", "south"] * 150))("fit-nuisance", "--model", "linear", "--horizon", 2)
    run("fit-second-stage", "--learner", "T", "--model", "linear")
    new = pd.DataFrame({"age": 0, "marker": [0, 1e15, np.nan, 0], "site": ["north", "north", "north", "west"]})
    effects = run.predict(new)
    assert effects.low_support.tolist() == [False, True, True, True]
    assert effects.estimate.between(effects.ci_low, effects.ci_high).all()
    assert effects[["ci_low", "ci_high"]].abs().max(axis=None) <= 1


@pytest.fixture(scope="module")
def stepped(tmp_path_factory):
    """A trial in which treatment adds 0.5 to survival above the age of 60, and 0.3 in the south."""
    rng, run = np.random.default_rng(0), Run(tmp_path_factory.mktemp("stepped"))
    frame = pd.DataFrame({"age": rng.integers(40, 81, 5000) * 1.0, "site": rng.choice(["north", "south"], 5000)})
    arm = rng.integers(0, 2, 5000)
    dies = (rng.random(5000) > 0.1 + arm * (0.5 * (frame.age > 60) + 0.3 * (frame.site == "south"))).astype(int)
    frame.loc[frame.age.isin([59, 61]) & (frame.index % 2 == 0), "age"] = np.nan
    run.load(frame.assign(time=np.where(dies, 1, 12), event=dies, treatment=arm), "--propensity", 0.5)
    run("fit-nuisance", "--model", "linear", "--horizon", 11, "--folds", 2)
    return run


def description_and_estimates(run, model, ages, sites):
    flags = ["--learner", "DR", "--estimand", "rmst"]
    lines = run("fit-second-stage", *flags, "--model", model)["fits"][0]["description"]
    return "\n".join(lines), run.predict(pd.DataFrame({"age": ages, "site": sites}), *flags).estimate.to_numpy()


def test_the_printed_tree_is_the_one_that_predicts(stepped):
    text, estimates = description_and_estimates(stepped, "tree", [50, 50, 70, 70, np.nan, 50], ["north", "south"] * 3)
    splits = re.findall(r"^if age ([≤>]) 60\.\d+( or missing)?:$", text, re.MULTILINE)
    assert [sign for sign, _ in splits] == ["≤", ">"]
    with_missing = estimates[:2] if splits[0][1] else estimates[2:4]
    assert estimates[4] == with_missing[0]
    leaves = [float(value) for value in re.findall(r"([+-][\d.]+)  \(", text)]
    assert all(np.isclose(leaves, estimate, rtol=1e-3).any() for estimate in estimates)
    np.testing.assert_allclose(estimates[:4], [0, 3, 5, 8], atol=1)


def printed(text, label):
    return float(re.search(rf"\b{label}: ([+-][\d.e-]+)", text)[1])


def test_the_printed_line_adds_up_to_the_prediction(stepped):
    text, estimates = description_and_estimates(stepped, "linear", [75, np.nan], ["south", "north"])
    above = 75 - float(re.search(r"per unit above ([\d.]+)", text)[1])
    terms = [
        printed(text, "age") * above + printed(text, "known") + printed(text, "south"),
        printed(text, "missing") + printed(text, "north"),
    ]
    np.testing.assert_allclose(printed(text, "average") + np.array(terms), estimates, atol=0.02)


def test_the_printed_splines_add_up_to_the_prediction(stepped):
    text, estimates = description_and_estimates(stepped, "splines", [60, np.nan], ["south", "north"])
    terms = [printed(text, "60") + printed(text, "south"), printed(text, "missing") + printed(text, "north")]
    np.testing.assert_allclose(printed(text, "average") + np.array(terms), estimates, atol=0.02)


def test_predict_asks_which_learner_and_never_overwrites_its_input(fitted):
    fitted("fit-second-stage", *each("--learner", ["DR", "T"]), "--model", "linear")
    new, out = fitted.save(trial(5), "new.parquet"), fitted.folder / "out.csv"
    assert "Choose with --learner" in fitted.refusal("predict", new, "--out", out)
    assert "fit-second-stage --learner C" in fitted.refusal("predict", new, "--out", out, "--learner", "C")
    assert "none for rmst" in fitted.refusal("predict", new, "--out", out, "--estimand", "rmst")
    assert "is the input file" in fitted.refusal("predict", new, "--out", new, "--learner", "T")
    assert not out.exists()
