"""A small study with text and missing values, and how to compare results."""

import numpy as np
import pytest
from small_runs import trial

COVARIATES = ["age", "marker", "site", "bmi"]


def patients(rows=400, seed=0):
    rng = np.random.default_rng(seed)
    bmi = np.where(rng.random(rows) < 0.1, np.nan, rng.normal(26, 4, rows))
    return trial(rows, seed).assign(site=rng.choice(["Lyon", "Malmö", "Zürich"], rows), bmi=bmi)


def fit(model, frame, covariates=COVARIATES, **keywords):
    return model.fit(frame[covariates], frame[["time", "event"]], **{"treatment": frame["treatment"]} | keywords)


def assert_same(found, expected, place="result"):
    """To 1e-9, at any depth. Warnings are left out, as each door words its own."""
    if isinstance(expected, dict):
        for key in expected.keys() - {"warnings", "skipped"}:
            assert_same(found[key], expected[key], f"{place}.{key}")
    elif isinstance(expected, list):
        for index, (one, other) in enumerate(zip(found, expected, strict=True)):
            assert_same(one, other, f"{place}[{index}]")
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=0, abs=1e-9), place
    else:
        assert found == expected, place
