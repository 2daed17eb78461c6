"""Flags that say which column plays which part. Each is a field of `Roles`."""

import click

from orthosurv_cli.cli.options import Decorator, NameList, combine, join_lists
from orthosurv_cli.cohort.roles import DATE_ORDERS


def _names_or_none(
    ctx: click.Context, parameter: click.Parameter, lists: tuple[tuple[str, ...], ...]
) -> tuple[str, ...] | None:
    """Naming no covariates is not the same as leaving the flag out."""
    return join_lists(ctx, parameter, lists) if lists else None


def role_options(covariates_default: str, *, is_required: bool) -> Decorator:
    return combine(
        click.option(
            "--time",
            multiple=True,
            metavar="COLUMN",
            help="Follow-up time until the event or censoring, in any unit. "
            "Repeatable: the first that is not missing counts.",
        ),
        click.option("--start", metavar="COLUMN", help="Date on which follow-up starts, in place of --time."),
        click.option(
            "--end",
            multiple=True,
            metavar="COLUMN",
            help="Date of the event or of censoring, in place of --time. Repeatable in the same way.",
        ),
        click.option(
            "--event", metavar="COLUMN", required=is_required, help="Whether the event happened at that time."
        ),
        click.option("--treatment", metavar="COLUMN", required=is_required, help="The arm."),
        click.option(
            "--covariates",
            type=NameList(),
            multiple=True,
            callback=_names_or_none,
            help=f"Baseline columns to use ({covariates_default}; '': none).",
        ),
        click.option(
            "--exclude", type=NameList(), multiple=True, callback=join_lists, help="Use all other columns but these."
        ),
        click.option(
            "--categorical",
            type=NameList(),
            multiple=True,
            callback=join_lists,
            help="Covariates whose numbers are only codes.",
        ),
        click.option(
            "--event-value",
            multiple=True,
            metavar="LABEL",
            help="What marks the event, unless it is 1, TRUE or yes. Repeatable.",
        ),
        click.option(
            "--competing-value",
            multiple=True,
            metavar="LABEL",
            help="What marks a competing event: one that rules the event out, such as death from another cause. "
            "Repeatable.",
        ),
        click.option(
            "--entry",
            metavar="COLUMN",
            help="Delayed entry: when observation began, on the clock of --time, or as a date with --start.",
        ),
        click.option(
            "--landmark", type=float, metavar="TIME", help="Study only those still free of events after this time."
        ),
        click.option(
            "--treated",
            multiple=True,
            metavar="LABEL",
            help="The treated arm, unless it is 1, TRUE or yes. Repeat it for several arms.",
        ),
        click.option(
            "--control", metavar="LABEL", help="The control arm. Rows in an arm that is not named are left out."
        ),
        click.option("--id", metavar="COLUMN", help="Identifier of each subject."),
        click.option("--cluster", metavar="COLUMN", help="Groups of dependent rows, kept whole in folds and errors."),
        click.option("--weight", metavar="COLUMN", help="Positive sampling weights."),
        click.option(
            "--randomized",
            "--randomised",
            "randomized",
            is_flag=True,
            help="The study is a trial, so a covariate that predicts the arm is suspect. "
            "A number for --propensity implies it.",
        ),
        click.option(
            "--baseline",
            type=NameList(),
            multiple=True,
            callback=join_lists,
            help="Covariates that you know were measured before treatment, though they look as if they came later.",
        ),
        click.option("--propensity", metavar="COLUMN|NUMBER", help="Known probability of treatment, such as 0.5."),
        click.option(
            "--censored",
            metavar="COLUMN",
            help="Recorded ties: 1 where follow-up ended at the row's time, with or without the event.",
        ),
        click.option(
            "--drop-invalid", is_flag=True, help="Leave out, and count, rows whose time, event or arm is unusable."
        ),
        click.option("--censor-missing-event", is_flag=True, help="A row with no event code is censored."),
        click.option(
            "--exact-labels", is_flag=True, help="Keep apart labels that differ only in case, such as Aa, AA."
        ),
        click.option(
            "--date-order", type=click.Choice(DATE_ORDERS, case_sensitive=False), help="How to read 01/02/2020."
        ),
    )
