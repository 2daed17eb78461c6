"""The readable second stages as text, in the covariates' own units."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from orthosurv_cli.models.effect import regression
from orthosurv_cli.models.encoding import MAX_ENCODED_LEVELS, Column, Encoder
from orthosurv_cli.models.features import Parameters

READABLE = ("linear", "splines", "tree")
_SHOWN_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)
_NEGLIGIBLE = 1e-4  # a term's standard deviation, as a share of the estimand's largest value


def describe(kind: str, model: Parameters, encoder: Encoder, covariates: pd.DataFrame, scale: float) -> list[str]:
    if kind == "tree":
        return list(_branch(model, encoder, scale, 0, 0))
    x = encoder.matrix(covariates.iloc[:: max(1, len(covariates) // 5000)])
    terms = []
    for name, values in covariates.items():
        own = np.array([column.covariate == name for column in encoder.columns] or [False])
        term = regression.predict(model, x * own)
        if term.std() <= _NEGLIGIBLE:
            line = f"{name}: next to nothing"
        elif kind == "linear" and not isinstance(values.dtype, pd.CategoricalDtype):
            line = f"{name}: {_slope(model, encoder, np.flatnonzero(own), scale)}"
        else:
            shown = _typical(values)
            probe = covariates.iloc[[0] * len(shown)].copy()
            probe[name] = pd.array(list(shown.values()), dtype=values.dtype)
            added = (regression.predict(model, encoder.matrix(probe) * own) - term.mean()) * scale
            line = f"{name} = " + "; ".join(f"{label}: {value:+.3g}" for label, value in zip(shown, added, strict=True))
        terms.append((term.std(), line))
    average = f"unweighted average: {regression.predict(model, x).mean() * scale:+.4g}; each covariate adds to it"
    return [average, *(line for _, line in sorted(terms, key=lambda term: -term[0]))]


def _slope(model: Parameters, encoder: Encoder, indices: np.ndarray, scale: float) -> str:
    parts = []
    for index in indices:
        column = encoder.columns[index]
        slope = model["coefficients"][1 + index] / column.scale * scale
        if column.role == "value":
            parts.append(f"{slope:+.4g} per unit above {column.centre:.6g}")
        else:
            parts.append(f"known: {-slope * column.centre:+.3g}, missing: {slope * (1 - column.centre):+.3g}")
    return "; ".join(parts)


def _typical(values: pd.Series) -> dict[str, str | float]:
    """The values at which a term is shown, by their labels."""
    if isinstance(values.dtype, pd.CategoricalDtype):
        shown = {level: level for level in values.value_counts().index[:MAX_ENCODED_LEVELS]}
    else:
        quantiles = values.quantile(_SHOWN_QUANTILES, interpolation="nearest").dropna()
        shown = {f"{value:.4g}": value for value in quantiles}
    missing = "missing" if "missing" not in shown else "(no value)"
    return shown | ({missing: np.nan} if values.isna().any() else {})


def _branch(tree: Parameters, encoder: Encoder, scale: float, node: int, depth: int) -> Iterator[str]:
    indent = "  " * depth
    if depth == tree["depth"][0] or tree["children"][node, 0] < 0:
        yield f"{indent}{tree['value'][node] * scale:+.4g}  ({tree['rows'][node]:,} rows)"
        return
    sides = _sides(encoder, encoder.columns[tree["column"][node]], tree["threshold"][node])
    for condition, child in zip(sides, tree["children"][node], strict=True):
        yield f"{indent}if {condition}:"
        yield from _branch(tree, encoder, scale, child, depth + 1)


def _sides(encoder: Encoder, column: Column, threshold: float) -> tuple[str, str]:
    if column.role != "value":
        return f"not {column.label}", column.label
    value = column.centre + column.scale * threshold
    sides = [f"{column.covariate} ≤ {value:.6g}", f"{column.covariate} > {value:.6g}"]
    if any(other.covariate == column.covariate and other.role == "missing" for other in encoder.columns):
        sides[int(threshold < 0)] += " or missing"  # a missing value is encoded as the mean, which is 0
    return sides[0], sides[1]
