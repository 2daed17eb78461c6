"""Installing from a wheel and from a git URL, away from the checkout.

To stay quick and offline, the new environment borrows this one's third-party packages. It does so through a
path file, which does not pull in their own path files, so the checkout's editable install stays out of reach.
"""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest

import orthosurv_cli

CHECKOUT = Path(__file__).parents[2]
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHONPATH", "GIT_"))}
ROTTERDAM = """
from orthosurv_cli import analyze, load_dataset
roles = {"time": "dtime", "event": "death", "treatment": "hormon", "covariates": ["age", "size", "nodes"]}
result = analyze(load_dataset("rotterdam"), **roles, horizons=1825)
result.report("report.html")
print(result.average[0].estimate)
"""


def run(*command, cwd):
    done = subprocess.run(list(map(str, command)), cwd=cwd, env=ENVIRONMENT, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def files_under(folder):
    found = (path for path in folder.rglob("*") if path.is_file() and "__pycache__" not in path.parts)
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in found}


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A copy of the working tree, so that changes not yet committed are tested too."""
    copy = tmp_path_factory.mktemp("source")
    for name in ("orthosurv_cli", "pipelines"):
        shutil.copytree(CHECKOUT / name, copy / name)
    for path in CHECKOUT.iterdir():
        if path.is_file() and path.name != ".git":
            shutil.copy(path, copy)
    return copy


@pytest.fixture(scope="module")
def wheel(source, tmp_path_factory):
    """Built from the source distribution, so that this is checked as well."""
    out = tmp_path_factory.mktemp("dist")
    run(sys.executable, "-m", "build", "--no-isolation", "--outdir", out, cwd=source)
    return next(out.glob("*.whl"))


def install(requirement, home):
    """The new environment's `orthosurv` command, and the folder of its package."""
    venv.create(home, symlinks=True)
    packages = next(home.glob("lib/python*/site-packages"))
    (packages / "borrowed.pth").write_text("\n".join(sysconfig.get_path(kind) for kind in ("purelib", "platlib")))
    python = home / "bin" / "python"
    probe = "import importlib.util as util; spec = util.find_spec('orthosurv_cli'); print(spec and spec.origin)"
    assert run(python, "-c", probe, cwd=home).strip() == "None"
    offline = ("--no-index", "--no-deps", "--no-build-isolation", "--ignore-installed", "--no-compile")
    run(python, "-m", "pip", "install", *offline, requirement, cwd=home)
    assert Path(run(python, "-c", probe, cwd=home).strip()).parent.samefile(packages / "orthosurv_cli")
    return home / "bin" / "orthosurv", packages / "orthosurv_cli"


def run_the_chain(orthosurv, folder):
    folder.mkdir()
    assert orthosurv_cli.__version__ in run(orthosurv, "--version", cwd=folder)
    run(orthosurv, "simulate", "--n", 1000, "--n-test", 200, cwd=folder)
    run(orthosurv, "fit-nuisance", "--horizon", 1, "--model", "linear", "--threads", 1, cwd=folder)
    run(orthosurv, "fit-second-stage", "--learner", "C+S", "--threads", 1, cwd=folder)
    scores = json.loads(run(orthosurv, "evaluate", "--threads", 1, "--json", cwd=folder))["pehe"]
    pehe = {line["learner"]: line["pehe"] for line in scores}
    assert 0 < pehe["C+S"] < pehe["zero"]

    sweep = json.loads(run(orthosurv, "run", "smoke", "--seeds", 1, "--jobs", 1, "--json", cwd=folder))
    assert sweep["cells"] and not sweep["failed"] and any((folder / sweep["summary"]).glob("*.csv"))


def run_rotterdam_by_both_doors(orthosurv, folder):
    run(orthosurv, "dataset", "rotterdam", "--out", "rotterdam.csv", cwd=folder)
    roles = ("--time", "dtime", "--event", "death", "--treatment", "hormon", "--covariates", "age,size,nodes")
    whole = json.loads(run(orthosurv, "analyze", "rotterdam.csv", *roles, "--horizon", 1825, "--json", cwd=folder))
    in_python = float(run(orthosurv.with_name("python"), "-c", ROTTERDAM, cwd=folder))
    assert in_python == pytest.approx(whole["average"][0]["estimate"], abs=1e-9)
    assert (folder / whole["report"]).is_file() and (folder / "report.html").is_file()


def test_the_wheel_holds_the_package_and_its_pipelines_and_nothing_else(source, wheel):
    expected = {
        *files_under(source / "orthosurv_cli"),
        *(f"pipelines/{name}" for name in os.listdir(source / "pipelines")),
    }
    with zipfile.ZipFile(wheel) as archive:
        names = {name for name in archive.namelist() if ".dist-info/" not in name}
    assert names == {f"orthosurv_cli/{name}" for name in expected}


def test_from_a_wheel(wheel, tmp_path):
    orthosurv, _ = install(wheel, tmp_path / "environment")
    run_the_chain(orthosurv, tmp_path / "empty")
    run_rotterdam_by_both_doors(orthosurv, tmp_path / "empty")


@pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")
def test_from_a_git_url(source, tmp_path):
    repository = shutil.copytree(source, tmp_path / "repository")
    git = ("git", "-c", "user.name=test", "-c", "user.email=test@example.org", "-c", "commit.gpgsign=false")
    for step in (["init"], ["add", "."], ["commit", "--no-verify", "-m", "Copy"]):
        run(*git, *step, cwd=repository)
    orthosurv, package = install(f"git+{repository.as_uri()}", tmp_path / "environment")
    assert files_under(source / "orthosurv_cli").items() <= files_under(package).items()
    shutil.rmtree(repository)
    run_rotterdam_by_both_doors(orthosurv, tmp_path)
