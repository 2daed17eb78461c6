"""Reading a competing event, entry times, a landmark and several arms."""

import numpy as np
import pandas as pd
import pytest
from ingest.studies import offered, study, with_cell

THREE = study(drug=np.repeat(["A", "B", "C"], 20))
CAUSES = study(dead=np.resize([0, 1, 2], 60))
LATE = study(came=study().days // 3)
DATED = ("--start", "diagnosed", "--end", "last", "--event", "dead", "--treatment", "drug")


def codes(importer):
    return [notice["code"] for notice in importer.result["notices"]]


def dated(came):
    start = pd.Timestamp("2015-01-01") + pd.to_timedelta(np.arange(60), "D")
    days = {"diagnosed": 0, "came": came, "last": LATE.days}
    dates = {name: (start + pd.to_timedelta(np.asarray(own), "D")).strftime("%d/%m/%Y") for name, own in days.items()}
    return LATE.drop(columns="days").assign(**dates)


def test_a_third_code_leads_to_the_competing_event(importer):
    assert "--competing-value" in importer.refusal(CAUSES)
    assert importer.read(CAUSES, "--event-value", 1).is_competing is None
    cohort = importer.read(CAUSES, "--event-value", 1, *offered(importer.warnings, "--competing-value")[0])
    assert (cohort.event + 1 * cohort.is_competing).tolist() == CAUSES.dead.tolist() and not importer.warnings
    assert (importer.result["events"], importer.result["competing_events"]) == (20, 20)


def test_several_labels_can_compete_and_a_plain_reason_for_censoring_is_no_doubt(importer):
    frame = study(dead=np.resize(["relapse", "died without relapse", "transplant", "alive", "lost to follow-up"], 60))
    competing = ("--competing-value", "died without relapse", "--competing-value", "Transplant")
    cohort = importer.read(frame, "--event-value", "relapse", *competing)
    assert (cohort.event + 1 * cohort.is_competing).tolist() == [1, 2, 2, 0, 0] * 12
    assert "competing_as_censoring" not in codes(importer)


@pytest.mark.parametrize(
    ("frame", "flags", "said"),
    [
        (CAUSES, ("--event-value", 2, "--competing-value", 2), "Keep one"),
        (CAUSES, ("--competing-value", 3), "'3'"),
        (CAUSES, ("--competing-value", 1), "--event-value"),
        (
            study(dead=np.resize(["dead", "censored", "transplant"], 60)),
            ("--event-value", "dead", "--competing-value", "censored"),
            "reads as censoring",
        ),
    ],
)
def test_a_competing_value_that_cannot_be_one_is_refused(importer, frame, flags, said):
    assert said in importer.refusal(frame, *flags)


def test_entry_is_the_same_as_a_time_and_as_a_date(importer):
    for frame, keywords in ((LATE, {}), (dated(LATE.came), {"roles": DATED})):
        cohort = importer.read(frame, "--entry", "came", **keywords)
        assert (cohort.entry.tolist(), cohort.time.tolist()) == (LATE.came.tolist(), LATE.days.tolist())
        assert "came" not in cohort.covariates


def test_one_who_was_registered_before_the_start_is_followed_from_it(importer):
    cohort = importer.read(dated(LATE.came.mask(LATE.index < 5, -30)), "--entry", "came", roles=DATED)
    assert cohort.entry.tolist() == [0] * 5 + LATE.came[5:].tolist() and "entry_before_start" in codes(importer)


def test_entry_on_another_clock_is_refused_and_never_dropped(importer):
    assert "add the entry" in importer.refusal(LATE.assign(came=1500), "--entry", "came", "--drop-invalid")
    assert "--start" in importer.refusal(dated(LATE.came).assign(days=LATE.days), "--entry", "came")
    assert "months" in importer.refusal(LATE.rename(columns={"came": "came_months"}), "--entry", "came_months")
    assert "age at exit" in importer.refusal(study(), "--entry", "age", "--drop-invalid")
    assert importer.read(study(days=study().age + 3), "--entry", "age").entry is not None


@pytest.mark.parametrize("value", [-1, "", 5000, LATE.days[3]])
def test_a_row_that_was_never_at_risk_is_named(importer, value):
    frame = with_cell(LATE, 3, "came", value)
    assert "line 5" in importer.refusal(frame, "--entry", "came")
    assert len(importer.read(frame, "--entry", "came", "--drop-invalid")) == 59


def test_where_nobody_is_late_it_is_a_plain_study(importer):
    assert importer.read(study(came=0), "--entry", "came").entry is None and "nobody_enters_late" in codes(importer)


def test_a_landmark_keeps_those_followed_past_it_and_forgets_a_trials_known_chance(importer):
    landmark = int(LATE.days.sort_values().iloc[10])
    cohort, kept = importer.read(LATE, "--entry", "came", "--landmark", landmark), LATE[LATE.days > landmark]
    assert cohort.source_row.tolist() == kept.index.tolist() and cohort.time.tolist() == kept.days.tolist()
    assert cohort.entry.tolist() == kept.came.clip(lower=landmark).tolist()
    assert importer.result["left_out"]["before_landmark"] == 11
    assert importer.read(study(), "--landmark", landmark, "--propensity", 0.5).propensity is None
    assert "propensity_of_survivors" in codes(importer)
    assert "units" in importer.refusal(study(), "--landmark", 9000)


def test_arms_are_numbered_as_they_were_named(importer):
    assert "--control" in importer.refusal(THREE)
    for flags in (("--control", "B"), ()):
        cohort = importer.read(THREE, *flags, "--treated", "C", "--treated", "A")
        assert cohort.treatment.tolist() == np.repeat([2, 0, 1], 20).tolist()
        assert importer.result["labels"]["arms"] == ["B", "C", "A"]
    assert importer.read(THREE, "--control", "B", "--treated", "C", "--treated", "c").arm_count == 2


def test_what_several_arms_cannot_have_is_refused(importer):
    arms = ("--control", "A", "--treated", "B", "--treated", "C")
    assert "both 'A'" in importer.refusal(THREE, *arms, "--treated", "A")
    for known in (0.5, "chance"):
        assert "0.3333" in importer.refusal(THREE.assign(chance=0.3), *arms, "--propensity", known)
    assert set(importer.read(THREE, *arms, "--propensity", 0.3333).propensity) == {0.3333}
    many = [word for arm in range(1, 10) for word in ("--treated", arm)]
    assert "limit" in importer.refusal(study(drug=np.arange(60) % 10), "--control", 0, *many)
