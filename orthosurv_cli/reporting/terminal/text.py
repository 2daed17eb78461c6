"""Plain-text tables for standard output."""

import math
from collections.abc import Iterable, Sequence
from typing import Any


def cell(value: Any) -> str:
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return "-"
    if isinstance(value, float):
        return f"{value:.0f}" if 1e3 <= abs(value) < 1e15 else f"{value:.4g}"
    # Users' text must not move the cursor or recolour the terminal.
    return "".join(character if character.isprintable() else repr(character)[1:-1] for character in str(value))


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    """Columns of numbers align right, the others left."""
    body = [list(row) for row in rows]
    is_numeric = [all(_is_number(row[index]) for row in body) for index in range(len(header))]
    lines = [[cell(value) for value in row] for row in [list(header), *body]]
    widths = [max(len(line[index]) for line in lines) for index in range(len(header))]
    return "\n".join(
        "  ".join(
            text.rjust(width) if right else text.ljust(width)
            for text, width, right in zip(line, widths, is_numeric, strict=True)
        ).rstrip()
        for line in lines
    )


def _is_number(value: Any) -> bool:
    return not isinstance(value, str) or value.strip("+-%").replace(",", "").replace(".", "", 1).isdigit()


def shares(weights: dict[str, float]) -> str:
    """Such as `splines 70%, torch 30%`, or just the name where there is one."""
    used = sorted(((weight, name) for name, weight in weights.items() if weight >= 0.005), reverse=True)
    return used[0][1] if len(used) == 1 else ", ".join(f"{name} {weight:.0%}" for weight, name in used)
