import csv

import numpy as np
import pandas as pd
import pytest

from orthosurv_cli.base.errors import InputError
from orthosurv_cli.files.table_output import check_output_path, write_table


@pytest.mark.parametrize("name", ["t.csv", "t.CSV.gz", "t.tsv", "t.tsv.gz", "t.parquet"])
def test_chunks_are_read_back_by_pandas(tmp_path, name):
    chunks = [
        pd.DataFrame({"x": [-0.1, np.nan], "id": [None, None], "kind": pd.Categorical(["a", "a"])}),
        pd.DataFrame({"x": [1 / 3, 1e-300], "id": ['é,"\t', "b\nc"], "kind": pd.Categorical(["b", "c"])}),
    ]
    write_table(iter(chunks), path := tmp_path / "new" / name)
    separator = "\t" if "tsv" in name else ","
    found = pd.read_parquet(path) if "parquet" in name else pd.read_csv(path, sep=separator)
    np.testing.assert_allclose(found.x, [-0.1, np.nan, 1 / 3, 1e-300], rtol=1e-15)
    assert found.id.fillna("").tolist() == ["", "", 'é,"\t', "b\nc"] and found.kind.tolist() == list("aabc")


def test_formulas_stay_text_and_negative_numbers_stay_numbers(tmp_path):
    risky, harmless = ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =A1", "\tx"], ["-5", "-1e-3", "-", "a=b"]
    frame = pd.DataFrame({"=name": risky + harmless, "kind": pd.Categorical(risky + harmless), "x": -1.5})
    write_table([frame], tmp_path / "t.csv")
    with (tmp_path / "t.csv").open(newline="") as file:
        header, *rows = csv.reader(file)
    assert header == ["'=name", "kind", "x"]
    assert rows == [[text, text, "-1.5"] for text in ["'" + text for text in risky] + harmless]
    write_table([frame], tmp_path / "t.parquet")
    assert pd.read_parquet(tmp_path / "t.parquet")["=name"].tolist() == risky + harmless


def test_a_failure_midway_keeps_the_old_file(tmp_path):
    def chunks():
        yield pd.DataFrame({"x": [1]})
        raise KeyboardInterrupt

    (path := tmp_path / "t.csv").write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_table(chunks(), path)
    assert path.read_text() == "old" and list(tmp_path.iterdir()) == [path]


def test_unwritable_paths_are_refused(tmp_path):
    (tmp_path / "file").touch()
    for name, cause in [("t.xlsx", "End it with"), (".", "is a folder"), ("file/t.csv", "is a file")]:
        with pytest.raises(InputError, match=cause):
            check_output_path(tmp_path / name)
