import gzip
import sys

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from ingest.studies import assert_is_study, study, with_cell

from orthosurv_cli.base.limits import MAX_COLUMNS
from orthosurv_cli.cohort import table
from orthosurv_cli.files import decoding

BASE = study()
CLEAN = BASE.to_csv(index=False)
HEADER, *LINES = CLEAN.splitlines()
TOTALS = f"{BASE.days.sum()},40,30,,,Total\n"

SAVED_AS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": BASE.to_csv(index=False, sep="\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "gzip": gzip.compress(CLEAN.encode()),
    "decimal commas": BASE.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": BASE.to_csv(index=False, decimal=","),
    "sep line": "sep=|\n" + BASE.to_csv(index=False, sep="|"),
    "titles": "Trial 7; final,,,,,\nExported,2024,,,,\n\n" + CLEAN,
    "empty rows": "\n".join([HEADER, "", *LINES[:9], ",,,,,", "  ", *LINES[9:], "", ""]),
    "spaces and quotes": BASE.to_csv(index=False, quoting=1).replace(",", " , "),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "trailing separators below the header": HEADER + "\n" + ",\n".join(LINES) + ",\n",
    "rule and footnote": "\n".join([HEADER, ",".join(["---"] * 6), *LINES, "", "Source: the registry"]),
    "units": "\n".join([HEADER, "(days),-,-,[years],(kg/m²),", *LINES]),
    "totals": CLEAN + TOTALS,
    "spaces in thousands": study(days=[f"{day:,}".replace(",", "\u202f") for day in BASE.days]),
}


@pytest.mark.parametrize("manner", SAVED_AS)
def test_a_file_as_people_save_it_gives_the_same_cohort(importer, manner):
    assert_is_study(importer.read(SAVED_AS[manner]), BASE)


def test_case_and_spaces_in_headers(importer):
    frame = BASE.rename(columns=lambda name: f" {name.upper()}\u00a0")
    assert_is_study(importer.read(frame, "--covariates", "age,bmi,site"), BASE)


def test_a_guessed_code_page_is_shown_and_can_be_overruled(importer):
    frame = BASE.replace({"site": {"Lyon": "Москва", "Malmö": "Новосибирск", "Zürich": "Нижний Новгород"}})
    content = frame.to_csv(index=False).encode("cp1251")
    assert_is_study(importer.read(content), frame)
    assert "cp1251" in importer.warnings and "--encoding" in importer.warnings
    assert_is_study(importer.read(content, "--encoding", "cp1251"), frame)
    assert not importer.warnings
    assert "is not utf-8 text: line 2" in importer.refusal(content, "--encoding", "utf-8")
    assert "not a text encoding" in importer.refusal(content, "--encoding", "klingon")


@pytest.mark.parametrize(("mark", "decimal", "other"), [(",", "point", "comma"), (".", "comma", "point")])
def test_thousands_or_decimals_is_never_guessed(importer, mark, decimal, other):
    frame = study(days=[f"{day:,}".replace(",", mark) for day in BASE.days]).drop(columns="bmi")
    assert "--decimal point or --decimal comma" in importer.refusal(frame)
    assert importer.read(frame, "--decimal", decimal).time.tolist() == BASE.days.tolist()
    as_decimals = np.where(BASE.days < 1000, BASE.days, BASE.days / 1000)
    assert importer.read(frame, "--decimal", other).time.tolist() == as_decimals.tolist()


def test_other_columns_settle_the_decimal_mark_aloud(importer):
    assert_is_study(importer.read(study(days=[f"{day:,}" for day in BASE.days])), BASE)
    assert "--decimal" in importer.warnings


def test_three_decimals_are_decimals_except_between_semicolons(importer):
    frame = study(bmi=np.resize([1.125, 2.375, 21.625, 4.875, 7.001], 60))
    assert_is_study(importer.read(frame), frame)
    assert "--decimal" in importer.refusal(frame.to_csv(index=False, sep=";"))


def test_two_decimal_marks_in_a_column_are_refused(importer):
    assert "'21,5' (line 3)" in importer.refusal(with_cell(BASE, 1, "bmi", "21,5"))


def test_line_numbers_count_line_breaks_inside_cells(importer):
    frame = with_cell(with_cell(BASE, 0, "site", "Lyon\nSud"), 5, "days", -1)
    assert "on line 8" in importer.refusal(frame)


DAMAGED = {
    "is empty": "",
    "no rows of data": HEADER,
    "line 61 has 3 cells": "\n".join([HEADER, *LINES[:-1], "5,1,0"]),
    "line 3 has 7 cells": "\n".join([HEADER, LINES[0], "5,1,0,50,21,5,", *LINES[1:]]),
    "line 2: a quotation mark": "\n".join([HEADER, '5,1,0,50,21,"Lyon', *LINES]),
    "looks like data": "\n".join([*LINES[:5], HEADER, *LINES[5:]]),
    "NUL byte": CLEAN + "\0\0",
    "truncated gzip": gzip.compress(CLEAN.encode())[:-20],
    "line 62 holds the byte 0xff": CLEAN.encode() + b"5,1,0,50,21,\xff\n",
    "not a readable Parquet": BASE.to_parquet()[:-20],
    "not a readable workbook": b"PK\x03\x04 and no more",
    f"limit of {MAX_COLUMNS:,}": HEADER + ",x" * MAX_COLUMNS,
}


@pytest.mark.parametrize("cause", DAMAGED)
def test_a_damaged_file_is_refused_with_the_cause(importer, cause):
    assert cause in importer.refusal(DAMAGED[cause])


def test_paths_that_are_no_data_file(importer):
    assert "No such file" in importer.refusal(importer.folder / "absent.csv")
    assert "is a folder" in importer.refusal(importer.folder)
    assert "save it as CSV" in importer.refusal(importer.save(b"x", "study.rds"))
    assert "not a readable .dta" in importer.refusal(importer.save(CLEAN, "study.dta"))


def test_size_limits(importer, monkeypatch):
    monkeypatch.setattr(table, "MAX_ROWS", 60)
    assert len(importer.read(CLEAN)) == 60
    for content in (study(61), study(61).to_parquet()):
        assert "more rows than the limit" in importer.refusal(content)
    monkeypatch.setattr(decoding, "MAX_TEXT_BYTES", 1000)
    assert "more text than the limit" in importer.refusal(gzip.compress(CLEAN.encode()))


def test_parquet_types(importer):
    typed = BASE.astype({"dead": bool, "drug": "Int8", "site": "category", "age": "float32"})
    assert_is_study(importer.read(typed.assign(days=pd.to_timedelta(BASE.days, "D")).to_parquet()), BASE)
    nested = study(visits=[[1, 2]] * 60).to_parquet()
    assert "'visits' holds list" in importer.refusal(nested)
    assert_is_study(importer.read(nested, "--exclude", "visits"), BASE)


@pytest.mark.parametrize(("suffix", "writer"), [("dta", "dta"), ("sav", "sav"), ("xpt", "xport")])
def test_statistical_formats(importer, suffix, writer):
    path = importer.folder / f"study.{suffix}"
    getattr(pyreadstat, f"write_{writer}")(BASE, str(path))
    assert_is_study(importer.read(path), BASE)


def test_value_labels_name_arms_events_and_levels(importer):
    path = importer.folder / "study.sav"
    coded = study(dead=BASE.dead + 1, drug=BASE.drug + 1, site=BASE.site.factorize()[0])
    labels = {"dead": {1: "Alive", 2: "Dead"}, "drug": {1: "Placebo", 2: "Active"}}
    labels["site"] = dict(enumerate(BASE.site.unique()))
    pyreadstat.write_sav(coded, str(path), variable_value_labels=labels)
    assert "'2 = Active' (30 rows)" in importer.refusal(path)
    assert_is_study(importer.read(path, "--treated", "active", "--event-value", "2"), BASE)


def test_the_sheet_and_header_of_a_workbook_are_found(importer):
    path = importer.folder / "study.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["Trial 7"]}).to_excel(book, sheet_name="Notes")
        BASE.astype({"dead": bool}).to_excel(book, sheet_name="Data", index=False, startrow=3, startcol=1)
        book.sheets["Data"]["A1"] = "Trial 7"
    assert_is_study(importer.read(path), BASE)
    with pd.ExcelWriter(path, mode="a") as book:
        with_cell(BASE, 2, "age", ">60").to_excel(book, sheet_name="Draft", index=False, startrow=1)
    assert "'Data', 'Draft'. Choose one with --sheet" in importer.refusal(path)
    assert_is_study(importer.read(path, "--sheet", "data"), BASE)
    assert "'>60' (row 5)" in importer.refusal(path, "--sheet", "3")


def test_a_workbook_number_is_not_reread_with_the_decimal_mark_of_its_text(importer):
    path = importer.folder / "study.xlsx"
    with_cell(study(bmi=1.234), 0, "bmi", "2,5").to_excel(path, index=False)
    assert importer.read(path).covariates.bmi.tolist() == [2.5] + [1.234] * 59


def test_a_stray_cell_far_away_is_refused_before_the_sheet_is_loaded(importer):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1000000"] = "days", 1
    book.save(importer.folder / "far.xlsx")
    assert "XFD1000000" in importer.refusal(importer.folder / "far.xlsx")


def test_a_missing_extra_names_its_install_command(importer, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    assert "pip install '.[stats]'" in importer.refusal(importer.save(b"", "a.dta"))
