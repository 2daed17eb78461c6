"""Twin births: both outcomes are on record, so hiding one twin gives a study with a known effect.

Treatment and censoring are drawn as in SurvITE (Curth, Lee and van der Schaar, 2021).
"""

import numpy as np
import pandas as pd
from scipy.special import expit

from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.scores.target import Target

HORIZONS = (10.0, 30.0)
FOLLOW_UP_DAYS = 365.0


def reveal_one_twin(covariates: pd.DataFrame, days: np.ndarray, rng: np.random.Generator) -> Cohort:
    x = covariates.to_numpy()
    spread = x.std(axis=0)
    x = (x - x.mean(axis=0)) / np.where(spread > 0, spread, 1)
    rows, columns = x.shape
    chance = expit(x @ rng.uniform(-0.1, 0.1, columns) + rng.standard_normal(rows))
    arm = (rng.random(rows) < chance).astype(np.int8)
    censoring_time = np.minimum(rng.exponential(100 * expit(x @ rng.standard_normal(columns))), FOLLOW_UP_DAYS)
    event_time = days[np.arange(rows), arm]
    time = np.minimum(event_time, censoring_time)
    return Cohort(covariates, arm, time, event_time <= censoring_time, event_time >= censoring_time)


def pair_effects(days: np.ndarray, target: Target, horizon: float) -> np.ndarray:
    """Each pair's own effect. Its mean given covariates is the estimand, so PEHE gains a constant."""
    outcome = np.minimum(days, horizon) if target.estimand.is_area else days > horizon
    outcome = outcome if target.estimand.benefit > 0 else target.scale(horizon) - outcome
    return np.asarray(outcome @ target.contrast)
