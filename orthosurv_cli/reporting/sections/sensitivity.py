"""If the assumptions are wrong: unmeasured confounding and informative censoring."""

from collections.abc import Iterator, Sequence

from orthosurv_cli.reporting.blocks import Block, Picture, Table
from orthosurv_cli.reporting.figures import drawing
from orthosurv_cli.reporting.figures import sensitivity as figures
from orthosurv_cli.reporting.sensitivity_words import Told, bounds_table, delta_table
from orthosurv_cli.reporting.words import capital
from orthosurv_cli.results.sensitivity import Sensitivity


def blocks(told: Told) -> Iterator[Block]:
    measure, name = told.measure, told.target.name
    about = f"At {told.words.time(told.average.horizon)}, among {told.average.population}."
    if told.confounding:
        said = [told.dated(told.of_robustness()), *map(told.of_benchmark, told.benchmarks), told.of_e_value()]
        yield " ".join(filter(None, said))
        caption = (
            f"{about} The dark band is where the {measure.noun} could lie if a confounder of that strength did its "
            "worst, and the light one adds sampling error."
        )
        caption += " A bar marks one as strong as a measured covariate." * bool(told.benchmarks)
        if told.of_e_value():
            caption += " On the right, a confounder must lie above a curve to do what its label says."
        yield Picture(
            f"{name}-confounding",
            told.words.of_contrast("Unmeasured confounding", told.target),
            caption,
            figures.confounding(told),
        )
        header, rows = bounds_table(told)
        caption = (
            f"Bounds on the {measure.noun}, in {measure.unit}. Shares are of what the covariates leave unexplained."
        )
        yield Table(f"{name}-confounding", caption, [capital(title) for title in header], rows, slice(1, None))
    if sentence := told.of_censoring():
        yield told.dated(sentence)
    if any(line.censored for line in told.censoring):
        caption = (
            f"{about} Each curve, with its 95% intervals, changes the rate in one arm alone, for everybody who was "
            "censored before the horizon, whether by dropping out or by the end of the study."
        )
        yield Picture(
            f"{name}-censoring",
            told.words.of_contrast("Informative censoring", told.target),
            caption,
            figures.censoring(told),
        )


def censoring_table(told: Told) -> Iterator[Block]:
    if any(line.censored for line in told.censoring):
        header, rows = delta_table(told)
        caption = f"{told.measure.axis} under informative censoring, with 95% intervals."
        yield Table(f"{told.target.name}-censoring", caption, list(map(capital, header)), rows, slice(1, None))


def figure_files(results: Sequence[Sensitivity]) -> dict[str, bytes]:
    """Of each result's first learner, by file name."""
    with drawing.house_style():
        return {
            f"{block.name}.{suffix}": content
            for result in results
            for told in Told.each(result)[:1]
            for block in blocks(told)
            if isinstance(block, Picture)
            for suffix, content in drawing.files(block.figure).items()
        }
