"""Names, counts and times as they appear in a message."""

from collections.abc import Iterable, Sequence


def quoted(text: str) -> str:
    """Short, and with no character that could move a terminal's cursor."""
    return repr(text if len(text) <= 60 else text[:57] + "...")


def listed(items: Sequence[str], most: int = 8) -> str:
    return ", ".join(items[:most]) + (f" and {len(items) - most:,} more" if len(items) > most else "")


def quoted_list(texts: Iterable[str], most: int = 8) -> str:
    return listed([quoted(text) for text in texts], most)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def number(value: float) -> str:
    """A time as a user would type it, with enough digits to type it back."""
    return f"{value:.12g}"


def at_horizons(horizons: Iterable[float]) -> str:
    """Such as `at horizons 4, 5`, or a count and a range where there are many."""
    times = sorted(set(horizons))
    if len(times) > 6:
        return f"at {len(times)} horizons from {number(times[0])} to {number(times[-1])}"
    return f"at horizon{'s' if len(times) > 1 else ''} {', '.join(map(number, times))}"
