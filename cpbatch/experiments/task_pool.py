"""Running many independent tasks, in this process, in local processes or on a cluster.

Every task gets exactly one answer: its value, or the exception that it raised. A process that dies
takes other tasks with it, so in a pool those that fail are tried again, until a further pass brings
no value. Tasks that are still lost with their local process then get a process each, so that only
the one that kills its process fails.
"""

import multiprocessing
import signal
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager, nullcontext
from functools import partial
from itertools import islice
from typing import Any

from cpbatch.solving.distributed.cluster import Cluster, task_value

_MAX_QUEUED = 64  # Tasks beyond those that run. Each holds a problem, and takes a moment to cancel.
_DEFAULT_SLOTS = 256  # Tasks at a time, for an executor that does not say how many it can run.

Tasks = Mapping[int, Callable[[], Any]]  # By an index of the caller's.


def run_tasks(tasks: Tasks, pool: Cluster | int) -> Generator[tuple[int, Any], None, None]:
    """Each task's index and answer, as it ends. Closing the generator cancels the rest.

    `pool` is a cluster, or a number of local processes. With 1 the tasks run in this process.
    """
    if pool == 1:
        for index, task in tasks.items():
            yield index, _value_or_exception(task)
        return

    failures: dict[int, Exception] = {}
    is_retry = False
    while tasks:
        failures = {}
        with nullcontext(pool) if isinstance(pool, Cluster) else _local_cluster(pool) as cluster:
            for index, answer in _run_once(tasks, cluster):
                if isinstance(answer, Exception):
                    failures[index] = answer
                else:
                    yield index, answer
        if is_retry and len(failures) == len(tasks):
            break
        tasks = {index: tasks[index] for index in failures}
        is_retry = True

    for index, failure in failures.items():
        if isinstance(failure, BrokenExecutor) and not isinstance(pool, Cluster):
            with _local_cluster(1) as cluster:
                yield from _run_once({index: tasks[index]}, cluster)
        else:
            yield index, failure


def _run_once(tasks: Tasks, cluster: Cluster) -> Iterator[tuple[int, Any]]:
    """One pass over the tasks, of which only so many are submitted at a time."""
    waiting = iter(tasks.items())
    submitted: dict[Future[bytes], int] = {}
    max_submitted = cluster.slots(default=_DEFAULT_SLOTS) + _MAX_QUEUED
    try:
        while True:
            for index, task in islice(waiting, max_submitted - len(submitted)):
                submitted[cluster.submit(task)] = index
            if not submitted:
                return
            for future in wait(submitted, return_when=FIRST_COMPLETED).done:
                yield submitted.pop(future), _value_or_exception(partial(task_value, future))
    finally:
        for future in submitted:
            future.cancel()


def _value_or_exception(task: Callable[[], Any]) -> Any:
    try:
        return task()
    except Exception as error:
        return error


@contextmanager
def _local_cluster(processes: int) -> Iterator[Cluster]:
    """New processes. They ignore Ctrl-C, and are terminated on leaving, even in mid-task."""
    earlier_children = set(multiprocessing.active_children())
    executor = ProcessPoolExecutor(
        processes,
        mp_context=multiprocessing.get_context("spawn"),
        initializer=signal.signal,
        initargs=(signal.SIGINT, signal.SIG_IGN),
    )
    try:
        yield Cluster.from_executor(executor)
    finally:
        executor.shutdown(wait=False, cancel_futures=True)
        for worker in set(multiprocessing.active_children()) - earlier_children:
            worker.terminate()
