"""The checks of one learner's out-of-fold predictions at one horizon. They need no truth."""

from dataclasses import replace

import numpy as np

from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.inference.heterogeneity.ranking import Ranking, areas, toc
from orthosurv_cli.inference.heterogeneity.yardstick import Yardstick, calibration_slope, excess_loss, group_effects
from orthosurv_cli.results.estimates import Key
from orthosurv_cli.results.evaluation import CalibrationGroup, TocPoint, Validation
from orthosurv_cli.scores.orthogonal import Scores

TOC_SHARES = np.arange(1, 20) / 20
CALIBRATION_GROUPS = 5


def yardsticks(scores: Scores, cohort: Cohort) -> list[Yardstick]:
    """One for each horizon."""
    columns = (np.ascontiguousarray(part.T) for part in (scores.f, scores.rho, scores.rho_phi))
    weight = cohort.unit_weight
    return [Yardstick(f, rho, rho_phi, weight, cohort.cluster) for f, rho, rho_phi in zip(*columns, strict=True)]


def learner_checks(
    key: Key, yardstick: Yardstick, prediction: np.ndarray, folds: np.ndarray, sign: int = 1
) -> tuple[Validation, list[CalibrationGroup], list[TocPoint]]:
    """The TOC curve and its areas are of `sign` times the target, so that they stay above 0 where less is better."""
    ranking, gains = (
        Ranking.within_folds(sign * prediction, yardstick.mass, folds),
        replace(yardstick, rho_phi=sign * yardstick.rho_phi),
    )
    autoc, qini = areas(gains, ranking).intervals()
    validation = Validation(
        **key,
        excess_loss=excess_loss(yardstick, prediction, folds).intervals()[0],
        calibration_slope=calibration_slope(yardstick, prediction, folds).intervals()[0],
        autoc=autoc,
        qini=qini,
    )
    groups = ranking.groups(CALIBRATION_GROUPS)[:, ::sign]
    predicted = (yardstick.mass * prediction) @ groups / np.maximum(yardstick.mass @ groups, 1e-300)
    observed, curve = group_effects(yardstick, groups).records(), toc(gains, ranking, TOC_SHARES).records()
    return (
        validation,
        [CalibrationGroup(**key, **line, group=at + 1, predicted=predicted[at]) for at, line in enumerate(observed)],
        [TocPoint(**key, **line, share=share) for share, line in zip(TOC_SHARES, curve, strict=True)],
    )
