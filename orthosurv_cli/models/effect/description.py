"""The readable second stages as text, in the covariates' own units."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from orthosurv_cli.models.effect import regression
from orthosurv_cli.models.encoding import Column, Encoder
from orthosurv_cli.models.features import Parameters

READABLE = ("linear", "splines", "tree")
_SHOWN_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)


def describe(kind: str, model: Parameters, encoder: Encoder, covariates: pd.DataFrame, scale: float) -> list[str]:
    if kind == "tree":
        return list(_branch(model, encoder, scale, 0, 0))
    x = encoder.matrix(covariates.iloc[:: max(1, len(covariates) // 5000)])
    lines = [f"average: {regression.predict(model, x).mean() * scale:+.4g}; covariates add to it"]
    if kind == "linear":
        for column, slope in zip(encoder.columns, model["coefficients"][1:], strict=False):
            unit = f" per unit above {column.centre:.4g}" if column.role == "value" else ""
            lines.append(f"{column.label}: {slope / column.scale * scale:+.4g}{unit}")
        return lines
    return lines + _shapes(model, encoder, covariates, x, scale)


def _shapes(model: Parameters, encoder: Encoder, covariates: pd.DataFrame, x: np.ndarray, scale: float) -> list[str]:
    """Each covariate's term at typical values, those that vary most first."""
    terms = []
    for name, values in covariates.items():
        own = np.array([column.covariate == name for column in encoder.columns] or [False])
        if isinstance(values.dtype, pd.CategoricalDtype):
            shown = list(values.value_counts().index[:12])
        else:
            shown = list(values.quantile(_SHOWN_QUANTILES, interpolation="nearest").dropna().unique())
        shown += [np.nan] * int(values.isna().any())
        probe = covariates.iloc[[0] * len(shown)].copy()
        probe[name] = pd.array(shown, dtype=values.dtype)
        term = regression.predict(model, x * own)
        added = (regression.predict(model, encoder.matrix(probe) * own) - term.mean()) * scale
        labels = [
            "missing" if pd.isna(value) else value if isinstance(value, str) else f"{value:.4g}" for value in shown
        ]
        text = ", ".join(f"{label}: {value:+.3g}" for label, value in zip(labels, added, strict=True))
        terms.append((term.std(), f"{name}  {text if term.std() > 1e-4 else 'next to nothing'}"))
    return [line for _, line in sorted(terms, key=lambda term: -term[0])]


def _branch(tree: Parameters, encoder: Encoder, scale: float, node: int, depth: int) -> Iterator[str]:
    indent = "  " * depth
    if depth == tree["depth"][0] or tree["children"][node, 0] < 0:
        yield f"{indent}{tree['value'][node] * scale:+.4g}  ({tree['rows'][node]:,} rows)"
        return
    sides = _sides(encoder.columns[tree["column"][node]], tree["threshold"][node])
    for condition, child in zip(sides, tree["children"][node], strict=True):
        yield f"{indent}if {condition}:"
        yield from _branch(tree, encoder, scale, child, depth + 1)


def _sides(column: Column, threshold: float) -> tuple[str, str]:
    if column.role != "value":
        return f"not {column.label}", column.label
    value = column.centre + column.scale * threshold
    return f"{column.covariate} ≤ {value:.6g}", f"{column.covariate} > {value:.6g}"
