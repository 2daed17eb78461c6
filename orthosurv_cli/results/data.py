"""What is known of a cohort besides its rows."""

from dataclasses import dataclass, field
from typing import Literal

from orthosurv_cli.base.notices import Notice
from orthosurv_cli.results.records import Record, optional
from orthosurv_cli.scores.design import PLAIN, Design

# The notices that a covariate looks like an outcome, each with its sign in short.
AFTER_TREATMENT = {
    "named_like_outcome": "it is named like one",
    "equals_follow_up": "it often equals the follow-up time",
    "follows_follow_up": "it follows the follow-up time closely",
    "gives_follow_up": "with another column, it gives the follow-up time",
    "implies_event": "one of its values occurs only with the event",
    "within_follow_up": "it never exceeds the follow-up time",
    "missing_follows_outcome": "whether it is missing follows the outcome",
    "predicts_the_arm": "it differs between the randomised arms",
}


@dataclass(frozen=True)
class Covariate(Record):
    """What training saw of one column; new rows are read against it."""

    name: str
    kind: Literal["numeric", "categorical"]
    levels: tuple[str, ...] = ()
    has_missing: bool = False


@dataclass(frozen=True, kw_only=True)
class Source(Record):
    file: str
    sha256: str | None  # None for a table that was passed in Python
    rows: int
    joined: "list[Source] | None" = optional()


@dataclass(frozen=True)
class MissingCode(Record):
    """A value that was read as missing because the user or the file said so."""

    column: str
    value: str
    rows: int


@dataclass(frozen=True, kw_only=True)
class CellMeanings(Record):
    """What a covariate's file said of its cells. New rows may come in a format that cannot say it."""

    unit: str | None = optional()
    value_labels: dict[str, str] | None = optional()  # code to level
    missing_codes: list[str] | None = optional()


@dataclass(frozen=True, kw_only=True)
class Labels(Record):
    """The column that plays each part, and the values read as event, censoring and each arm."""

    time: str
    time_unit: str | None
    event: str
    event_values: list[str]
    censoring_values: list[str]
    treatment: str
    treated: str
    control: str
    id: str | None = None
    cluster: str | None = None
    weight: str | None = None
    censored: str | None = None
    propensity: str | float | None = None  # a column, or the known constant
    randomized: bool = False
    competing_values: list[str] | None = optional()
    entry: str | None = optional()
    arms: list[str] | None = optional()  # where there are more than two, the control first
    arm_codes: list[str] | None = optional()  # theirs, where the file has both codes and labels

    @property
    def arm_labels(self) -> list[str]:
        return self.arms or [self.control, self.treated]


@dataclass(frozen=True, kw_only=True)
class LeftOut(Record):
    rows: int
    other_arms: dict[str, int]  # label to rows
    invalid_rows: int
    invalid: dict[str, int]  # fault to rows; a row may have several
    covariates: dict[str, str]  # name to reason
    not_selected: dict[str, int] | None = optional()  # each condition, with the rows that fail it
    before_landmark: int | None = optional()  # rows whose follow-up had ended by then


@dataclass(frozen=True, kw_only=True)
class DataDescription(Record):
    rows: int
    covariates: list[Covariate]
    ranges: dict[str, list[float]]  # of each number
    rare_levels: dict[str, list[str]]
    usual_ranges: dict[str, list[float]] | None = optional()  # of each number whose other values are rare
    notices: list[Notice] = field(default_factory=list)
    design: Design = PLAIN
    # Of an imported study:
    source: Source | None = optional()
    labels: Labels | None = optional()
    left_out: LeftOut | None = optional()
    read_as_missing: list[MissingCode] | None = optional()
    cell_meanings: dict[str, CellMeanings] | None = optional()  # by covariate
    titles: dict[str, str] | None = optional()  # Stata's, SAS's and SPSS's descriptions of the columns in use
    # Of a simulation:
    scenario: str | None = optional()
    low_overlap: list[str] | None = optional()
    horizons: list[float] | None = optional()
    rmst_horizon: float | None = optional()
    test_rows: int | None = optional()
    treated: int | None = optional()
    events: int | None = optional()

    @property
    def id_column(self) -> str | None:
        return self.labels.id if self.labels else None

    @property
    def has_known_propensity(self) -> bool:
        return self.labels is not None and self.labels.propensity is not None

    @property
    def is_randomized(self) -> bool:
        return self.labels is not None and (self.labels.randomized or isinstance(self.labels.propensity, float))

    @property
    def suspects(self) -> list[str]:
        """The covariates that may have been measured after treatment started."""
        named = {notice.facts["column"] for notice in self.notices if notice.code in AFTER_TREATMENT}
        return [covariate.name for covariate in self.covariates if covariate.name in named]

    def meanings_of(self, covariate: str) -> CellMeanings:
        return (self.cell_meanings or {}).get(covariate, CellMeanings())
