"""What every command offers, and what the quick ones load."""

import re
import shlex
import subprocess
import sys
from importlib import metadata

import click
import pytest
from commands import invoke, refuse
from runs.small_runs import fit_chain

from orthosurv_cli.cli.main import orthosurv

ROOT = click.Context(orthosurv)
COMMANDS = orthosurv.list_commands(ROOT)
LIST_IMPORTS = """
import sys
before = set(sys.modules)
from orthosurv_cli.cli.main import orthosurv
for line in sys.argv[1:]:
    assert orthosurv(line.split("|"), standalone_mode=False) in (0, None)
print("\\n", *{name.split(".")[0] for name in set(sys.modules) - before} - sys.stdlib_module_names)
"""


def packages_loaded_by(*commands):
    lines = ["|".join(map(str, command)) for command in commands]
    done = subprocess.run([sys.executable, "-c", LIST_IMPORTS, *lines], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return set(done.stdout.splitlines()[-1].split())


def test_help_version_and_status_load_only_click(tmp_path):
    fit_chain(tmp_path)
    helps = [(name, "--help") for name in COMMANDS]
    loaded = packages_loaded_by(["--help"], ["--version"], *helps, ["status", "--run", tmp_path])
    assert loaded == {"click", "orthosurv_cli"}


def test_the_main_process_loads_no_model_library(tmp_path):
    common = ("--threads", 1, "--run", tmp_path)
    loaded = packages_loaded_by(
        ("simulate", "--n", 300, "--n-test", 20, "--run", tmp_path),
        ("fit-nuisance", "--model", "lightgbm", "--horizon", 1, "--folds", 2, *common),
        ("fit-second-stage", "--model", "torch", "--learner", "T", *common),
        ("evaluate", "--pehe-only", *common),
    )
    assert "numpy" in loaded and not loaded & {"torch", "lightgbm"}


@pytest.mark.parametrize("name", COMMANDS)
def test_every_command_takes_the_common_flags_and_explains_each_flag(name):
    options = [option for option in orthosurv.get_command(ROOT, name).params if isinstance(option, click.Option)]
    assert {"--run", "--config", "--quiet", "--json"} <= {flag for option in options for flag in option.opts}
    assert [option.name for option in options if not option.help] == []


@pytest.mark.parametrize("name", [None, *COMMANDS])
def test_every_help_shows_an_example_whose_flags_exist(name):
    result = invoke(*filter(None, [name, "--help"]))
    assert result.exit_code == 0
    block = re.split(r"\n\s*\n", result.stdout.split("Example:")[1])[0].replace("\\\n", " ")
    examples = [shlex.split(words) for words in re.findall(r"orthosurv ([^\n)]+)", block)]
    assert name in [None, *(words[0] for words in examples)]
    for command, *arguments in examples:
        orthosurv.get_command(ROOT, command).make_context(command, arguments, parent=ROOT)


def test_the_version_is_the_installed_one():
    assert invoke("--version").stdout == f"orthosurv, version {metadata.version('orthosurv')}\n"


def test_a_mistyped_command_gets_a_suggestion():
    assert "Did you mean 'fit-nuisance'?" in refuse("fit_nuisance")


def test_quiet_hides_reports_but_not_answers(tmp_path):
    assert invoke("simulate", "--n", 50, "--n-test", 5, "--quiet", "--run", tmp_path).output == ""
    assert "Next: orthosurv fit-nuisance" in invoke("status", "--quiet", "--run", tmp_path).stdout


def test_the_run_is_data_run_unless_the_environment_names_one(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    invoke("simulate", "--n", 50, "--n-test", 5)
    monkeypatch.setenv("ORTHOSURV_RUN", "other")
    invoke("simulate", "--n", 50, "--n-test", 5)
    found = {path.relative_to(tmp_path).as_posix() for path in tmp_path.rglob("manifest.json")}
    assert found == {"data/run/data/manifest.json", "other/data/manifest.json"}
    assert invoke("status").stdout.endswith("Next: orthosurv fit-nuisance\n")
    assert invoke("status", "--run", "data/run").stdout.endswith("fit-nuisance --run data/run\n")
