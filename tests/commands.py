"""Running orthosurv from tests."""

import json
import sys

from click.testing import CliRunner

from orthosurv_cli.cli.main import orthosurv

EXECUTABLE = [sys.executable, "-m", "orthosurv_cli"]


def invoke(*arguments):
    """Run a command in this process; an unexpected exception fails the test with its traceback."""
    return CliRunner().invoke(orthosurv, [str(argument) for argument in arguments], catch_exceptions=False)


def succeed(*arguments):
    """The command's JSON result."""
    result = invoke(*arguments, "--json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def refuse(*arguments):
    """The message with which the command refuses bad input."""
    result = invoke(*arguments)
    assert result.exit_code == 2, result.output
    return result.stderr
