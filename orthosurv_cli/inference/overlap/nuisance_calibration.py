"""Whether treatments, events and censorings happened as often as the out-of-fold nuisances said they would."""

import numpy as np
from scipy import special

from orthosurv_cli.inference.estimate import LEVEL, weighted_average
from orthosurv_cli.inference.groups import quantile_bins
from orthosurv_cli.results.diagnosis import CalibrationBin, NuisanceCalibration
from orthosurv_cli.scores.curves import Nuisances, integrated
from orthosurv_cli.scores.grid import Grid
from orthosurv_cli.scores.observations import Observations

NUISANCES = ("propensity", "event", "censoring")
_MOST_BINS = 10
_ROWS_PER_BIN = 50
_LARGE_GAP = 0.05
_FALSE_ALARMS = 0.01


def expectations(grid: Grid, nuisances: Nuisances, observed: Observations) -> np.ndarray:
    """[nuisance, 4, row]: predicted risk by the last horizon, expected count, its variance, and observed count.

    The expected count is the hazard summed over the time for which the patient was followed. It equals
    the observed one on average whatever the other models say, and needs no correction for censoring.
    """
    propensity, is_treated = nuisances.propensity, observed.treatment == 1
    parts = [[propensity, propensity, propensity * (1 - propensity), is_treated]]
    for process, hazards, steps in (
        (observed.event, nuisances.event_hazard, grid.steps_through(grid.horizons[-1])),
        (observed.censoring, nuisances.censoring_hazard, grid.steps_before(grid.horizons[-1])),
    ):
        hazard, is_atom = np.where(is_treated, hazards[1], hazards[0])[:steps], grid.is_atom[:steps, None]
        expected = process.exposure(steps) * np.where(is_atom, hazard, integrated(hazard))
        variance = np.maximum(expected * np.where(is_atom, 1 - hazard, 1), 0)
        risk = 1 - np.prod(1 - hazard, axis=0)
        parts.append([risk, expected.sum(axis=0), variance.sum(axis=0), process.jumps(steps).sum(axis=0)])
    return np.array(parts, float)


def calibration(
    nuisance: str, horizon: float | None, parts: np.ndarray, weight: np.ndarray, cluster: np.ndarray | None
) -> NuisanceCalibration:
    """One nuisance's `expectations`, compared within quantile bins of its predicted risk."""
    risk, expected, variance, count = parts
    codes = quantile_bins(risk, weight, int(np.clip(len(risk) // _ROWS_PER_BIN, 2, _MOST_BINS)))
    bins, is_off = [], False
    for code in range(codes.max() + 1):
        own = weight * (codes == code)
        gap = weighted_average(np.ones(len(own)), count - expected, own, cluster)
        # A bin in which nothing happened has no spread of its own, so the model's is the least allowed.
        error = np.fmax(gap.std_error[0], np.sqrt(own**2 @ variance) / own.sum())
        usual, strict = special.stdtrit(gap.freedom[0], [(1 + LEVEL) / 2, 1 - _FALSE_ALARMS / (2 * _MOST_BINS)])
        is_off |= bool(abs(gap.estimate[0]) > max(_LARGE_GAP, strict * error))
        observed = np.average(count, weights=own)
        bins.append(
            CalibrationBin(
                rows=int(np.sum(codes == code)),
                risk=np.average(risk, weights=own),
                predicted=np.average(expected, weights=own),
                observed=observed,
                ci_low=max(observed - usual * error, 0.0),
                ci_high=min(observed + usual * error, 1.0),
            )
        )
    return NuisanceCalibration(
        nuisance=nuisance,
        horizon=horizon,
        predicted=np.average(expected, weights=weight),
        observed=np.average(count, weights=weight),
        largest_gap=max(abs(line.observed - line.predicted) for line in bins),
        is_miscalibrated=is_off,
        bins=bins,
    )
