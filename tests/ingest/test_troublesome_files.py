"""The files in fixtures/inputs, each of which stands for a way in which an export can be misread."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import succeed
from ingest.studies import offered

from orthosurv_cli import SurvivalLearner

INPUTS = Path(__file__).parents[1] / "fixtures" / "inputs"
ROLES = ("--time", "time", "--event", "event", "--treatment", "arm")
DATED = ("--start", "dx", *ROLES[2:])
ADTTE = ("--time", "AVAL", "--event", "CNSR", "--event-value", "0", "--treatment", "TRTP", "--treated", "Drug")


def events_by_arm(cohort):
    return [int(cohort.event[cohort.treatment == arm].sum()) for arm in (1, 0)]


def average(importer, horizon):
    importer.fit(horizon)
    return succeed("summarize", "--threads", 1, "--run", importer.run.root)["average"][0]


@pytest.mark.parametrize(("file", "column"), [("censored-labelled.dta", "censored"), ("oscnsr.csv", "OSCNSR")])
def test_a_censoring_indicator_is_not_taken_for_the_event(importer, file, column):
    message = importer.refusal(INPUTS / file, "--event", column, roles=ROLES)
    found = [
        events_by_arm(importer.read(INPUTS / file, "--event", column, *choice, roles=ROLES))
        for choice in offered(message, "--event-value")
    ]
    assert found == [[5, 20], [11, 4]]


def test_a_code_that_is_anothers_label_is_ambiguous(importer):
    path = INPUTS / "factor-codes.dta"
    assert "ambiguous" in importer.refusal(path, "--event-value", 1, "--treated", 1, roles=ROLES)
    assert "ambiguous" in importer.refusal(path, "--event-value", 1, "--treated", 2, roles=ROLES)
    assert events_by_arm(importer.read(path, "--event-value", 2, "--treated", "2=1", roles=ROLES)) == [5, 20]


def test_single_precision_keeps_the_events_at_the_horizon(importer):
    typed = importer.read(INPUTS / "float-times.csv", roles=ROLES)
    assert importer.read(INPUTS / "float-times.dta", roles=ROLES).time.tolist() == typed.time.tolist()
    assert average(importer, 1.2)["estimate"] == pytest.approx(-0.13, abs=0.02)


def test_predict_remembers_the_missing_code(importer):
    path, out = INPUTS / "predict-forgets-missing.csv", importer.folder / "effects.csv"
    importer.read(path, "--missing", 99, "--drop-invalid", roles=ROLES)
    importer.fit(730)
    succeed("fit-second-stage", "--learner", "DR", "--model", "linear", "--threads", 1, "--run", importer.run.root)
    estimates = []
    for source in (path, importer.save(pd.read_csv(path).replace({"weight_kg": {99: np.nan}}))):
        succeed("predict", source, "--out", out, "--threads", 1, "--run", importer.run.root)
        estimates.append(pd.read_csv(out).estimate.tolist())
    assert estimates[0] == estimates[1]


def test_a_missing_code_can_be_kept_to_its_column(importer):
    path = INPUTS / "missing-is-global.csv"
    frame = pd.read_csv(path)
    message = importer.refusal(path, "--missing", 9, roles=ROLES)
    assert "--drop-invalid" not in message and "--missing-in smoke=9" in message
    importer.read(path, "--missing", 9, "--drop-invalid", roles=ROLES)
    assert {one["column"]: one["rows"] for one in importer.result["read_as_missing"]} == {
        name: count for name, count in (frame == 9).sum().items() if count
    }
    assert all(f"'{name}'" in importer.warnings for name in ("time", "smoke", "nodes"))
    cohort = importer.read(path, "--missing-in", "smoke=9", roles=ROLES)
    assert cohort.time.tolist() == frame.time.tolist() and cohort.covariates.nodes.tolist() == frame.nodes.tolist()
    assert cohort.covariates.smoke.isna().tolist() == (frame.smoke == 9).tolist()


@pytest.mark.parametrize("flags", [[], ["--drop-invalid"]])
def test_the_censored_are_not_dropped_for_want_of_a_date_of_death(importer, flags):
    path = INPUTS / "two-end-dates.csv"
    message = importer.refusal(path, "--end", "death_date", *flags, roles=DATED)
    assert "--drop-invalid" not in message
    (remedy,) = offered(message, "--end")
    cohort = importer.read(path, *remedy, roles=DATED)
    assert [np.median(cohort.time[cohort.treatment == arm]) for arm in (1, 0)] == [634, 493]


def test_two_endpoints_lead_to_their_column(importer):
    path = INPUTS / "adtte-two-params.xpt"
    for flags in ([], ["--cluster", "USUBJID"]):
        message = importer.refusal(path, *flags, roles=ADTTE)
        assert ["--where", "PARAMCD=OS"] in offered(message, "--where") and "--cluster" not in message
    assert len(importer.read(path, "--where", "PARAMCD=OS", roles=ADTTE)) == 28


@pytest.mark.parametrize("file", ["compact-dates.csv", "registry-outcomes.csv"])
def test_what_gives_away_the_outcome_is_no_covariate(importer, file):
    assert list(importer.read(INPUTS / file, roles=ROLES).covariates) == ["age"]
    assert all(name in importer.warnings for name in pd.read_csv(INPUTS / file).columns[4:])


def test_site_codes_lead_to_a_category(importer):
    importer.read(INPUTS / "site-codes.csv", roles=ROLES)
    (remedy,) = offered(importer.warnings, "--categorical")
    importer.read(INPUTS / "site-codes.csv", *remedy, roles=ROLES)
    found = average(importer, 730)
    assert found["ci_low"] < 0 < found["ci_high"]


def test_each_code_among_the_quantities_is_named_with_its_remedy(importer):
    path = INPUTS / "codes-as-quantities.csv"
    importer.read(path, roles=ROLES)
    assert "'bp'" in importer.warnings
    (missing,), (categories,) = (offered(importer.warnings, flag) for flag in ("--missing-in", "--categorical"))
    found = importer.read(path, *missing, *categories, "--exclude", "bp", roles=ROLES).covariates
    assert (found.bmi.max(), found.nodes.max(), found.edu.min()) == (35.8, 6, 1)
    assert list(found.select_dtypes("category")) == ["site", "SITEID"]
    assert len(importer.result["warnings"]) == 1  # of few events


def test_cbioportals_comments_are_skipped(importer):
    roles = ("--time", "OS_MONTHS", "--event", "OS_STATUS", "--event-value", "1:DECEASED", "--treatment", "RADIATION")
    cohort = importer.read(INPUTS / "cbioportal.txt", roles=roles)
    assert len(cohort) == 40 and events_by_arm(cohort) == [5, 20]


def test_a_time_with_its_unit_is_read(importer):
    assert importer.read(INPUTS / "timedelta.csv", roles=ROLES).time[:3].tolist() == [150, 527, 507]
    assert importer.result["labels"]["time_unit"] == "days"


@pytest.mark.parametrize("as_text", [False, True])
def test_a_rare_marker_is_flagged_and_gets_no_effect_of_its_own(as_text):
    rows = pd.read_csv(INPUTS / "rare-marker.csv")
    x = rows[["age", "score"]].assign(marker=rows.marker.map({0: "no", 1: "yes"}) if as_text else rows.marker)
    model = SurvivalLearner(730, n_jobs=1).fit(x, rows[["time", "event"]], treatment=rows.arm)
    effects = model.effects(x)
    assert effects.low_support.tolist() == (rows.marker == 1).tolist()
    assert effects.estimate.abs().max() < 0.1
    assert effects.estimate.mean() == pytest.approx(model.summarize().headline.estimate, abs=1e-4)
