"""Rows are fitted, scored and predicted in chunks. Each must keep its own values across the joins."""

import numpy as np
import pandas as pd
from scipy.special import expit

ROWS = 33_000


def test_every_row_keeps_its_own_nuisances_scores_and_estimate(run):
    rng = np.random.default_rng(0)
    x = rng.normal(size=ROWS)
    arm = (rng.random(ROWS) < expit(x / 2)).astype(int)
    event_time, censoring_time = rng.geometric(expit(-3.5 + 0.5 * x * arm)), rng.geometric(0.01, ROWS)
    columns = {"time": np.minimum(event_time, censoring_time), "event": (event_time <= censoring_time) * 1}
    frame = pd.DataFrame(columns | {"treatment": arm, "x": x})
    run.load(frame)("fit-nuisance", "--model", "linear", "--folds", 2, "--horizon", 36)
    assert np.abs(run.read("nuisance/out_of_fold").propensity - expit(x / 2)).max() < 0.03
    assert np.corrcoef(np.log(run.hazards("event")[:, 1].sum(axis=1)), x)[0, 1] > 0.99

    run("fit-second-stage", "--learner", "T+C", "--clip", 0, "--model", "linear", "--threads", 2)
    rows = np.arange(ROWS - 1, 0, -1500)
    expected = [subject.scores("T+C", "survival", None, 36) for subject in run.subjects(rows=rows)]
    np.testing.assert_allclose(run.table("T+C").loc[rows, ["f", "rho", "rho_phi"]], expected, atol=1e-10)

    effects = run.predict(frame)
    np.testing.assert_array_equal(effects.row, np.arange(ROWS))
    np.testing.assert_allclose(effects.estimate[rows], run.predict(frame.loc[rows]).estimate, atol=1e-9)

    pd.testing.assert_frame_equal(run.predict(frame, "--threads", 2), effects, check_exact=True)
    for command in ("diagnose", "evaluate"):
        assert run(command, "--threads", 2) == run(command, "--threads", 1)
