"""The small language in which a notice's sentence is written.

`{name}` is a fact, `{remedy}` the notice's remedy and `{--some-flag}` a setting. After a colon comes one of
Python's formats, or one of `_FORMATS`, or `count row` for "1 row" and "2 rows".
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from string import Formatter
from typing import TYPE_CHECKING, Any

from orthosurv_cli.base.doors import option, step
from orthosurv_cli.base.notices import Notice, Remedy
from orthosurv_cli.base.phrases import at_horizons, counted, listed, number, quoted, quoted_list
from orthosurv_cli.reporting.learner_names import named
from orthosurv_cli.results.caveats import CAVEATS

if TYPE_CHECKING:
    from orthosurv_cli.reporting.words import Words

Sentence = str | Callable[[Notice], str]
_reader: ContextVar["Words | None"] = ContextVar("reader", default=None)


@contextmanager
def for_readers(words: "Words") -> Iterator[None]:
    """Inside, times and names are those of the report, and no sentence points to a command that the report shows."""
    token = _reader.set(words)
    try:
        yield
    finally:
        _reader.reset(token)


def when(horizons: Sequence[float]) -> str:
    words, times = _reader.get(), sorted(set(horizons))
    if words is None:
        return at_horizons(times)
    if len(times) > 3:
        return f"at {len(times)} horizons from {words.time(times[0])} to {words.time(times[-1])}"
    return f"at {' and '.join(map(words.time, times))}"


def covariate(name: str) -> str:
    return words.covariate(name) if (words := _reader.get()) else quoted(name)


def level(name: str, value: str) -> str:
    words = _reader.get()
    return " or ".join(words.level(name, one) for one in value.split(" or ")) if words else repr(value)


def with_arm_names(text: str) -> str:
    return words.with_arm_names(text) if (words := _reader.get()) else text


def see(notice: Notice) -> str:
    return "" if _reader.get() else filled(" See: {remedy}", notice)


def whom(learners: str) -> str:
    """Of one learner, or of several that are joined by commas."""
    several = bool((words := _reader.get()) and words.design.has_several_arms)
    return listed([named(one, has_several_arms=several) for one in learners.split(", ")])


_FORMATS: dict[str, Callable[[Any], str]] = {
    "quoted": quoted,
    "quoted_list": quoted_list,
    "listed": listed,
    "time": lambda time: words.time(time) if (words := _reader.get()) else number(time),
    "at_horizon": lambda time: when([time]),
    "at_horizons": when,
    "whom": whom,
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
