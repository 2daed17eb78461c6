"""Results as tables, text, figures and a page."""

import io
import re

import matplotlib
import numpy as np
import pytest
from api.studies import patients
from matplotlib.figure import Figure

from orthosurv_cli import InputError, analyze

MARKUP, DOLLARS = "<script>alert(1)</script>", r"$\frac{$ a"


@pytest.fixture(scope="module")
def result():
    frame = patients(600).rename(columns={"site": MARKUP, "marker": DOLLARS})
    frame["treatment"] = np.where(frame.age < -1, 0, frame.treatment)  # poor overlap
    roles = {"time": "time", "event": "event", "treatment": "treatment"}
    models = {"nuisance_model": "splines", "effect_model": "linear", "n_jobs": 1}
    return analyze(frame, **roles, **models, all_covariates=True, horizons=[2, 3], by=[MARKUP, DOLLARS])


def test_frames_hold_the_results(result):
    assert result.summary.to_frame().ci_low.tolist() == [line.ci_low for line in result.summary.average]
    assert len(result.summary.to_frame("subgroups")) == 2 * (3 + 4)
    assert result.summary.to_frame("projection").empty and "term" in result.summary.to_frame("projection")
    curves = result.summary.to_frame("curves").query("learner == 'DR' and curve == 'effect' and time == 3")
    assert curves.unconstrained.item() == pytest.approx(result.average[1].estimate)
    assert result.evaluation.to_frame()["autoc.estimate"][0] == result.evaluation.validation[0].autoc.estimate
    assert result.diagnosis.to_frame("balance").term[0] == "age"
    with pytest.raises(InputError, match="'subgroups'"):
        result.summary.to_frame("subgroup")


def test_notices_are_values_that_read_as_sentences_in_keywords(result):
    notice = result.summary.notices[0]
    assert (notice.facts["kind"], notice.facts["driver"]["covariate"]) == ("treatment", "age")
    assert "diagnose()" in str(notice) and str(notice) == result.summary.to_dict()["warnings"][0]
    assert sum("Poor treatment overlap" in str(one) for one in result.notices) == 1
    for shown in (result, result.summary, result.diagnosis, result.evaluation):
        assert not re.search(r"--[a-z]", repr(shown) + shown._repr_html_())


def test_users_text_stays_text_in_a_notebook_and_in_the_report(result, tmp_path):
    page = result.report(tmp_path / "report.html", title=MARKUP).read_text(encoding="utf-8")
    for html in (page, result.summary._repr_html_(), result.diagnosis._repr_html_()):
        assert "<table" in html and "&lt;script&gt;" in html and "<script" not in html
    assert [path.name for path in tmp_path.iterdir()] == ["report.html"]
    assert page.count('src="data:image') >= 7 and "figures/" not in page and "orthosurv diagnose" not in page
    with pytest.raises(InputError, match="html"):
        result.report(tmp_path / "patients.csv")


def test_each_figure_draws_on_the_axes_given_and_changes_no_setting(result):
    before = dict.copy(matplotlib.rcParams)
    kinds = {
        "summary": ("curves", "effect", "subgroups"),
        "diagnosis": ("treatment", "censoring", "survival", "balance"),
        "evaluation": ("calibration", "toc"),
    }
    for name, own in kinds.items():
        for kind in own:
            figure = Figure()
            axes, other = figure.subplots(1, 2)
            assert getattr(result, name).plot(kind, ax=axes) is axes
            assert axes.has_data() and not other.has_data()
            figure.savefig(io.BytesIO(), format="svg")  # fails if a name is taken for mathematics
    assert dict.copy(matplotlib.rcParams) == before


def test_the_curves_drawn_are_those_that_the_data_support(result):
    (overlap,) = (curves for curves in result.summary.curves if curves.learner == "T")
    drawn = result.plot(ax=Figure().subplots()).lines[-1].get_ydata()
    assert drawn[1:] == pytest.approx(100 * np.array(overlap.treated.estimate))
