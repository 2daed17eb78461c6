"""Tables as Markdown and LaTeX, in which users' text stays text."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from orthosurv_cli.base.feedback import printable

_LATEX = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after a line break, LaTeX would read these two as its options
    "*": "{*}",
    "±": r"$\pm$",
    "×": r"$\times$",
}


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""


def markdown(tables: Sequence[Table], alert: str = "") -> str:
    def line(texts: Iterable[str]) -> str:
        return f"| {' | '.join(map(markdown_text, texts))} |"

    blocks = [f"**{markdown_text(alert)}**"] if alert else []
    for table in tables:
        rule = "|---|" + "--:|" * (len(table.header) - 1)
        blocks += [f"### {markdown_text(table.title)}", "\n".join([line(table.header), rule, *map(line, table.rows)])]
        blocks += [markdown_text(table.note)] if table.note else []
    return "\n\n".join(blocks) + "\n"


def latex(tables: Sequence[Table], alert: str = "") -> str:
    def line(texts: Iterable[str]) -> str:
        return " & ".join(map(latex_text, texts)) + r" \\"

    lines = [r"% Needs \usepackage{booktabs}."]
    for table in tables:
        caption = " ".join(filter(None, [f"{table.title}.", table.note, alert]))
        lines += ["", r"\begin{table}[ht]", r"\centering", rf"\caption{{{latex_text(caption)}}}"]
        lines += [rf"\begin{{tabular}}{{l{'r' * (len(table.header) - 1)}}}", r"\toprule", line(table.header)]
        lines += [r"\midrule", *map(line, table.rows), r"\bottomrule", r"\end{tabular}", r"\end{table}"]
    return "\n".join(lines) + "\n"


def markdown_text(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|#!&~$@]|:(?=/)", r"\\\g<0>", _one_line(text))


def latex_text(text: str) -> str:
    escaped = "".join(_LATEX.get(character, character) for character in _one_line(text))
    return re.sub(r"^-(?=\d)", "$-$", escaped)


def _one_line(text: str) -> str:
    return " ".join(printable(text).split())
