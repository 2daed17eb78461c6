"""The `nuisance` artifact's grid and out-of-fold predictions."""

from collections.abc import Iterator

import numpy as np
import pyarrow.parquet as pq

from orthosurv_cli.artifacts.run_directory import Artifact
from orthosurv_cli.artifacts.table_files import OUT_OF_FOLD, Columns
from orthosurv_cli.scores.curves import Nuisances, censoring_from_exit
from orthosurv_cli.scores.grid import Grid

_CHUNK_CELLS = 200_000  # rows × steps; small enough for the score arrays to stay in cache


def second_hazard(ties: str) -> str:
    """Method 2 fits the hazard of leaving for any reason, where the others fit censoring."""
    return "exit" if ties == "method2" else "censoring"


def prediction_columns(rows: slice, folds: np.ndarray, values: dict[str, np.ndarray]) -> Columns:
    """`values` holds the propensity [row] and two hazards [arm, step, row]."""
    columns = {
        "row": np.arange(rows.start, rows.stop),
        "fold": folds,
        "propensity": values["propensity"].astype(float),
    }
    for name in values.keys() - {"propensity"}:
        hazard = values[name].astype(np.float32)
        columns |= {_column(name, *index): hazard[index] for index in np.ndindex(hazard.shape[:2])}
    return dict(sorted(columns.items(), key=lambda column: column[0] if "hazard" in column[0] else ""))


def _column(name: str, arm: int, step: int) -> str:
    return f"{name}_hazard_arm{arm}_step{step:03}"


def read_grid(nuisance: Artifact) -> Grid:
    stored = nuisance.details["grid"]
    return Grid(np.array(stored["ends"], float), np.array(stored["is_atom"], bool), tuple(stored["horizons"]))


def read_folds(nuisance: Artifact) -> np.ndarray:
    with pq.ParquetFile(nuisance.file(OUT_OF_FOLD)) as file:
        return np.asarray(file.read(columns=["fold"])["fold"].to_numpy())


def read_predictions(nuisance: Artifact) -> Iterator[tuple[slice, Nuisances]]:
    steps, second, start = len(read_grid(nuisance)), second_hazard(nuisance.details["ties"]), 0
    with pq.ParquetFile(nuisance.file(OUT_OF_FOLD)) as file:
        for group in range(file.num_row_groups):
            for batch in file.read_row_group(group).to_batches(_CHUNK_CELLS // steps):
                event, other = (
                    np.array(
                        [batch[_column(name, *index)].to_numpy() for index in np.ndindex(2, steps)], float
                    ).reshape(2, steps, -1)
                    for name in ("event", second)
                )
                censoring = censoring_from_exit(event, other) if second == "exit" else other
                yield (
                    slice(start, start + len(batch)),
                    Nuisances(batch["propensity"].to_numpy(), event, censoring),
                )
                start += len(batch)
