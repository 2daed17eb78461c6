"""What `sensitivity` prints."""

from textwrap import fill

from orthosurv_cli.inference.populations import quantity
from orthosurv_cli.reporting.sensitivity_words import Told, bounds_table, delta_table
from orthosurv_cli.reporting.terminal.text import cell, table
from orthosurv_cli.results.caveats import CAVEATS
from orthosurv_cli.results.sensitivity import Sensitivity


def render(result: Sensitivity) -> str:
    return "\n\n\n".join(map(_about, Told.each(result))) or (
        f"The average {cell(quantity(result.target))} has no interval at horizon {cell(result.horizon)}, "
        "so there is no finding to put to the test."
    )


def _about(told: Told) -> str:
    average, measure = told.average, told.measure
    heading = (
        f"Average {quantity(told.target)}, at horizon {cell(average.horizon)}, among {average.population} "
        f"({average.learner}): "
    )
    heading += f"{measure.interval(average)}{measure.suffix}."
    heading += f" Caution: {'; '.join(CAVEATS[name] for name in average.caveats)}." * bool(average.caveats)
    parts = [_wrapped(heading)]
    if told.confounding:
        said = [told.of_robustness(), *map(told.of_benchmark, told.benchmarks), told.of_e_value()]
        parts += ["Unmeasured confounding\n" + table(*bounds_table(told)), "\n".join(map(_wrapped, filter(None, said)))]
    if any(line.censored for line in told.censoring):
        parts.append("Informative censoring, in one arm at a time\n" + table(*delta_table(told)))
    return "\n\n".join([*parts, _wrapped(told.of_censoring())])


def _wrapped(text: str) -> str:
    return fill(cell(text), 100, subsequent_indent="  ", break_on_hyphens=False, break_long_words=False)
