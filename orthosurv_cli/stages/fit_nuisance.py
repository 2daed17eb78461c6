"""`fit-nuisance`: cross-fit the propensity, the event hazard and the censoring hazard."""

from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa

from orthosurv_cli.analysis.fit_nuisances import fit_nuisances
from orthosurv_cli.analysis.settings import NuisanceSettings
from orthosurv_cli.analysis.supplied_curves import SuppliedTable
from orthosurv_cli.artifacts.cohort_files import read_cohort, read_description
from orthosurv_cli.artifacts.manifest import Origin
from orthosurv_cli.artifacts.nuisance_files import save_nuisances
from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.artifacts.table_files import read_frame
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.files.digests import file_digest
from orthosurv_cli.results.fits import NuisanceDescription


@dataclass(frozen=True)
class Settings(NuisanceSettings):
    predictions: str | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.predictions and (self.model != "auto" or self.preset):
            raise InputError(
                "--predictions brings finished nuisances, so no model is fitted. Drop --model and --preset."
            )
        if self.predictions and self.repeats > 1:
            raise InputError(
                "--predictions brings one finished set of nuisances, which cannot be refitted. Drop --repeats."
            )


def run(run_directory: RunDirectory, settings: Settings, threads: int | None = None) -> NuisanceDescription:
    data = run_directory.open("data")
    cohort, description = read_cohort(data), read_description(data)
    supplied = _read_supplied(Path(settings.predictions)) if settings.predictions else None
    return save_nuisances(
        run_directory,
        Origin.of("fit-nuisance", settings),
        data,
        lambda keep: fit_nuisances(cohort, description, settings, threads, supplied=supplied, keep=keep),
    )


def _read_supplied(path: Path) -> SuppliedTable:
    try:
        return SuppliedTable(read_frame(path), str(path), file_digest(path))
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"Cannot read {path} as Parquet: {error}. Give --predictions a Parquet table.") from error
