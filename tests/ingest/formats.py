"""One table in every format that the tests can write."""

import pyreadstat

_WRITERS = {
    "csv": lambda frame, path: frame.to_csv(path, index=False),
    "tsv": lambda frame, path: frame.to_csv(path, index=False, sep="\t"),
    "csv.gz": lambda frame, path: frame.to_csv(path, index=False),
    "parquet": lambda frame, path: frame.to_parquet(path, index=False),
    "xlsx": lambda frame, path: frame.to_excel(path, index=False),
}
_STATISTICAL = {"dta": "dta", "sav": "sav", "zsav": "sav", "por": "por", "xpt": "xport"}
FORMATS = [*_WRITERS, *_STATISTICAL]
WITH_LABELS = ("dta", "sav", "zsav")


def saved(frame, path, labels=None, **keywords):
    """`labels` map each column's codes to their names. The keywords are pyreadstat's."""
    suffix = path.name.partition(".")[2]
    if suffix in _WRITERS:
        _WRITERS[suffix](frame, path)
    elif suffix == "dta" and (frame.dtypes == "float32").any():  # pyreadstat would write doubles
        frame.to_stata(path, write_index=False, value_labels=labels, version=118)
    else:
        keywords |= {"variable_value_labels": labels} if labels else {}
        keywords |= {"compress": True} if suffix == "zsav" else {}
        getattr(pyreadstat, f"write_{_STATISTICAL[suffix]}")(frame, str(path), **keywords)
    return path
