"""The `orthosurv` command."""

import errno
import gc
import os
import sys
from importlib import import_module
from typing import Any

import click

from orthosurv_cli import __version__
from orthosurv_cli.base.errors import OrthosurvError, did_you_mean
from orthosurv_cli.base.feedback import printable
from orthosurv_cli.base.memory import reuse_freed_memory
from orthosurv_cli.base.threads import SINGLE_THREADED
from orthosurv_cli.cli.interruption import interruptible, was_interrupted

# Command name to the module of this package that defines it as `command`, in pipeline order.
_COMMANDS = {
    "analyze": "analyze",
    "simulate": "simulate",
    "dataset": "dataset",
    "import": "import_data",
    "fit-nuisance": "fit_nuisance",
    "diagnose": "diagnose",
    "pseudo-outcomes": "pseudo_outcomes",
    "fit-second-stage": "fit_second_stage",
    "predict": "predict",
    "evaluate": "evaluate",
    "summarize": "summarize",
    "sensitivity": "sensitivity",
    "report": "report",
    "run": "run",
    "status": "status",
    "completion": "completion",
}
# A flag or argument, and how a command that has it can be made to need less memory.
_MEMORY_SAVERS = {
    "file": "keep only the rows and columns of the file that you need",
    "--n": "lower --n",
    "--jobs": "lower --jobs",
    "--threads": "lower --threads",
    "--learner": "use fewer learners",
    "--horizon": "use fewer horizons",
}


class _Pipeline(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = import_module(f"orthosurv_cli.cli.{_COMMANDS[cmd_name]}").command
        return command

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        if args[0] not in _COMMANDS and not args[0].startswith("-") and not ctx.resilient_parsing:
            ctx.fail(f"No such command {args[0]!r}. {did_you_mean(args[0], _COMMANDS)}")
        return super().resolve_command(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except (Exception, KeyboardInterrupt) as error:
            # Libraries turn an interruption into other errors, such as a failed import.
            if isinstance(error, KeyboardInterrupt) or was_interrupted():
                raise _failure("Interrupted. Whatever was finished is intact; run the command again.") from error
            if isinstance(error, OrthosurvError):
                raise _failure(str(error), error.exit_status) from error
            if isinstance(error, MemoryError):
                raise _failure(_out_of_memory(self.get_command(ctx, ctx.invoked_subcommand or ""))) from error
            if isinstance(error, OSError) and not isinstance(error, BrokenPipeError):  # click ends those quietly
                raise _failure(_explain(error)) from error
            raise


def _out_of_memory(command: click.Command | None) -> str:
    flags = {flag for parameter in (command.params if command else ()) for flag in parameter.opts}
    remedies = [remedy for flag, remedy in _MEMORY_SAVERS.items() if flag in flags]
    advice = ", or ".join([*remedies, "run it with more memory"])
    return f"Out of memory. {advice[0].upper()}{advice[1:]}; earlier results are intact."


def _explain(error: OSError) -> str:
    is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    remedy = "Free some disk space" if is_full else "Check the path and its permissions"
    place = f" ({error.filename})" if error.filename else ""
    cause = os.strerror(error.errno) if error.errno else str(error)
    return f"{cause}{place}. {remedy}, then run again; earlier results are intact."


def _failure(message: str, status: int = 1) -> click.ClickException:
    failure = click.ClickException(printable(message))
    failure.exit_code = status  # type: ignore[misc]
    return failure


@click.group(cls=_Pipeline, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(__version__, prog_name="orthosurv")
def orthosurv() -> None:
    """Who benefits from a treatment, and by how much, from censored time-to-event data.

    `analyze` runs a whole study. The other commands are its stages, for more control.

    \b
    Example:
      orthosurv dataset rotterdam --out rotterdam.csv
      orthosurv analyze rotterdam.csv --time dtime --event death --treatment hormon
    """


def main() -> None:
    os.environ.update(SINGLE_THREADED)
    # Arrow's allocator would claim a gigabyte at once, which counts against a cap such as `ulimit -v`.
    os.environ.setdefault("MIMALLOC_ARENA_RESERVE", "128MiB")
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    reuse_freed_memory()
    gc.set_threshold(50_000)  # imports make many objects and no garbage
    with interruptible():
        try:
            orthosurv(prog_name="orthosurv")
        finally:
            gc.freeze()  # or leaving would first search them all
