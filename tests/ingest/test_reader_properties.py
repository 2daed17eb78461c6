"""Whatever the content and the manner of saving, the reader returns what was written, or refuses."""

import csv
import gzip
import io
from datetime import date

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from ingest.studies import new_rows, study

from orthosurv_cli.base.errors import InputError
from orthosurv_cli.cohort.dates import elapsed
from orthosurv_cli.cohort.options import ReadOptions
from orthosurv_cli.files.importing import ImportSettings, read_study_file
from orthosurv_cli.files.reading import read_table
from orthosurv_cli.results.data import Covariate

LEVELS = ("a,b", "c;d", 'say "hi"', "été", "=1+1", "<=20", "x|y", "it's")
NUMBER = Covariate("x", "numeric")


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("properties") / "rows.csv"


@st.composite
def saved(draw, rows):
    """The bytes of a table, saved in one of the ways that programs and people do."""
    rows = [list(row) for row in rows]
    for _ in range(draw(st.integers(0, 2))):
        rows.insert(draw(st.integers(0, len(rows))), draw(st.sampled_from([[], [""] * len(rows[-1])])))
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=draw(st.sampled_from(",;\t|")),
        quoting=draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
        lineterminator=draw(st.sampled_from(["\n", "\r\n", "\r"])),
    ).writerows(draw(st.sampled_from([[], [["Export, final; v2"]]])) + rows)
    data = text.getvalue().encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])))
    return gzip.compress(data) if draw(st.booleans()) else data


@settings(max_examples=150)
@given(
    st.lists(st.tuples(st.none() | st.floats(-1e20, 1e20), st.sampled_from(LEVELS)), min_size=1, max_size=8),
    st.sampled_from(".,"),
    st.sampled_from(["", "NA", "null"]),
    st.data(),
)
def test_saved_rows_are_read_back(path, rows, mark, missing, data):
    cells = [[missing if x is None else repr(x).replace(".", mark), f"{level} "] for x, level in rows]
    path.write_bytes(data.draw(saved([[" X", "Kind"], *cells])))
    schema = [Covariate("kind", "categorical", LEVELS), NUMBER]
    found = new_rows(path, schema, decimal=mark).covariates
    # Only a decimal that has been through single precision may change, and by no more than that did.
    np.testing.assert_allclose(found.x, np.array([x for x, _ in rows], float), rtol=1e-7)
    assert found.kind.tolist() == [level for _, level in rows]


@settings(max_examples=200)
@given(
    st.lists(st.integers(-3000, 3000) | st.integers(-(10**9), 10**9), min_size=1, max_size=6),
    st.integers(0, 4),
    st.sampled_from([(".", ""), (".", ","), (",", ""), (",", "."), (",", " "), (".", "'")]),
)
def test_numbers_are_read_right_or_refused_as_ambiguous(path, integers, places, marks):
    written = [f"{integer / 10**places:,.{places}f}" for integer in integers]
    local = [text.translate({ord("."): marks[0], ord(","): marks[1]}) for text in written]
    path.write_text("x;y\n" + "".join(f"{text};a\n" for text in local))
    try:
        found = new_rows(path, [NUMBER])
    except InputError as error:
        assert "--decimal" in str(error) and places in (0, 3)
        found = new_rows(path, [NUMBER], decimal=marks[0])
    assert found.covariates.x.tolist() == [float(text.replace(",", "")) for text in written]


@settings(max_examples=100)
@given(
    st.lists(st.tuples(*[st.dates(date(1950, 1, 1), date(2049, 12, 31))] * 2), min_size=1, max_size=4),
    st.sampled_from([("%d/%m/%Y", "dmy"), ("%m/%d/%y", "mdy"), ("%y.%m.%d", "ymd"), ("%d-%b-%y", "dmy")]),
)
def test_dates_are_read_right_or_refused_as_ambiguous(path, spans, manner):
    form, order = manner
    path.write_text("a,b\n" + "".join(f"{start:{form}},{end:{form}}\n" for start, end in spans))
    table = read_table(path, ReadOptions(), ["a", "b"])
    try:
        (days,) = elapsed(table, table.columns[0], table.columns[1:], None)
    except InputError as error:
        assert f"--date-order {order}" in str(error)
        (days,) = elapsed(table, table.columns[0], table.columns[1:], order)
    assert days.values.tolist() == [(end - start).days for start, end in spans]


@settings(max_examples=200)
@given(
    st.lists(
        st.tuples(
            st.integers(0, 300),
            st.integers(0, 30),
            st.binary(max_size=3) | st.text('",;\n\r\t .-#e10é', max_size=4).map(str.encode),
        ),
        min_size=1,
        max_size=3,
    )
)
def test_a_damaged_file_gives_a_sound_cohort_or_a_refusal(path, edits):
    data = bytearray(study(12).to_csv(index=False).encode())
    for position, length, replacement in edits:
        data[position : position + length // 10] = replacement
    path.write_bytes(data)
    try:
        cohort = read_study_file(ImportSettings(str(path), "days", event="dead", treatment="drug"))[0]
    except InputError as error:
        assert "\n" not in str(error)
    else:
        assert np.isfinite(cohort.time).all() and cohort.time.min() >= 0
        assert set(cohort.treatment) == {0, 1} and len(cohort.covariates) == len(cohort)
