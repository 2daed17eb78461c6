"""Which column of which file plays which part. Standard library only."""

from dataclasses import dataclass, field

from orthosurv_cli.base.errors import InputError

DATE_ORDERS = ("dmy", "mdy", "ymd")


@dataclass(frozen=True)
class Study:
    """Each field is a flag of `import`."""

    file: str = field(metadata={"argument": True})
    time: str | None = None
    start: str | None = None
    end: str | None = None
    event: str = ""
    treatment: str = ""
    covariates: tuple[str, ...] | None = field(default=None, metadata={"joined": True})  # None: all others
    exclude: tuple[str, ...] = field(default=(), metadata={"joined": True})
    categorical: tuple[str, ...] = field(default=(), metadata={"joined": True})
    event_value: tuple[str, ...] = ()
    treated: str | None = None
    control: str | None = None
    censored: str | None = None
    id: str | None = None
    cluster: str | None = None
    weight: str | None = None
    propensity: str | None = None  # a column or a number
    date_order: str | None = None
    exact_labels: bool = False
    drop_invalid: bool = False

    def check(self) -> None:
        """Refuse flags that contradict each other, before the file is opened."""
        for flag in ("event", "treatment"):
            if not getattr(self, flag):
                raise InputError(f"The {flag} column is not named. Give --{flag} COLUMN.")
        if self.time and (self.start or self.end):
            raise InputError("--time and --start/--end both give the follow-up time. Keep one of them.")
        if not self.time and not (self.start and self.end):
            raise InputError(
                "The follow-up time is not named. Give --time COLUMN for a duration, "
                "or both --start COLUMN and --end COLUMN for dates."
            )
        if self.covariates is not None and self.exclude:
            raise InputError("--covariates and --exclude both choose the covariates. Keep one of them.")
        if self.date_order not in (None, *DATE_ORDERS):
            raise InputError(f"--date-order {self.date_order!r} is unknown. Give dmy, mdy or ymd.")

    @property
    def propensity_number(self) -> float | None:
        try:
            return float((self.propensity or "").replace(",", "."))
        except ValueError:
            return None

    def named_columns(self) -> dict[str, str]:
        """Role to column name, for each role that is given a column."""
        roles = ["time", "start", "end", "event", "treatment", "censored", "id", "cluster", "weight"]
        roles += ["propensity"] if self.propensity_number is None else []
        return {role: name for role in roles if (name := getattr(self, role)) is not None}
