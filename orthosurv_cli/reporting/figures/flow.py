"""The flow of rows from the data to the arms."""

from collections.abc import Mapping, Sequence
from textwrap import wrap

from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from orthosurv_cli.reporting.figures.drawing import FULL_WIDTH, INK, MUTED, label

_LINE, _PADDING, _GAP, _CHARACTER = 0.15, 0.09, 0.2, 0.068  # inches
_WIDEST = 2.6


def flow_diagram(
    start: str, left_out: Mapping[str, int], analysed: str, arms: Sequence[tuple[str, list[str]]]
) -> Figure:
    """Laid out in inches, from the top."""
    middle, pitch = FULL_WIDTH / 2, min(FULL_WIDTH / len(arms), _WIDEST + _GAP)
    boxes: list[tuple[float, float, float, float, list[str]]] = []

    def box(centre: float, top: float, width: float, texts: Sequence[str]) -> float:
        lines = [line for text in texts for line in wrap(label(text, 160), int((width - _PADDING) / _CHARACTER))]
        boxes.append((centre, top, width, len(lines) * _LINE + 2 * _PADDING, lines))
        return top + boxes[-1][3]

    first = bottom = box(middle, 0.02, _WIDEST, [start])
    strokes = []
    if left_out:
        reasons = [f"{rows:,} {reason}" for reason, rows in left_out.items()]
        bottom = box(middle * 1.54, first + _GAP / 2, middle * 0.9, ["Left out:", *reasons])
        strokes.append(([middle, middle * 1.09], [(first + _GAP / 2 + bottom) / 2] * 2))
    strokes.append(([middle] * 2, [first, bottom + _GAP]))
    bottom = box(middle, bottom + _GAP, _WIDEST, [analysed])
    ends = []
    for at, (name, counts) in enumerate(arms):
        centre, fork = middle + pitch * (at - (len(arms) - 1) / 2), bottom + _GAP * 0.75
        strokes.append(([middle, middle, centre, centre], [bottom, fork, fork, bottom + 1.5 * _GAP]))
        ends.append(box(centre, bottom + 1.5 * _GAP, pitch - min(_GAP, pitch / 12), [name, *counts]))

    figure = Figure((FULL_WIDTH, height := max(ends) + 0.02))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(0, FULL_WIDTH), ylim=(height, 0))
    axes.set_axis_off()
    for x, y in strokes:
        axes.plot(x, y, color=MUTED, linewidth=0.8)
    for centre, top, width, depth, lines in boxes:
        axes.add_patch(Rectangle((centre - width / 2, top), width, depth, fill=False, edgecolor=INK, linewidth=0.8))
        for at, line in enumerate(lines):
            axes.text(centre, top + _PADDING + (at + 0.55) * _LINE, line, ha="center", va="center")
    return figure
