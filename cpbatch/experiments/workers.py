"""Many tasks in this process, in local processes or on a cluster, with one answer for each."""

import multiprocessing
import signal
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager, nullcontext
from functools import partial
from itertools import islice
from typing import Any

from cpbatch.solving.distributed.cluster import Cluster, value_of

_MAX_QUEUED = 64  # Beyond those that run. Each holds a problem, and takes a moment to cancel.
_UNKNOWN_SLOTS = 256

Tasks = Mapping[int, Callable[[], Any]]


def finished(tasks: Tasks, place: Cluster | int) -> Generator[tuple[int, Any], None, None]:
    """Each task's number and its value or exception, as it ends.

    A dying process takes other tasks with it, so those that fail are tried again. That ends when
    a further pass brings no value. Those still lost with their process then get one each.
    """
    if place == 1:
        yield from ((at, _answer(task)) for at, task in tasks.items())
        return
    failures: dict[int, Exception] = {}
    is_retry = False
    while tasks:
        with nullcontext(place) if isinstance(place, Cluster) else _processes(place) as cluster:
            failures = {}
            for at, answer in _one_pass(tasks, cluster):
                if isinstance(answer, Exception):
                    failures[at] = answer
                else:
                    yield at, answer
        if is_retry and len(failures) == len(tasks):
            break
        tasks, is_retry = {at: tasks[at] for at in failures}, True
    for at, failure in failures.items():
        if isinstance(failure, BrokenExecutor) and not isinstance(place, Cluster):
            with _processes(1) as cluster:
                yield from _one_pass({at: tasks[at]}, cluster)
        else:
            yield at, failure


def _one_pass(tasks: Tasks, cluster: Cluster) -> Iterator[tuple[int, Any]]:
    waiting, running = iter(tasks.items()), dict[Future[bytes], int]()
    most = cluster.slots(_UNKNOWN_SLOTS) + _MAX_QUEUED
    try:
        while True:
            running |= {
                cluster.submit(task): at for at, task in islice(waiting, most - len(running))
            }
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), _answer(partial(value_of, future))
    finally:
        for future in running:
            future.cancel()


def _answer(task: Callable[[], Any]) -> Any:
    try:
        return task()
    except Exception as error:
        return error


@contextmanager
def _processes(count: int) -> Iterator[Cluster]:
    others = set(multiprocessing.active_children())
    quiet = signal.SIGINT, signal.SIG_IGN
    pool = ProcessPoolExecutor(count, multiprocessing.get_context("spawn"), signal.signal, quiet)
    try:
        yield Cluster.of(pool)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for worker in set(multiprocessing.active_children()) - others:
            worker.terminate()
