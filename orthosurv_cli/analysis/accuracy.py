"""Second stages against the true effects of a simulation's test rows."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from orthosurv_cli.analysis.effect_fit import CHUNK_ROWS, Effect
from orthosurv_cli.analysis.predict import Estimator
from orthosurv_cli.analysis.study import Study
from orthosurv_cli.models.workers import Workers
from orthosurv_cli.results.evaluation import Accuracy

if TYPE_CHECKING:
    from orthosurv_cli.scenarios.truth import Truth


def accuracy(
    study: Study, effects: Sequence[Effect], constant: np.ndarray, truth: "Truth", threads: int | None
) -> list[Accuracy]:
    """Beside the plug-in where it can be had, the `constant` at each horizon, and zero."""
    target, horizons, nuisances = effects[0].target, study.horizons, study.nuisances
    is_refused = nuisances.models is not None and nuisances.models.refusal is not None
    adds_plugin = (
        nuisances.can_predict
        and not is_refused
        and not target.given
        and all(effect.learner != "plugin" for effect in effects)
    )
    chunks = []
    with Workers(threads) as workers:
        for start in range(0, len(truth.test), CHUNK_ROWS):
            estimator = Estimator(truth.test.iloc[start : start + CHUNK_ROWS], study.data, nuisances, workers)
            chunk = {effect.learner: estimator.estimates(effect).value for effect in effects}
            chunks.append(chunk | ({"plugin": estimator.plugin(target)} if adds_plugin else {}))
    true_effects = np.column_stack([truth.effects(target, horizon) for horizon in horizons])
    averages = [truth.average(target, horizon) for horizon in horizons]
    predicted = {name: np.concatenate([chunk[name] for chunk in chunks]) for name in chunks[0]}
    predicted |= {"constant": np.broadcast_to(constant, true_effects.shape), "zero": np.zeros_like(true_effects)}
    return [
        Accuracy(
            learner=learner,
            estimand=target.name,
            horizon=horizon,
            pehe=np.mean((estimate[:, index] - true_effects[:, index]) ** 2),
            mean_estimate=estimate[:, index].mean(),
            true_average=averages[index],
        )
        for learner, estimate in predicted.items()
        for index, horizon in enumerate(horizons)
    ]
