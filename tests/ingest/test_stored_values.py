"""Numbers, dates and durations, however a file stores them."""

import struct

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ingest.formats import FORMATS, WITH_LABELS, saved
from ingest.studies import assert_is_study, offered, study, with_cell

from orthosurv_cli.cohort.decimals import as_typed, from_truncated
from orthosurv_cli.files.importing import ImportSettings, read_study_file

BASE = study().drop(columns="site")
ENTRY = pd.Series(pd.Timestamp("2012-01-01") + pd.to_timedelta(np.arange(60) * 389 % 1000, "D"))
EXIT = ENTRY + pd.to_timedelta(BASE.days, "D")
DATED = ("--start", "a", "--end", "b", "--event", "dead", "--treatment", "drug")


def decimals(digits):
    """As people type them."""
    return st.builds(lambda whole, places: whole / 10**places, st.integers(1, 10**digits - 1), st.integers(0, 4))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("formats")


@settings(max_examples=5)
@given(st.lists(st.tuples(decimals(6), st.none() | decimals(6)), min_size=4, max_size=4), st.integers(0, 1))
def test_one_study_is_one_cohort_in_every_format_precision_and_labelling(folder, rows, first_code):
    times, doses = (
        np.array([*own, *more], float)
        for own, more in zip(zip(*rows, strict=True), ([1.2, 0.7], [99.9, 0.35]), strict=True)
    )
    codes = (
        pd.DataFrame({"DEAD": [1, 1, 0, 0, 1, 1], "ARM": [0, 1, 0, 1, 1, 0], "STAGE": [0, 1, 2, 2, 1, 0]}) + first_code
    )
    names = {"DEAD": ["Alive", "Dead"], "ARM": ["Placebo", "Drug"], "STAGE": ["I", "II", "III"]}
    labels = {column: dict(enumerate(own, start=first_code)) for column, own in names.items()}
    worded = codes.apply(lambda column: column.map(labels[column.name]))
    for suffix in FORMATS:
        for precision in (np.float64, np.float32):
            for is_labelled in (False, True):
                cells = worded if is_labelled and suffix not in WITH_LABELS else codes
                frame = cells.assign(TIME=times.astype(precision), DOSE=doses.astype(precision))
                path = saved(
                    frame, folder / f"study.{suffix}", labels if is_labelled and suffix in WITH_LABELS else None
                )
                chosen = ("Dead", "Drug") if is_labelled else (str(first_code + 1),) * 2
                cohort, _ = read_study_file(
                    ImportSettings(
                        str(path), "TIME", event="DEAD", treatment="ARM", event_value=chosen[:1], treated=chosen[1],
                        categorical=("STAGE",), missing_in=("DOSE=99.9",),
                    )
                )  # fmt: skip
                case = (suffix, precision, is_labelled)
                assert cohort.time.tolist() == times.tolist(), case
                assert cohort.event.tolist() == (worded.DEAD == "Dead").tolist(), case
                assert cohort.treatment.tolist() == (worded.ARM == "Drug").tolist(), case
                assert cohort.covariates.STAGE.cat.codes.tolist() == (codes.STAGE - first_code).tolist(), case
                np.testing.assert_array_equal(cohort.covariates.DOSE, np.where(doses == 99.9, np.nan, doses), str(case))


@pytest.mark.parametrize("form", ["%.8g", "%.10g", "%.15g", "%.17g"])
def test_single_precision_that_was_printed_in_full(importer, form):
    frame = BASE.assign(days=BASE.days / 10)
    text = frame.astype({"days": "float32", "bmi": "float32"}).astype(float).to_csv(index=False, float_format=form)
    assert_is_study(importer.read(text), frame)


@given(st.lists(st.floats(-1e6, 1e6), min_size=1, max_size=5), st.integers(0, 1000))
def test_real_doubles_are_left_alone(values, seed):
    random = np.random.default_rng(seed)
    for column in (np.r_[values, random.normal(size=20)], random.integers(1, 400, 20) * 30.4375, [1000.0001, 5.0]):
        assert as_typed(np.array(column)).tolist() == list(column)


@given(st.lists(decimals(5), min_size=1, max_size=5), st.sampled_from([-1, 1]), st.integers(4, 7))
def test_sass_short_numbers(values, sign, length):
    typed = [sign * value for value in values]
    cut = [struct.unpack(">d", struct.pack(">d", value)[:length].ljust(8, b"\0"))[0] for value in typed]
    assert from_truncated(np.array(cut), length).tolist() == typed


def test_a_difference_of_decimals_is_a_decimal(importer):
    frame = BASE.drop(columns="days").assign(a=2014.2, b=2015.4)
    assert set(importer.read(frame, roles=DATED).time) == {1.2}


def counted(dates, origin, unit):
    return (dates.to_numpy("datetime64[s]") - np.datetime64(origin)) / np.timedelta64(1, unit)


@pytest.mark.parametrize(
    ("suffix", "origin", "unit", "forms"),
    [
        ("dta", "1960-01-01", "D", ("%td", "%tdDD/NN/CCYY")),
        ("dta", "1960-01-01", "D", ("%dCY-N-D", "%-td")),
        ("dta", "1960-01-01", "ms", ("%tc", "%tcCCYY-NN-DD_HH:MM")),
        ("xpt", "1960-01-01", "D", ("DATE9", "YYMMDDN8")),
        ("xpt", "1960-01-01", "D", ("DDMMYYP10", "E8601DA10")),
        ("xpt", "1960-01-01", "s", ("DATETIME23", "E8601DT19")),
        ("sav", "1582-10-14", "s", ("SDATE10", "DATETIME20")),
    ],
)
def test_dates_are_known_by_their_stored_format(importer, suffix, origin, unit, forms):
    frame = BASE.assign(a=counted(ENTRY, origin, unit), b=counted(EXIT, origin, unit))
    formats = dict(zip("ab", forms, strict=True))
    assert_is_study(importer.read(importer.saved_as(frame, f"a.{suffix}", variable_format=formats)), BASE)
    path = importer.saved_as(frame.drop(columns="days"), f"b.{suffix}", variable_format=formats)
    assert_is_study(importer.read(path, roles=DATED), BASE)
    assert importer.result["labels"]["time_unit"] == "days" and not importer.warnings


def test_statas_monthly_dates_give_months(importer):
    frame = BASE.assign(a=600 + BASE.age, b=600 + BASE.age + BASE.days)
    path = importer.saved_as(frame, "a.dta", variable_format={"a": "%tm", "b": "%tmCCYY-NN"})
    assert_is_study(importer.read(path), BASE)
    assert importer.read(path, "--exclude", "days", roles=DATED).time.tolist() == BASE.days.tolist()
    assert importer.result["labels"]["time_unit"] == "months"


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("seen", EXIT.dt.strftime("%Y%m%d").astype(int)),
        ("seen", EXIT.dt.strftime("%Y%m%d").astype(float).mask(BASE.age > 85, 99999999)),
        ("seen", EXIT.dt.strftime("%d%m%Y").astype(int)),
        ("seen", EXIT.dt.strftime("%Y%m").astype(int)),
        ("seen", EXIT.dt.strftime("%Y%m%d%H%M").astype(int)),
        ("seen", EXIT.dt.strftime("%Y-%m")),
        ("seen", EXIT.dt.strftime("%b %Y")),
        ("seen", EXIT),
        ("visit_date", counted(EXIT, "1899-12-30", "D")),
        ("RANDDT", counted(ENTRY, "1960-01-01", "D")),
        ("updated_at", counted(EXIT, "1970-01-01", "s")),
    ],
)
def test_dates_are_known_by_their_look(importer, suffix, name, values):
    path = importer.saved_as(BASE.assign(**{name: values}), f"a.{suffix}")
    assert_is_study(importer.read(path), BASE)
    assert "dates" in importer.result["left_out"]["covariates"][name]


def test_large_numbers_are_no_dates(importer):
    random = np.random.default_rng(3)
    frame = BASE.assign(
        cost=random.integers(19_000_000, 21_000_000, 60),
        platelets=random.integers(150, 400, 60) * 1000,
        year=ENTRY.dt.year,
        period=random.choice(["2000-04", "2005-09", "2010-14"], 60),
        fiscal=[f"{year}/{year % 100 + 1:02}" for year in 2001 + BASE.age % 10],
        psadt=random.integers(1, 40, 60),
    )
    assert_is_study(importer.read(frame), frame)
    assert not importer.warnings


@pytest.mark.parametrize("form", ["%d%m%Y", "%m%d%Y", "%Y%m%d%H%M%S", "%y%m%d"])
def test_compact_dates_are_not_subtracted_as_numbers(importer, form):
    dates = {"a": ENTRY.dt.strftime(form).astype(int), "b": EXIT.dt.strftime(form).astype(int)}
    flags = ["--date-order", "ymd"] * (form == "%y%m%d")
    assert_is_study(importer.read(BASE.drop(columns="days").assign(**dates), *flags, roles=DATED), BASE)


def test_dates_without_a_day_or_among_day_counts_are_refused(importer):
    months = BASE.assign(a=ENTRY.dt.strftime("%Y%m"), b=EXIT.dt.strftime("%Y%m"))
    assert "not dates" in importer.refusal(
        BASE.assign(a=200601 + BASE.age % 12, b=200801 + BASE.days % 12), roles=DATED
    )
    message = importer.refusal(months, roles=DATED)
    assert "not dates" in message and "--missing" not in message
    assert "'42005'" in importer.refusal(with_cell(BASE.assign(a=ENTRY, b=EXIT), 3, "b", 42005), roles=DATED)


@pytest.mark.parametrize(
    ("form", "unit"),
    [("{} days", "days"), ("{}d", "days"), ("{} Months", "months"), ("{},0 yrs", "years"), ("P{}D", "days")],
)
def test_durations_with_one_unit(importer, form, unit):
    frame = BASE.assign(days=BASE.days.map(form.format), age=BASE.age.map("{} years".format))
    assert_is_study(importer.read(importer.saved_as(frame, "a.xlsx")), BASE)
    assert importer.result["labels"]["time_unit"] == unit and not importer.warnings


@pytest.mark.parametrize("suffix", ["csv", "parquet", "python"])
def test_time_spans_are_days(importer, suffix):
    frame = BASE.assign(days=np.r_[0.5, 1, BASE.days[2:] + 0.25])
    spans = pd.to_timedelta(frame.days, "D")
    if suffix == "python":
        suffix, spans = "tsv", [str(span.to_pytimedelta()) for span in spans]
    assert_is_study(importer.read(importer.saved_as(frame.assign(days=spans), f"a.{suffix}")), frame)
    assert importer.result["labels"]["time_unit"] == "days"


@pytest.mark.parametrize("column", ["days", "age"])
@pytest.mark.parametrize("odd", ["6 months", "17"])
def test_mixed_units_are_refused(importer, column, odd):
    message = importer.refusal(with_cell(BASE.assign(**{column: BASE[column].map("{} days".format)}), 3, column, odd))
    assert f"'{odd}' (line 5)" in message and "--missing" not in message


def test_only_a_covariates_largest_value_may_be_open_ended(importer):
    ages = BASE.assign(age=[f"{age} years" if age < 85 else "85+ years" for age in BASE.age])
    assert importer.read(ages).covariates.age.tolist() == BASE.age.clip(upper=85).tolist()
    assert "'85+ years'" in importer.warnings
    assert "'40+ years'" in importer.refusal(with_cell(ages, 0, "age", "40+ years"))
    assert "censored" in importer.refusal(ages, "--time", "age", "--exclude", "days")


def test_a_few_durations_are_groups(importer):
    frame = BASE.assign(course=np.resize(["6 months", "12 months", "12 months", "2 years", "6 months"], 60))
    assert_is_study(importer.read(frame), frame)


def test_a_missing_code_may_carry_the_unit(importer):
    frame = BASE.assign(age=[f"{age} years" for age in [999, *BASE.age[1:]]])
    importer.read(frame)
    (remedy,) = offered(importer.warnings, "--missing-in")
    assert importer.read(frame, *remedy).covariates.age.isna().tolist() == [True] + [False] * 59
