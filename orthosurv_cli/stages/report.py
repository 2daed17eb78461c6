"""`report`: one self-contained page from whatever the run holds. Nothing is fitted or estimated here."""

from dataclasses import dataclass
from typing import Any

from orthosurv_cli.artifacts.manifest import command_line
from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.artifacts.run_findings import RunFindings
from orthosurv_cli.artifacts.writing import write_artifact
from orthosurv_cli.base.doors import CommandLine, through
from orthosurv_cli.base.plain import plain
from orthosurv_cli.reporting.page import FIGURES, render_page

PAGE = "index.html"


@dataclass(frozen=True)
class Settings:
    learner: str | None = None
    horizon: float | None = None
    title: str | None = None
    time_unit: str | None = None


def run(run_directory: RunDirectory, settings: Settings, threads: int | None = None) -> dict[str, Any]:
    found = RunFindings(run_directory)
    findings, inputs = found.findings(settings.learner, settings.horizon), list(found.current.values())
    with write_artifact(
        run_directory, "report", command=command_line("report", settings), settings=settings, inputs=inputs
    ) as draft:
        with through(CommandLine()):  # the page is passed on, so its warnings do not name the run's place
            page = render_page(findings, settings.title, settings.time_unit, threads=threads)
        (draft.path / PAGE).write_text(page.html, encoding="utf-8")
        (draft.path / FIGURES).mkdir()
        for name, content in page.files.items():
            (draft.path / FIGURES / name).write_bytes(content)
    folder = run_directory.root / "report"
    figures = [folder / FIGURES / name for name in page.files if name.endswith(".png")]
    return dict(plain({"path": folder / PAGE, "figures": figures, "lacking": findings.gaps}))
