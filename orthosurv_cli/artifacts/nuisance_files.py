"""The `nuisance` artifact: out-of-fold predictions and the models, and the study that they make with the data."""

from collections.abc import Callable, Iterator
from functools import cached_property, partial
from itertools import count
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from orthosurv_cli.analysis.known_curves import oracle_of
from orthosurv_cli.analysis.nuisance_fit import Block, HeldOut, Keep, NuisanceFit
from orthosurv_cli.analysis.nuisance_problems import propensity_names
from orthosurv_cli.analysis.study import Study
from orthosurv_cli.artifacts.cohort_files import read_cohort, read_description
from orthosurv_cli.artifacts.details import read_details
from orthosurv_cli.artifacts.manifest import Origin
from orthosurv_cli.artifacts.model_files import MODELS, read_models, write_models
from orthosurv_cli.artifacts.run_directory import Artifact, RunDirectory
from orthosurv_cli.artifacts.table_files import OUT_OF_FOLD, table_writer
from orthosurv_cli.artifacts.writing import write_artifact
from orthosurv_cli.results.data import DataDescription
from orthosurv_cli.results.fits import NuisanceDescription
from orthosurv_cli.scores.curves import known_chances

_HELD_OUT = "held_out_"  # comes before a second set of columns, where `propensity`, which the scores use, was balanced
Read = tuple[list[Artifact], Study]  # with the artifacts that it was read from


class _HeldInFile:
    def __init__(self, find: Callable[[], Path]) -> None:
        self._find = find

    @cached_property
    def folds(self) -> np.ndarray:
        with pq.ParquetFile(self._find()) as file:
            return np.asarray(file.read(columns=["fold"])["fold"].to_numpy())

    def propensity(self) -> np.ndarray:
        with pq.ParquetFile(self._find()) as file:
            names = [name for name in file.schema_arrow.names if name.startswith("propensity")]
            return np.asarray(_chances(file.read(columns=names), ""))

    def blocks(self) -> Iterator[Block]:
        start = 0
        with pq.ParquetFile(self._find()) as file:
            for group in range(file.num_row_groups):
                table = file.read_row_group(group)
                hazards: dict[str, list[np.ndarray]] = {}
                for column in table.column_names:  # by arm, then by step
                    if "_hazard_" in column:
                        hazards.setdefault(column.partition("_")[0], []).append(table[column].to_numpy())
                rows, used, held_out = slice(start, start + len(table)), _chances(table, ""), _chances(table, _HELD_OUT)
                assert used is not None
                first, balanced = (used, None) if held_out is None else (held_out, used)
                yield Block(rows, table["fold"].to_numpy(), first, hazards, balanced)
                start += len(table)


def save_nuisances(
    run: RunDirectory, origin: Origin, data: Artifact, make: Callable[[Keep], NuisanceFit]
) -> NuisanceDescription:
    """`make` passes the held-out values to the function that it is given, which writes each block as it comes."""
    with write_artifact(run, "nuisance", command=origin.command, settings=origin.settings, inputs=[data]) as draft:
        paths = (draft.path / _file_of(repeat) for repeat in count())

        def keep(blocks: Iterator[Block]) -> HeldOut:
            with table_writer(path := next(paths)) as append:
                for block in blocks:
                    append(_columns(block))
            return _HeldInFile(lambda: path)

        fit = make(keep)
        if fit.models:
            write_models(draft, fit.models)
        draft.describe(fit.description)
    return fit.description


def _file_of(repeat: int) -> str:
    return f"out_of_fold-{repeat + 1}.parquet" if repeat else OUT_OF_FOLD


def _chances(table: pa.Table, prefix: str) -> np.ndarray | None:
    """[arm, row]. Of two arms, only the treated one's is stored."""
    lines = [table[name].to_numpy() for name in table.column_names if name.startswith(f"{prefix}propensity")]
    return known_chances(lines[0]) if len(lines) == 1 else np.array(lines) if lines else None


def _columns(block: Block) -> dict[str, np.ndarray]:
    columns, arms = {"row": np.arange(block.rows.start, block.rows.stop), "fold": block.folds}, len(block.propensity)
    chances = {"": block.propensity} if block.balanced is None else {"": block.balanced, _HELD_OUT: block.propensity}
    for prefix, values in chances.items():
        columns |= {prefix + name.replace("-", "_"): values[arm] for name, arm in propensity_names(arms).items()}
    for name, lines in sorted(block.hazards.items()):
        places = np.ndindex(arms, len(lines) // arms)
        columns |= {f"{name}_hazard_arm{arm}_step{at:03}": line for (arm, at), line in zip(places, lines, strict=True)}
    return columns


def read_nuisances(nuisance: Artifact, data: DataDescription, allow_code: bool = False) -> NuisanceFit:
    description = read_details(NuisanceDescription, nuisance)
    return NuisanceFit(
        description,
        _HeldInFile(partial(nuisance.file, OUT_OF_FOLD)),
        read_models(nuisance, allow_code) if MODELS in nuisance.manifest.files else None,
        oracle_of(data) if description.model == "oracle" else None,
        tuple(_HeldInFile(partial(nuisance.file, _file_of(repeat))) for repeat in range(1, description.repeats)),
    )


def open_fitted(run: RunDirectory) -> list[Artifact]:
    """`data` and `nuisance`, whole and current: the inputs of every later stage."""
    nuisance = run.open("nuisance")  # first, as its message names all that is to be done
    return [run.open("data"), nuisance]


def read_fitted(run: RunDirectory) -> Read:
    """For stages that follow one another in a process, and so can share the reading."""
    inputs = open_fitted(run)
    return inputs, read_study(*inputs)


def read_study(data: Artifact, nuisance: Artifact, *, allow_code: bool = False) -> Study:
    description = read_description(data)
    return Study(read_cohort(data), description, read_nuisances(nuisance, description, allow_code))
