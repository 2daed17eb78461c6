"""New rows are read as the study's file was."""

import numpy as np
import pandas as pd
import pytest
from commands import refuse
from ingest.studies import study

from orthosurv_cli.artifacts.cohort_files import read_description
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.notices import collected
from orthosurv_cli.cohort.options import ReadOptions
from orthosurv_cli.cohort.remembered import Remembered
from orthosurv_cli.files.rows_file import read_rows_file
from orthosurv_cli.reporting.notices.wording import worded

BASE = study()
NEW = "age,bmi,site\n99,99,Lyon\n-1,22.5,NA\n"


@pytest.fixture
def predict(importer):
    def predict(content, **options):
        stored = importer.run.open("data")
        data = read_description(stored)
        with collected() as notices:
            path = importer.save(content, "new.csv")
            rows = read_rows_file(
                path, ReadOptions(**options), data.covariates, Remembered.of(stored.manifest.settings, data)
            )
        importer.warnings = "\n".join(map(worded, notices))
        return rows

    return predict


def missing(rows):
    return rows.covariates.isna().to_numpy().astype(int).tolist()


def test_missing_codes_hold_unless_others_are_given(importer, predict):
    importer.read(BASE.replace("Lyon", "NA"), "--missing", -1, "--missing-in", "bmi=99", "--not-missing", "NA")
    assert missing(predict(NEW)) == [[0, 1, 0], [1, 0, 0]]
    assert missing(predict(NEW, not_missing=("99", "NA"))) == [[0, 0, 0], [1, 0, 0]]
    assert missing(predict(NEW, missing_in=("age=99",))) == [[1, 1, 0], [1, 0, 0]]
    assert missing(predict(NEW, missing=("22.5",))) == [[0, 1, 0], [0, 1, 0]]
    assert "'-1' meant missing" in importer.warnings


def test_a_code_that_the_study_never_had_is_named(importer, predict):
    importer.read(BASE)
    predict(NEW)
    assert "--missing-in age=-1 --missing-in bmi=99" in importer.warnings


def test_labels_and_declared_codes_reach_a_file_that_has_only_the_codes(importer, predict):
    frame = BASE.assign(site=BASE.site.map({"Lyon": 1, "Malmö": 2, "Zürich": 3}), age=np.r_[999, BASE.age[1:]])
    labels = {"site": {1: "Lyon", 2: "Malmö", 3: "Zürich"}, "age": {999: "Not recorded"}}
    frame = frame.assign(bmi=np.r_[0, BASE.bmi[1:]])
    cohort = importer.read(importer.saved_as(frame, "study.sav", labels, missing_ranges={"bmi": [0]}))
    pd.testing.assert_frame_equal(predict(frame).covariates, cohort.covariates)
    assert not importer.warnings


def test_codes_that_were_given_by_label_or_as_a_range_reach_it_too(importer, predict):
    frame = BASE.assign(site=BASE.age % 3, age=np.r_[88, BASE.age[1:] // 2], bmi=np.r_[97, 98, BASE.bmi[2:]])
    frame = frame.assign(group=np.resize([1, 1, 1, 1, 2], 60))
    labels = {"site": {0: "A", 1: "B", 2: "Other"}, "age": {88: "Does not apply"}, "group": {1: "ITT", 2: "Out"}}
    path = importer.saved_as(frame, "study.sav", labels, missing_ranges={"bmi": [{"lo": 97, "hi": 99}]})
    flags = ["--missing-in", "site=Other", "--missing-in", "age=Does not apply", "--where", "group=ITT"]
    cohort = importer.read(path, *flags)
    pd.testing.assert_frame_equal(predict(frame).covariates, cohort.covariates)


def test_levels_are_not_taken_for_the_codes_that_they_were_stored_as(importer, predict):
    frame = BASE.assign(site=BASE.age % 2 + 1)
    importer.read(importer.saved_as(frame, "study.dta", {"site": {1: "0", 2: "1"}}))
    assert predict("age,bmi,site\n50,20,1\n50,20,0\n").covariates.site.tolist() == ["1", "0"]


def test_a_unit_must_be_the_studys(importer, predict):
    importer.read(BASE.assign(age=BASE.age.map("{} years".format)))
    for age in ("71 yrs", "71"):
        assert predict(f"age,bmi,site\n{age},20,Lyon\n").covariates.age.tolist() == [71] and not importer.warnings
    with pytest.raises(InputError, match="is in months"):
        predict("age,bmi,site\n850 months,20,Lyon\n")
    predict("age,bmi,site\n71,20 days,Lyon\n")
    assert "'bmi' is in days" in importer.warnings


def test_a_date_is_no_age(importer, predict):
    importer.read(BASE)
    with pytest.raises(InputError, match="holds dates"):
        predict(BASE.assign(age=19500101 + BASE.age % 28))


def test_the_decimal_mark_holds_unless_the_file_shows_the_other(importer, predict):
    importer.read(BASE.to_csv(index=False, sep=";", decimal=","), "--decimal", "comma")
    assert predict("age;bmi;site\n50;22,125;Lyon\n").covariates.bmi.tolist() == [22.125]
    assert predict("age,bmi,site\n50.5,22.125,Lyon\n").covariates.bmi.tolist() == [22.125]


def test_the_layout_holds_where_a_file_does_not_show_its_own(importer, predict):
    frame = BASE.replace("Lyon", "Přerov")
    importer.read(("Title\n\n" + frame.to_csv(index=False)).encode("cp1250"), "--encoding", "cp1250", "--header-row", 3)
    for encoding in ("cp1250", "utf-8"):
        assert predict("age,bmi,site\n50,20,Přerov\n".encode(encoding)).covariates.site.tolist() == ["Přerov"]
        assert not importer.warnings
    with pd.ExcelWriter(book := importer.folder / "book.xlsx") as writer:
        for name, rows in [("Old", 40), ("New", 60)]:
            BASE[:rows].to_excel(writer, sheet_name=name, index=False)
    importer.read(book, "--sheet", "New")
    assert (len(predict(book).covariates), len(predict(book, sheet="Old").covariates)) == (60, 40)
    assert len(predict(NEW).covariates) == 2


def test_where_holds_for_a_file_with_its_column(importer, predict):
    frame = study(sex=np.resize(["F", "F", "M", "F", "M"], 60))
    cohort = importer.read(frame, "--where", "sex=F")
    assert predict(frame).positions.tolist() == cohort.source_row.tolist() and not importer.warnings
    assert len(predict(frame[:10]).covariates) == 6 and "4 rows" in importer.warnings
    with pytest.raises(InputError, match="--where ''"):
        predict(frame.assign(sex="M"))
    assert len(predict(frame, where=("",)).covariates) == len(predict(BASE).covariates) == 60


def test_only_the_studys_own_file_is_joined_again(importer, predict):
    outcomes = BASE[["days", "dead", "drug"]].assign(key=range(60))
    baseline = importer.saved_as(BASE[["age", "bmi"]].assign(key=range(60))[::-1], "baseline.parquet")
    cohort = importer.read(outcomes, "--join", baseline, "--id", "key")
    pd.testing.assert_frame_equal(predict(outcomes).covariates, cohort.covariates)
    importer.fit(1000)
    assert "would be lost" in refuse("predict", importer.save(outcomes), "--out", baseline, "--run", importer.run.root)
    with pytest.raises(InputError, match="--join"):
        predict(outcomes[:5])
    assert predict(outcomes[:5], join=(str(baseline),)).covariates.age.tolist() == BASE.age[:5].tolist()
