"""The manual stays true to the product."""

import re
import runpy
import shlex

import click
import pandas as pd
import pytest
from commands import invoke
from manual import PAGES, ROOT, code_in, mentioned_commands, prose_in, typed_commands

from orthosurv_cli.cli.main import orthosurv

FLAGS_PAGE = ROOT / "docs/reference/flags.md"
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", prose_in(page.read_text(encoding="utf-8")), re.M)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def fault_in(words, *, may_be_partial=False):
    """What click says against a command, which is parsed and not run."""
    root = click.Context(orthosurv, **orthosurv.context_settings)
    try:
        if not words or words[0].startswith("-"):
            orthosurv.make_context("orthosurv", list(words))
        else:
            name, command, rest = orthosurv.resolve_command(root, list(words))
            command.make_context(name, rest, parent=root)
    except click.exceptions.Exit:  # --help and --version
        pass
    except click.UsageError as error:
        if not (may_be_partial and isinstance(error, click.MissingParameter)):
            return f"orthosurv {shlex.join(words)}: {error.format_message()}"
    return None


@each_page
def test_links_lead_somewhere(page):
    for link in re.findall(r"\]\((?!http)([^)]+)\)", prose_in(page.read_text(encoding="utf-8"))):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


@each_page
def test_every_command_parses(page, tmp_path, monkeypatch):
    """A --config file that the repository lacks is the page's YAML, so its keys are checked too."""
    monkeypatch.chdir(tmp_path)
    text = page.read_text(encoding="utf-8")
    typed, mentioned = typed_commands(text), mentioned_commands(text)
    for words in typed + mentioned:
        if "--config" in words[:-1]:
            name = words[words.index("--config") + 1]
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            config = (ROOT / name).read_text(encoding="utf-8") if (ROOT / name).exists() else code_in(text, "yaml")
            (tmp_path / name).write_text(config, encoding="utf-8")
    faults = [*map(fault_in, typed), *(fault_in(words, may_be_partial=True) for words in mentioned)]
    assert list(filter(None, faults)) == []


@each_page
def test_no_line_that_starts_with_a_command_goes_unchecked(page):
    text = page.read_text(encoding="utf-8")
    names = "|".join(orthosurv.list_commands(None))
    assert len(typed_commands(text)) >= len(re.findall(rf"^ *(?:\$ )?orthosurv (?:{names})\b", text, re.M))


@pytest.mark.parametrize(
    ("command", "fault"),
    [
        ("summarise", "No such command"),
        ("--verison", "No such option"),
        ("summarize --bye age", "No such option"),
        ("summarize --by", "requires an argument"),
        ("summarize --estimand median", "is not one of"),
        ("fit-nuisance --horizon 1 2", "unexpected extra argument"),
        ("predict patients.csv", "Missing option"),
    ],
)
def test_a_wrong_command_is_caught(command, fault):
    assert fault in fault_in(command.split())


def test_commands_are_found_after_yaml_and_wherever_a_shell_would_run_them():
    text = """
```yaml
orthosurv: no command
```

orthosurv is prose here, with `orthosurv status \\| less` in it.

```sh
orthosurv simulate  # it's a comment; orthosurv report
cd data && ORTHOSURV_RUN=a orthosurv import 'a;b #1.csv' \\
    --covariates '' | tee log; .venv/bin/orthosurv diagnose --json 2> log > out.json
eval "$(orthosurv completion bash)"
```

1. In a list:

   ~~~console
   $ python -m orthosurv_cli evaluate
   orthosurv printed this
   ~~~

````markdown
```sh
orthosurv quoted
```
````
"""
    assert typed_commands(text) == [
        ["simulate"],
        ["import", "a;b #1.csv", "--covariates", ""],
        ["diagnose", "--json"],
        ["completion", "bash"],
        ["evaluate"],
    ]
    assert mentioned_commands(text) == [["status"]]
    assert code_in(text, "yaml") == "orthosurv: no command\n"
    assert code_in(text, "console").startswith("$ python")


def test_the_page_of_flags_is_up_to_date():
    generated = runpy.run_path(str(FLAGS_PAGE.with_name("generate_flags.py")))["page"]()
    assert FLAGS_PAGE.read_text(encoding="utf-8") == generated, "The commands have changed: run `make flags`."


def test_the_page_of_flags_gives_each_command_just_its_flags():
    def described(text):
        return set(re.findall(r"^\| `(--[a-z-]+)", text, re.M))

    parts = FLAGS_PAGE.read_text(encoding="utf-8").split("\n## ")[1:]
    sections = {part.partition("\n")[0].lower().replace(" ", "-"): part for part in parts}
    for name in orthosurv.list_commands(None):
        linked = set(re.findall(r"\]\(#([\w-]+)\)", sections[name])) - {"shared"}
        tables = "".join(sections[one] for one in (name, "every-command", *linked))
        named = re.findall(r"`(--[a-z-]+)`", "".join(re.findall(r"^- \[Shared.*", sections[name], re.M)))
        assert set(named) <= described(sections["shared"])
        flags = {one.opts[0] for one in orthosurv.get_command(None, name).params if isinstance(one, click.Option)}
        assert described(tables) | set(named) == flags, name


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
