"""What a run holds, what is out of date, and what to do next. Standard library only."""

from typing import Any

from orthosurv_cli.artifacts.run_directory import RunDirectory

_USUAL_PATH = ("data", "nuisance", "second_stage", "summary", "evaluation", "report")


def run(run_directory: RunDirectory) -> dict[str, Any]:
    artifacts = [
        {"name": name, "state": found.state, "reason": found.reason, "remedy": found.remedy or None}
        for name in run_directory.names()
        for found in [run_directory.condition(name)]
    ]
    return {
        "run": run_directory.root,
        "artifacts": artifacts,
        "next": _next_command(run_directory, artifacts),
    }


def _next_command(run_directory: RunDirectory, artifacts: list[dict[str, Any]]) -> str | None:
    """Mend what exists before adding to it."""
    if any(artifact["state"] == "newer" for artifact in artifacts):
        return "upgrade orthosurv"
    for artifact in artifacts:
        if artifact["remedy"]:
            return str(artifact["remedy"])
    absent = (folder for folder in _USUAL_PATH if not run_directory.names(folder))
    return next((run_directory.condition(folder).remedy for folder in absent), None)
