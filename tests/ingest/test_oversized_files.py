"""Small files that stand for far too much are refused before they are unpacked, and their look-alikes are read."""

import gzip
import sys
import tracemalloc

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from ingest import workbooks
from ingest.studies import ROLES, assert_is_study, study
from ingest.workbooks import cells_of, ods_cell, ods_from_rows, ods_row
from runs.processes import completed

from orthosurv_cli.base.errors import InputError
from orthosurv_cli.cohort import table
from orthosurv_cli.cohort.options import ReadOptions
from orthosurv_cli.files import decoding, parquet, parquet_size
from orthosurv_cli.files.decoding import read_as_utf8
from orthosurv_cli.files.reading import read_table
from orthosurv_cli.files.sheets import extent

BASE = study()
DATA = cells_of(BASE)
NOTES = {(1, 1): "About the trial"}
# A writer, and a far cell that its format can hold. Without the guard each loads, rather than ending the tests.
FORMATS = {
    "xlsx": (workbooks.xlsx, (1_048_576, 12), "L1048576"),
    "prefixes": (workbooks.xlsx_with_prefixes, (1_048_576, 12), "L1048576"),
    "no references": (workbooks.xlsx_without_references, (400_000, 28), "AB400000"),
    "xlsb": (workbooks.xlsb, (1_048_576, 12), "L1048576"),
    "ods": (workbooks.ods, (1_048_576, 12), "L1048576"),
    "xls": (workbooks.xls, (65_536, 256), "IV65536"),
}


@pytest.mark.parametrize(("write", "far", "name"), FORMATS.values(), ids=FORMATS)
class TestAStrayCell:
    def test_is_named(self, importer, write, far, name):
        message = importer.refusal(write({"Notes": NOTES, "Données": DATA | {far: 1}}))
        assert name in message and "'Données'" in message

    def test_on_another_sheet_is_avoided_with_the_flag_only_if_that_is_offered(self, importer, write, far, name):
        content = write({"Scratch": {far: 1}, "Data": DATA})
        if "--sheet" in importer.refusal(content):
            assert_is_study(importer.read(content, "--sheet", "data"), BASE)
            assert name in importer.refusal(content, "--sheet", "1")
        else:
            assert name in importer.refusal(content, "--sheet", "data")

    def test_that_is_only_formatted_is_none(self, importer, write, far, name):
        assert_is_study(importer.read(write({"Data": DATA | {far: None}})), BASE)


def test_a_stray_cell_is_found_at_the_end_of_a_long_sheet(importer):
    long = {(row, column): 1.5 for row in range(1, 10_001) for column in range(1, 8)}
    for write in (workbooks.xlsx_without_references, workbooks.xlsb, workbooks.ods):
        assert "CAA10001" in importer.refusal(write({"Data": long | {(10_001, 2055): 1}}))


def test_a_large_table_may_have_as_many_empty_cells_around_it(importer, monkeypatch):
    monkeypatch.setattr(extent, "MAX_EMPTY_SHEET_CELLS", 10)
    assert_is_study(importer.read(workbooks.xlsx({"Data": DATA | {(1, 12): " "}})), BASE)
    assert "T1" in importer.refusal(workbooks.xlsx({"Data": DATA | {(1, 20): " "}}))


def test_a_chart_is_not_searched_for_the_data(importer):
    assert_is_study(importer.read(workbooks.xlsb({"Chart": {}, "Data": DATA})), BASE)


def test_repeated_values_count_in_full(importer):
    rows = ods_row(ods_cell("days") + ods_cell("dead")) + ods_row(ods_cell(1, 200), 1_000_000)
    assert "200,000,200 cells" in importer.refusal(ods_from_rows({"Data": rows}))


def test_a_workbook_that_is_cut_short_is_refused(importer):
    assert "not a readable workbook" in importer.refusal(workbooks.xls({"Data": DATA})[:1200])


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on address space")
def test_a_sheet_too_large_for_the_memory_ends_in_a_message(importer):
    rows = ods_row(ods_cell("days") + ods_cell("dead")) + ods_row(ods_cell(1, 90), 1_000_000)
    capped = ["bash", "-c", 'ulimit -v 2000000 && exec "$0" -m orthosurv_cli "$@"', sys.executable]
    path = importer.save(ods_from_rows({"Data": rows}))
    status, _, err = completed("import", path, *ROLES, "--run", importer.run.root, program=capped)
    assert status == 1 and "Out of memory" in err and err.count("\n") == 1


def test_packed_text_is_not_held_while_it_is_counted(importer, monkeypatch):
    monkeypatch.setattr(decoding, "MAX_KEPT_TEXT_BYTES", 100)
    assert_is_study(importer.read(gzip.compress(BASE.to_csv(index=False).encode())), BASE)

    monkeypatch.setattr(decoding, "MAX_TEXT_BYTES", 200_000_000)
    path = importer.save(gzip.compress((b"1," * 499 + b"1\n") * 1000) * 210)
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="200,000,000"):
            read_as_utf8(path, None)
        assert tracemalloc.get_traced_memory()[1] < 100_000_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-be"])
@pytest.mark.parametrize("ends", [["\r"], ["\r\n"], ["\n", "\r"]])
def test_rows_are_counted_whatever_ends_them(importer, monkeypatch, ends, encoding):
    def lines(count):  # in UTF-16, these letters hold the bytes of CR and LF
        return importer.save("".join("10,20,30,上ക" + ends[n % len(ends)] for n in range(count)).encode(encoding))

    monkeypatch.setattr(table, "MAX_ROWS", 60)
    assert read_as_utf8(lines(61), None).count(b"\n") == 61
    with pytest.raises(InputError, match="rows"):
        read_as_utf8(lines(62), None)


@pytest.mark.parametrize(("cell", "delimiter"), [("x", ","), ('"a,b"', ";"), ("5'1\"", "\t"), ("x", " ")])
@pytest.mark.parametrize(("end", "encoding"), [("\n", "utf-8"), ("\r", "utf-16")])
def test_very_wide_text_is_refused_before_it_is_parsed(importer, cell, delimiter, end, encoding):
    path = importer.save(end.join(["A title", delimiter.join([cell] * 300_000)]).encode(encoding))
    with pytest.raises(InputError, match="300,000 columns"):
        read_as_utf8(path, None)


@pytest.mark.parametrize(("delimiter", "note"), [(",", '"say ""a"",\n' + "b," * 6000 + '"'), ("\t", "b," * 6000)])
def test_delimiters_in_free_text_are_not_columns(importer, delimiter, note):
    text = f"id{delimiter}note\n" + f"1{delimiter}{note}\n" * 60
    assert read_as_utf8(importer.save(text), None).decode() == text


LONG = "x" * 20_000
REPEATED = {
    "numbers": (pa.table({f"x{n}": np.zeros(2000, np.int8) for n in range(100)}), {}),
    "text": (pa.table({"note": [LONG] * 100}), {}),
    "categories": (pa.table({"note": pd.Categorical([LONG] * 100)}), {}),
    "shared prefixes": (
        pa.table({"note": [LONG] * 100}),
        {"use_dictionary": False, "column_encoding": {"note": "DELTA_BYTE_ARRAY"}},
    ),
    "fixed width": (pa.table({"note": pa.array([LONG.encode()] * 100, pa.binary(len(LONG)))}), {}),
    "long lists": (pa.table({"visits": [[0] * 2000] * 100}), {}),
    "text in lists": (pa.table({"notes": [[LONG]] * 100}), {}),
}


@pytest.mark.parametrize(("content", "encoding"), REPEATED.values(), ids=REPEATED)
def test_parquet_is_weighed_unpacked_and_only_for_the_columns_read(tmp_path, monkeypatch, content, encoding):
    path = tmp_path / "rows.parquet"
    pq.write_table(content.append_column("age", pa.array(range(len(content)))), path, **encoding)
    monkeypatch.setattr(parquet_size, "MAX_PARQUET_BYTES", 1_000_000)
    monkeypatch.setattr(parquet_size, "MAX_PARQUET_EXPANSION", 1)
    with pytest.raises(InputError, match="1,000,000"):
        read_table(path, ReadOptions(), ["age"])
    assert len(read_table(path, ReadOptions(), ["age"], only_expected=True)) == len(content)


def test_a_parquet_footer_that_lists_too_much_is_not_called_a_bad_copy(importer, monkeypatch):
    monkeypatch.setattr(parquet, "MAX_PARQUET_PARTS", 50)
    message = importer.refusal(study(**{f"x{n}": 1 for n in range(50)}).to_parquet())
    assert "50 columns" in message and "Copy" not in message


def test_parquet_columns_keep_their_places_whatever_their_names(tmp_path):
    cells = [["a", "b"], [1, 2], [{"b": 3}, {"b": 4}], ["c", "d"], [5, 6]]
    pq.write_table(pa.table(cells, names=["", "", "a", "a.b", "z"]), tmp_path / "names.parquet")
    found = read_table(tmp_path / "names.parquet", ReadOptions(), ["z"])
    assert [column.cells.to_pylist() for column in found.columns] == cells


def test_a_parquet_file_may_be_as_large_as_its_size_explains(importer, monkeypatch):
    monkeypatch.setattr(parquet_size, "MAX_PARQUET_BYTES", 100)
    assert_is_study(importer.read(BASE.to_parquet(row_group_size=7)), BASE)
