import numpy as np
import pandas as pd
import pytest
from ingest.studies import assert_is_study, study, with_cell

DATES = ("--start", "entry", "--end", "exit", "--event", "dead", "--treatment", "drug")


def recoded(column, no, yes):
    frame = study()
    return frame.assign(**{column: np.where(frame[column], yes, no)})


@pytest.mark.parametrize("column", ["dead", "drug"])
@pytest.mark.parametrize("codes", [("FALSE", "TRUE"), ("no", " Yes"), ("0", "1"), ("0.0", "1.0"), ("F", "T")])
def test_plain_indicators_are_read_as_they_are(importer, column, codes):
    assert_is_study(importer.read(recoded(column, *codes)), study())


@pytest.mark.parametrize(("no", "yes"), [("1", "2"), ("2", "1"), ("Alive", "Dead")])
def test_other_event_codes_need_event_value(importer, no, yes):
    message = importer.refusal(recoded("dead", no, yes))
    assert f"'{yes}' (40 rows)" in message and f"'{no}' (20 rows)" in message and "--event-value" in message
    assert_is_study(importer.read(recoded("dead", no, yes), "--event-value", yes.lower()), study())
    assert "competing" not in importer.warnings


def test_a_third_event_code_is_explained_as_a_competing_event(importer):
    frame = study(dead=np.resize([0, 1, 2], 60))
    assert "--competing-value" in importer.refusal(frame)
    assert importer.read(frame, "--event-value", "1").event.tolist() == (frame.dead == 1).tolist()
    assert "'2' (20 rows) count as censoring" in importer.warnings and "--competing-value 2" in importer.warnings
    assert importer.read(frame, "--event-value", "1", "--event-value", "2").event.sum() == 40
    assert "competing" not in importer.warnings


def test_an_event_value_that_never_occurs_is_refused(importer):
    assert "None of them is 'Died'" in importer.refusal(study(), "--event-value", "Died")


def test_an_unknown_status_is_not_taken_for_censoring(importer):
    frame = with_cell(recoded("dead", "Alive", "Dead"), 3, "dead", "Unknown")
    assert "missing event ('dead') on line 5" in importer.refusal(frame, "--event-value", "Dead")


def test_a_column_in_which_one_means_censored_is_not_guessed(importer):
    frame = recoded("dead", 1, 0).rename(columns={"dead": "CNSR"})
    assert "--event-value 0" in importer.refusal(frame, "--event", "CNSR")
    assert_is_study(importer.read(frame, "--event", "CNSR", "--event-value", "0"), study())


@pytest.mark.parametrize("codes", [("Placebo", "Drug"), ("1", "2"), ("None", "Drug")])
def test_two_named_arms_need_one_named(importer, codes):
    frame = recoded("drug", *codes)
    assert "--treated" in importer.refusal(frame)
    assert_is_study(importer.read(frame, "--treated", codes[1]), study())
    assert_is_study(importer.read(frame, "--control", codes[0]), study())
    assert [importer.result["labels"][arm] for arm in ("control", "treated")] == list(codes)


def test_three_arms_need_both_named_and_the_rest_is_counted(importer):
    frame = with_cell(study(drug=np.repeat(["A", "B", "C"], 20)), 25, "days", "lost")
    assert "'B' (20 rows)" in importer.refusal(frame)
    assert "--control" in importer.refusal(frame, "--treated", "C")
    assert "both 'C'" in importer.refusal(frame, "--treated", "C", "--control", "c")
    cohort = importer.read(frame, "--treated", "C", "--control", "A")
    assert cohort.source_row.tolist() == [*range(20), *range(40, 60)]
    assert cohort.treatment.tolist() == [0] * 20 + [1] * 20
    assert importer.run.open("data").details["left_out"]["other_arms"] == {"B": 20}


def test_time_zero_is_valid(importer):
    frame = with_cell(study(), 0, "days", 0)
    assert_is_study(importer.read(frame), frame)


@pytest.mark.parametrize(
    ("column", "value", "fault"),
    [
        ("days", -1, "negative time"),
        ("days", "inf", "infinite time"),
        ("days", "", "missing time"),
        ("dead", "NA", "missing event"),
        ("drug", "", "missing treatment"),
    ],
)
def test_invalid_rows_are_named_by_line_or_dropped_and_counted(importer, column, value, fault):
    frame = with_cell(with_cell(study(), 3, column, value), 10, column, value)
    message = importer.refusal("Trial export\n\n" + frame.to_csv(index=False))
    assert f"{fault} ('{column}') on lines 7, 14" in message and "--drop-invalid" in message
    assert_is_study(importer.read(frame, "--drop-invalid"), study().drop([3, 10]))
    assert importer.result["left_out"]["invalid"] == {fault: 2}


def test_an_unreadable_time_is_not_dropped_as_invalid(importer):
    assert "'>60' (line 5)" in importer.refusal(with_cell(study(), 3, "days", ">60"), "--drop-invalid")


@pytest.mark.parametrize(
    ("columns", "cause"),
    [({"drug": 1}, "needs two arms"), ({"dead": 0}, "has the event"), ({"days": 0}, "Every follow-up time")],
)
def test_hopeless_studies_are_refused(importer, columns, cause):
    assert cause in importer.refusal(study(**columns))


def test_an_arm_emptied_by_dropping_is_refused(importer):
    frame = study(days=np.resize([5, -1], 60))
    assert "No valid row is left in the arm '1'" in importer.refusal(frame, "--drop-invalid")


def test_no_events_in_an_arm_of_thirty_rows_is_a_warning(importer):
    assert len(importer.read(study(30, dead=np.resize([1, 0, 0, 0], 30)))) == 30
    assert "The arm '1' has no events" in importer.warnings


def test_a_study_without_censoring_is_ordinary(importer):
    assert importer.read(study(dead=1)).event.all()
    assert not importer.warnings


def test_a_refusal_keeps_the_earlier_data(importer):
    importer.read(study())
    before = importer.run.open("data").manifest
    importer.refusal(study(dead=0))
    assert importer.run.open("data").manifest == before


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--time", "dayz"], "Did you mean 'days'?"),
        (["--event", "drug"], "both name the column 'drug'"),
        (["--start", "age"], "Keep one"),
        (["--covariates", "age", "--exclude", "bmi"], "Keep one"),
        (["--covariates", "age,days"], "is the --time column"),
        (["--treatment", "days", "--time", "age"], "needs a few codes"),
    ],
)
def test_mistaken_flags_are_named(importer, flags, cause):
    assert cause in importer.refusal(study(), *flags)


def dated(form):
    frame = study()
    entry = pd.Timestamp("2019-01-01") + pd.to_timedelta(np.arange(60) * 7, "D")
    leaving = entry + pd.to_timedelta(frame.pop("days").to_numpy(), "D")
    return frame.assign(entry=entry.strftime(form), exit=leaving.strftime(form))


@pytest.mark.parametrize(
    "form",
    ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%Y%m%d", "%d%b%Y", "%B %d, %Y", "%Y-%m-%dT%H:%M:%SZ"],
)
def test_dates_give_days(importer, form):
    assert_is_study(importer.read(dated(form), roles=DATES), study())
    assert importer.result["labels"]["time_unit"] == "days"


def test_day_and_month_are_never_guessed(importer):
    frame = dated("%Y").assign(entry="01/02/2020", exit="01/03/2020")
    message = importer.refusal(frame, roles=DATES)
    assert "'01/02/2020' (line 2)" in message and "--date-order dmy or --date-order mdy" in message
    assert set(importer.read(frame, "--date-order", "dmy", roles=DATES).time) == {29}
    assert set(importer.read(frame, "--date-order", "mdy", roles=DATES).time) == {1}


def test_clock_times_and_zones_count(importer):
    frame = dated("%Y").assign(entry="2020-01-01 11:00 PM -01:00", exit="2020-01-03T17:30:00+05:30")
    assert set(importer.read(frame, roles=DATES).time) == {1.5}
    assert "time zone" in importer.refusal(frame.assign(entry="2020-01-01"), roles=DATES)


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("2021-02-30", "not dates"),
        ("9999-12-31", "not dates"),
        ("2001-01-01", "negative time"),
        ("", "missing"),
    ],
)
def test_bad_dates_are_named(importer, value, cause):
    message = importer.refusal(with_cell(dated("%Y-%m-%d"), 2, "exit", value), roles=DATES)
    assert cause in message and "line 4" in message


def test_dates_given_as_time_point_to_start_and_end(importer):
    assert "--start" in importer.refusal(dated("%Y-%m-%d"), "--time", "exit")


def test_a_column_in_which_one_means_control_is_not_guessed(importer):
    frame = recoded("drug", 1, 0).rename(columns={"drug": "placebo"})
    assert "--treated 0" in importer.refusal(frame, "--treatment", "placebo")
    assert_is_study(importer.read(frame, "--treatment", "placebo", "--treated", "0"), study())


def test_a_stand_in_for_a_missing_time_is_pointed_out(importer):
    importer.read(with_cell(study(), 0, "days", 99999))
    assert "--missing-in days=99999" in importer.warnings
