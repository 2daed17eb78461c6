"""A small study, and ways to save and import it."""

import re
import shlex
from dataclasses import replace

import numpy as np
import pandas as pd
from commands import refuse, succeed
from ingest.formats import saved

from orthosurv_cli.artifacts.cohort_files import read_cohort
from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.cohort.options import ReadOptions
from orthosurv_cli.cohort.remembered import Remembered
from orthosurv_cli.files.rows_file import read_rows_file
from orthosurv_cli.results.data import DataDescription, Labels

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

    def _command(self, content, flags, roles):
        """A flag takes the place of the same one among the roles."""
        kept = [word for pair in zip(roles[::2], roles[1::2], strict=True) if pair[0] not in flags for word in pair]
        return "import", self.save(content), *kept, *flags, "--run", self.run.root

    def read(self, content, *flags, roles=ROLES):
        self.result = succeed(*self._command(content, flags, roles))
        self.warnings = "\n".join(self.result["warnings"])
        return read_cohort(self.run.open("data"))

    def saved_as(self, frame, name, labels=None, **keywords):
        return saved(frame, self.folder / name, labels, **keywords)

    def fit(self, horizon):
        """With the quickest models."""
        succeed("fit-nuisance", "--horizon", horizon, "--model", "linear", "--threads", 1, "--run", self.run.root)

    def refusal(self, content, *flags, roles=ROLES):
        return refuse(*self._command(content, flags, roles))


def assert_is_study(cohort, frame):
    assert cohort.time.tolist() == frame["days"].tolist()
    assert cohort.event.tolist() == frame["dead"].astype(bool).tolist()
    assert cohort.treatment.tolist() == frame["drug"].tolist()
    assert cohort.covariates.to_dict("list") == frame.drop(columns=["days", "dead", "drug"]).to_dict("list")


def new_rows(path, schema, id_column=None, **options):
    """As `predict` reads them, for a model of these covariates whose study was read with no options."""
    labels = Labels(
        time="", time_unit=None, event="", event_values=[], censoring_values=[], treatment="", treated="", control=""
    )
    data = DataDescription(
        rows=0, covariates=list(schema), ranges={}, rare_levels={}, labels=replace(labels, id=id_column)
    )
    return read_rows_file(path, ReadOptions(**options), list(schema), Remembered(ReadOptions(), data))


def offered(message, flag):
    """Each use of the flag that a message spells out, as the words to type. Uses in a row belong together."""
    one = rf"{flag} (?:'[^']*'|\S+?(?=[.,;]?(?:\s|$)))"
    return [shlex.split(text) for text in re.findall(rf"{one}(?: {one})*", message)]
