"""Replace an artifact many times over, failing at the first file operation, then the second, and so on.

Usage: failing_writer.py FOLDER kill|interrupt|full exchange|rename. Leaves one run in FOLDER for each attempt.
"""

import errno
import itertools
import os
import shutil
import signal
import sys
from pathlib import Path

from orthosurv_cli.artifacts import workspace
from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.artifacts.writing import write_artifact

OPERATIONS = {"open", "os.mkdir", "os.rename", "os.link", "os.chmod", "os.remove", "os.rmdir"}
NEVER_FAILED = 42


def write(root, text):
    with write_artifact(RunDirectory(root), "data", command="orthosurv simulate", settings={}) as draft:
        for file in ("a", "b"):
            (draft.path / file).write_text(text)


def attempt(root, failure, step):
    operations = itertools.count()

    def fail_once(event, _):
        if event in OPERATIONS and next(operations) == step:
            if failure == "kill":
                os.kill(os.getpid(), signal.SIGKILL)
            raise KeyboardInterrupt if failure == "interrupt" else OSError(errno.ENOSPC, "No space left on device")

    sys.addaudithook(fail_once)
    try:
        write(root, "new")
    finally:
        os._exit(NEVER_FAILED if next(operations) <= step else 0)


def main(folder, failure, swap):
    if swap == "rename":
        workspace.exchange = lambda *_: False
    original = folder / "original"
    write(original, "old")
    (original / "data" / "notes.txt").write_text("mine")
    for step in itertools.count():
        root = shutil.copytree(original, folder / f"step-{step:03}")
        if (child := os.fork()) == 0:
            attempt(root, failure, step)
        if os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == NEVER_FAILED:
            return


if __name__ == "__main__":
    main(Path(sys.argv[1]), *sys.argv[2:])
