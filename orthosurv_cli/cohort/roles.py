"""Which column plays which part. Standard library only."""

import math
from dataclasses import dataclass, field

from orthosurv_cli.base.doors import option
from orthosurv_cli.base.errors import InputError

DATE_ORDERS = ("dmy", "mdy", "ymd")


@dataclass(frozen=True)
class Roles:
    """Each field is a flag of `import`, and a keyword of `analyze`."""

    time: tuple[str, ...] | str | None = None  # of several, the first that is not missing counts
    start: str | None = None
    end: tuple[str, ...] | str | None = None
    event: str | None = None
    treatment: str | None = None
    covariates: tuple[str, ...] | None = field(default=None, metadata={"joined": True})  # None: all others
    exclude: tuple[str, ...] = field(default=(), metadata={"joined": True})
    categorical: tuple[str, ...] = field(default=(), metadata={"joined": True})
    event_value: tuple[str, ...] = ()
    treated: tuple[str, ...] | str | None = None  # several make as many arms
    control: str | None = None
    censored: str | None = None
    id: str | None = None
    cluster: str | None = None
    weight: str | None = None
    propensity: str | None = None  # a column or a number
    date_order: str | None = None
    exact_labels: bool = False
    drop_invalid: bool = False
    censor_missing_event: bool = False
    randomized: bool = False
    baseline: tuple[str, ...] = field(default=(), metadata={"joined": True})  # known before treatment, despite any sign
    competing_value: tuple[str, ...] = ()
    entry: str | None = None
    landmark: float | None = None

    def check(self) -> None:
        """Refuse settings that contradict each other, before any data are read."""
        for role in ("event", "treatment"):
            if not getattr(self, role):
                raise InputError(f"The {role} column is not named. Give {option(role, 'COLUMN')}.")
        if self.time and (self.start or self.end):
            raise InputError(
                f"{option('time')} and {option('start')}/{option('end')} both give the follow-up time. Keep one of "
                f"them."
            )
        if not self.time and not (self.start and self.end):
            raise InputError(
                f"The follow-up time is not named. Give {option('time', 'COLUMN')} for a duration, "
                f"or both {option('start', 'COLUMN')} and {option('end', 'COLUMN')} for dates."
            )
        if self.covariates is not None and self.exclude:
            raise InputError(
                f"{option('covariates')} and {option('exclude')} both choose the covariates. Keep one of them."
            )
        if self.date_order not in (None, *DATE_ORDERS):
            raise InputError(f"{option('date_order')} {self.date_order!r} is unknown. Give dmy, mdy or ymd.")
        if self.landmark is not None and not 0 <= self.landmark < math.inf:
            raise InputError(f"{option('landmark', self.landmark)} is not a time. Give a finite number, 0 or more.")
        if self.entry and self.censored:
            raise InputError(
                f"Recorded ties are not modelled under delayed entry. Leave out {option('censored')}: the default "
                "treatment of ties does without it."
            )
        if (known := self.propensity_number) is not None and not 0 < known < 1:
            raise InputError(
                f"{option('propensity', known)} is not a probability between 0 and 1. For a 1:1 trial, give 0.5."
            )

    def has_chosen_covariates(self, accepts_all: bool) -> bool:
        """A whole study never takes every column for a covariate unless it is told to."""
        if accepts_all and self.covariates is not None:
            raise InputError(
                f"{option('covariates')} and {option('all_covariates')} both choose the covariates. Keep one of them."
            )
        return accepts_all or self.covariates is not None

    @property
    def propensity_number(self) -> float | None:
        try:
            return float((self.propensity or "").replace(",", "."))
        except ValueError:
            return None

    @property
    def treated_labels(self) -> list[str]:
        return [self.treated] if isinstance(self.treated, str) else list(self.treated or ())

    @property
    def is_randomized(self) -> bool:
        return self.randomized or self.propensity_number is not None

    def named_columns(self) -> list[tuple[str, str]]:
        """Each role that is given a column, with the column's name."""
        roles = ["time", "start", "end", "entry", "event", "treatment", "censored", "id", "cluster", "weight"]
        roles += ["propensity"] if self.propensity_number is None else []
        given = [(role, names) for role in roles if (names := getattr(self, role)) is not None]
        return [
            (role, name)
            for role, names in given
            for name in dict.fromkeys([names] if isinstance(names, str) else names)
        ]

    @property
    def names_the_outcome(self) -> bool:
        """With the treatment."""
        return bool(self.event and self.treatment and (self.time or self.start or self.end))

    @property
    def expected_columns(self) -> list[str]:
        return [*(name for _, name in self.named_columns()), *(self.covariates or ())]
