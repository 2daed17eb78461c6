"""A study as it was read."""

from dataclasses import dataclass
from typing import Literal

from orthosurv_cli.base.notices import Notice
from orthosurv_cli.results.data import Labels, LeftOut, MissingCode, Source
from orthosurv_cli.results.records import Record, optional


@dataclass(frozen=True, kw_only=True)
class Times(Record):
    min: float
    median: float
    max: float


@dataclass(frozen=True, kw_only=True)
class Counts(Record):
    rows: int
    events: int
    censorings: int
    follow_up: Times
    competing_events: int | None = optional()  # not counted in `events`
    late_entries: int | None = optional()


@dataclass(frozen=True, kw_only=True)
class ArmCounts(Counts):
    arm: int
    label: str


@dataclass(frozen=True, kw_only=True)
class CovariateValues(Record):
    name: str
    missing: int
    kind: Literal["numeric", "categorical"]
    unit: str | None = optional()
    levels: list[str] | None = optional()
    min: float | None = optional()
    mean: float | None = optional()
    max: float | None = optional()


@dataclass(frozen=True, kw_only=True)
class Overview(Counts):
    source: Source
    labels: Labels
    left_out: LeftOut
    read_as_missing: list[MissingCode]
    arms: list[ArmCounts]  # the control last
    landmark: float | None = optional()
    clusters: int | None
    covariates: list[CovariateValues]
    notices: list[Notice]
