"""The manual stays true to the product."""

import re
import shlex
from pathlib import Path

import click
import pandas as pd
import pytest
from commands import invoke

from orthosurv_cli.cli.main import orthosurv

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
COMMANDS = {name: orthosurv.get_command(None, name) for name in orthosurv.list_commands(None)}


def code_in(text, *languages):
    return "\n".join(code for language, code in re.findall(r"```(\w*)\n(.*?)```", text, re.S) if language in languages)


def typed_commands(text):
    lines = code_in(text, "", "sh", "bash", "console").replace("\\\n", " ").splitlines()
    lines = [line.removeprefix("$ ") for line in lines]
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


def test_the_readmes_real_study_runs_as_typed_by_each_way(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = (ROOT / "README.md").read_text(encoding="utf-8").split("## A real study")[1].split("## A simulation")[0]
    results = {words[0]: invoke(*words) for words in typed_commands(text)}
    assert [result.stderr for result in results.values() if result.exit_code] == []
    assert "treatment overlap" in results["diagnose"].stderr
    assert (tmp_path / "data/run/report/index.html").exists()

    names = {}
    exec(code_in(text, "python"), names)
    average = names["model"].summarize().average[0]
    claimed = re.search(r"adjusted difference is (\S+) \(95% interval (\S+) to (\S+)\)", text).groups()
    assert [round(100 * value, 1) for value in (average.estimate, average.ci_low, average.ci_high)] == [
        float(value) for value in claimed
    ]
    assert all(value.lstrip("+") in results["analyze"].stdout for value in claimed)
    assert list(pd.read_csv("data/effects.csv").estimate) == pytest.approx(list(names["effects"].estimate), abs=1e-9)


def test_the_python_page_runs_as_typed(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(code_in((ROOT / "docs/python.md").read_text(encoding="utf-8"), "python"), names)
    assert names["model"].predict(names["X"]).shape == (619, 2)
    assert names["days_gained"].average[-1].ci_low > 0 and (tmp_path / "report.html").exists()


def test_the_architecture_page_names_real_places():
    text = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    places = re.findall(r"`(\w+/[\w/.]*)`", text)
    assert len(places) > 20
    assert [
        place for place in places if not (ROOT / "orthosurv_cli" / place).exists() and not (ROOT / place).exists()
    ] == []
