"""Flags that several commands share."""

import functools
import json
import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import click

from orthosurv_cli.artifacts.run_directory import DEFAULT_RUN, RunDirectory
from orthosurv_cli.base.doors import split_names, through
from orthosurv_cli.base.feedback import logger, warn
from orthosurv_cli.base.limits import MAX_SEED
from orthosurv_cli.base.names import ESTIMANDS, PRESETS, TIME_AXES
from orthosurv_cli.base.notices import Notice, announce, listening
from orthosurv_cli.base.plain import plain, to_json
from orthosurv_cli.cli.config import apply_config
from orthosurv_cli.cli.repeated_flags import Command, overridden

Decorator = Callable[[Any], Any]


@dataclass(frozen=True)
class Reply:
    """A command's result, for --json, and the same as text."""

    result: Any
    text: str
    more: dict[str, Any] = field(default_factory=dict)  # for JSON, besides what the result holds
    has_failed: bool = False
    unspoken: Sequence[Notice] = ()  # notices that only the text has told of

    def as_json(self) -> str:
        content = plain(self.result) | self.more
        if hasattr(self.result, "notices"):
            from orthosurv_cli.reporting.notices.wording import with_warnings

            content = with_warnings(content, [*overridden(), *self.result.notices])
        return to_json(content)


def combine(*decorators: Decorator) -> Decorator:
    return lambda function: functools.reduce(lambda inner, outer: outer(inner), reversed(decorators), function)


class NameList(click.ParamType):
    """Comma-separated column names."""

    name = "a,b"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> tuple[str, ...]:
        return tuple(value) if isinstance(value, list | tuple) else split_names(str(value))


def join_lists(_: click.Context, __: click.Parameter, lists: tuple[tuple[str, ...], ...]) -> tuple[str, ...]:
    """A repeated list flag adds to itself, rather than silently keeping the last."""
    return tuple(name for names in lists for name in names)


class Mapping(click.ParamType):
    name = "json"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> dict[str, Any]:
        try:
            mapping = json.loads(value) if isinstance(value, str) else value
        except ValueError:
            mapping = None
        if not isinstance(mapping, dict):
            self.fail(f"""{value!r} is not a mapping. Write it like '{{"max_depth": 3}}'.""", param, ctx)
        return mapping


class FiniteRange(click.FloatRange):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        number = float(super().convert(value, param, ctx))
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number


seed_option = click.option(
    "--seed", type=click.IntRange(0, MAX_SEED), metavar="N", default=0, help="Seed of every random choice."
)
threads_option = click.option(
    "--threads", type=click.IntRange(1), help="Cores to use (default: all). Results do not depend on it."
)
allow_code_option = click.option(
    "--allow-code", is_flag=True, help="Load pickled models of your own from the run. They can run any code."
)
clip_option = click.option(
    "--clip",
    type=FiniteRange(0, 0.5, max_open=True),
    help="Floor for probabilities left in a denominator (default 0.01; 0 turns floors off).",
)
horizons_option = click.option(
    "--horizon",
    type=float,
    multiple=True,
    help="The time at which the arms are compared, in the data's own units. Repeatable. Default: the last at which a "
    "fifth of each arm is still followed.",
)
page_options = combine(
    click.option("--title", help="The report's title."),
    click.option(
        "--time-unit", metavar="WORD", help="What to call the data's unit of time, such as days. Converts nothing."
    ),
    click.option(
        "--time-axis",
        type=click.Choice(TIME_AXES, case_sensitive=False),
        help="Convert the report's axes and times to this unit. The data's own must be known, or given by --time-unit.",
    ),
    click.option(
        "--labels",
        metavar="FILE.yaml",
        type=click.Path(readable=False),
        help="Your names for the outcome, arms and covariates. Name a file that is not there to see one for this "
        "study.",
    ),
)
estimand_option = click.option(
    "--estimand",
    type=click.Choice(ESTIMANDS, case_sensitive=False),
    help="Survival probability (the default) or restricted mean survival time; or, of one kind of event, its "
    "cumulative incidence (the default with a competing event) or the time lost to it.",
)
target_options = combine(
    estimand_option,
    click.option(
        "--arm", metavar="ARM", help="One arm's value, not a difference: 0 or 1, or of several arms its label."
    ),
    click.option(
        "--contrast",
        nargs=2,
        metavar="A B",
        callback=lambda _, __, arms: arms or (),
        help="The arm labelled A, less B. Default: each against the control.",
    ),
    click.option(
        "--given", type=NameList(), multiple=True, callback=join_lists, help="Condition on these covariates only."
    ),
)


by_option = click.option(
    "--by",
    type=NameList(),
    multiple=True,
    callback=join_lists,
    help="Averages in subgroups of each of these covariates.",
)


benchmark_option = click.option(
    "--benchmark",
    type=NameList(),
    multiple=True,
    callback=join_lists,
    help="Bound a hidden confounder as strong as each of these covariates.",
)


def learner_option(default: str, *, has_plugin: bool = True) -> Decorator:
    plugin = "plugin is the event model alone, " * has_plugin
    return click.option(
        "--learner",
        "--weighting",
        "learner",
        multiple=True,
        metavar="NAME",
        help="The population: all patients (DR), those who could get either treatment (T; ATO for one arm's value), "
        "those likely to stay in follow-up (C; E with delayed entry) or to survive (S), several of these (T+C), those "
        "with the most precise estimates (IV), the treated (ATT) or the controls (ATC). auto chooses, all is every "
        f"mix of T, C and S, {plugin}and file.py:name or module:name is your own. Repeatable. Default: {default}.",
    )


class _StandardError(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "Warning: " if record.levelno >= logging.WARNING else ""
        click.echo(prefix + record.getMessage(), err=True)


def _show(said: set[str], notice: Notice) -> None:
    """Once, though several contrasts may each give it."""
    from orthosurv_cli.reporting.notices.wording import worded

    if (text := worded(notice)) not in said:
        said.add(text)
        warn(text)


def stage_command(name: str, *, is_answer: bool = False) -> Decorator:
    """Make a command of `function(run, **flags) -> Reply`, adding the flags that all commands take.

    --quiet hides the text unless it `is_answer`: the reason for running the command.
    """

    def decorate(function: Callable[..., Reply]) -> click.Command:
        @functools.wraps(function)
        def callback(run: Path, quiet: bool, as_json: bool, **flags: Any) -> None:
            logger.handlers = [_StandardError()]
            logger.propagate = False
            logger.setLevel(logging.WARNING if quiet else logging.INFO)
            directory = RunDirectory(run)
            with through(directory.door), listening(functools.partial(_show, set())):
                announce(*overridden())
                reply = function(directory, **flags)
                if as_json:
                    announce(*reply.unspoken)
                    click.echo(reply.as_json())
                elif is_answer or not quiet:
                    click.echo(reply.text)
            if reply.has_failed:
                raise click.exceptions.Exit(1)

        command = click.command(name, cls=Command)(callback)
        command.params += [
            click.Option(
                ["--run"],
                type=click.Path(file_okay=False, path_type=Path),
                default=DEFAULT_RUN,
                envvar="ORTHOSURV_RUN",
                help=f"Run directory (default: ORTHOSURV_RUN, else {DEFAULT_RUN}).",
            ),
            click.Option(
                ["--config"],
                type=click.Path(dir_okay=False, path_type=Path),
                is_eager=True,
                expose_value=False,
                callback=apply_config,
                help="YAML file of defaults for these flags.",
            ),
            click.Option(["--quiet"], is_flag=True, help="Print only answers, warnings and errors."),
            click.Option(["--json", "as_json"], is_flag=True, help="Print the result as JSON."),
        ]
        return command

    return decorate


def model_options(built_in: tuple[str, ...], own_kind: str) -> Decorator:
    return combine(
        click.option(
            "--model",
            default="auto",
            metavar="NAME",
            shell_complete=lambda _, __, start: [name for name in built_in if name.startswith(start)],
            help=f"{', '.join(built_in)}, or the import path of a scikit-learn-style {own_kind}. Default: auto.",
        ),
        click.option("--params", type=Mapping(), default=dict, help=f"Parameters of your own {own_kind}."),
        click.option("--preset", type=click.Choice(PRESETS), help="The paper's networks and single 60/40 split."),
        click.option("--device", default="cpu", help="Device for torch, such as cpu, cuda or mps."),
        seed_option,
        threads_option,
    )
