"""The run's hidden folder: drafts, the lock under which they are published, and recovery after a kill."""

import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from orthosurv_cli.artifacts.ownership import move_foreign_files
from orthosurv_cli.artifacts.run_directory import WORKSPACE
from orthosurv_cli.files.atomic import exchange, flush_folder, move

_DRAFT = re.compile(r"(draft-[0-9a-f]{16})(\.lock)?")


class Workspace:
    """A staging folder holds `new`; where folders cannot be exchanged, also `old` and the artifact's `name`."""

    def __init__(self, root: Path) -> None:
        self._root = root.resolve()  # the working folder may be one that is about to be replaced
        self._folder = self._root / WORKSPACE
        self._folder.mkdir(parents=True, exist_ok=True)
        # One object per run, so that a thread that holds the lock can take it again.
        self.lock = FileLock(self._folder / "lock", is_singleton=True)

    @contextmanager
    def draft(self) -> Iterator[Path]:
        """An empty folder, removed afterwards unless it was published."""
        staging = self._folder / f"draft-{secrets.token_hex(8)}"
        in_use = FileLock(f"{staging}.lock")
        try:
            with self.lock:
                self.clear_abandoned()
                in_use.acquire()
            (staging / "new").mkdir(parents=True)
            yield staging / "new"
        finally:
            with self.lock:
                in_use.release()
                self._discard(staging)

    def publish(self, draft: Path, name: str) -> None:
        """Call with the lock held."""
        target, staging = self._root / name, draft.parent
        target.parent.mkdir(parents=True, exist_ok=True)
        flush_folder(draft)
        if not target.exists():
            move(draft, target)
        elif exchange(draft, target):
            move_foreign_files(draft, target)
        else:
            (staging / "name").write_text(name, encoding="utf-8")
            try:
                move(target, staging / "old", shown=target)
                move(draft, target)
            finally:
                self._settle(staging)
        flush_folder(target.parent)

    def clear_abandoned(self) -> None:
        """Undo the work of processes that were killed: nobody holds their drafts' locks."""
        with self.lock:
            for name in {match[1] for path in self._folder.iterdir() if (match := _DRAFT.fullmatch(path.name))}:
                # In a shared run, another user's draft may not be ours to open.
                with suppress(Timeout, PermissionError):
                    with FileLock(self._folder / f"{name}.lock", timeout=0):
                        pass
                    self._discard(self._folder / name)

    def _settle(self, staging: Path) -> None:
        """Restore a version that was moved aside or, if another took its place, hand that one the user's files."""
        old, record = staging / "old", staging / "name"
        if not (old.exists() and record.exists()):
            return
        name = Path(record.read_text(encoding="utf-8"))
        if name.anchor or ".." in name.parts:
            return
        target = self._root / name
        if not target.exists() and (staging / "new").exists():
            target.parent.mkdir(parents=True, exist_ok=True)
            move(old, target)
        elif target.is_dir() and target.resolve().is_relative_to(self._root):
            move_foreign_files(old, target)
        record.unlink()  # before `old` is taken apart, after which its files cannot be told from the user's

    def _discard(self, staging: Path) -> None:
        self._settle(staging)
        shutil.rmtree(staging, ignore_errors=True)
        with suppress(PermissionError):  # held open, on Windows; the next write clears it
            Path(f"{staging}.lock").unlink(missing_ok=True)
