import numpy as np
import pandas as pd
import pytest
from ingest.studies import new_rows, study

from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.notices import collected
from orthosurv_cli.reporting.notices.wording import worded
from orthosurv_cli.results.data import Covariate

AGE, SITE = Covariate("age", "numeric"), Covariate("site", "categorical", ("Bern", "Lyon", "Oslo"))


@pytest.fixture
def read(importer):
    def read(content, schema=(AGE, SITE), id_column=None):
        with collected() as notices:
            rows = new_rows(importer.save(content), schema, id_column)
        return rows, "\n".join(map(worded, notices))

    return read


def test_reordered_and_extra_columns_and_absent_levels_keep_the_encoding(read):
    rows, warnings = read("SITE ,note,key,age\n oslo,>1,007,50\nLyon,x,8,61.5\n", id_column="key")
    assert list(rows.covariates) == ["age", "site"] and rows.covariates.age.tolist() == [50, 61.5]
    assert tuple(rows.covariates.site.cat.categories) == SITE.levels
    assert rows.covariates.site.cat.codes.tolist() == [2, 1]
    assert rows.ids.tolist() == ["007", "8"] and not warnings


def test_new_levels_and_new_missing_values_are_warned_of(read):
    rows, warnings = read("age,site\nNA,Athens\n40,Bern\n41,\n42,ATHENS\n", id_column="key")
    assert tuple(rows.covariates.site.cat.categories) == (*SITE.levels, "Athens")
    assert rows.covariates.site.cat.codes.tolist() == [3, 0, -1, 3] and rows.ids is None
    assert "'Athens' (line 2)" in warnings
    assert "'age' is missing in 1 row (line 2)" in warnings and "'site' is missing" in warnings
    assert not read("age,x\n,1\n", [Covariate("age", "numeric", has_missing=True)])[1]


def test_missing_columns_are_named(read):
    with pytest.raises(InputError, match=r"'site'.*Did you mean 'sites'"):
        read("age,sites\n50,Bern\n")
    with pytest.raises(InputError, match="'age', 'site'"):
        read(pd.DataFrame({"x": [1]}).to_parquet())
    with pytest.raises(InputError, match="trained on: 'Age'"):
        read("age\n50\n", [AGE, Covariate("Age", "numeric")])


def test_text_in_a_numeric_column_is_refused(read):
    with pytest.raises(InputError, match=r"'>60' \(line 2\)"):
        read("age,site\n>60,Bern\n")


def test_levels_are_matched_whatever_type_the_file_gives_them(read):
    stage = Covariate("stage", "categorical", ("1", "2", "3b", "AA", "Aa", "NA"))
    assert read(pd.DataFrame({"stage": [2.0, 1.0]}).to_parquet(), [stage])[0].covariates.stage.tolist() == [
        "2",
        "1",
    ]
    assert read("stage\n2.0\nAa\nNA\n3B\n", [stage])[0].covariates.stage.tolist() == ["2", "Aa", "NA", "3b"]


def test_a_lone_column_may_have_decimal_commas(read):
    assert read("age\n50,5\n61\n", [AGE])[0].covariates.age.tolist() == [50.5, 61]


def test_a_row_of_only_missing_values_is_kept_where_it_is_spelled_out(read):
    assert len(read("age,site\nNA,NA\n50,Bern\n")[0].covariates) == 2
    assert len(read(pd.DataFrame({"age": [np.nan, 50]}).to_parquet(), [AGE])[0].covariates) == 2
    rows, warnings = read("age,site\n40,Bern\n,\n50,Bern\n")
    assert len(rows.covariates) == 2 and "after line 2" in warnings


@pytest.mark.parametrize("content", [study().to_csv(), study().to_parquet()], ids=["csv", "parquet"])
def test_an_empty_schema_keeps_the_row_count(read, content):
    assert read(content, [])[0].covariates.shape == (60, 0)


def test_the_imported_file_and_the_runs_own_copy_give_the_training_rows(importer, read):
    frame = study(smoker=np.resize([True, False, None, True, True], 60))
    cohort = importer.read(frame, "--categorical", "age")
    for source in (frame, importer.run.root / "data" / "covariates.parquet"):
        rows, warnings = read(source, cohort.description().covariates)
        pd.testing.assert_frame_equal(rows.covariates, cohort.covariates)
        assert not warnings


def test_a_row_of_units_gets_no_estimate(read):
    rows, warnings = read("age,site,mass\n-,,(kg)\n50,Bern,70\n")
    assert rows.covariates.age.tolist() == [50] and "row of units" in warnings
