"""`report`: a page, a Word file, tables and figures, from whatever the run holds."""

from dataclasses import dataclass, replace
from typing import Any

from orthosurv_cli.analysis.describe import describe
from orthosurv_cli.artifacts.manifest import command_line
from orthosurv_cli.artifacts.nuisance_files import read_nuisances
from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.artifacts.run_findings import RunFindings
from orthosurv_cli.artifacts.writing import package_versions, write_artifact
from orthosurv_cli.base.doors import CommandLine, through
from orthosurv_cli.base.notices import collected
from orthosurv_cli.base.plain import plain
from orthosurv_cli.files.labels_file import read_labels
from orthosurv_cli.files.table_output import spreadsheet_bytes
from orthosurv_cli.reporting.document import write_up
from orthosurv_cli.reporting.figures.drawing import SUFFIXES
from orthosurv_cli.reporting.findings import Step
from orthosurv_cli.reporting.notices.wording import with_warnings
from orthosurv_cli.reporting.page import render_page
from orthosurv_cli.reporting.word_file import word_bytes
from orthosurv_cli.reporting.words import Words
from orthosurv_cli.results.data import DataDescription

PAGE, WORD_FILE, TABLES, FIGURES = "index.html", "report.docx", "tables", "figures"


@dataclass(frozen=True)
class Settings:
    learner: str | None = None
    horizon: float | None = None
    title: str | None = None
    time_unit: str | None = None
    time_axis: str | None = None
    labels: str | None = None

    def words(self, data: DataDescription) -> Words:
        return Words.of_study(data, read_labels(self.labels, data), self.time_unit, self.time_axis)


def run(
    run_directory: RunDirectory, settings: Settings, threads: int | None = None, words: Words | None = None
) -> dict[str, Any]:
    """`words` are those of the settings, where they have been read already."""
    found, command = RunFindings(run_directory), command_line("report", settings)
    findings, inputs = found.findings(settings.learner, settings.horizon), list(found.current.values())
    findings = replace(findings, steps=[*findings.steps, Step(command, [], packages=package_versions())])
    with collected() as of_labels:
        words = words or settings.words(findings.data)
    nuisances = read_nuisances(found.current["nuisance"], findings.data) if findings.nuisance else None
    description = describe(found.cohort(), findings.data, nuisances, findings.summaries, threads)
    # The report is passed on, so its warnings do not name the run's place.
    with collected() as of_figures, through(CommandLine()):
        document = write_up(findings, description, words, settings.title, SUFFIXES, threads)
    files = {
        PAGE: render_page(document, has_files=True).encode(errors="backslashreplace"),
        WORD_FILE: word_bytes(document),
    }
    files |= {f"{TABLES}/{table.name}.csv": spreadsheet_bytes(table.flat()) for table in document.tables}
    files |= {f"{FIGURES}/{name}.{suffix}": own[suffix] for name, own in document.drawings.items() for suffix in own}
    with write_artifact(run_directory, "report", command=command, settings=settings, inputs=inputs) as draft:
        for name, content in files.items():
            (draft.path / name).parent.mkdir(exist_ok=True)
            (draft.path / name).write_bytes(content)
    folder = run_directory.root / "report"
    figures, tables = ([folder / name for name in files if name.endswith(suffix)] for suffix in (".png", ".csv"))
    places = {"path": folder / PAGE, "word_file": folder / WORD_FILE, "figures": figures, "tables": tables}
    notices = of_labels + of_figures
    return with_warnings(
        plain(places | {"lacking": findings.gaps, "description": description, "notices": notices}), notices
    )
