"""Worker processes: what they return, what they load and how they fail."""

import os
import signal

import psutil
import pytest

from orthosurv_cli.base.errors import InputError, OrthosurvError
from orthosurv_cli.base.notices import Notice, collected
from orthosurv_cli.models.workers import Task, Workers, stop_idle_workers


def result(function, *arguments, library="user"):
    with Workers(1) as workers:
        return workers.submit(Task(function, arguments, library)).result()


def test_results_keep_their_order_and_tasks_are_drawn_lazily():
    drawn = []

    def tasks():
        for number in range(30):
            drawn.append(number)
            yield Task("operator:neg", (number,))

    with Workers(2) as workers:
        results = workers.map(tasks(), ahead=3)
        assert next(results) == 0 and len(drawn) == 4
        assert list(results) == [-number for number in range(1, 30)]


def test_a_worker_serves_one_library_and_is_reused_until_it_dies():
    stop_idle_workers()
    first = result("os:getpid", library="lightgbm")
    assert first == result("os:getpid", library="lightgbm") != os.getpid()
    loaded = result("builtins:eval", "set(__import__('sys').modules)", {}, library="lightgbm")
    assert "lightgbm" in loaded and not loaded & {"torch", "pandas", "sklearn"}
    assert result("importlib.util:find_spec", "pandas", library="lightgbm") is not None

    os.kill(first, signal.SIGKILL)
    os.waitid(os.P_PID, first, os.WEXITED | os.WNOWAIT)  # it shows as a zombie before its last thread has gone
    assert result("os:getpid", library="lightgbm") != first


def test_a_worker_that_ran_the_users_code_ends_with_its_pool():
    with Workers(1) as workers:
        first, second = workers.map([Task("os:getpid", (), "user")] * 2)
    assert first == second and not psutil.pid_exists(first)


def test_printing_and_reading_in_a_worker_do_not_disturb_its_pipes(capfd):
    assert result("builtins:eval", "print('chatter', flush=True) or __import__('sys').stdin.read()", {}) == ""
    assert capfd.readouterr() == ("", "chatter\n")


def test_bad_input_arrives_as_itself_and_a_bug_with_its_traceback():
    with pytest.raises(InputError, match="does not name an object"):
        result("orthosurv_cli.base.user_code:load_object", "nothing")
    with pytest.raises(RuntimeError, match="ZeroDivisionError"):
        result("operator:truediv", 1, 0)


@pytest.mark.parametrize(
    ("function", "argument", "cause"),
    [("os:_exit", 3, "exit status 3"), ("signal:raise_signal", signal.SIGUSR1, signal.strsignal(signal.SIGUSR1))],
)
def test_a_crash_is_reported_with_its_cause(function, argument, cause):
    with pytest.raises(OrthosurvError, match=cause):
        result(function, argument)


def test_a_library_that_cannot_load_is_named(tmp_path, monkeypatch):
    (tmp_path / "lightgbm.py").write_text("raise OSError('libomp.dylib not found')")
    monkeypatch.syspath_prepend(tmp_path)
    stop_idle_workers()
    with pytest.raises(OrthosurvError, match=r"Cannot load lightgbm: libomp\.dylib not found"):
        result("lightgbm:train", library="lightgbm")


def test_a_warning_from_a_task_on_a_thread_is_recorded():
    with collected() as notices:
        result("orthosurv_cli.base.notices:notify", "careful", library="numpy")
    assert notices == [Notice("careful")]
