"""The small language in which a notice's sentence is written.

`{name}` is a fact, `{remedy}` the notice's remedy and `{--some-flag}` a setting. After a colon comes one of
Python's formats, or one of `_FORMATS`, or `count row` for "1 row" and "2 rows".
"""

from collections.abc import Callable, Mapping, Sequence
from string import Formatter
from typing import Any

from orthosurv_cli.base.doors import option, step
from orthosurv_cli.base.notices import Notice, Remedy
from orthosurv_cli.base.phrases import at_horizons, counted, listed, number, quoted, quoted_list
from orthosurv_cli.results.caveats import CAVEATS

Sentence = str | Callable[[Notice], str]
_FORMATS: dict[str, Callable[[Any], str]] = {
    "quoted": quoted,
    "quoted_list": quoted_list,
    "listed": listed,
    "time": number,
    "times": lambda times: ", ".join(map(number, times)),
    "at_horizons": at_horizons,
    "caveat": CAVEATS.__getitem__,
}


class _Template(Formatter):
    def get_value(self, key: int | str, args: Sequence[Any], kwargs: Mapping[str, Any]) -> Any:
        name = str(key)
        return option(name[2:].replace("-", "_")) if name.startswith("--") else kwargs[name]

    def format_field(self, value: Any, format_spec: str) -> str:
        if format_spec.startswith("count "):
            return counted(value, format_spec.removeprefix("count "))
        return _FORMATS[format_spec](value) if format_spec in _FORMATS else format(value, format_spec)


def filled(template: str, notice: Notice, **more: Any) -> str:
    remedy = {"remedy": spelt(notice.remedy)} if notice.remedy else {}
    return _Template().vformat(template, (), notice.facts | remedy | more)


def spelt(remedy: Remedy) -> str:
    if remedy.command:
        return step(remedy.command, **remedy.options)
    return " and ".join(option(*item) for item in remedy.options.items())
