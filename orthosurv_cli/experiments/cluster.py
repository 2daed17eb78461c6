"""Running tasks on a dask.distributed cluster whose workers share the sweep's folder."""

import sys
import threading
from collections.abc import Iterator
from concurrent.futures import wait
from contextlib import contextmanager
from typing import Any

from orthosurv_cli.base.errors import InputError, OrthosurvError, missing_extra
from orthosurv_cli.base.feedback import note, warn
from orthosurv_cli.experiments.execution import Executor, start_job
from orthosurv_cli.experiments.job import Outcome, Site
from orthosurv_cli.experiments.plan import Task
from orthosurv_cli.models.workers import Workers, stop_idle_workers

_POLL_SECONDS = 0.25
_CONNECT_SECONDS = 15
_IDLE_SECONDS = 3
_REMEDY = "Check the scheduler and the workers' logs, then run again."


@contextmanager
def cluster_executor(site: Site, address: str, jobs: int | None) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError as error:
        raise missing_extra("--scheduler", "dask") from error
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at '{address}': {error}. Give the address that `dask scheduler` printed."
        ) from error

    def submit(position: int, task: Task) -> Any:
        try:
            return client.submit(run_on_worker, site, task, pure=False, priority=-position)
        except Exception as error:
            raise OrthosurvError(f"The scheduler at {address} takes no more work: {error}. {_REMEDY}") from error

    with client:
        if slots := sum(client.nthreads().values()):
            note(f"The cluster runs {slots:,} at a time.")
        else:
            warn(f"The scheduler has no workers yet. Work starts when one joins: dask worker {address}")
        yield Executor(submit, jobs or sys.maxsize, _REMEDY)


class _Janitor:
    """Ends a worker's job processes once tasks stop coming. A `run` that was killed cannot ask for that."""

    def __init__(self) -> None:
        self._timer: threading.Timer | None = None

    def postpone(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = timer = threading.Timer(_IDLE_SECONDS, stop_idle_workers)
        timer.start()


_janitor = _Janitor()


def run_on_worker(site: Site, task: Task) -> Outcome:
    """The work is done in a job process, as it is locally, so the worker's own threads and folder do not matter."""
    from distributed import get_worker

    worker = get_worker()
    state = worker.state.tasks[worker.get_current_task()]
    with Workers(1) as pool:
        job = start_job(pool, site, task)
        # Dask cannot stop a running task, only mark it, as it does when `run` is killed.
        while not job.done() and state.state != "cancelled":
            wait([job], _POLL_SECONDS)
        _janitor.postpone()
        return job.result() if job.done() else Outcome(error="Cancelled.")
