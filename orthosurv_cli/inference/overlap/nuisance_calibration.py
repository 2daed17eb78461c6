"""Whether treatments, events and censorings happened as often as the out-of-fold nuisances said they would."""

import numpy as np
from scipy import special

from orthosurv_cli.inference.estimate import LEVEL, weighted_average
from orthosurv_cli.inference.groups import quantile_bins
from orthosurv_cli.results.diagnosis import CalibrationBin, NuisanceCalibration
from orthosurv_cli.scores.curves import Nuisances, at_own_arm, integrated
from orthosurv_cli.scores.grid import Grid
from orthosurv_cli.scores.observations import Observations

_MOST_BINS = 10
_ROWS_PER_BIN = 50
_LARGE_GAP = 0.05
_FALSE_ALARMS = 0.01


def expectations(grid: Grid, nuisances: Nuisances, observed: Observations, arm: int) -> dict[str, np.ndarray]:
    """[4, row] by nuisance: predicted risk by the last horizon, expected count, its variance, and observed count.

    The expected count is the hazard summed over the time for which the patient was followed. It equals
    the observed one on average whatever the other models say, and needs no correction for censoring. The propensity is
    that of this `arm`.
    """
    propensity, last = nuisances.propensity[arm], grid.horizons[-1]
    parts = {"propensity": [propensity, propensity, propensity * (1 - propensity), observed.treatment == arm]}
    through, every_step = grid.steps_through(last), np.ones(len(grid) + 1, bool)
    causes = nuisances.events.causes(grid)
    for name, process, hazards, steps, atoms in (
        *((name, own, causes[name], through, grid.is_atom) for name, own in observed.causes.items()),
        ("censoring", observed.censoring, nuisances.censoring_hazard, grid.steps_before(last), grid.is_atom),
        ("entry", observed.entry, nuisances.entry_hazard, _early_steps(grid), every_step),
    ):
        if process is None or hazards is None:
            continue
        hazard, is_atom = at_own_arm(hazards, observed.treatment)[:steps], atoms[:steps, None]
        expected = process.exposure(steps) * np.where(is_atom, hazard, integrated(hazard))
        variance = np.maximum(expected * np.where(is_atom, 1 - hazard, 1), 0)
        risk = 1 - np.prod(1 - hazard, axis=0)
        parts[name] = [risk, expected.sum(axis=0), variance.sum(axis=0), process.jumps(steps).sum(axis=0)]
    return {name: np.array(own, float) for name, own in parts.items()}


def _early_steps(grid: Grid) -> int:
    """Everybody enters in the end, so the model of entry is judged by who does so early."""
    return 1 + max(len(grid) // 4, 1)


def calibration(
    nuisance: str, horizon: float | None, parts: np.ndarray, weight: np.ndarray, cluster: np.ndarray | None
) -> NuisanceCalibration:
    """One nuisance's `expectations`, compared within quantile bins of its predicted risk."""
    risk, expected, _, count = parts
    codes = quantile_bins(risk, weight, int(np.clip(len(risk) // _ROWS_PER_BIN, 2, _MOST_BINS)))
    bins, is_off = [], False
    for code in range(codes.max() + 1):
        rows = np.flatnonzero(codes == code)
        own, (own_risk, own_expected, variance, own_count) = weight[rows], parts[:, rows]
        gap = weighted_average(
            np.ones(len(own)), own_count - own_expected, own, None if cluster is None else cluster[rows]
        )
        # A bin in which nothing happened has no spread of its own, so the model's is the least allowed.
        error = np.fmax(gap.std_error[0], np.sqrt(own**2 @ variance) / own.sum())
        usual, strict = special.stdtrit(gap.freedom[0], [(1 + LEVEL) / 2, 1 - _FALSE_ALARMS / (2 * _MOST_BINS)])
        is_off |= bool(abs(gap.estimate[0]) > max(_LARGE_GAP, strict * error))
        observed = np.average(own_count, weights=own)
        bins.append(
            CalibrationBin(
                rows=len(rows),
                risk=np.average(own_risk, weights=own),
                predicted=np.average(own_expected, weights=own),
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
