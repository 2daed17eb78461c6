"""Findings to a report: which parts it has, and in what order."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from orthosurv_cli import __version__
from orthosurv_cli.base.phrases import counted
from orthosurv_cli.reporting import answers
from orthosurv_cli.reporting.blocks import Answer, Aside, Block, Document, Heading, Item, Items, Section
from orthosurv_cli.reporting.figures import drawing
from orthosurv_cli.reporting.findings import Findings, TargetResults
from orthosurv_cli.reporting.notices.selection import for_the_top
from orthosurv_cli.reporting.sections import methods, patients, sensitivity, support
from orthosurv_cli.reporting.sections.averages import averages, unsupported_average
from orthosurv_cli.reporting.sections.benefit import Benefit
from orthosurv_cli.reporting.sections.model_checks import ModelChecks
from orthosurv_cli.reporting.sensitivity_words import Told
from orthosurv_cli.reporting.words import Words, capital, size_of
from orthosurv_cli.results.description import Description
from orthosurv_cli.scores.target import Target


def write_up(
    findings: Findings,
    description: Description,
    words: Words,
    title: str | None,
    suffixes: Sequence[str],
    threads: int | None = 1,
) -> Document:
    """With each figure drawn in the formats of `suffixes`."""
    source, size = findings.data.source, size_of(findings.data.rows, findings.cohort.cluster_count)
    byline = [*([source.file] if source and source.sha256 else []), size, f"orthosurv {__version__}"]
    leading, others = for_the_top(findings.notices, words)
    with drawing.house_style():
        parts = (
            _opening(findings, words, leading, len(others)),
            _body(findings, description, words),
            _appendix(findings, description, words, others),
        )
        opening, body, appendix = ([section for section in own if section.blocks] for own in parts)
        document = Document(title or _title(findings, words), " · ".join(byline), opening, body, appendix)
        for blocks in (document.pictures, document.tables):
            assert len({block.name for block in blocks}) == len(blocks), "each has a file of its own"
        drawn = drawing.files_of_each([picture.figure for picture in document.pictures], suffixes, threads)
        return replace(
            document, drawings={one.name: files for one, files in zip(document.pictures, drawn, strict=True)}
        )


def _opening(findings: Findings, words: Words, warnings: list[str], others: int) -> Iterator[Section]:
    def answer(results: TargetResults) -> list[Block]:
        statements = answers.statements(results, words)
        return [Answer(statements)] if statements else []

    yield Section("question", "The question", [answers.question(findings.targets, words)])
    none = "There is none yet: this run has no current estimate. The commands below make one."
    said = _for_each(findings, words, answer)
    yield Section("answer", "The answer", [*said, Aside(answers.assumptions(findings, words))] if said else [none])
    listed: Block = Items("warnings", list(map(Item, warnings))) if warnings else "None that bears on the answer."
    more = [Aside(f"The appendix has {counted(others, 'further note')}.")] * bool(others)
    yield Section("warnings", "Warnings", [listed, *more])
    gaps = [Item(f"{gap.what} ({gap.why})", gap.command) for gap in findings.gaps]
    yield Section("lacking", "Not in this report", [Items("plain", gaps)] if gaps else [])


def _body(findings: Findings, description: Description, words: Words) -> Iterator[Section]:
    yield Section("patients", "The patients", list(patients.patients(findings, description, words)))
    yield Section("results", "The main result", list(averages(findings, description, words)))
    yield Section(
        "sensitivity", "If the assumptions are wrong", _for_each(findings, words, _told(sensitivity.blocks, words))
    )
    yield Section("benefit", "Who benefits", _for_each(findings, words, lambda own: Benefit(own, words).blocks()))
    accuracy = _for_each(findings, words, lambda own: ModelChecks(own, words).accuracy())
    yield Section("accuracy", "Accuracy against the truth", accuracy)
    yield Section("methods", "Methods", list(methods.methods(findings, description, words)))


def _appendix(findings: Findings, description: Description, words: Words, warnings: list[str]) -> Iterator[Section]:
    # Overlap hardly depends on the target, so the first to have it for its arms shows it.
    diagnosed = {own.target.pair: own for own in findings.targets[::-1] if own.diagnosis}

    def supported(results: TargetResults) -> Iterator[Block]:
        if results.diagnosis and diagnosed[results.target.pair] is results:
            yield from support.support(results.diagnosis, results.horizon, words)
        if results.summary:
            yield from unsupported_average(results.summary, description, words)

    yield Section("notes", "Appendix: further notes", [Items("plain", list(map(Item, warnings)))] if warnings else [])
    varied = _told(sensitivity.censoring_table, words)
    drawn = _for_each(findings, words, lambda own: [*varied(own), *Benefit(own, words).tables_of_figures()])
    yield Section("numbers", "Appendix: the numbers in the figures", [*patients.flow_table(findings, words), *drawn])
    yield Section("support", "Appendix: what the data can support", _for_each(findings, words, supported))
    checks = _for_each(findings, words, lambda own: ModelChecks(own, words).blocks())
    yield Section("checks", "Appendix: checks of each patient's effect", checks)


def _for_each(findings: Findings, words: Words, blocks_of: Callable[[TargetResults], Iterable[Block]]) -> list[Block]:
    """Under a heading for each target, where there are several."""
    blocks: list[Block] = []
    for results in findings.targets:
        if own := list(blocks_of(results)):
            blocks += [Heading(words.title(results.target))] * (len(findings.targets) > 1) + own
    return blocks


def _told(blocks_of: Callable[[Told], Iterable[Block]], words: Words) -> Callable[[TargetResults], Iterable[Block]]:
    return lambda results: (block for told in Told.leading(results, words) for block in blocks_of(told))


def _title(findings: Findings, words: Words) -> str:
    data = findings.data
    if not words.labels:
        lows = "".join(f", low {kind} overlap" for kind in data.low_overlap or [])
        return f"Simulated study: {data.scenario or 'unnamed'}{lows}"
    estimand = Target.of(design=data.design).estimand
    outcome = f"the risk of {words.kind(estimand.cause)}" if estimand.cause else words.name(estimand)
    if words.naming.arms and not words.naming.treatment:
        treated = " or ".join(map(words.value, range(1, len(data.design.arms))))
        return f"Effect on {outcome} of {treated}, compared with {words.value(0)}"
    return capital(f"effect of {words.treatment} on {outcome}")
