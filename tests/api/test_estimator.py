"""scikit-learn's conventions, and what the estimator accepts and refuses."""

import pickle
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from api.studies import COVARIATES, fit, patients
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.utils.validation import check_is_fitted

from orthosurv_cli import InputError, OrthosurvWarning, SurvivalLearner, analyze, load_dataset

FRAME = patients()
X, Y, ARM = FRAME[COVARIATES], FRAME[["time", "event"]], FRAME.treatment
ROLES = {"time": "time", "event": "event", "treatment": "treatment"}


def test_clone_and_parameters(model):
    copy = clone(model)
    assert copy.get_params() == model.get_params()
    check_is_fitted(model)
    for call in (check_is_fitted, lambda one: one.predict(X), SurvivalLearner.summarize, SurvivalLearner.retarget):
        with pytest.raises(NotFittedError):
            call(copy)
    assert fit(copy, FRAME) is copy and np.array_equal(copy.predict(X), model.predict(X))
    nested = SurvivalLearner(effect_model=Ridge()).set_params(effect_model__alpha=3)
    assert clone(nested).get_params()["effect_model__alpha"] == 3


def test_a_pickled_model_gives_the_same_results(model):
    own = model.retarget(effect_model=Ridge())
    for original in (model, own):
        copy = pickle.loads(pickle.dumps(original))
        assert np.array_equal(copy.predict(X), original.predict(X))
    summary = model.summarize()
    assert pickle.loads(pickle.dumps(summary)).to_dict() == summary.to_dict() == copy.summarize().to_dict()


@settings(max_examples=10)
@given(st.lists(st.integers(0, 399), min_size=1, max_size=5), st.permutations(COVARIATES))
def test_a_row_has_one_estimate_whatever_comes_with_it(model, rows, columns):
    found = model.predict(FRAME.iloc[rows][[*columns, "time"]])
    assert found.shape == (len(rows), 2) and found == pytest.approx(model.predict(X)[rows], abs=1e-6)


def test_retarget_equals_a_fresh_fit_and_leaves_the_original(model):
    before = model.predict(X)
    other = model.retarget(estimand="rmst", learner="T")
    assert np.array_equal(other.predict(X), fit(clone(other), FRAME).predict(X))
    assert np.array_equal(model.predict(X), before) and model.estimand is None
    with pytest.raises(InputError, match="horizons"):
        model.retarget(horizons=[1])


def test_a_weighting_function_is_the_learner_that_it_spells_out(model):
    own = model.retarget(learner=lambda pi, s1, s0, g1, g0: pi * (1 - pi))
    assert own.predict(X) == pytest.approx(model.retarget(learner="T").predict(X), abs=1e-6)
    assert own.summarize().average[0].estimate == pytest.approx(model.summarize(learner="T").average[0].estimate)


def test_every_form_of_input_gives_one_fit(quick):
    numbers = FRAME[["age", "marker", "bmi"]]
    expected = quick.fit(numbers, Y, treatment=ARM).predict(numbers)
    # scikit-survival's GBSG2 calls its event `cens`.
    structured = np.array(list(zip(Y.event == 1, Y.time, strict=True)), dtype=[("cens", bool), ("days", float)])
    words = pd.Series(np.where(ARM, "new", "old"), dtype="category")
    forms = [
        (numbers.to_numpy(), structured, {"treatment": ARM.to_numpy(bool)}),
        (numbers.to_numpy().tolist(), Y.to_numpy()[:, ::-1], {"treatment": list(ARM)}),
        (numbers.convert_dtypes(), Y.set_axis(["dtime", "death"], axis=1), {"treatment": words, "treated": "new"}),
        (numbers.assign(drug=ARM), Y.assign(event=Y.event + 1), {"treatment": "drug", "event_value": 2}),
        (numbers.fillna(-999), Y.assign(time=pd.to_timedelta(Y.time, "D")), {"treatment": ARM, "missing": -999}),
        (numbers.set_axis(range(1000, 1400)), Y, {"treatment": ARM}),
    ]
    for x, y, keywords in forms:
        assert quick.fit(x, y, **keywords).predict(x) == pytest.approx(expected, abs=1e-6)
    assert quick.predict(numbers.to_numpy()) == pytest.approx(expected, abs=1e-6)


def test_the_callers_data_are_not_changed(quick):
    frame = FRAME.fillna(-999)
    before = frame.copy(deep=True)
    fit(quick, frame, missing=-999).predict(frame)
    pd.testing.assert_frame_equal(frame, before)


def test_categories_stay_categories_whatever_their_levels(quick):
    frame = FRAME.assign(
        code=pd.Categorical(np.arange(400) % 6), band=pd.cut(FRAME.age, 5), mixed=pd.Categorical([1, "a"] * 200)
    )
    summary = fit(quick, frame, ["code", "band", "mixed"]).summarize(by=["code", "band", "mixed"])
    assert [test.groups for test in summary.subgroup_tests] == [6, 5, 2]


SHUFFLED = FRAME.sample(frac=1, random_state=0)
REFUSALS = [
    ({"y": Y.assign(time=Y.time.where(Y.index != 7))}, "row 7.*drop_invalid=True"),
    ({"y": Y.assign(event=Y.event + 1)}, "event_value="),
    ({"y": Y.set_axis(["time", "censored"], axis=1)}, "event_value='0'"),
    ({"y": Y.assign(entry=Y.time + 1)}, "ends before entry"),
    ({"y": Y.time}, "'time' and 'event'"),
    ({"y": FRAME[["time", "age"]]}, "which is the time"),
    ({"y": Y.assign(time=pd.Timestamp("2020-01-01") + pd.to_timedelta(Y.index, "D"))}, "holds dates"),
    ({"treatment": np.where(ARM, "A", "B")}, "treated="),
    ({"treatment": np.arange(400) % 3}, "control=.*treated="),
    ({"treatment": ARM[:10]}, "400 rows.*`treatment` has 10"),
    ({"treatment": SHUFFLED.treatment}, "row labels"),
    ({"X": SHUFFLED[COVARIATES]}, "row labels"),
    ({"X": FRAME[["age", "time"]]}, "copy of the follow-up time.*`X`"),
    ({"X": FRAME[["age", "treatment"]]}, "copy of the treatment"),
    ({"X": X.assign(age=X.age.where(X.index != 3, np.inf))}, "infinite"),
    ({"X": X.assign(id=np.arange(400) // 2)}, "groups='id'"),
    ({"X": FRAME[["age", "age"]]}, "duplicate"),
    ({"X": X.age}, "to_frame"),
    ({"X": X.age.to_numpy()}, "shape"),
    ({"sample_weight": -np.ones(400)}, "weight"),
    ({"groups": np.zeros(400)}, "`groups`"),
    ({"propensity": 1.5}, "propensity=1.5"),
    ({"horizons": [1e6]}, "horizons="),
    ({"horizons": "soon"}, "`horizons`"),
    ({"learner": "all"}, "one learner"),
    ({"learner": "C", "ties": "method2"}, "ties='exact'"),
    ({"estimand": "RMTS"}, "rmst"),
    ({"given": ["agee"]}, "`given`.*'age'"),
    ({"folds": 2.5}, "`folds`"),
    ({"nuisance_model": "linaer"}, "'linear'"),
    ({"nuisance_model": Ridge()}, "not a classifier"),
    ({"effect_model": LogisticRegression}, "`effect_model`.*instance"),
    ({"random_state": -1}, "`random_state`"),
    ({"n_jobs": 0}, "`n_jobs`"),
]


@pytest.mark.parametrize(("changes", "message"), REFUSALS, ids=[message for _, message in REFUSALS])
def test_bad_input_is_refused_in_keywords(quick, changes, message):
    parameters = {name: value for name, value in changes.items() if name in quick.get_params()}
    arguments = {"X": X, "y": Y, "treatment": ARM} | {
        name: changes[name] for name in changes.keys() - parameters.keys()
    }
    with pytest.raises(InputError, match=message) as caught:
        quick.set_params(**parameters).fit(**arguments)
    assert isinstance(caught.value, ValueError) and not re.search(r"--[a-z]|orthosurv [a-z]", str(caught.value))


def test_new_rows_are_checked_against_training(model):
    with pytest.raises(InputError, match="'site'"):
        model.predict(X.drop(columns="site"))
    with pytest.raises(InputError, match="3 columns"):
        model.predict(np.zeros((2, 3)))
    with pytest.warns(OrthosurvWarning) as caught:
        effects = model.effects(X.head(2).assign(site=["Lyon", "Oslo"]))
    assert any("Oslo" in str(one.message) for one in caught) and effects.query("row == 1").low_support.all()


def test_rows_that_are_left_out_are_warned_of_and_can_be_found(quick):
    frame = FRAME.assign(time=FRAME.time.where(FRAME.index != 2))
    with pytest.warns(OrthosurvWarning, match="1 of 400") as caught:
        fit(quick, frame, drop_invalid=True)
    assert caught[0].filename.endswith("studies.py")
    assert list(quick.rows_[:3]) == list(quick.effects().row[:3]) == [0, 1, 3]
    assert [notice.facts["rows"] for notice in quick.notices_ if notice.code == "invalid_rows_left_out"] == [1]


def test_a_clean_study_gives_no_warning(quick):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert fit(quick, FRAME, ["age", "marker"]).summarize().notices == []


def test_analyze_never_guesses_the_covariates():
    rotterdam, roles = load_dataset("rotterdam"), {"time": "dtime", "event": "death", "treatment": "hormon"}
    with pytest.raises(InputError) as caught:
        analyze(rotterdam, **roles)
    message = str(caught.value)
    assert "covariates=['year', 'age', 'meno', 'size', 'grade', 'nodes', 'pgr', 'er', 'chemo']" in message
    assert "all_covariates=True" in message and "--" not in message
    with pytest.raises(InputError, match="'horizons'"):
        analyze(FRAME, **ROLES, covariates=COVARIATES, horizon=3)


def test_effects_line_up_with_the_callers_rows():
    X = pd.DataFrame({"age": np.linspace(30, 90, 120)}, index=np.arange(120)[::-1] * 3)
    y = pd.DataFrame({"time": np.arange(120) * 7 % 50 + 1, "event": np.resize([1, 1, 0], 120)}, index=X.index)
    model = SurvivalLearner(20, learner="DR", nuisance_model="linear", effect_model="linear", n_jobs=1)
    model.fit(X, y, treatment=np.resize([0, 1], 120))
    for effects in (model.effects(X), model.effects()):
        assert X.assign(effect=effects.estimate).effect.tolist() == model.predict(X)[:, 0].tolist()
    with pytest.raises(InputError, match="missing_in"):
        model.fit(X, y, treatment=np.resize([0, 1], 120), missing={"age": 0})
