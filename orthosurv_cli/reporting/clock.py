"""The unit in which times are shown, which need not be that of the data."""

from dataclasses import dataclass

from orthosurv_cli.base.doors import option
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.names import TIME_AXES
from orthosurv_cli.base.phrases import quoted
from orthosurv_cli.cohort.durations import unit_meant
from orthosurv_cli.cohort.names import unit_in_name
from orthosurv_cli.results.data import DataDescription

_YEAR = 365.25
_NEARLY_WHOLE = 0.0035  # 365 days are meant as a year, and 182 as six months
_DAYS = {
    "seconds": 1 / 86_400,
    "minutes": 1 / 1440,
    "hours": 1 / 24,
    "days": 1,
    "weeks": 7,
    "months": _YEAR / 12,
    "years": _YEAR,
}


@dataclass(frozen=True)
class Clock:
    """The units are None where nobody has named them."""

    unit: str | None = None
    data_unit: str | None = None
    scale: float = 1.0  # turns the data's times into those shown

    @classmethod
    def of(cls, data: DataDescription, stated: list[str | None], axis: str | None) -> "Clock":
        """`stated` are the user's words for the data's unit, the one to prefer first."""
        labels = data.labels
        names = [labels.time, (data.titles or {}).get(labels.time, "")] if labels else []
        said = [unit for unit in (*stated, labels.time_unit if labels else None) if unit]
        if len(meant := list(dict.fromkeys(filter(None, map(unit_meant, said))))) > 1:
            raise InputError(
                f"The data's times are said to be in both {meant[0]} and {meant[-1]}"
                + (f" (the file has them in {labels.time_unit})" if labels and labels.time_unit else "")
                + f". {option('time_unit')} and the labels only name their unit. To convert them, give "
                f"{option('time_axis')}."
            )
        unit = next(iter(said), None) or next(filter(None, map(unit_in_name, names)), None)
        if axis is None:
            return cls(unit, unit)
        if axis not in TIME_AXES:
            raise InputError(f"{option('time_axis')} is {axis!r}. Choose from: {', '.join(TIME_AXES)}.")
        if (known := unit_meant(unit or "")) is None:
            found = f"{quoted(unit)} is none that can be converted" if unit else "the file does not say"
            raise InputError(
                f"{option('time_axis', axis)} needs the unit of the data's own times, and {found}. "
                f"Name it with {option('time_unit')}: days, weeks, months or years."
            )
        return cls(axis, known, _DAYS[known] / _DAYS[axis])

    def number(self, time: float) -> str:
        """A converted time has three digits."""
        if self.scale == 1:
            return f"{time:,.12g}"
        shown = time * self.scale
        return f"{shown:,.0f}" if shown >= 100 or abs(shown - round(shown)) < _NEARLY_WHOLE * shown else f"{shown:.3g}"
