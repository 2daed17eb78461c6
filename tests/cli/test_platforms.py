"""Consoles, containers and Windows' rules for open files, each simulated."""

import errno
import json
import os
import sys
import time
from pathlib import Path

import psutil
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from click.testing import CliRunner
from commands import invoke, succeed
from ingest.studies import ROLES, study
from runs.small_runs import FIT_EFFECT, FIT_NUISANCE, SIMULATE, drafts, put, snapshot, texts

from orthosurv_cli.artifacts import workspace
from orthosurv_cli.base.errors import OrthosurvError
from orthosurv_cli.base.threads import available_cores
from orthosurv_cli.cli.main import orthosurv
from orthosurv_cli.files.atomic import atomic_file


@pytest.mark.parametrize("console", ["cp932", "cp1252", "utf-8"])
def test_json_means_the_same_in_every_console(tmp_path, console):
    path = tmp_path / ("caf\udce9 😀.csv" if sys.platform == "linux" else "😀.csv")
    path.write_text(study().to_csv(index=False), encoding="utf-8")
    arguments = ["import", str(path), *ROLES, "--run", str(tmp_path / "run"), "--json"]
    printed = CliRunner(charset=console).invoke(orthosurv, arguments, catch_exceptions=False).stdout_bytes
    assert json.loads(printed) == json.loads(printed.decode(console))
    found = json.dumps(json.loads(printed), ensure_ascii=False)
    assert "Zürich" in found and path.name in found
    assert "Zürich" in (tmp_path / "run" / "data" / "manifest.json").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "error", [pa.ArrowMemoryError("realloc failed"), OSError("Out of memory: malloc of size 1073741824 failed")]
)
def test_a_lack_of_memory_is_not_blamed_on_the_file(tmp_path, monkeypatch, error):
    def fail(*_, **__):
        raise error

    study().to_parquet(tmp_path / "study.parquet")
    monkeypatch.setattr(pq.ParquetFile, "read", fail)
    result = invoke("import", tmp_path / "study.parquet", *ROLES, "--run", tmp_path / "run")
    assert result.exit_code == 1 and "memory" in result.stderr and "--threads" not in result.stderr

    monkeypatch.setattr(orthosurv.get_command(None, "fit-nuisance"), "callback", lambda **_: bytes(2**62))
    assert "--threads" in invoke("fit-nuisance").stderr


V2 = "30 20 0:26 {root} {folder} rw - cgroup2 cgroup2 rw"
V1 = "30 20 0:26 {root} {folder} rw shared:9 - cgroup cgroup rw,cpu,cpuacct"
V1_GROUPS = "5:cpuset:/\n4:cpu,cpuacct:/docker/a\n0::/"


def v1_quota(group, quota):
    return {f"{group}/cpu.cfs_quota_us": quota, f"{group}/cpu.cfs_period_us": "100000"}


@pytest.mark.parametrize(
    ("mount", "root", "groups", "files", "cores"),
    [
        (V2, "/", "0::/", {"cpu.max": "150000 100000"}, 2),
        (V2, "/", "0::/", {"cpu.max": "10000 100000"}, 1),
        (V2, "/", "0::/", {"cpu.max": "max 100000"}, 16),
        (V2, "/", "0::/", {"cpu.max": "6400000 100000"}, 16),
        (V2, "/", "0::/a/b/c", {"a/cpu.max": "300000 100000", "a/b/cpu.max": "500000 100000"}, 3),
        (V2, "/", "0::/a", {"a/cpu.max": "", "b/cpu.max": "100000 100000"}, 16),
        (V1, "/", V1_GROUPS, v1_quota("docker", "400000") | v1_quota("docker/a", "-1"), 4),
        (V1, "/docker/a", V1_GROUPS, v1_quota(".", "200000"), 2),
        (V1, "/", "nonsense", {}, 16),
    ],
)
def test_a_cpu_quota_limits_the_cores(tmp_path, monkeypatch, mount, root, groups, files, cores):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(16)), raising=False)
    assert available_cores(tmp_path) == 16
    for name, content in files.items():
        (tmp_path / "my groups" / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "my groups" / name).write_text(content + "\n")
    (tmp_path / "cgroup").write_text(groups + "\n")
    (tmp_path / "mountinfo").write_text(mount.format(root=root, folder=rf"{tmp_path}/my\040groups") + "\n")
    assert available_cores(tmp_path) == cores


class Windows:
    """No folders are exchanged, and nothing is renamed or replaced while it or a file in it is open."""

    def __init__(self, monkeypatch):
        self.is_held = lambda path: False  # by another program
        self.renamed = []
        monkeypatch.setattr(workspace, "exchange", lambda *_: False)
        monkeypatch.setattr(time, "sleep", lambda _: None)
        self._replace = os.replace
        for name in ("rename", "replace"):
            monkeypatch.setattr(os, name, self.rename)

    def rename(self, source, destination):
        paths = [Path(source).resolve(), Path(destination).resolve()]
        own = [Path(file.path) for file in psutil.Process().open_files()]
        if any(self.is_held(path) or any(file.is_relative_to(path) for file in own) for path in paths):
            error = PermissionError(errno.EACCES, "Access is denied", str(source))
            error.winerror = 5
            raise error
        self._replace(source, destination)
        self.renamed.append(paths[0].name)


@pytest.fixture
def windows(monkeypatch):
    return Windows(monkeypatch)


def test_orthosurv_holds_no_file_open_in_what_it_replaces(tmp_path, windows):
    stages = [SIMULATE, FIT_NUISANCE, (*FIT_EFFECT, "T"), ("summarize", "--threads", 1)]
    for stage in stages:
        for _ in range(2):
            succeed(*stage, "--run", tmp_path / "run")
    assert {"data", "nuisance", "T", "summary"} <= set(windows.renamed)


def test_a_brief_holder_is_waited_for(tmp_path, windows):
    put(tmp_path, "data", {"a": "old"})
    scans = iter([True, True, False, False, True])
    windows.is_held = lambda _: next(scans, False)
    put(tmp_path, "data", {"a": "new"})
    assert texts(tmp_path, "data") == {"a": "new"} and drafts(tmp_path) == []


def test_an_open_file_gets_one_message_and_nothing_is_lost(tmp_path, windows):
    succeed(*SIMULATE, "--run", tmp_path)
    (tmp_path / "data" / "notes.txt").write_text("mine")
    before = snapshot(tmp_path)
    with (tmp_path / "data" / "notes.txt").open():
        result = invoke(*SIMULATE, "--seed", 1, "--run", tmp_path)
    assert result.exit_code == 1 and result.stderr.count("\n") == 1
    assert f"{tmp_path / 'data'}:" in result.stderr and "open" in result.stderr
    assert snapshot(tmp_path) == before and drafts(tmp_path) == []


@pytest.mark.parametrize("held", [{"new"}, {"new", "old"}])
def test_the_previous_version_returns_if_the_new_one_cannot_take_its_place(tmp_path, windows, held):
    put(tmp_path, "data", {"a": "old"})
    windows.is_held = lambda path: path.name in held and path.exists()
    with pytest.raises(OrthosurvError):
        put(tmp_path, "data", {"a": "new"})
    windows.is_held = lambda _: False
    assert texts(tmp_path, "data") == {"a": "old"}


def test_a_file_saved_at_the_last_moment_is_kept_until_it_can_be_moved(tmp_path, windows):
    def save_and_hold(path):
        if path.name == "old" and not path.exists():
            (tmp_path / "data" / "notes.txt").write_text("mine")
        return path.name == "notes.txt"

    put(tmp_path, "data", {"a": "old"})
    windows.is_held = save_and_hold
    with pytest.raises(OrthosurvError):
        put(tmp_path, "data", {"a": "new"})
    windows.is_held = lambda _: False
    succeed("status", "--run", tmp_path)
    assert (tmp_path / "data" / "notes.txt").read_text() == "mine" and drafts(tmp_path) == []


def test_an_open_output_file_is_left_as_it_was(tmp_path, windows):
    path = tmp_path / "effects.csv"
    path.write_text("old")
    with path.open(), pytest.raises(OrthosurvError, match=r"effects\.csv"), atomic_file(path) as temporary:
        temporary.write_text("new")
    assert list(tmp_path.iterdir()) == [path] and path.read_text() == "old"
