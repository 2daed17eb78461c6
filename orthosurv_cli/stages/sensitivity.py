"""`sensitivity`: how far hidden confounding or informative censoring could move the average."""

from orthosurv_cli.analysis.sensitivity import SensitivityAnalyst
from orthosurv_cli.analysis.settings import SensitivitySettings
from orthosurv_cli.artifacts.manifest import Origin
from orthosurv_cli.artifacts.nuisance_files import open_fitted, read_study
from orthosurv_cli.artifacts.result_files import save_results
from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.results.batches import ByContrast
from orthosurv_cli.results.sensitivity import Sensitivity

Settings = SensitivitySettings


def run(
    run_directory: RunDirectory, settings: Settings, threads: int | None = None, *, draws: bool = True
) -> ByContrast[Sensitivity]:
    """Where a report follows, that has the figures."""
    inputs = open_fitted(run_directory)
    results = SensitivityAnalyst(read_study(*inputs), settings, threads).each()
    figures: dict[str, bytes] = {}
    if draws:
        from orthosurv_cli.reporting.sections.sensitivity import figure_files

        figures = figure_files(results)
    save_results(run_directory, Origin.of("sensitivity", settings), inputs, results, figures)
    return ByContrast(results)
