"""Running tasks on a dask.distributed cluster whose workers share the sweep's folder."""

import sys
from collections.abc import Iterator
from concurrent.futures import wait
from contextlib import contextmanager, suppress
from typing import Any

from orthosurv_cli.errors import InputError, missing_extra
from orthosurv_cli.experiments.execution import Executor, start_job
from orthosurv_cli.experiments.job import Outcome, Site
from orthosurv_cli.experiments.plan import Task
from orthosurv_cli.feedback import note, warn
from orthosurv_cli.models.workers import Workers, stop_idle_workers

_POLL_SECONDS = 0.25
_CONNECT_SECONDS = 15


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
        return client.submit(run_on_worker, site, task, pure=False, priority=-position)

    with client:
        if slots := sum(client.nthreads().values()):
            note(f"The cluster runs {slots:,} at a time.")
        else:
            warn(f"The scheduler has no workers yet. Work starts when one joins: dask worker {address}")
        yield Executor(submit, jobs or sys.maxsize, "Check the scheduler and the workers' logs, then run again.")
        with suppress(OSError, TimeoutError):
            if client.status == "running":
                client.run(stop_idle_workers, on_error="ignore")


def run_on_worker(site: Site, task: Task) -> Outcome:
    """The work is done in a job process, as it is locally, so the worker's own threads and folder do not matter."""
    from distributed import get_worker

    worker = get_worker()
    state = worker.state.tasks[worker.get_current_task()]
    with Workers(1) as pool:
        job = start_job(pool, site, task)
        while wait([job], _POLL_SECONDS).not_done:
            # Dask cannot stop a running task, only mark it, as it does when `run` is killed.
            if state.state == "cancelled":
                stop_idle_workers()
                return Outcome(error="Cancelled.")
        return job.result()
