"""`diagnose`: what the data can support."""

from orthosurv_cli.analysis.diagnose import diagnose
from orthosurv_cli.analysis.settings import ScoreChoice
from orthosurv_cli.artifacts.manifest import Origin
from orthosurv_cli.artifacts.nuisance_files import open_fitted, read_study
from orthosurv_cli.artifacts.result_files import save_results
from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.results.batches import ByContrast
from orthosurv_cli.results.diagnosis import Diagnosis

Settings = ScoreChoice


def run(run_directory: RunDirectory, settings: Settings, threads: int | None = None) -> ByContrast[Diagnosis]:
    inputs = open_fitted(run_directory)
    study = read_study(*inputs)
    results = [diagnose(study, own, threads) for own in settings.for_each_target(study.data)]
    save_results(run_directory, Origin.of("diagnose", settings), inputs, results)
    return ByContrast(results)
