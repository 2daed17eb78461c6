"""The default model's estimate and interval for each patient, against a known truth."""

import numpy as np
import pandas as pd
import pytest
from small_runs import Run


def rate(x, arm):
    """One corner of the covariates benefits."""
    return 0.5 * np.exp(0.5 * x.a - 1.2 * arm * ((x.b > 0) & (x.c < 0.5)))


def covariates(rows, seed):
    return pd.DataFrame(np.random.default_rng(seed).normal(size=(rows, 5)), columns=list("abcde"))


def fitted(folder, rows):
    x, rng = covariates(rows, 0), np.random.default_rng(1)
    arm = 1 * (rng.random(rows) < 0.5 + 0.2 * np.tanh(x.a))
    event, censoring = rng.exponential(1 / rate(x, arm)), rng.exponential(4, rows)
    run = Run(folder).load(x.assign(treatment=arm, time=np.minimum(event, censoring), event=1 * (event < censoring)))
    run("fit-nuisance", "--horizon", 1, "--model", "linear")
    return run


NEW = covariates(500, 2)
SURVIVAL = [np.exp(-rate(NEW, arm)) for arm in (0, 1)]
MEAN_TIME = [-np.expm1(-rate(NEW, arm)) / rate(NEW, arm) for arm in (0, 1)]


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    return fitted(tmp_path_factory.mktemp("corner"), 3000)


@pytest.mark.parametrize(
    ("flags", "truth", "share"),
    [
        ((), SURVIVAL[1] - SURVIVAL[0], 0.25),
        (("--estimand", "rmst"), MEAN_TIME[1] - MEAN_TIME[0], 0.25),
        (("--contrast", 0, 1), SURVIVAL[0] - SURVIVAL[1], 0.25),
        (("--arm", 1), SURVIVAL[1], 0.15),
        (("--given", "a,b,c"), SURVIVAL[1] - SURVIVAL[0], 0.6),
    ],
)
def test_it_finds_a_corner_that_the_nuisances_cannot_and_holds_most_true_effects(large, flags, truth, share):
    large("fit-second-stage", *flags)
    effects = large.predict(NEW, *flags)
    assert np.mean((effects.estimate - truth) ** 2) < share * truth.var()
    assert truth.between(effects.ci_low, effects.ci_high).mean() > 0.85
    assert (effects.ci_high - effects.ci_low).mean() < 3 * truth.std()


def test_intervals_widen_with_fewer_patients_and_for_one_unlike_any_and_hold_the_averages(large, tmp_path):
    widths = []
    for run in (large, fitted(tmp_path, 400)):
        run("fit-second-stage")
        effects, average = run.predict(pd.concat([NEW, NEW[:1].assign(e=40)])), run("summarize")["headline"]
        widths.append((effects.ci_high - effects.ci_low).to_numpy())
        assert widths[-1].min() > 0.95 * (average["ci_high"] - average["ci_low"])
        assert widths[-1][-1] > 1.2 * widths[-1][0]
    assert widths[1].mean() > 1.5 * widths[0].mean()


@pytest.mark.parametrize(("carriers", "are_ever_treated"), [(450, False), (14, True)])
def test_no_benefit_is_claimed_for_a_group_of_whom_the_data_say_little(run, carriers, are_ever_treated):
    """Treatment halves the hazard of everybody else, and does nothing for them."""
    rng, x = np.random.default_rng(3), covariates(1500, 3)
    x["flag"] = 1 * (np.arange(1500) < carriers)
    arm = rng.integers(0, 2, 1500) * (1 if are_ever_treated else 1 - x.flag)
    event = rng.exponential(2 * np.exp(-0.4 * x.a + 0.7 * arm * (1 - x.flag)))
    run.load(x.assign(treatment=arm, time=np.minimum(event, 2), event=1 * (event < 2)))
    run("fit-nuisance", "--horizon", 1)
    run("fit-second-stage")
    claimed = (run.predict(x).ci_low > 0).groupby(x.flag).mean()
    assert claimed[1] < 0.1 and claimed[0] > 0.6
