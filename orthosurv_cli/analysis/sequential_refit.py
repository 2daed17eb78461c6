"""Predictions for each block of rows from a quick hazard model that saw only earlier blocks.

Out-of-fold predictions cannot serve for an exact test: each fold's model saw all the other folds.
"""

from functools import cached_property

import numpy as np

from orthosurv_cli.models.effect import regression
from orthosurv_cli.models.effect.smoothing import smooth
from orthosurv_cli.models.features import Features, Parameters
from orthosurv_cli.models.nuisance import additive
from orthosurv_cli.models.nuisance.problem import HazardProblem, hazard
from orthosurv_cli.scores.grid import Grid
from orthosurv_cli.scores.orthogonal import plugin_table
from orthosurv_cli.scores.target import Target

BLOCKS = 5
_MAX_TRAINING_ROWS = 20_000
_CHUNK_ROWS = 20_000


def assign_blocks(rows: int, cluster: np.ndarray | None, seed: int) -> np.ndarray:
    """At random, with clusters whole. Stratifying on outcomes, as folds do, would tie blocks together."""
    unit = np.arange(rows) if cluster is None else np.unique(cluster, return_inverse=True)[1]
    return (np.random.default_rng([seed, 11]).permutation(int(unit.max()) + 1) % BLOCKS)[unit]


class SequentialRefit:
    """`problem` is the event hazard. Model k is the additive hazard regression on the blocks before k."""

    def __init__(self, problem: HazardProblem, grid: Grid, blocks: np.ndarray) -> None:
        self._problem, self.grid, self.blocks = problem, grid, blocks

    def predict(self, block: int, rows: np.ndarray, target: Target, given: Features | None) -> np.ndarray:
        """[row, horizon] from the blocks before this one. `given` holds the covariates of a marginal target."""
        if given is None:
            return self._plugin(block, rows, target)
        # Regressed on earlier rows: a row's own other covariates must not reach its prediction.
        earlier = self._earlier(block)
        scales = [target.scale(horizon) or 1.0 for horizon in self.grid.horizons]
        weight, halves = self._problem.weight[earlier].astype(float), np.arange(len(earlier)) % 2
        fits = [
            smooth(given[earlier], values / scale, weight, halves)
            for values, scale in zip(self._plugin(block, earlier, target).T, scales, strict=True)
        ]
        return np.column_stack([regression.predict(fit.parameters, given.x[rows]) for fit in fits]) * scales

    def _earlier(self, block: int) -> np.ndarray:
        rows = np.flatnonzero(self.blocks < block)
        return rows[np.linspace(0, len(rows) - 1, min(len(rows), _MAX_TRAINING_ROWS)).astype(int)]

    @cached_property
    def _models(self) -> dict[int, Parameters]:
        samples = {block: self._problem.sample(self._earlier(block), [block]) for block in range(1, BLOCKS)}
        return {block: additive.fit(rows, True) for block, rows in samples.items() if rows.outcome.occurred.any()}

    def _plugin(self, block: int, rows: np.ndarray, target: Target) -> np.ndarray:
        grid, values = self.grid, np.zeros((len(rows), len(self.grid.horizons)))
        for start in range(0, len(rows) if block in self._models else 0, _CHUNK_ROWS):
            chunk = slice(start, start + _CHUNK_ROWS)
            score = additive.predict(self._models[block], self._problem.features.x[rows[chunk]])
            hazards = hazard(score, grid.is_atom).astype(float)
            values[chunk] = plugin_table(grid, hazards, target)
        return values
