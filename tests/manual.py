"""Reading the manual: its pages, their code, and the orthosurv commands in that code."""

import re
import shlex
from collections.abc import Iterator
from itertools import dropwhile, groupby, takewhile
from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]

_SHELLS = ("", "sh", "bash", "shell", "zsh", "fish")
_FENCED = re.compile(
    r"^(?P<indent>[ \t]*)(?P<fence>(?P<mark>[`~])(?P=mark){2,})(?!(?P=mark))[ \t]*(?P<language>[^\s`]*)[^\n`]*\n"
    r"(?P<code>.*?)^[ \t]*(?P=fence)(?P=mark)*[ \t]*$",
    re.M | re.S,
)
# One piece of a shell line: a comment, an operator, or a word with its quotes.
_PIECE = re.compile(r"""#.*|\d*[<>]+&?|[|&;()]+|(?:[^\s|&;()<>'"\\]|\\.|'[^']*'|"(?:[^"\\]|\\.)*")+|\S""")


def code_in(text: str, *languages: str) -> str:
    """The fenced blocks in those languages, joined in order."""
    return "\n".join(code for language, code in _blocks(text) if language in languages)


def prose_in(text: str) -> str:
    return _FENCED.sub("", text)


def typed_commands(text: str) -> list[list[str]]:
    """The words after `orthosurv` of each command in the fenced shell blocks, in order."""
    lines = []
    for language, code in _blocks(text):
        if language in _SHELLS or language == "console":
            joined = code.replace("\\\n", " ").splitlines()
            prompted = [line.removeprefix("$ ") for line in joined if line.startswith("$ ")]
            lines += prompted or joined  # where there are prompts, the rest is output
    return [words for line in lines for words in _commands(line)]


def mentioned_commands(text: str) -> list[list[str]]:
    """The same for the `code` in sentences and tables."""
    spans = re.findall(r"`([^`]+)`", prose_in(text))
    return [words for span in spans for words in _commands(span.replace("\\|", "|")) if words]


def _blocks(text: str) -> Iterator[tuple[str, str]]:
    for block in _FENCED.finditer(text):
        yield block["language"], re.sub(f"^{block['indent']}", "", block["code"], flags=re.M)


def _commands(line: str) -> Iterator[list[str]]:
    pieces = [piece for piece in _PIECE.findall(line) if not piece.startswith("#")]
    for is_operator, group in groupby(pieces, lambda piece: piece[0] in "|&;()"):
        if is_operator:
            continue
        words = list(takewhile(lambda piece: not re.match(r"\d*[<>]", piece), group))
        for word in words:
            for inner in re.findall(r'^[^\']*"\$\((.*)\)"', word):
                yield from _commands(inner)
        words = list(dropwhile(lambda word: re.fullmatch(r"\w+=.*|env|time|do|then", word), words))
        if words[1:3] == ["-m", "orthosurv_cli"]:
            yield shlex.split(" ".join(words[3:]))
        elif words and re.fullmatch(r"(.*/bin/)?orthosurv", words[0]):
            yield shlex.split(" ".join(words[1:]))
