"""Progress is drawn on a terminal, and nowhere else."""

import json
import os
import pty
import sys
from contextlib import suppress

import pytest
from commands import succeed
from runs.processes import completed, finish, started

TERMINAL = {"TERM": "xterm", "COLUMNS": "100", "TTY_COMPATIBLE": "", "TTY_INTERACTIVE": "", "FORCE_COLOR": "1"}
HIDE_CURSOR, SHOW_CURSOR, ERASE_LINE = "\x1b[?25l", "\x1b[?25h", "\x1b[2K"
NESTED_BARS = """
from orthosurv_cli.cli.main import main
from orthosurv_cli.base.feedback import progress, warn
from orthosurv_cli.stages import status

def run(_):
    with progress("outer", 2), progress("dose [/mg]", 2):
        warn("look at dose [mg]")
        print("a result")
        raise KeyboardInterrupt

status.run = run
main()
"""


def on_a_terminal(*arguments, **options):
    """Exit status, standard output (a pipe), and what standard error drew."""
    screen, terminal = pty.openpty()
    with started(*arguments, stderr=terminal, env=os.environ | TERMINAL, **options) as process:
        os.close(terminal)
        drawn = b""
        with suppress(OSError):  # how Linux says that the other end has closed
            while chunk := os.read(screen, 4096):
                drawn += chunk
        os.close(screen)
        return *finish(process)[:2], drawn.decode()


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    root = tmp_path_factory.mktemp("progress")
    succeed("simulate", "--scenario", "paper1", "--n", 1000, "--n-test", 10, "--run", root)
    return ("fit-nuisance", "--model", "linear", "--horizon", 1, "--folds", 2, "--threads", 1, "--json", "--run", root)


def test_a_terminal_shows_a_bar_and_results_stay_clean(fit):
    status, out, drawn = on_a_terminal(*fit)
    assert status == 0 and json.loads(out)["horizons"] == [1]
    assert "%" in drawn and drawn.rindex(SHOW_CURSOR) > drawn.rindex(HIDE_CURSOR)


def test_a_pipe_gets_no_progress_even_where_colour_is_forced(fit):
    status, _, err = completed(*fit, env=os.environ | TERMINAL)
    assert (status, err) == (0, "")


def test_quiet_draws_nothing_on_a_terminal(fit):
    status, _, drawn = on_a_terminal(*fit, "--quiet")
    assert (status, drawn) == (0, "")


def test_a_warning_gets_its_own_line_and_an_interruption_gives_the_cursor_back():
    status, out, drawn = on_a_terminal("-c", NESTED_BARS, "status", program=[sys.executable])
    assert (status, out) == (1, "a result\n")
    assert "dose [/mg]" in drawn and f"{ERASE_LINE}Warning: look at dose [mg]\r\n" in drawn
    assert drawn.count(HIDE_CURSOR) == 1 and "Interrupted" in drawn.split(SHOW_CURSOR)[1]
