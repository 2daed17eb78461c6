"""The shapes that a covariate's part can take, alone or with another, and how likely each is beforehand."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from orthosurv_cli.models.features import Features, bounded

_MOST_COLUMNS, _MOST_DETAILED = 100, 24  # of wide data, the most promising get a line, and the other shapes
_QUANTILE_ROWS = 3000
_STEPS = np.linspace(0.1, 0.9, 9)
_CORNERS, _CORNER_SHARES = (0.3, 0.5, 0.7), (0.2, 0.6, 0.2)
_FREQUENCIES = (1.2, 2.4)  # per standard deviation: about one turn, and two, over a covariate's range
# The odds of each kind of shape in one covariate.
_LINE, _SQUARE, _STEP, _WAVE, _HINGE, _INDICATOR = 1.6, 0.5, 1.0, 0.8, 0.3, 2.0
_PAIR_SHARE = 0.4
_PAIR_ODDS = np.array([1, 0.15, 1])  # of a corner, a line on one side of a step, and a product of lines


class Shape(IntEnum):  # stored models hold these numbers
    ONE, LINE, SQUARE, ABOVE, BELOW, SINE, COSINE, HINGE = range(8)


def factor_values(factors: np.ndarray, x: np.ndarray) -> np.ndarray:
    """[factor, row], for factors [factor, 3]: a column, a shape, and its threshold, frequency or side."""
    values, column, raw, line = np.ones((len(factors), len(x)), np.float32), -1, x[:, 0], x[:, 0]
    for index in np.argsort(factors[:, 0], kind="stable"):
        own, shape, setting = int(factors[index, 0]), int(factors[index, 1]), float(factors[index, 2])
        if own != column:
            column, raw = own, np.ascontiguousarray(x[:, own])
            line = bounded(raw)
        match shape:
            case Shape.LINE | Shape.SQUARE:
                values[index] = line if shape == Shape.LINE else line**2 / 2
            case Shape.ABOVE | Shape.BELOW:
                values[index] = raw > setting if shape == Shape.ABOVE else raw <= setting
            case Shape.SINE | Shape.COSINE:
                values[index] = (np.sin if shape == Shape.SINE else np.cos)(setting * raw.clip(-3, 3))
            case Shape.HINGE:
                values[index] = np.maximum(setting * line, 0)
    return values


@dataclass(frozen=True)
class Dictionary:
    """Each term is a product of two factors. Terms in one covariate come first, and their first factor is 1."""

    factors: np.ndarray
    paired: int  # how many factors, at the start, make up the pairs; each of the others is a term by itself
    terms: np.ndarray  # [term, 2]
    prior: np.ndarray  # [term]: adds up to 1 over the terms of all columns, those left out too
    # The lines, squares and levels, which can also be small and many.
    small: np.ndarray
    small_shares: np.ndarray  # [2, small]: in the sum of all lines, and of all squares
    category: np.ndarray  # [small]: the covariate of which it is a level, or −1

    @classmethod
    def of(cls, features: Features, promise: np.ndarray) -> "Dictionary":
        """`promise` ranks the columns."""
        ranked, levels = np.argsort(-promise, kind="stable"), np.bincount(features.group)[features.group]
        sample, detailed = features.x[:: 1 + len(features.x) // _QUANTILE_ROWS], set(ranked[:_MOST_DETAILED])
        halves: list[tuple[int, Shape, float, float]] = [(0, Shape.ONE, 0.0, 0.0)]
        singles: list[tuple[int, Shape, float, float]] = []
        small: list[tuple[int, float, float, int]] = []
        for column in np.sort(ranked[:_MOST_COLUMNS]):
            if features.is_continuous[column]:
                own, paired = _of_number(sample[:, column]) if column in detailed else ([(Shape.LINE, 0.0, _LINE)], [])
                small += [(len(singles) + kind, 1 - kind, kind, -1) for kind in range(min(len(own), 2))]
            else:
                # A rare indicator seldom has an effect of its own that could be told from noise.
                share = levels[column] ** -0.5
                odds = share * min(2 * float(sample[:, column].var()) + 1e-6, 1)
                own = [(Shape.ABOVE, 0.0, _INDICATOR * odds)]
                paired = [(Shape.LINE, 0.0, odds), (Shape.ABOVE, 0.0, odds / 2), (Shape.BELOW, 0.0, odds / 2)]
                small.append((len(singles), share, 0, features.group[column] if levels[column] > 1 else -1))
            singles += [(column, *shape) for shape in own]
            halves += [(column, *shape) for shape in paired if column in detailed]
        table, count, kept = np.array(halves + singles, float), len(halves), min(_MOST_DETAILED / len(ranked), 1)
        group, is_line = features.group[table[:count, 0].astype(int)], 1 * (table[:count, 1] == Shape.LINE)
        odds = np.outer(table[:count, 3], table[:count, 3]) * _PAIR_ODDS[is_line[:, None] + is_line]
        first, second = np.nonzero(odds * (group[:, None] < group))
        alone, together, lines = table[count:, 3], odds[first, second], np.array(small)
        prior = alone / alone.sum() * (1 - _PAIR_SHARE) * kept, together / (together.sum() or 1) * _PAIR_SHARE * kept**2
        terms = np.append(np.zeros(len(alone), int), first), np.append(count + np.arange(len(alone)), second)
        shares = lines[:, 1:3].T / np.maximum(lines[:, 1:3].sum(axis=0), 1)[:, None]
        return cls(
            table[:, :3],
            count,
            np.column_stack(terms),
            np.concatenate(prior),
            lines[:, 0].astype(int),
            shares,
            lines[:, 3],
        )

    def sums(self, values: np.ndarray, weight: np.ndarray) -> np.ndarray:
        """Of each term times the weight, from the factors' `values`. No pair's own values are ever formed."""
        weight, paired = weight.astype(np.float32), values[: self.paired]
        first, second = self.terms[len(values) - self.paired :].T
        return np.concatenate(
            [values[self.paired :] @ weight, ((paired * weight) @ paired.T)[first, second]], dtype=float
        )


_Shapes = list[tuple[Shape, float, float]]  # each with its setting and its odds


def _of_number(values: np.ndarray) -> tuple[_Shapes, _Shapes]:
    """Alone, the line and the square first; and in pairs."""
    ordered = np.sort(values)
    steps, corners = (ordered[(np.array(shares) * (len(ordered) - 1)).astype(int)] for shares in (_STEPS, _CORNERS))
    steps = np.unique(steps[steps < ordered[-1]])
    alone = [(Shape.LINE, 0.0, _LINE), (Shape.SQUARE, 0.0, _SQUARE)]
    alone += [(Shape.ABOVE, step, _STEP / len(steps)) for step in steps]
    if len(steps) > 3:
        alone += [(shape, turns, _WAVE / 4) for shape in (Shape.SINE, Shape.COSINE) for turns in _FREQUENCIES]
        alone += [(Shape.HINGE, side, _HINGE / 2) for side in (-1, 1)]
    paired = [(Shape.LINE, 0.0, 1.0)] + [
        (shape, step, (corners == step) @ np.array(_CORNER_SHARES) / 2)
        for step in np.unique(corners[corners < ordered[-1]])
        for shape in (Shape.ABOVE, Shape.BELOW)
    ]
    return alone, paired
