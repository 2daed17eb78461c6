"""Working through the task graph, and the local job processes that can do so."""

import heapq
import queue
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, cast

from orthosurv_cli.experiments.job import Outcome, Site
from orthosurv_cli.experiments.plan import Task
from orthosurv_cli.experiments.sources import code_references
from orthosurv_cli.models import workers


@dataclass(frozen=True)
class Executor:
    submit: Callable[[int, Task], Any]  # from a task and its position, a future of its outcome
    capacity: int  # tasks under way at once
    remedy: str  # for a task whose process was lost


def start_job(pool: workers.Workers, site: Site, task: Task) -> Future[Outcome]:
    """Job processes are model workers: single-threaded from birth, reused, and gone when their parent is.

    One that has loaded the user's code ends with its pool, as that code may be edited.
    """
    loads_code = any(code_references(settings) for output in task.step.outputs for settings in output.calls)
    kind: workers.Library = "user" if loads_code else "job"
    return pool.submit(workers.Task("orthosurv_cli.experiments.job:perform", (site, task), kind))


@contextmanager
def local_executor(site: Site, jobs: int) -> Iterator[Executor]:
    with workers.Workers(jobs) as pool:
        yield Executor(lambda _, task: start_job(pool, site, task), jobs, "Run again, perhaps with fewer --jobs.")


def execute(tasks: list[Task], executor: Executor) -> Iterator[tuple[Task, Outcome]]:
    """Each task as it ends. The earliest that is ready starts first; one whose input failed fails with it."""
    waiting = [set(task.after) for task in tasks]
    followers: list[list[int]] = [[] for _ in tasks]
    for index, task in enumerate(tasks):
        for earlier in task.after:
            followers[earlier].append(index)
    ready = [index for index, task in enumerate(tasks) if not task.after]
    running: dict[int, Any] = {}
    ended: queue.SimpleQueue[int] = queue.SimpleQueue()
    failed: set[int] = set()
    while ready or running:
        while ready and len(running) < executor.capacity:
            index = heapq.heappop(ready)
            running[index] = executor.submit(index, tasks[index])
            running[index].add_done_callback(lambda _, index=index: ended.put(index))
        index = ended.get()
        outcome = _outcome(running.pop(index), executor.remedy)
        if outcome.error is None:
            for follower in followers[index]:
                waiting[follower].remove(index)
                if not waiting[follower]:
                    heapq.heappush(ready, follower)
            yield tasks[index], outcome
            continue
        blocked = [index]
        while blocked:
            if (index := heapq.heappop(blocked)) not in failed:
                failed.add(index)
                for follower in followers[index]:
                    heapq.heappush(blocked, follower)
                yield tasks[index], outcome


def _outcome(future: Any, remedy: str) -> Outcome:
    try:
        return cast(Outcome, future.result())
    except CancelledError:
        return Outcome(error=f"The scheduler was lost, or cancelled the work. {remedy}")
    except Exception as error:
        cause = str(error).partition(". ")[0].rstrip(".") or type(error).__name__
        return Outcome(error=f"Its process was lost: {cause}. {remedy}")
