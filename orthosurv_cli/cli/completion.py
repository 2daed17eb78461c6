import click

from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.cli.options import Reply, stage_command


@stage_command("completion", is_answer=True)
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
def command(_: RunDirectory, shell: str) -> Reply:
    """Print the script that completes commands and flags in a shell.

    \b
    Example:
      eval "$(orthosurv completion bash)"
    """
    from click.shell_completion import get_completion_class

    completer = get_completion_class(shell)
    assert completer is not None
    root = click.get_current_context().find_root().command
    script = completer(root, {}, "orthosurv", "_ORTHOSURV_COMPLETE").source()
    return Reply({"shell": shell, "script": script}, script)
