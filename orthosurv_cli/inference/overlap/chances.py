"""The three kinds of overlap: each patient's chance of treatment, of staying uncensored and of surviving."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from orthosurv_cli.base.phrases import at_horizons, number
from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.inference.groups import group_by
from orthosurv_cli.scores.follow_up import ARM_NAMES
from orthosurv_cli.scores.target import Target
from orthosurv_cli.scores.weighting import G0, G1, PI, S0, S1

KINDS = ("treatment", "censoring", "survival")
# Overlap is low where at least LOW_SHARE of the patients have a chance under LOW_CHANCE in some arm.
LOW_CHANCE = 0.05
LOW_SHARE = 0.05
_HOPELESS = 0.001  # chances under this all count as equally bad
_HISTOGRAM_EDGES = np.linspace(0, 1, 41)
_DRIVER_GROUPS = 20
_ROWS_PER_GROUP = 30
_LEAST_EXPLAINED = 0.1
_MOST_DRIVERS = 3


def arms_of(target: Target) -> list[int]:
    return [0, 1] if target.arm is None else [target.arm]


def arm_chances(points: np.ndarray, kind: str) -> np.ndarray:
    """[arm, ...] from points [..., 5]: the chance of getting that arm, or of reaching the horizon under it."""
    if kind == "treatment":
        return np.stack([1 - points[..., PI], points[..., PI]])
    control, treated = (G0, G1) if kind == "censoring" else (S0, S1)
    return np.minimum(np.stack([points[..., control], points[..., treated]]), 1)


def least_chance(points: np.ndarray, kind: str, target: Target) -> np.ndarray:
    return np.asarray(arm_chances(points, kind)[arms_of(target)].min(axis=0))


def share_below(chance: np.ndarray, weight: np.ndarray, limit: float = LOW_CHANCE) -> float:
    return float(np.average(chance < limit, weights=weight))


def shortfall(chance: np.ndarray, weight: np.ndarray) -> float:
    """The mean number of halvings by which chances fall under LOW_CHANCE: both how many are low, and how low."""
    return float(np.average(np.log2(LOW_CHANCE / np.clip(chance, _HOPELESS, LOW_CHANCE)), weights=weight))


def is_low(chance: np.ndarray, weight: np.ndarray) -> bool:
    return share_below(chance, weight) >= LOW_SHARE


def overlap_table(
    points: np.ndarray, horizons: Sequence[float], weight: np.ndarray, target: Target
) -> list[dict[str, Any]]:
    """A line for each kind and horizon; `points` is [row, horizon, 5]."""
    lines = []
    for kind in KINDS:
        for horizon, chance in zip(horizons, least_chance(points, kind, target).T, strict=True):
            fifth, median = np.quantile(chance, [0.05, 0.5], weights=weight, method="inverted_cdf")
            lines.append(
                {
                    "kind": kind,
                    "horizon": horizon,
                    "minimum": chance.min(),
                    "fifth_percentile": fifth,
                    "median": median,
                    "share_low": share_below(chance, weight),
                    "share_very_low": share_below(chance, weight, 0.01),
                    "shortfall": shortfall(chance, weight),
                    "is_low": is_low(chance, weight),
                }
            )
    return lines


def findings(table: list[dict[str, Any]], points: np.ndarray, cohort: Cohort, target: Target) -> list[dict[str, Any]]:
    """The kinds that are low at some horizon, worst first by their shortfall over all horizons.

    Who is affected is told at the first such horizon: later it may be everybody.
    """
    found = []
    for kind in KINDS:
        lines = [line for line in table if line["kind"] == kind]
        if low := [index for index, line in enumerate(lines) if line["is_low"]]:
            chance = least_chance(points[:, low[0]], kind, target)
            found.append(
                {
                    "kind": kind,
                    "horizons": [lines[index]["horizon"] for index in low],
                    "share_low": lines[low[0]]["share_low"],
                    "shortfall": np.mean([line["shortfall"] for line in lines]),
                    "drivers": drivers(chance, cohort.covariates, cohort.treatment, cohort.unit_weight),
                }
            )
    return sorted(found, key=lambda finding: -finding["shortfall"])


def histograms(
    points: np.ndarray, horizons: Sequence[float], treatment: np.ndarray, weight: np.ndarray
) -> list[dict[str, Any]]:
    """Shares per bin. For treatment, of the propensity among each arm's own patients, with no horizon;
    for the others, of everybody's chance under each arm.
    """

    def shares(values: np.ndarray, mass: np.ndarray) -> np.ndarray:
        return np.histogram(values, _HISTOGRAM_EDGES, weights=mass)[0] / mass.sum()

    by_arm = {name: shares(points[:, 0, PI], weight * (treatment == arm)) for arm, name in enumerate(ARM_NAMES)}
    lines: list[dict[str, Any]] = [{"kind": "treatment", "horizon": None, "edges": _HISTOGRAM_EDGES} | by_arm]
    for kind in KINDS[1:]:
        for horizon, chances in zip(horizons, arm_chances(points, kind).transpose(2, 0, 1), strict=True):
            by_arm = {name: shares(chance, weight) for name, chance in zip(ARM_NAMES, chances, strict=True)}
            lines.append({"kind": kind, "horizon": horizon, "edges": _HISTOGRAM_EDGES} | by_arm)
    return lines


def drivers(
    chance: np.ndarray, covariates: pd.DataFrame, treatment: np.ndarray, weight: np.ndarray
) -> list[dict[str, Any]]:
    """The covariates that best tell, each by itself, who has a low chance; none where nearly everybody has."""
    is_short, overall, rows = chance < LOW_CHANCE, share_below(chance, weight), len(chance)
    if not 0 < overall <= 1 - LOW_SHARE:
        return []
    found = []
    for name, values in covariates.items():
        groups = group_by(values, weight, int(np.clip(rows // _ROWS_PER_GROUP, 2, _DRIVER_GROUPS)))
        mass = np.bincount(groups.codes, weight)
        share = np.bincount(groups.codes, weight * is_short) / mass
        unexplained = np.average(share * (1 - share), weights=mass) / (overall * (1 - overall))
        # Adjusted R², or a covariate with many levels would win by chance.
        explained = 1 - unexplained * (rows - 1) / (rows - len(groups)) if rows > len(groups) else 0
        if explained < _LEAST_EXPLAINED:
            continue
        chosen = share > (overall + share.max()) / 2
        there = chosen[groups.codes]
        found.append(
            {
                "covariate": name,
                "explained": explained,
                "where": groups.describe(chosen),
                "rows": int(there.sum()),
                "treated": int(treatment[there].sum()),
                "share_low_there": share_below(chance[there], weight[there]),
                "share_low_elsewhere": share_below(chance[~there], weight[~there]),
            }
        )
    return sorted(found, key=lambda line: -line["explained"])[:_MOST_DRIVERS]


def describe(finding: dict[str, Any], target: Target) -> str:
    """One of `findings` in words."""
    kind, horizons = finding["kind"], finding["horizons"]
    arm = "one of the arms" if target.arm is None else f"the {ARM_NAMES[target.arm]} arm"
    outcome = {
        "treatment": "being",
        "censoring": f"staying uncensored until {number(horizons[0])}",
        "survival": f"surviving until {number(horizons[0])}",
    }[kind]
    place = "" if kind == "treatment" else f" {at_horizons(horizons)}"
    text = (
        f"Poor {kind} overlap{place}: {finding['share_low']:.0%} of patients have under a {LOW_CHANCE:.0%} "
        f"chance of {outcome} in {arm}."
    )
    for driver in finding["drivers"][:1]:
        where = driver["where"] if len(driver["where"]) <= 80 else driver["where"][:80] + "…"
        treated = f", {driver['treated']:,} of them treated" if kind == "treatment" else ""
        text += (
            f" The covariate behind it is {driver['covariate']!r}: the share is {driver['share_low_there']:.0%} where "
            f"it is {where!r} ({driver['rows']:,} patients{treated}) and {driver['share_low_elsewhere']:.0%} elsewhere."
        )
    return text
