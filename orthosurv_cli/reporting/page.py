"""Findings to one HTML page that needs nothing else, and its figures as files."""

import base64
from collections.abc import Iterator
from dataclasses import dataclass

from jinja2 import Environment, PackageLoader, StrictUndefined

from orthosurv_cli import __version__
from orthosurv_cli.reporting import answers, drawing, study_sections
from orthosurv_cli.reporting.blocks import Listing, Picture, Section, Table
from orthosurv_cli.reporting.findings import Findings
from orthosurv_cli.reporting.notices.selection import distinct, joined_by_learner, main_notices
from orthosurv_cli.reporting.notices.wording import worded
from orthosurv_cli.reporting.target_sections import TargetSections
from orthosurv_cli.reporting.words import Words, size_of

FIGURES = "figures"


@dataclass(frozen=True)
class Page:
    html: str
    files: dict[str, bytes]  # each figure as PNG, SVG and PDF, to go in the folder FIGURES beside the page


def render_page(
    findings: Findings, title: str | None, time_unit: str | None, *, has_files: bool = True, threads: int | None = 1
) -> Page:
    words = Words.of(findings.data.labels, findings.data.design, time_unit)
    sources: dict[str, str] = {}
    files: dict[str, bytes] = {}
    with drawing.house_style():
        sections = [section for section in _sections(findings, words) if section.blocks]
        pictures = [block for section in sections for block in section.blocks if isinstance(block, Picture)]
        figures, suffixes = [picture.figure for picture in pictures], drawing.SUFFIXES if has_files else ["svg"]
        for picture, contents in zip(pictures, drawing.files_of_each(figures, suffixes, threads), strict=True):
            files |= {f"{picture.name}.{suffix}": content for suffix, content in contents.items() if has_files}
            sources[picture.name] = f"data:image/svg+xml;base64,{base64.b64encode(contents['svg']).decode()}"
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
    main = main_notices(findings.notices)
    shown = set(map(worded, main))
    html = environment.get_template("page.html").render(
        title=title or _title(findings, words),
        version=__version__,
        findings=findings,
        size=size_of(findings.data.rows, findings.cohort.cluster_count),
        question=answers.question(findings.targets, words),
        answers={subject: statements for subject, statements in answered.items() if statements},
        assumptions=answers.assumptions(findings),
        warnings=[worded(notice) for notice in joined_by_learner(main)],
        steps=[
            (one.command, [text for text in map(worded, distinct(one.notices)) if text not in shown])
            for one in findings.steps
        ],
        has_files=has_files,
        sections=sections,
        methods=list(study_sections.methods(findings)),
        sources=sources,
        full_width=drawing.FULL_WIDTH,
    )
    return Page(html, files)


def _sections(findings: Findings, words: Words) -> Iterator[Section]:
    yield Section("The patients", list(study_sections.patients(findings, words)))
    has_several = len(findings.targets) > 1
    # Overlap and the arms' curves hardly depend on the target, so the first to have them for its arms shows them.
    diagnosed = {own.target.pair: own for own in findings.targets[::-1] if own.diagnosis}
    for results in findings.targets:
        if results.diagnosis and diagnosed[results.target.pair] is results:
            blocks = study_sections.support(results.diagnosis, results.horizon, words)
            yield Section("What the data can support", list(blocks), words.title(results.target) * has_several)
    summarized = {(own.target.pair, own.target.estimand.curve): own for own in findings.targets[::-1] if own.summary}
    for results in findings.targets:
        shows_curves = summarized.get((results.target.pair, results.target.estimand.curve)) is results
        yield from TargetSections(results, findings.cohort, words).sections(
            words.title(results.target) * has_several, shows_curves
        )


def _title(findings: Findings, words: Words) -> str:
    if words.labels:
        return (
            f"Effect of {words.labels.treatment} on "
            f"{'the risk of the event' if words.design.has_competing else 'survival'}"
        )
    return f"Simulated study: {findings.data.scenario or 'unnamed'}" + "".join(
        f", low {kind} overlap" for kind in findings.data.low_overlap or []
    )
