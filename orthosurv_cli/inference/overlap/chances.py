"""The three kinds of overlap: each patient's chance of treatment, of being followed and of surviving."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from orthosurv_cli.base.thresholds import LOW_CHANCE, LOW_SHARE, VERY_LOW_CHANCE
from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.inference.groups import group_by
from orthosurv_cli.results.diagnosis import Driver, Histogram, LowOverlap, Overlap
from orthosurv_cli.scores.target import Target
from orthosurv_cli.scores.weighting import FOLLOWED, SURVIVING, TREATMENT

_PLACES = {"treatment": TREATMENT, "censoring": FOLLOWED, "entry": FOLLOWED, "survival": SURVIVING}
_HOPELESS = 0.001  # chances under this all count as equally bad
_HISTOGRAM_EDGES = np.linspace(0, 1, 41)
_DRIVER_GROUPS = 20
_ROWS_PER_GROUP = 30
_LEAST_EXPLAINED = 0.1
_MOST_DRIVERS = 3
_CLEARLY_LOWER = 2 / 3  # or else much the same chances only straddle the limit


def kinds_of(target: Target) -> tuple[str, str, str]:
    """Under delayed entry, the chance of being followed depends on entry as well as on censoring."""
    return "treatment", "entry" if target.design.has_entry else "censoring", "survival"


def arm_chances(points: np.ndarray, kind: str) -> np.ndarray:
    """[arm, ...] from points [kind, arm, ...]: the chance of getting that arm, or of reaching the horizon under it."""
    return np.asarray(np.minimum(points[_PLACES[kind]], 1))


def least_chance(points: np.ndarray, kind: str, target: Target) -> np.ndarray:
    return np.asarray(arm_chances(points, kind)[target.arms].min(axis=0))


def share_below(chance: np.ndarray, weight: np.ndarray, limit: float = LOW_CHANCE) -> float:
    return float(np.average(chance < limit, weights=weight))


def shortfall(chance: np.ndarray, weight: np.ndarray) -> float:
    """The mean number of halvings by which chances fall under LOW_CHANCE: both how many are low, and how low."""
    return float(np.average(np.log2(LOW_CHANCE / np.clip(chance, _HOPELESS, LOW_CHANCE)), weights=weight))


def is_low(chance: np.ndarray, weight: np.ndarray) -> bool:
    return share_below(chance, weight) >= LOW_SHARE


def overlap_table(points: np.ndarray, horizons: Sequence[float], weight: np.ndarray, target: Target) -> list[Overlap]:
    """A line for each kind and horizon; `points` is [kind, arm, row, horizon]."""
    lines = []
    for kind in kinds_of(target):
        for horizon, chance in zip(horizons, least_chance(points, kind, target).T, strict=True):
            fifth, median = np.quantile(chance, [0.05, 0.5], weights=weight, method="inverted_cdf")
            lines.append(
                Overlap(
                    kind=kind,
                    horizon=horizon,
                    minimum=chance.min(),
                    fifth_percentile=fifth,
                    median=median,
                    share_low=share_below(chance, weight),
                    share_very_low=share_below(chance, weight, VERY_LOW_CHANCE),
                    shortfall=shortfall(chance, weight),
                    is_low=is_low(chance, weight),
                )
            )
    return lines


def findings(table: list[Overlap], points: np.ndarray, cohort: Cohort, target: Target) -> list[LowOverlap]:
    """The kinds that are low at some horizon, worst first by their shortfall over all horizons.

    Who is affected is told at the first such horizon: later it may be everybody.
    """
    found = []
    for kind in kinds_of(target):
        lines = [line for line in table if line.kind == kind]
        if low := [index for index, line in enumerate(lines) if line.is_low]:
            chance = least_chance(points[..., low[0]], kind, target)
            found.append(
                LowOverlap(
                    kind=kind,
                    horizons=[lines[index].horizon for index in low],
                    share_low=lines[low[0]].share_low,
                    shortfall=float(np.mean([line.shortfall for line in lines])),
                    drivers=drivers(chance, cohort.covariates, cohort.treatment == target.pair[0], cohort.unit_weight),
                )
            )
    return sorted(found, key=lambda finding: -finding.shortfall)


def histograms(
    points: np.ndarray, horizons: Sequence[float], treatment: np.ndarray, weight: np.ndarray, target: Target
) -> list[Histogram]:
    """Shares per bin. For treatment, of the propensity among each arm's own patients, with no horizon;
    for the others, and for treatment where there are several arms, of everybody's chance under each arm.
    """

    def histogram(kind: str, horizon: float | None, by_arm: list[tuple[np.ndarray, np.ndarray]]) -> Histogram:
        control, treated = (
            (np.histogram(values, _HISTOGRAM_EDGES, weights=mass)[0] / mass.sum()).tolist() for values, mass in by_arm
        )
        return Histogram(kind=kind, horizon=horizon, edges=_HISTOGRAM_EDGES.tolist(), control=control, treated=treated)

    arms, propensity = target.whole.arms, points[TREATMENT, ..., 0]
    own = [(propensity[target.pair[0]], weight * (treatment == arm)) for arm in arms]
    everybody = [(propensity[arm], weight) for arm in arms]
    lines = [histogram("treatment", None, everybody if target.design.has_several_arms else own)]
    for kind in kinds_of(target)[1:]:
        for horizon, chances in zip(horizons, arm_chances(points, kind)[arms].transpose(2, 0, 1), strict=True):
            lines.append(histogram(kind, horizon, [(chance, weight) for chance in chances]))
    return lines


def drivers(chance: np.ndarray, covariates: pd.DataFrame, treatment: np.ndarray, weight: np.ndarray) -> list[Driver]:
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
        if chance[there].mean() > _CLEARLY_LOWER * chance[~there].mean():
            continue
        found.append(
            Driver(
                covariate=str(name),
                explained=explained,
                where=groups.describe(chosen),
                rows=int(there.sum()),
                treated=int(treatment[there].sum()),
                share_low_there=share_below(chance[there], weight[there]),
                share_low_elsewhere=share_below(chance[~there], weight[~there]),
            )
        )
    return sorted(found, key=lambda line: -line.explained)[:_MOST_DRIVERS]


def facts_of(finding: LowOverlap, target: Target, cohort: Cohort) -> dict[str, Any]:
    """What a notice says of it."""
    driver = finding.drivers[0] if finding.drivers else None
    shares = np.bincount(cohort.treatment, cohort.unit_weight) / cohort.unit_weight.sum()
    rarest = min(target.population_arms, key=shares.__getitem__)
    is_rare = finding.kind == "treatment" and not driver and shares[rarest] < 2 * LOW_CHANCE
    return {
        "kind": finding.kind,
        "horizons": finding.horizons,
        "share": finding.share_low,
        "arm": target.arm,
        **({} if target.arm is None else {"arm_name": target.design.arm_name(target.arm)}),
        "driver": driver,
        **({"treated_name": target.design.arm_name(target.pair[0])} if target.design.has_several_arms else {}),
        **({"rare_arm": target.design.arm_name(rarest), "rare_share": shares[rarest]} if is_rare else {}),
    }
