"""Findings to one HTML page that needs nothing else, and its figures as files."""

import base64
from collections.abc import Iterator
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined

from orthosurv_cli import __version__
from orthosurv_cli.base.feedback import progress
from orthosurv_cli.reporting import answers, drawing, study_sections
from orthosurv_cli.reporting.blocks import Listing, Picture, Section, Table
from orthosurv_cli.reporting.findings import Findings
from orthosurv_cli.reporting.target_sections import TargetSections
from orthosurv_cli.reporting.words import Words

PAGE = "index.html"
FIGURES = "figures"


def write_page(folder: Path, findings: Findings, words: Words, title: str | None) -> list[str]:
    """Returns the names of the figures."""
    (folder / FIGURES).mkdir()
    sources = {}
    with drawing.house_style():
        sections = [section for section in _sections(findings, words) if section.blocks]
        pictures = [block for section in sections for block in section.blocks if isinstance(block, Picture)]
        with progress("Drawing figures", len(pictures)) as advance:
            for picture in pictures:
                contents = drawing.files(picture.figure)
                for suffix, content in contents.items():
                    (folder / FIGURES / f"{picture.name}.{suffix}").write_bytes(content)
                sources[picture.name] = f"data:image/svg+xml;base64,{base64.b64encode(contents['svg']).decode()}"
                advance()
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    for kind in (Table, Picture, Listing):
        environment.tests[kind.__name__.lower()] = lambda block, kind=kind: isinstance(block, kind)
    answered = {words.title(results.target): answers.statements(results, words) for results in findings.targets}
    warnings = answers.main_warnings(findings.steps)
    page = environment.get_template("page.html").render(
        title=title or _title(findings, words),
        version=__version__,
        findings=findings,
        question=answers.question(findings, words),
        answers={subject: statements for subject, statements in answered.items() if statements},
        assumptions=answers.assumptions(findings),
        warnings=answers.joined_by_learner(warnings),
        already_shown=warnings,
        sections=sections,
        methods=list(study_sections.methods(findings)),
        sources=sources,
        full_width=drawing.FULL_WIDTH,
    )
    (folder / PAGE).write_text(page, encoding="utf-8")
    return list(sources)


def _sections(findings: Findings, words: Words) -> Iterator[Section]:
    yield Section("The patients", list(study_sections.patients(findings, words)))
    has_several = len(findings.targets) > 1
    # Overlap and the arms' curves hardly depend on the target, so the first to have them shows them.
    if diagnosed := next((results for results in findings.targets if results.diagnostics), None):
        subject = words.title(diagnosed.target) * has_several
        yield Section("What the data can support", list(study_sections.support(diagnosed, words)), subject)
    summarized = next((results for results in findings.targets if results.summary), None)
    for results in findings.targets:
        own = TargetSections(results, findings.outcomes, words)
        yield from own.sections(words.title(results.target) * has_several, shows_curves=results is summarized)


def _title(findings: Findings, words: Words) -> str:
    if words.labels:
        return f"Effect of {words.labels['treatment']} on survival"
    return f"Simulated study: {findings.data.get('scenario', 'unnamed')}" + "".join(
        f", low {kind} overlap" for kind in findings.data.get("low_overlap", [])
    )
