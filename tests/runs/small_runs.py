"""Tiny runs, and ways to look at them."""

import json
import shlex

from commands import succeed

from orthosurv_cli.artifacts.manifest import Manifest
from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.artifacts.writing import write_artifact

SIMULATE = ("simulate", "--scenario", "paper1", "--n", 400, "--n-test", 30)
FIT_NUISANCE = ("fit-nuisance", "--model", "linear", "--horizon", 2, "--folds", 2, "--threads", 1)
FIT_EFFECT = ("fit-second-stage", "--model", "linear", "--threads", 1, "--learner")
CHAIN = ["data", "nuisance", "pseudo_outcomes/survival/T", "second_stage/survival/T"]


def fit_chain(root):
    for command in (SIMULATE, FIT_NUISANCE, (*FIT_EFFECT, "T")):
        succeed(*command, "--run", root)


def put(root, name, files, inputs=(), merge=False):
    """Write an artifact of text files."""
    run = RunDirectory(root)
    opened = [run.open(source) for source in inputs]
    with write_artifact(run, name, command=f"orthosurv make {name}", settings={}, inputs=opened, merge=merge) as draft:
        for file, text in files.items():
            (draft.path / file).parent.mkdir(exist_ok=True)
            (draft.path / file).write_text(text)


def texts(root, name):
    """The files of an artifact, which must be whole and current."""
    artifact = RunDirectory(root).open(name)
    return {file: artifact.file(file).read_text() for file in artifact.manifest.files}


def snapshot(root):
    """Every file's bytes, the hidden workspace aside."""
    files = (path for path in root.rglob("*") if path.is_file() and ".orthosurv" not in path.parts)
    return {path.relative_to(root).as_posix(): path.read_bytes() for path in files}


def drafts(root):
    return list(root.glob(".orthosurv/draft-*"))


def states(root):
    return {artifact["name"]: artifact["state"] for artifact in succeed("status", "--run", root)["artifacts"]}


def rewrite_manifest(folder, *, seal=False, **changes):
    """With `seal`, the fingerprint is made to match, as another program that writes runs would do."""
    content = json.loads((folder / "manifest.json").read_text()) | changes
    if seal:
        content["fingerprint"] = Manifest(**content).computed_fingerprint()
    (folder / "manifest.json").write_text(json.dumps(content))


def follow(advice):
    """Run a command that orthosurv suggested, exactly as it was printed."""
    program, *arguments = shlex.split(advice)
    assert program == "orthosurv"
    succeed(*arguments)
