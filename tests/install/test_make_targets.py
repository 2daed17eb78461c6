"""The Makefile's dependency graph, and the shell example, against a stand-in that logs each call.

The stand-in parses its flags with the real commands, and leaves the files that they would.
"""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[2]
MAIN_JOB = [
    "dataset",
    "import",
    "fit-nuisance",
    "diagnose",
    "fit-second-stage",
    "summarize",
    "predict",
    "evaluate",
    "report",
]
STAND_IN = """
import sys
from pathlib import Path
import click
from orthosurv_cli.artifacts.run_directory import COMMANDS
from orthosurv_cli.cli.main import orthosurv

name, root = sys.argv[1], click.Context(orthosurv)
flags = orthosurv.get_command(root, name).make_context(name, sys.argv[2:], parent=root).params
folder = {line.split()[0]: folder for folder, line in COMMANDS.items()}.get(name)
if folder == "second_stage":
    folder += "/survival/" + flags["learner"][0]
made = flags["run"] / folder / "manifest.json" if folder else Path(flags["out"])
made.parent.mkdir(parents=True, exist_ok=True)
made.touch()
with open("calls", "a") as log:
    print(name, file=log)
"""
pytestmark = pytest.mark.skipif(not shutil.which("make"), reason="make is not installed")


@pytest.fixture
def clone(tmp_path):
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(CHECKOUT / name, tmp_path)
    return tmp_path


@pytest.fixture
def installed(clone):
    (clone / ".venv" / "bin").mkdir(parents=True)
    (clone / "stand_in.py").write_text(STAND_IN)
    (clone / ".venv" / "bin" / "orthosurv").write_text(f'#!/bin/sh\nexec "{sys.executable}" stand_in.py "$@"\n')
    (clone / ".venv" / "bin" / "orthosurv").chmod(0o755)
    (clone / ".venv" / ".installed").touch()
    return clone


def run(folder, *command):
    environment = {"PATH": f"{folder / '.venv' / 'bin'}{os.pathsep}{os.environ['PATH']}"}  # none of an outer make's
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def calls(folder, *command):
    (folder / "calls").write_text("")
    run(folder, *command)
    return (folder / "calls").read_text().split()


def test_the_demo_runs_each_stage_once_and_then_only_what_changed(installed):
    assert calls(installed, "make", "demo") == MAIN_JOB
    assert calls(installed, "make", "demo") == []

    parallel = ("make", "-j", "4", "demo", "LEARNERS=T DR C+S", "THREADS=1")
    added = calls(installed, *parallel)
    assert [name for name in added if name != "predict"] == ["fit-second-stage"] * 2 + ["evaluate", "report"]
    assert added.count("predict") == 2 and calls(installed, *parallel) == []
    assert calls(installed, "make", "demo", "HORIZON=365 1825") == MAIN_JOB[2:]


def test_the_shell_example_is_the_same_job(installed):
    assert calls(installed, "bash", CHECKOUT / "pipelines" / "rotterdam.sh", "my run") == MAIN_JOB
    assert (installed / "my run" / "report").is_dir()


def test_the_oldest_versions_are_the_lower_bounds_of_what_users_install(tmp_path):
    (tmp_path / "pyproject.toml").write_text(
        """[project]
        dependencies = ["a-b>=1.2", "c<9,>=3; sys_platform == 'win32'"]
        optional-dependencies = {extra = ["d[e]>=2024.5"], test = ["pytest"], dev = ["ruff"]}"""
    )
    pins = run(tmp_path, sys.executable, CHECKOUT / "tests" / "install" / "oldest_versions.py")
    assert pins.splitlines() == ["a-b==1.2", "c==3; sys_platform == 'win32'", "d==2024.5"]


@pytest.mark.parametrize(
    "target", ["demo", "test", "benchmark", *sorted(p.stem for p in CHECKOUT.glob("pipelines/*.yaml"))]
)
def test_each_target_is_in_the_help_and_installs_first(clone, target):
    assert target in run(clone, "make").split()
    planned = [line for line in run(clone, "make", "--dry-run", target).splitlines() if line.startswith(".venv/bin")]
    assert "pip install" in planned[0] and "-c constraints.txt" in planned[0] and len(planned) > 1
