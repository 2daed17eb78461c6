"""`diagnose`: what the data can support."""

from orthosurv_cli.analysis.diagnose import diagnose
from orthosurv_cli.analysis.settings import ScoreChoice
from orthosurv_cli.artifacts.manifest import Origin
from orthosurv_cli.artifacts.nuisance_files import open_fitted, read_study
from orthosurv_cli.artifacts.result_files import save_result
from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.results.diagnosis import Diagnosis

Settings = ScoreChoice


def run(run_directory: RunDirectory, settings: Settings, threads: int | None = None) -> Diagnosis:
    inputs = open_fitted(run_directory)
    diagnosis = diagnose(read_study(*inputs), settings, threads)
    save_result(run_directory, Origin.of("diagnose", settings), inputs, diagnosis)
    return diagnosis
