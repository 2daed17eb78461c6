"""A small study, and ways to save and import it."""

import numpy as np
import pandas as pd
from commands import refuse, succeed

from orthosurv_cli.artifacts.cohort_files import read_cohort
from orthosurv_cli.artifacts.run_directory import RunDirectory

ROLES = ("--time", "days", "--event", "dead", "--treatment", "drug")


def study(rows=60, **columns):
    random = np.random.default_rng(0)
    frame = pd.DataFrame(
        {
            "days": random.integers(1, 3000, rows),
            "dead": np.resize([1, 1, 0], rows),
            "drug": np.resize([0, 1], rows),
            "age": random.integers(30, 90, rows),
            "bmi": random.normal(26, 4, rows).round(1),
            "site": random.permutation(np.resize(["Lyon", "Malmö", "Zürich"], rows)),
        }
    )
    return frame.assign(**columns)


def with_cell(frame, row, column, value):
    """Row 0 is on line 2 of the file."""
    frame = frame.astype({column: object})
    frame.loc[row, column] = value
    return frame


class Importer:
    """Imports a frame (saved as CSV), text, bytes or a path."""

    def __init__(self, folder):
        self.folder = folder
        self.run = RunDirectory(folder / "run")

    def save(self, content, name="study.csv"):
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=False)
        if not isinstance(content, str | bytes):
            return content
        (self.folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return self.folder / name

    def read(self, content, *flags, roles=ROLES):
        self.result = succeed("import", self.save(content), *roles, *flags, "--run", self.run.root)
        self.warnings = "\n".join(self.result["warnings"])
        return read_cohort(self.run.open("data"))

    def refusal(self, content, *flags, roles=ROLES):
        return refuse("import", self.save(content), *roles, *flags, "--run", self.run.root)


def assert_is_study(cohort, frame):
    assert cohort.time.tolist() == frame["days"].tolist()
    assert cohort.event.tolist() == frame["dead"].astype(bool).tolist()
    assert cohort.treatment.tolist() == frame["drug"].tolist()
    assert cohort.covariates.to_dict("list") == frame.drop(columns=["days", "dead", "drug"]).to_dict("list")
