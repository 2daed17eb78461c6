"""Flags of the commands that read a user's data file. Each is a field of `ReadOptions`."""

import click

from orthosurv_cli.cli.options import combine

reading_options = combine(
    click.option("--encoding", metavar="NAME", help="Text encoding, such as cp1252 (default: detected)."),
    click.option("--delimiter", metavar="MARK", help="comma, semicolon, tab, pipe or space (default: detected)."),
    click.option("--decimal", metavar="MARK", help="Decimal mark: point or comma (default: detected)."),
    click.option("--sheet", metavar="NAME", help="Sheet of a workbook, by name or by position from 1."),
    click.option(
        "--header-row",
        type=click.IntRange(1),
        metavar="N",
        help="Line that holds the column names, from 1 (default: detected).",
    ),
    click.option(
        "--missing", multiple=True, metavar="TEXT", help="Also means missing in every column, such as -999. Repeatable."
    ),
    click.option(
        "--missing-in", multiple=True, metavar="COLUMN=VALUE", help="Means missing in that column only. Repeatable."
    ),
    click.option(
        "--not-missing",
        multiple=True,
        metavar="TEXT",
        help="Is a real label, though it usually means missing, such as NA. Repeatable.",
    ),
    click.option(
        "--where",
        multiple=True,
        metavar="COLUMN=VALUE",
        help="Keep only these rows. Repeatable: any of one column's values, and all of the columns.",
    ),
    click.option("--join", multiple=True, metavar="FILE", help="Add the columns of another file, by id. Repeatable."),
)
