"""How alike the arms' covariates are, before and after weighting."""

from collections.abc import Iterator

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


def balance_table(cohort: Cohort, propensity: np.ndarray, clip: float, arms: list[int]) -> list[Balance]:
    """The second of the `arms` less the first, with the largest difference before weighting first."""
    in_arm, own = cohort.treatment[:, None] == arms, at_own_arm(propensity, cohort.treatment)
    weightings = {
        "before": np.ones(len(own)),
        "after": 1 / np.maximum(own, clip),
        "after_overlap": overlap(propensity) / own,
    }
    masses = np.hstack([in_arm * weighting[:, None] for weighting in weightings.values()])
    differences = np.kron(np.eye(len(weightings)), [[-1], [1]])
    lines, p_values = [], []
    for covariate, label, values in terms(cohort.covariates):
        is_known = ~np.isnan(values)
        if not is_known.any() or np.ptp(values[is_known]) == 0:
            continue
        centre, span = values[is_known].mean(), np.ptp(values[is_known])
        scaled, mass = np.nan_to_num((values - centre) / span)[:, None], masses * is_known[:, None]
        means = weighted_average(mass, mass * scaled, cohort.unit_weight, cohort.cluster)
        squares = mass[:, :2] * (scaled - means.estimate[:2]) ** 2
        spread = np.sqrt(weighted_average(mass[:, :2], squares, cohort.unit_weight).estimate.mean())
        difference = means.combined(differences)
        # A covariate that is constant within each arm has no pooled spread; its overall one stands in.
        standardised = difference.estimate / (spread if spread > 1e-9 else scaled[is_known].std())
        control, treated = centre + span * means.estimate[:2]
        before, after, after_overlap = standardised
        lines.append(
            Balance(
                covariate=covariate,
                term=label,
                mean_control=control,
                mean_treated=treated,
                before=before,
                after=after,
                after_overlap=after_overlap,
                imbalanced=[],
            )
        )
        is_certain = (difference.units >= 2) & np.isnan(difference.std_error)
        p_values.append(dict(zip(weightings, np.where(is_certain, 0, difference.p_value), strict=True)))
    for line, p_value in zip(lines, p_values, strict=True):
        line.imbalanced.extend(
            key
            for key in ("after", "after_overlap")
            if abs(getattr(line, key)) > LARGE_DIFFERENCE and p_value[key] < _FALSE_ALARMS / len(lines)
        )
    return sorted(lines, key=lambda line: -abs(np.nan_to_num(line.before)))
