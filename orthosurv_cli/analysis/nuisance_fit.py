"""The cross-fitted nuisances: each row's held-out values, and the models that give those of new rows."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Protocol

import numpy as np
import pandas as pd

from orthosurv_cli.analysis.known_curves import true_nuisances
from orthosurv_cli.analysis.nuisance_problems import atoms_of, joined_propensity, propensity_names
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.models.features import sigmoid
from orthosurv_cli.models.nuisance.blend import Blend
from orthosurv_cli.models.nuisance.problem import hazard
from orthosurv_cli.models.stored import Models
from orthosurv_cli.models.workers import Workers
from orthosurv_cli.results.fits import NuisanceDescription
from orthosurv_cli.scores.curves import EventLaw, Nuisances, censoring_from_exit, known_chances
from orthosurv_cli.scores.grid import Grid

if TYPE_CHECKING:
    from orthosurv_cli.scenarios.population import Population

_CHUNK_CELLS = 200_000  # rows × steps; small enough for the score arrays to stay in cache


@dataclass(frozen=True)
class Block:
    """Held-out values of consecutive rows, in the precision in which a run stores them, wherever they are kept."""

    rows: slice
    folds: np.ndarray
    propensity: np.ndarray  # [arm, row]
    hazards: dict[str, list[np.ndarray]]  # by nuisance: a float32 [row] for each arm and, within it, step
    balanced: np.ndarray | None = None  # the propensity that scores use, where that was corrected


class HeldOut(Protocol):
    """In arrays or in a file. Reading a block at a time keeps memory bounded."""

    @property
    def folds(self) -> np.ndarray: ...

    def blocks(self) -> Iterator[Block]: ...

    def propensity(self) -> np.ndarray:
        """[arm, row]: the one that the scores use."""


Keep = Callable[[Iterator[Block]], HeldOut]  # called once for each repeat


class HeldInMemory:
    def __init__(self, blocks: Iterable[Block]) -> None:
        self._blocks = tuple(blocks)
        self.folds = np.concatenate([block.folds for block in self._blocks])

    def blocks(self) -> Iterator[Block]:
        return iter(self._blocks)

    def propensity(self) -> np.ndarray:
        return np.hstack([block.propensity if block.balanced is None else block.balanced for block in self._blocks])


@dataclass(frozen=True)
class NuisanceFit:
    description: NuisanceDescription
    held_out: HeldOut
    models: Models | None = None  # None for the oracle, and for predictions that other software supplied
    oracle: "Population | None" = None
    repeats: tuple[HeldOut, ...] = ()  # the values of each further cross-fit, on other folds

    def each_repeat(self) -> list["NuisanceFit"]:
        return [replace(self, held_out=values, repeats=()) for values in (self.held_out, *self.repeats)]

    def kept_by(self, keep: "Keep") -> "NuisanceFit":
        """With its held-out values moved to memory or to files."""
        first, *others = (keep(values.blocks()) for values in (self.held_out, *self.repeats))
        return replace(self, held_out=first, repeats=tuple(others))

    @property
    def grid(self) -> Grid:
        return self.description.grid

    @property
    def can_predict(self) -> bool:
        return self.models is not None or self.oracle is not None

    @property
    def is_built_in(self) -> bool:
        """Whether it predicts without running anybody's code."""
        return self.can_predict and self.description.model != "user"

    @property
    def knows_propensity(self) -> bool:
        """False where it was a column of the study, which new rows need not have."""
        return self.description.propensity != "column"

    def propensity(self) -> np.ndarray:
        """[arm, row], as the mean over repeats."""
        return np.asarray(
            np.mean([values.propensity() for values in (self.held_out, *self.repeats)], axis=0, dtype=float)
        )

    def chunks(self) -> Iterator[tuple[slice, Nuisances]]:
        """The first repeat's held-out values for consecutive chunks of rows."""
        size = _CHUNK_CELLS // len(self.grid)
        for block in self.held_out.blocks():
            for start in range(0, len(block.folds), size):
                part = slice(start, min(start + size, len(block.folds)))
                propensity = block.propensity[:, part]
                hazards = {
                    name: np.array([line[part] for line in lines], float).reshape(
                        len(propensity), -1, part.stop - start
                    )
                    for name, lines in block.hazards.items()
                }
                rows = slice(block.rows.start + part.start, block.rows.start + part.stop)
                balanced = None if block.balanced is None else block.balanced[:, part]
                yield rows, replace(self._nuisances(propensity, hazards), balanced=balanced)

    def events(self, covariates: pd.DataFrame, workers: Workers) -> EventLaw:
        """For new rows."""
        if self.oracle:
            return self.predict(covariates, workers).events
        names: list[str] = [name for name in ("event", "competing") if name in self._blends]
        return EventLaw.of_causes(self._hazards(self._scores(names, covariates, workers)), self.grid)

    def predict(self, covariates: pd.DataFrame, workers: Workers) -> Nuisances:
        """A new row's score is the mean over the folds' models."""
        if self.oracle:
            if incomplete := list(covariates.columns[covariates.isna().any()]):
                raise InputError(
                    f"'{incomplete[0]}' has missing values, for which the oracle has no truth. Fill them in."
                )
            return true_nuisances(self.oracle, self.grid, covariates.to_numpy(float))
        scores = self._scores(list(self._blends), covariates, workers)
        arm_count = len(scores["event"])
        if logits := [scores.pop(name)[0, 0] for name in propensity_names(arm_count) if name in scores]:
            propensity = joined_propensity([sigmoid(logit.astype(float)) for logit in logits])
        else:
            propensity = known_chances(np.full(len(covariates), self.description.propensity, float), arm_count)
        return self._nuisances(propensity, self._hazards(scores))

    def _nuisances(self, propensity: np.ndarray, hazards: dict[str, np.ndarray]) -> Nuisances:
        law = EventLaw.of_causes(hazards, self.grid)
        censoring = censoring_from_exit(law.hazard, hazards["exit"]) if "exit" in hazards else hazards["censoring"]
        return Nuisances(propensity, law.hazard, censoring, law.competing, hazards.get("entry"))

    def _hazards(self, scores: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        return {name: hazard(score, atoms_of(name, self.grid)).astype(float) for name, score in scores.items()}

    @cached_property
    def _blends(self) -> dict[str, Blend]:
        assert self.models
        return {name: Blend.load(part) for name, part in self.models.parts().items()}

    def _scores(self, names: list[str], covariates: pd.DataFrame, workers: Workers) -> dict[str, np.ndarray]:
        assert self.models
        blends, x = self._blends, self.models.encoder.matrix(covariates)
        results = workers.map((task for name in names for task in blends[name].tasks(x, None)), ahead=16)
        return {name: blends[name].combine(results) for name in names}
