"""The manual stays true to the product."""

import re
import shlex
from pathlib import Path

import click
import pytest
from commands import invoke

from orthosurv_cli.cli.main import orthosurv

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
COMMANDS = {name: orthosurv.get_command(None, name) for name in orthosurv.list_commands(None)}


def typed_commands(text):
    blocks = re.findall(r"```(?:sh|bash|console)?\n(.*?)```", text, re.S)
    lines = "\n".join(blocks).replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("orthosurv ")]


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!http)([^)]+)\)", page.read_text(encoding="utf-8")):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


def test_examples_use_real_flags():
    examples = [words for page in PAGES for words in typed_commands(page.read_text(encoding="utf-8"))]
    assert len(examples) > 20
    for name, *words in examples:
        command = orthosurv if name.startswith("-") else COMMANDS[name]
        flags = {flag for parameter in command.get_params(click.Context(command)) for flag in parameter.opts}
        assert {word for word in words if word.startswith("--")} <= flags, (name, words)


def test_every_flag_is_documented():
    documented = set(re.findall(r"--[a-z-]+", "".join(page.read_text(encoding="utf-8") for page in PAGES)))
    flags = {flag for command in COMMANDS.values() for parameter in command.params for flag in parameter.opts}
    assert {flag for flag in flags if flag.startswith("--")} - documented == set()


def test_the_readmes_real_study_runs_as_typed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    section = (ROOT / "README.md").read_text(encoding="utf-8").split("## A real study")[1].split("\n## ")[0]
    results = [invoke(*words) for words in typed_commands(section)]
    assert [result.stderr for result in results if result.exit_code] == []
    assert any("treatment overlap" in result.stderr for result in results)
    assert len((tmp_path / "data/effects.csv").read_text().splitlines()) == 1 + 2982
    assert (tmp_path / "data/run/report/index.html").exists()
