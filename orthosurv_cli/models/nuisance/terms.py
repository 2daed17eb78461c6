"""The terms of the additive hazard model, and what is believed of each before the data."""

from dataclasses import dataclass

import numpy as np

from orthosurv_cli.models.nuisance.problem import HazardProblem
from orthosurv_cli.models.shrinkage import LIKELY, POSSIBLE, UNLIKELY, Prior
from orthosurv_cli.models.spline_basis import SplineBasis

_REMOTE = UNLIKELY * [4, 1, 1, 1, 1, 1, 1, 1]
# Families of terms, with what is expected of them where the covariate matters alone, and where not.
_FAMILIES = {
    "arm": (LIKELY, LIKELY),
    "line": (LIKELY, LIKELY),
    "curve": (POSSIBLE, UNLIKELY),
    "arm × line": (LIKELY, UNLIKELY),
    "arm × curve": (UNLIKELY, _REMOTE),
    "product": (LIKELY, LIKELY),
    "time × arm": (POSSIBLE, POSSIBLE),
    "time × line": (UNLIKELY, _REMOTE),
    "time × arm × line": (UNLIKELY, _REMOTE),
}


@dataclass(frozen=True)
class Terms:
    """Term j is basis column `column[j]` (0 is the constant), times a contrast of the arms, times a trend.

    `by_arm[j]` counts the contrasts from 1, and is 0 for none. A term's contrasts are shrunk as one group.
    """

    column: np.ndarray
    by_arm: np.ndarray
    trend: np.ndarray
    scale: np.ndarray
    group: np.ndarray
    group_family: np.ndarray
    group_covariate: np.ndarray

    def clear_main_effects(self, chance: np.ndarray) -> np.ndarray:
        """The covariates whose line or curve almost surely matters, given each group's chance."""
        is_main = np.isin(self.group_family, [list(_FAMILIES).index(name) for name in ("line", "curve")])
        return np.asarray(self.group_covariate[is_main & (chance > 0.8)])

    def prior(self, matters: np.ndarray) -> Prior:
        """`matters` lists covariates with a clear main effect, whose further terms are likelier."""
        is_main = self.group_family <= list(_FAMILIES).index("line")
        family = 2 * self.group_family + ~(np.isin(self.group_covariate, matters) | is_main)
        return Prior(self.group, self.scale, family, np.concatenate(list(_FAMILIES.values())))


def list_terms(
    problem: HazardProblem, straight: np.ndarray, detailed: np.ndarray, splines: SplineBasis, pairs: np.ndarray
) -> Terms:
    covariate_of, width = problem.features.group, problem.features.x.shape[1]
    constant = [(0, -1, 1.0)]
    lines, details = ([(1 + j, covariate_of[j], 1.0) for j in columns] for columns in (straight, detailed))
    curves = [(1 + width + j, covariate_of[source], splines.scale[j]) for j, source in enumerate(splines.source)]
    products = [(1 + width + len(curves) + j, width + j, 1.0) for j in range(len(pairs))]
    blocks = [  # family, basis columns, times treatment, trend
        ("arm", constant, True, 0),
        ("line", lines, False, 0),
        ("curve", curves, False, 0),
        ("arm × line", details, True, 0),
        ("arm × curve", curves, True, 0),
        *(("product", [product], bool(by_arm), 0) for product, by_arm in zip(products, pairs[:, 2], strict=True)),
        ("time × arm", constant, True, 1),
        ("time × line", details, False, 1),
        ("time × arm × line", details, True, 1),
        ("time × arm", constant, True, 2),
    ]
    groups: dict[tuple[int, int, int], int] = {}
    rows = [
        (
            column,
            contrast,
            trend,
            scale * (2 if column == 0 else 1),  # treatment spans one unit, a covariate about two
            groups.setdefault((list(_FAMILIES).index(family), covariate, trend), len(groups)),
        )
        for family, columns, by_arm, trend in blocks
        if (problem.arm is not None or not by_arm) and trend < problem.steps
        for column, covariate, scale in columns
        for contrast in (range(1, problem.arm_count) if by_arm else [0])
    ]
    family, covariate, _ = np.array(list(groups)).T
    basis_column, its_contrast, its_trend, its_scale, group = map(np.array, zip(*rows, strict=True))
    return Terms(basis_column, its_contrast, its_trend, its_scale, group, family, covariate)
