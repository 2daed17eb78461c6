"""Lines of results as data frames, and data frames as HTML in which users' text stays text."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from html import escape
from typing import Any, get_type_hints

import pandas as pd

from orthosurv_cli.base.notices import Notice
from orthosurv_cli.base.phrases import counted, number
from orthosurv_cli.results.estimates import Interval
from orthosurv_cli.results.records import Record
from orthosurv_cli.results.summary import Curves, NumberNeeded, Simultaneous

_FIRST = ("learner", "estimand", "horizon", "covariate", "group", "term")
_OF_SOME_DESIGNS = ("contrast", "simultaneous", "competing_events")


def frame_of(kind: type[Record], lines: Sequence[Record]) -> pd.DataFrame:
    """A column for each field, even without lines. An interval inside a line gives `autoc.estimate` and so on."""
    columns: dict[str, list[Any]] = {}
    for name, hint in get_type_hints(kind).items():
        values = [getattr(line, name) for line in lines]
        if name in _OF_SOME_DESIGNS and all(value is None for value in values):
            continue
        if nested := next((one for one in (Interval, NumberNeeded, Simultaneous) if hint in (one, one | None)), None):
            parts = [part.name for part in fields(nested)]
            columns |= {f"{name}.{part}": [getattr(one, part, None) for one in values] for part in parts}
        else:
            columns[name] = [", ".join(value) if hint == list[str] else value for value in values]
    return pd.DataFrame(columns)[sorted(columns, key=[*_FIRST, *columns].index)]


def curves_frame(populations: Sequence[Curves]) -> pd.DataFrame:
    frames = [
        pd.DataFrame(
            {"learner": curves.learner, "curve": name, "time": curves.times}
            | {key: values for key, values in vars(band).items() if isinstance(values, list)}
        )
        for curves in populations
        for name, band in (("control", curves.control), ("treated", curves.treated), ("effect", curves.effect))
    ]
    return pd.concat(frames, ignore_index=True)


def html(paragraphs: Sequence[str], tables: Mapping[str, pd.DataFrame], notices: Sequence[Notice]) -> str:
    """Notices are folded away, as the call that gave the result has just warned of them."""
    parts = [f"<p>{escape(text)}</p>" for text in paragraphs]
    for caption, frame in tables.items():
        if len(frame):
            filled = frame.loc[:, [name for name, values in frame.items() if (values.notna() & values.ne("")).any()]]
            times = {"horizon": lambda time: "" if pd.isna(time) else number(time)}
            content = filled.to_html(index=False, border=0, na_rep="–", float_format=_figure, formatters=times)
            parts.append(f"<p><b>{escape(caption)}</b></p>{content}")
    if notices:
        items = "".join(f"<li>{escape(str(notice))}</li>" for notice in notices)
        parts.append(f"<details><summary>{counted(len(notices), 'warning')}</summary><ul>{items}</ul></details>")
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'  # a dollar sign is a dollar sign


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
