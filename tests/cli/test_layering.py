"""Imports point one way: cli, experiments, stages, then the rest."""

import ast
import sys
from importlib.util import resolve_name
from pathlib import Path

import pytest

import orthosurv_cli

SOURCE = Path(orthosurv_cli.__file__).parent
RANKS = {"__main__": 4, "cli": 3, "experiments": 2, "stages": 1}


def violations(module, code):
    """The imports in `code`, at any depth, that the module (a path such as stages/predict) may not make."""
    package = ".".join(["orthosurv_cli", *module.split("/")[:-1]])
    names = []
    for node in ast.walk(ast.parse(code)):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            origin = resolve_name("." * node.level + (node.module or ""), package)
            names += [f"{origin}.{alias.name}" for alias in node.names]
    return [name for name in names if not is_allowed(module.split("/")[0], *f"{name}.".split(".")[:2])]


def is_allowed(layer, top, inner):
    if top != "orthosurv_cli":
        return layer != "scores" or top == "numpy" or top in sys.stdlib_module_names
    if layer == "scores":
        return inner in ("scores", "base")
    return RANKS.get(inner, 0) <= RANKS.get(layer, 0) and not layer == inner == "stages"


def test_the_source_keeps_to_its_layers():
    modules = {path.relative_to(SOURCE).with_suffix("").as_posix(): path for path in SOURCE.rglob("*.py")}
    assert {*RANKS, "scores"} <= {module.split("/")[0] for module in modules}
    found = {module: violations(module, path.read_text(encoding="utf-8")) for module, path in modules.items()}
    assert {module: names for module, names in found.items() if names} == {}


@pytest.mark.parametrize(
    ("module", "code"),
    [
        ("stages/predict", "from orthosurv_cli.stages import simulate"),
        ("stages/predict", "def f():\n    from . import simulate"),
        ("stages/predict", "import orthosurv_cli.experiments.job"),
        ("experiments/job", "from orthosurv_cli import cli"),
        ("base/feedback", "from orthosurv_cli.cli.main import main"),
        ("scores/grid", "import pandas"),
    ],
)
def test_the_check_sees_each_kind_of_breach(module, code):
    assert violations(module, code)
