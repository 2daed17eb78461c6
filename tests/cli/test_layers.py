"""The lint step's contracts catch each kind of import against the layers."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
BREACHES = {
    "inference.estimate": "orthosurv_cli.artifacts.manifest",
    "inference.groups": "orthosurv_cli.models.features",
    "reporting.words": "orthosurv_cli.analysis.study",
    "scenarios.cui": "orthosurv_cli.models.folds",
    "models.folds": "orthosurv_cli.cohort.cohort",
    "stages.predict": "orthosurv_cli.stages.simulate",
    "api.learner": "orthosurv_cli.stages.report",
    "cli.status": "orthosurv_cli.api.calls",
    "scores.grid": "pandas",
    "analysis.study": "pathlib",
}


def test_each_breach_fails_the_lint(tmp_path):
    package = shutil.copytree(
        ROOT / "orthosurv_cli", tmp_path / "orthosurv_cli", ignore=shutil.ignore_patterns("*.pyc")
    )
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    for module, imported in BREACHES.items():
        with (package / f"{module.replace('.', '/')}.py").open("a") as file:
            file.write(f"\n\ndef breach():\n    import {imported}\n")
    command = [Path(sys.executable).with_name("lint-imports"), "--no-cache"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 1
    found = set(re.findall(r"orthosurv_cli\.(\S+)\s+->\s+(\S+)", done.stdout))
    assert set(BREACHES.items()) - found == set()
