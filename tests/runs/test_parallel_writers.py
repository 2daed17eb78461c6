"""Processes that share a run."""

import shutil
import sys
from contextlib import ExitStack
from subprocess import PIPE

import pytest
from commands import succeed
from runs.processes import finish, started
from runs.small_runs import FIT_EFFECT, drafts, put, snapshot, texts

from orthosurv_cli.artifacts.run_directory import RunDirectory

WRITER = """
import sys
from orthosurv_cli.artifacts import workspace
from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.artifacts.writing import write_artifact

root, writer, swap = sys.argv[1:]
if swap == "rename":
    workspace.exchange = lambda *_: False
print("ready", flush=True)
sys.stdin.read(1)
for turn in range(20):
    with write_artifact(RunDirectory(root), "summary", command="c", settings={}, merge=True) as draft:
        for file in ("a", "b", f"{writer}-{turn}"):
            (draft.path / file).write_text(f"{writer} {turn}")
"""


def test_parallel_learners_give_the_bytes_of_a_serial_run(fitted, tmp_path):
    serial, learners = shutil.copytree(fitted, tmp_path / "serial"), ["DR", "C+S", "C+S"]  # two write one artifact
    with ExitStack() as stack:
        stages = [stack.enter_context(started(*FIT_EFFECT, name, "--run", fitted)) for name in learners]
        for status, _, err in map(finish, stages):
            assert status == 0, err
    for name in learners[:2]:
        succeed(*FIT_EFFECT, name, "--run", serial)
    assert snapshot(fitted) == snapshot(serial) and drafts(fitted) == []


@pytest.mark.parametrize("swap", ["exchange", "rename"])
def test_writers_of_one_artifact_lose_nothing_and_readers_see_it_whole(tmp_path, swap):
    put(tmp_path, "summary", {"a": "first", "b": "first"})
    (tmp_path / "summary" / "notes.txt").write_text("mine")
    seen = set()
    with ExitStack() as stack:
        writers = [
            stack.enter_context(started("-c", WRITER, tmp_path, name, swap, program=[sys.executable], stdin=PIPE))
            for name in "xyz"
        ]
        assert [writer.stdout.readline() for writer in writers] == ["ready\n"] * 3
        for writer in writers:
            print(file=writer.stdin, flush=True)
        while any(writer.poll() is None for writer in writers):
            manifest = RunDirectory(tmp_path).open("summary").manifest
            assert manifest.files["a"] == manifest.files["b"]
            seen.add(manifest.fingerprint)
        assert [finish(writer) for writer in writers] == [(0, "", "")] * 3
    assert len(seen) > 1 and len(texts(tmp_path, "summary")) == 2 + 3 * 20
    assert (tmp_path / "summary" / "notes.txt").read_text() == "mine" and drafts(tmp_path) == []
