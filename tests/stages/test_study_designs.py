"""Known propensities, sampling weights and clusters, through every stage."""

import numpy as np
import pandas as pd
import pytest
from small_runs import Run, curve_table, trial

LINEAR = ("--model", "linear", "--horizon", 2)


@pytest.mark.parametrize("known", [0.3, "chance"])
def test_a_known_propensity_is_used_as_given(run, known):
    frame = trial().assign(chance=np.linspace(0.2, 0.7, 300))
    expected = frame.chance if known == "chance" else np.full(300, known)
    result = run.load(frame, "--propensity", known, "--covariates", "age,marker")("fit-nuisance", *LINEAR)
    assert "propensity" not in result["blend"]
    run("fit-second-stage", "--learner", "T", "--model", "linear")
    np.testing.assert_allclose(run.table("T").f, expected * (1 - expected), rtol=1e-12)
    np.testing.assert_allclose(run.table("T").rho, (frame.treatment - expected) ** 2, rtol=1e-9)
    assert run.predict(frame[["age", "marker"]]).support.between(0.1, 1).all()


def test_clusters_stay_whole_in_folds(run):
    frame = trial().assign(clinic=np.random.default_rng(0).integers(0, 23, 300))
    run.load(frame, "--cluster", "clinic")("fit-nuisance", *LINEAR)
    run("fit-second-stage", "--learner", "DR", "--model", "linear")
    for folds in (run.read("nuisance/out_of_fold").fold, run.out_of_fold("DR").fold):
        assert folds.groupby(frame.clinic).nunique().max() == 1
        assert folds.nunique() == 5


def with_fixed_nuisances(run, frame, *flags):
    """The same curves and folds for a subject however often the subject appears."""
    run.load(frame, "--covariates", "age,marker", *flags)
    age = frame.age.to_numpy()
    table = curve_table(
        range(3),
        1 / (1 + np.exp(-0.6 * age)),
        lambda arm, time: np.exp(-(time + 1) * np.exp(0.5 * age) / 4),
        lambda arm, time: np.exp(-(time + 1) * np.exp(0.4 * age) / 8),
        fold=frame.person.to_numpy() % 3,
    )
    run("fit-nuisance", "--predictions", run.save(table, "given.parquet"), "--horizon", 2)
    run("fit-second-stage", "--learner", "T+C", "--model", "linear")
    return run.predict(pd.DataFrame({"age": [0, 1, 0], "marker": [-1, 0, 1]}))


def people(rows=600):
    return trial(rows, is_discrete=True).assign(person=np.arange(rows))


def test_integer_weights_act_like_repeated_rows(tmp_path):
    frame = people()
    frame["copies"] = np.where((frame.event == 1) & (frame.treatment == 1), 4, 1 + frame.person % 2)
    weighted = with_fixed_nuisances(Run(tmp_path / "weighted"), frame, "--weight", "copies")
    repeated_rows = frame.loc[frame.index.repeat(frame.copies)].reset_index(drop=True)
    repeated = with_fixed_nuisances(Run(tmp_path / "repeated"), repeated_rows, "--cluster", "person")
    ignored = with_fixed_nuisances(Run(tmp_path / "ignored"), frame)
    columns = ["estimate", "ci_low", "ci_high"]
    # Not exactly: the penalty's scale and the leverage correction are per row.
    np.testing.assert_allclose(weighted[columns], repeated[columns], atol=0.005)
    assert np.abs(weighted.estimate - ignored.estimate).min() > 0.1


def test_copies_within_a_cluster_do_not_narrow_intervals(tmp_path):
    frame = people()
    copies = pd.concat([frame] * 4, ignore_index=True)
    once, clustered, naive = (
        with_fixed_nuisances(Run(tmp_path / name), rows, *flags).eval("ci_high - ci_low")
        for name, rows, flags in [("a", frame, []), ("b", copies, ["--cluster", "person"]), ("c", copies, [])]
    )
    np.testing.assert_allclose(clustered, once, rtol=0.03)
    np.testing.assert_allclose(naive, once / 2, rtol=0.03)


def test_the_scale_of_sampling_weights_does_not_matter(tmp_path):
    frame, results = trial(), []
    for scale in (1, 1e6):
        run = Run(tmp_path / f"{scale}").load(frame.assign(w=scale * (1 + frame.index % 3)), "--weight", "w")
        run("fit-nuisance", *LINEAR)
        run("fit-second-stage", "--learner", "T", "--model", "splines")
        results.append(run.predict(frame[:20])[["estimate", "ci_low", "ci_high"]])
    np.testing.assert_allclose(*results, atol=1e-5)
