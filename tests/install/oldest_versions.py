"""Print pip constraints that hold each dependency to its lower bound in pyproject.toml, for `make test-oldest`."""

import re
import tomllib
from pathlib import Path


def pinned(requirement: str) -> str:
    bounded = re.fullmatch(r"([\w.-]+)[^;]*?>=\s*([\w.]+)[^;]*(;.*)?", requirement)
    if not bounded:
        raise SystemExit(f"{requirement!r} in pyproject.toml has no lower bound. Give it one with >=.")
    name, version, platforms = bounded.groups("")
    return f"{name}=={version}{platforms}"


if __name__ == "__main__":
    project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [needs for name, needs in project["optional-dependencies"].items() if name not in ("test", "dev")]
    for needs in (project["dependencies"], *extras):
        print(*map(pinned, needs), sep="\n")
