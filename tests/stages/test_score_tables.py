"""The tables that the commands write, against the plain implementation and against textbook estimators."""

import numpy as np
import pandas as pd
import pytest
from plain_scores import LEARNERS, METHOD_2_LEARNERS
from scipy import stats
from small_runs import Run, curve_table, each, trial

LINEAR = ("--model", "linear", "--folds", 2)
TARGETS = {
    "survival": ("survival", None, []),
    "rmst": ("rmst", None, ["--estimand", "rmst"]),
    "survival-arm0": ("survival", 0, ["--arm", 0]),
    "rmst-arm1": ("rmst", 1, ["--estimand", "rmst", "--arm", 1]),
}


def assert_tables_are_plain(run, ties, targets, rows):
    subjects = run.subjects(ties)
    for name in targets:
        estimand, arm, flags = TARGETS[name]
        run("pseudo-outcomes", "--learner", "all", "--clip", 0, *flags)
        for learner in METHOD_2_LEARNERS if ties == "method2" else LEARNERS:
            table = run.table(learner, name)
            table = table[table.row.isin(rows)]
            lines = [(subjects[row], horizon) for row, horizon in zip(table.row, table.horizon, strict=True)]
            method = "method_2_scores" if ties == "method2" else "scores"
            expected = [getattr(subject, method)(learner, estimand, arm, horizon) for subject, horizon in lines]
            np.testing.assert_allclose(table[["f", "rho", "rho_phi"]], expected, rtol=1e-8, atol=1e-10)
            np.testing.assert_allclose(table.phi * table.rho, table.rho_phi.where(table.rho != 0), atol=1e-12)
    np.testing.assert_allclose(table.xi_s, [subject.xi_s(horizon) for subject, horizon in lines], atol=1e-9)
    if ties != "method2":
        np.testing.assert_allclose(table.xi_g, [subject.xi_g(horizon) for subject, horizon in lines], atol=1e-9)


@pytest.mark.parametrize("ties", ["exact", "recorded", "method1", "method2"])
def test_discrete_tables_equal_the_plain_implementation(run, ties):
    result = run.simulate(rows=500)("fit-nuisance", *LINEAR, "--ties", ties, "--horizon", 0, "--horizon", 2.5)
    assert ("method1 overstates" in " ".join(result["warnings"])) == (ties == "method1")
    assert_tables_are_plain(run, ties, TARGETS if ties == "exact" else ["survival"], range(30))


def with_atoms(frame):
    """Deaths on day 0, exits of both kinds at a visit, and a study that ends at 3."""
    time = np.select([frame.time < 0.2, frame.time.between(0.8, 1.2)], [0, 1], np.minimum(frame.time, 3))
    return frame.assign(time=time, event=frame.event * (frame.time < 3.2))


def test_continuous_tables_with_atoms_equal_the_plain_implementation(run):
    frame = with_atoms(trial(200))
    assert run.load(frame)("fit-nuisance", *LINEAR, "--horizon", 2, "--horizon", 3)["time"] == "continuous"
    assert [end for end, is_atom in zip(*run.grid, strict=True) if is_atom] == [0, 1, 3]
    one_of_each_kind = frame.groupby([np.ceil(frame.time * 0.99), frame.time % 1 == 0, "event"]).head(1).index
    assert_tables_are_plain(run, "exact", ["survival", "rmst"], one_of_each_kind)


def test_the_printed_summary_describes_the_table(run):
    run.simulate("--low-overlap", "treatment", rows=600)("fit-nuisance", "--model", "oracle", "--horizon", 1)
    dr, t, both = run("pseudo-outcomes", *each("--learner", ["DR", "T", "C+S"]), "--clip", 0.2)["learners"]
    propensity, treated = run.read("nuisance/out_of_fold").propensity, run.read("data/outcomes").treatment == 1
    f = propensity * (1 - propensity)
    assert dr["effective_sample_size"] == pytest.approx(600)
    assert t["effective_sample_size"] == pytest.approx(f.sum() ** 2 / (f**2).sum())
    assert both["share_floored"] == pytest.approx(np.mean(propensity.where(treated, 1 - propensity) < 0.2))
    assert both["share_negative_rho"] == pytest.approx(np.mean(run.table("C+S").rho < 0))


def test_iv_is_the_dr_score_over_its_variance(run):
    run.simulate(rows=200)("fit-nuisance", "--model", "oracle", "--horizon", 2)
    run("pseudo-outcomes", "--learner", "IV", "--learner", "DR")
    variance = [
        sum(
            s.at(2) ** 2 / patient.share(arm) * s.atoms[i] / (s.at(i) * g.before(i))
            for arm, (s, g) in enumerate(zip(patient.survival, patient.uncensored, strict=True))
            for i in range(3)
        )
        for patient in (subject.patient for subject in run.subjects())
    ]
    f = 1 / np.maximum(variance, np.quantile(variance, 0.25))
    expected = np.column_stack([f, f, f * run.table("DR").rho_phi])
    np.testing.assert_allclose(run.table("IV")[["f", "rho", "rho_phi"]], expected, rtol=1e-9)


@pytest.mark.parametrize("is_discrete", [True, False])
@pytest.mark.parametrize("ties", ["exact", "method2"])
def test_without_censoring_dr_is_aipw(run, is_discrete, ties):
    frame = trial(200, is_discrete=is_discrete).assign(event=1)
    run.load(frame)("fit-nuisance", *LINEAR, "--horizon", 2, "--ties", ties)
    run("pseudo-outcomes", "--learner", "DR", "--clip", 0)
    control, treated = np.prod(1 - run.hazards("event"), axis=2).T
    a, y, pi = frame.treatment, frame.time > 2, run.read("nuisance/out_of_fold").propensity
    aipw = treated - control + a * (y - treated) / pi - (1 - a) * (y - control) / (1 - pi)
    np.testing.assert_allclose(run.table("DR").phi, aipw, atol=1e-9)


def kaplan_meier(frame, arm):
    own = frame[frame.treatment == arm]
    return stats.ecdf(stats.CensoredData.right_censored(own.time, own.event == 0)).sf


@pytest.mark.parametrize("shape", ["discrete", "continuous", "atoms"])
def test_with_no_covariates_the_average_is_kaplan_meier(run, shape):
    frame = trial(2000, is_discrete=shape == "discrete")
    frame = with_atoms(frame) if shape == "atoms" else frame
    run.load(frame, "--covariates", "")("fit-nuisance", "--model", "linear", *each("--horizon", [0, 1, 3]))
    middles = np.arange(0.0005, 3, 0.001)
    for arm in (0, 1):
        curve = kaplan_meier(frame, arm)
        run("pseudo-outcomes", "--learner", "DR", "--arm", arm)
        run("pseudo-outcomes", "--learner", "DR", "--arm", arm, "--estimand", "rmst")
        areas = [0, curve.evaluate(middles[:1000]).mean(), 3 * curve.evaluate(middles).mean()]
        # Sampling errors are about 0.017 and 0.035; what is left here comes from cross-fitting.
        np.testing.assert_allclose(run.average("DR", f"survival-arm{arm}"), curve.evaluate([0, 1, 3]), atol=0.003)
        np.testing.assert_allclose(run.average("DR", f"rmst-arm{arm}"), areas, atol=0.005)


def test_given_the_empirical_censoring_curve_any_event_model_gives_kaplan_meier_exactly(run):
    frame = trial(400, is_discrete=True)
    flipped = frame.assign(time=frame.time - 0.5 * frame.event, event=1 - frame.event)  # events go first
    table = curve_table(
        range(5),
        np.full(400, frame.treatment.mean()),
        lambda arm, time: 0.5 ** (time + 1),
        lambda arm, time: kaplan_meier(flipped, arm).evaluate(time).item(),
    )
    run.load(frame)("fit-nuisance", "--predictions", run.save(table, "given.parquet"), "--horizon", 4)
    run("pseudo-outcomes", "--learner", "DR")
    difference = kaplan_meier(frame, 1).evaluate(4) - kaplan_meier(frame, 0).evaluate(4)
    assert run.average("DR") == pytest.approx(difference, abs=1e-6)


@pytest.mark.parametrize("is_discrete", [True, False])
def test_the_end_of_the_study_at_the_horizon_is_not_censoring_before_it(run, is_discrete):
    frame = trial(300, is_discrete=is_discrete)
    frame = frame.assign(time=np.minimum(frame.time, 3), event=(frame.time <= 3).astype(int))
    run.load(frame)("fit-nuisance", *LINEAR, "--horizon", 3)
    result = run("pseudo-outcomes", "--learner", "C", "--learner", "DR")
    assert [line["share_floored"] for line in result["learners"]] == [0, 0]
    assert run.table("C").f.min() > 0.97
    control, treated = np.prod(1 - run.hazards("event"), axis=2).T
    a, y, pi = frame.treatment, 1 - frame.event, run.read("nuisance/out_of_fold").propensity
    aipw = treated - control + a * (y - treated) / pi - (1 - a) * (y - control) / (1 - pi)
    assert run.average("DR") == pytest.approx(aipw.mean(), abs=0.002)


@pytest.mark.parametrize(("is_discrete", "unit"), [(True, 0.1), (False, 1 / 365.25), (False, 1e9)])
def test_a_change_of_time_unit_changes_nothing(tmp_path, is_discrete, unit):
    """In floating point 3 × 0.1 is past the horizon 0.3."""
    frame, results = trial(250, is_discrete=is_discrete), []
    for scale in (1, unit):
        run = Run(tmp_path / f"{scale}").load(frame.assign(time=frame.time * scale))
        run("fit-nuisance", *LINEAR, "--horizon", f"{3 * scale:.13g}")
        parts = [run.read("nuisance/out_of_fold").fold]
        for estimand, size in (("survival", 1), ("rmst", scale)):
            run("fit-second-stage", "--learner", "C+S", "--learner", "IV", "--estimand", estimand, "--model", "linear")
            effects = run.predict(frame[:20], "--learner", "C+S", "--learner", "IV", "--estimand", estimand)
            parts += [run.table("C+S", estimand).rho_phi / size, effects.estimate / size, effects.ci_low / size]
        results.append(pd.concat(parts))
    np.testing.assert_allclose(*results, atol=1e-5)


def test_given_a_subset_the_learners_find_the_marginal_effect_where_propensity_and_effect_go_together(run):
    rows, rng = 12_000, np.random.default_rng(0)
    v, hidden = rng.integers(0, 2, (2, rows))
    propensity = 0.05 + 0.4 * hidden + 0.1 * v
    survival = [np.full(rows, 0.5), 0.1 + 0.6 * hidden + 0.2 * v]  # the effect given v is −0.1 + 0.2 v
    arm = (rng.random(rows) < propensity).astype(int)
    dies = (rng.random(rows) > np.choose(arm, survival)).astype(int)
    run.load(pd.DataFrame({"time": 2 - dies, "event": dies, "treatment": arm, "v": v, "hidden": hidden}))
    table = curve_table([1], propensity, lambda arm, _: survival[arm], lambda *_: 1.0)
    run("fit-nuisance", "--predictions", run.save(table, "given.parquet"), "--horizon", 1)
    learners = each("--learner", ["DR", "T", "plugin"])
    run("fit-second-stage", *learners, "--given", "v", "--model", "linear")

    scores, psi = run.table("T", "survival-given-v"), run.table("DR", "survival-given-v").phi
    marginal, effect = 0.25 + 0.1 * v, -0.1 + 0.2 * v
    f, rho = marginal * (1 - marginal), (arm - marginal) ** 2
    np.testing.assert_allclose(scores[["f", "rho"]], np.column_stack([f, rho]), atol=0.015)
    np.testing.assert_allclose(scores.rho_phi, scores.f * psi + (scores.rho - scores.f) * effect, atol=0.006)
    # The paper's printed form would be too high by 0.16 and 0.08.
    estimates = run.predict(pd.DataFrame({"v": [0, 1]}), *learners, "--given", "v").estimate
    np.testing.assert_allclose(estimates, np.repeat([-0.1, 0.1], 3), atol=0.04)
