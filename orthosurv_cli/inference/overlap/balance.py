"""How alike the arms' covariates are, before and after weighting."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.inference.estimate import weighted_average
from orthosurv_cli.results.diagnosis import Balance
from orthosurv_cli.scores.curves import at_own_arm
from orthosurv_cli.scores.weighting import overlap

LARGE_DIFFERENCE = 0.1
_FALSE_ALARMS = 0.01
_MOST_LEVELS = 30


def terms(covariates: pd.DataFrame) -> Iterator[tuple[str, str, np.ndarray]]:
    """Covariate, label and values (NaN where missing) of each number, frequent level and missingness."""
    for name, values in covariates.items():
        is_missing = values.isna().to_numpy()
        if isinstance(values.dtype, pd.CategoricalDtype):
            counts = values.value_counts(sort=False)
            counts = counts[counts > 0]
            frequent = counts.index[counts.index.isin(counts.nlargest(_MOST_LEVELS).index)]
            for level in frequent[1:] if len(counts) == 2 else frequent:
                yield str(name), f"{name} = {level}", np.where(is_missing, np.nan, values == level)
        else:
            yield str(name), str(name), values.to_numpy(float)
        if is_missing.any():
            yield str(name), f"{name} is missing", is_missing.astype(float)


class Standardised(NamedTuple):
    gaps: np.ndarray  # [weighting]: the second arm's mean less the first's, in pooled sds under the first weighting
    means: np.ndarray  # [arm], under the first weighting
    scaled: np.ndarray | None  # the values, centred and within ±1, and 0 where missing; None where they do not vary


def standardised(values: np.ndarray, masses: np.ndarray) -> Standardised:
    """`masses` are [weighting, arm, row], for two arms. Rows whose value is NaN do not count."""
    is_known = ~np.isnan(values)
    if not is_known.any() or (span := np.ptp(values[is_known])) == 0:
        return Standardised(np.full(len(masses), np.nan), np.full(2, np.nan), None)
    centre, mass = values[is_known].mean(), masses if is_known.all() else masses * is_known
    scaled, totals = np.where(is_known, (values - centre) / span, 0), mass.sum(axis=-1)
    totals[totals <= 0] = np.nan
    means = mass @ scaled / totals  # [weighting, arm]
    spread = np.sqrt(np.mean(np.sum(mass[0] * (scaled - means[0, :, None]) ** 2, axis=1) / totals[0]))
    # A covariate that is constant within each arm has no pooled spread; its overall one stands in.
    gaps = (means[:, 1] - means[:, 0]) / (spread if spread > 1e-9 else scaled[is_known].std())
    return Standardised(gaps, centre + span * means[0], scaled)


def balance_table(cohort: Cohort, propensity: np.ndarray, clip: float, arms: list[int]) -> list[Balance]:
    """The second of the `arms` less the first, with the largest difference before weighting first."""
    in_arm, own = cohort.treatment == np.array(arms)[:, None], at_own_arm(propensity, cohort.treatment)
    weightings = {"before": 1.0, "after": 1 / np.maximum(own, clip), "after_overlap": overlap(propensity) / own}
    masses = np.array([in_arm * weighting * cohort.unit_weight for weighting in weightings.values()])
    lines, doubts = [], []
    for covariate, label, values in terms(cohort.covariates):
        found = standardised(values, masses)
        if found.scaled is None:
            continue
        (control, treated), gaps = found.means, found.gaps
        line = Balance(
            covariate=covariate,
            term=label,
            mean_control=control,
            mean_treated=treated,
            **dict(zip(weightings, gaps, strict=True)),
            imbalanced=[],
        )
        lines.append(line)
        doubts += [
            (line, key, _p_value((weights * ~np.isnan(values)).T, found.scaled, cohort.cluster))
            for key, gap, weights in zip(weightings, gaps, masses, strict=True)
            if key != "before" and abs(gap) > LARGE_DIFFERENCE
        ]
    for line, key, p_value in doubts:
        if p_value < _FALSE_ALARMS / len(lines):
            line.imbalanced.append(key)
    return sorted(lines, key=lambda line: -abs(np.nan_to_num(line.before)))


def _p_value(mass: np.ndarray, values: np.ndarray, cluster: np.ndarray | None) -> float:
    """Of the difference between the means under weights [row, 2]. Where neither varies, it is certain."""
    difference = weighted_average(mass, mass * values[:, None], None, cluster).combined(np.array([[-1], [1]]))
    return 0.0 if difference.units[0] >= 2 and np.isnan(difference.std_error[0]) else float(difference.p_value[0])
