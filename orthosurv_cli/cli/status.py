from typing import Any

from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.base.feedback import printable
from orthosurv_cli.cli.options import Reply, stage_command
from orthosurv_cli.reporting.terminal.text import table


def render(result: dict[str, Any]) -> str:
    lines = [
        (artifact["name"], artifact["state"], artifact["reason"].split(": ", 1)[-1]) for artifact in result["artifacts"]
    ]
    listing = table([f"artifact of {result['run']}", "state", ""], lines) if lines else f"{result['run']} is empty."
    ending = f"Next: {result['next']}" if result["next"] else "Everything is up to date."
    return printable(f"{listing}\n\n{ending}")


@stage_command("status", is_answer=True)
def command(run: RunDirectory) -> Reply:
    """Show what exists, what is stale and the next command.

    \b
    Example:
      orthosurv status --run data/rotterdam
    """
    from orthosurv_cli.stages import status

    result = status.run(RunDirectory(run.root, quick=True))
    return Reply(result, render(result))
