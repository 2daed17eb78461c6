"""What all figures share: the style, literal text, and saving."""

import io
import pickle
import warnings
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from itertools import zip_longest
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib import rc_context, style
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from orthosurv_cli.base.feedback import progress
from orthosurv_cli.base.notices import collected, notify
from orthosurv_cli.models.workers import Task, Workers
from orthosurv_cli.reporting.figures.fonts import add_fallback_fonts
from orthosurv_cli.results.records import Record

FULL_WIDTH, HALF_WIDTH = 7.0, 3.45  # inches: two columns of a journal, and one
# The control first. These are Okabe and Ito's, which colour-blind readers can tell apart, with a darker yellow.
ARM_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#998A00")
INK, MUTED, ACCENT, ALERT = "#1F2933", "#7B8794", "#00695C", "#B42318"
_STYLE = {
    "text.parse_math": False,  # a dollar sign is a dollar sign
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Helvetica", "Arial"],
    "font.size": 8.5,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": MUTED,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.linewidth": 1.5,
    "lines.markersize": 4.5,
    "svg.fonttype": "none",  # text stays text: editable, and in scripts that our font lacks
    "svg.hashsalt": "orthosurv",
    "pdf.fonttype": 42,
    "savefig.dpi": 300,
}
_KEEP = "\u200b"  # a space of no width
_CHARACTERS_PER_INCH = 15
_WITHOUT_CLOCK: dict[str, dict[str, Any]] = {"png": {}, "svg": {"Date": None}, "pdf": {"CreationDate": None}}
SUFFIXES = tuple(_WITHOUT_CLOCK)


@contextmanager
def house_style() -> Iterator[None]:
    """Draw and save inside this. It also shuts out the user's matplotlibrc, which may ask for LaTeX."""
    with style.context(["default", _STYLE]), warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", "Glyph")
        yield
    if any("Glyph" in str(one.message) for one in caught):
        notify("missing_glyphs")
    for other in (one for one in caught if "Glyph" not in str(one.message)):
        warnings.warn_explicit(other.message, other.category, other.filename, other.lineno)


def canvas(height: float, columns: int = 1, width: float = FULL_WIDTH, **sharing: Any) -> tuple[Figure, list[Axes]]:
    figure = Figure((width, height), layout="constrained")
    return figure, list(figure.subplots(1, columns, squeeze=False, **sharing)[0])


def label(text: str, most: int = 44) -> str:
    """Users' text on one line, short enough to leave room for the plot. Both ends stay: either may tell it apart."""
    text = "".join(character if character.isprintable() else " " for character in text)
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-(most // 2 - 1) :]}"


def entry(text: str, most: int = 44) -> str:
    """Users' text for a legend, which would skip one that starts with an underscore."""
    return _KEEP * text.startswith("_") + label(text, most)


def wrapped(axis: str) -> str:
    """A vertical axis's label."""
    name, bracket, unit = label(axis, 120).rpartition(" (")
    return fill(label(axis, 120), 34) if len(axis) <= 34 or not bracket else f"{fill(name, 34)}\n({unit}"


def column(lines: Sequence[Record], key: str, scale: float = 1.0) -> np.ndarray:
    return np.array([getattr(line, key) for line in lines], float) * scale


def points_with_intervals(
    axes: Axes, x: Any, lines: Sequence[Record], scale: float, key: str = "estimate", **looks: Any
) -> None:
    axes.vlines(x, column(lines, "ci_low", scale), column(lines, "ci_high", scale), looks["color"], linewidth=1.2)
    axes.plot(x, column(lines, key, scale), "o", **looks)


def reference_line(axes: Axes, value: float, *, is_vertical: bool = False, dashes: str = "-") -> None:
    (axes.axvline if is_vertical else axes.axhline)(value, color=MUTED, linewidth=0.8, linestyle=dashes, zorder=0)


def legend_above(figure: Figure, axes: Axes) -> None:
    legend_of(figure, *axes.get_legend_handles_labels())


def legend_of(figure: Figure, handles: Sequence[Artist], texts: Sequence[str] | None = None) -> None:
    """In as many columns as fit."""
    texts = texts or [str(handle.get_label()) for handle in handles]
    room = figure.get_figwidth() * _CHARACTERS_PER_INCH
    fitting = len(texts) if sum(len(text) + 8 for text in texts) <= room else int(room // (max(map(len, texts)) + 8))
    figure.legend(handles, texts, loc="outside upper center", ncols=max(fitting, 1))


def files_of_each(
    figures: Sequence[Figure], suffixes: Sequence[str], threads: int | None
) -> Iterator[dict[str, bytes]]:
    """Inside `house_style`. With a second core, a worker draws every other one, from a copy."""
    with Workers(threads) as workers, progress("Drawing figures", len(figures)) as advance:
        copies = [pickle.dumps(figure) for figure in figures[1::2]] if workers.threads > 1 else []
        helped = (
            workers.submit(Task(f"{__name__}:files_of_copies", (copies, suffixes), "matplotlib")) if copies else None
        )
        own, stride = [], 2 if helped else 1
        for figure in figures[::stride]:
            own.append(files(figure, suffixes))
            advance(stride)
        others, lacks_glyphs = helped.result() if helped else ([], False)
    if lacks_glyphs:
        warnings.warn("Glyph missing", stacklevel=1)
    return (contents for pair in zip_longest(own, others) for contents in pair if contents)


def files_of_copies(copies: list[bytes], suffixes: Sequence[str]) -> tuple[list[dict[str, bytes]], bool]:
    with collected(alone=True) as notices, house_style():
        drawn = [files(pickle.loads(copy), suffixes) for copy in copies]
    return drawn, bool(notices)


def files(figure: Figure, suffixes: Iterable[str] = SUFFIXES) -> dict[str, bytes]:
    """Suffix to content. The same figure always gives the same bytes."""
    contents = {}
    # Many of those fonts have outlines that a PDF can embed only as Type 3.
    embedding: dict[Any, int] = {"pdf.fonttype": 3} if add_fallback_fonts(figure) else {}
    for suffix in suffixes:
        buffer = io.BytesIO()
        with rc_context(embedding) if embedding else nullcontext():
            figure.savefig(buffer, format=suffix, metadata=_WITHOUT_CLOCK[suffix])
        figure.set_layout_engine(None)  # the layout is worked out once
        contents[suffix] = buffer.getvalue()
    return contents
