"""`import`: a user's file becomes the run's `data` artifact."""

from orthosurv_cli.artifacts.cohort_files import save_data
from orthosurv_cli.artifacts.manifest import Origin
from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.cohort.overview import overview
from orthosurv_cli.files.importing import ImportSettings, read_study_file
from orthosurv_cli.results.overview import Overview

Settings = ImportSettings


def run(run_directory: RunDirectory, settings: Settings) -> Overview:
    cohort, description = read_study_file(settings)
    save_data(run_directory, Origin.of("import", settings), cohort, description)
    return overview(cohort, description)
