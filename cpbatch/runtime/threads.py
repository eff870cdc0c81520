"""Worker threads. Kernels and solvers release the GIL, so threads use every core.

A task runs in a copy of its caller's context, so that its failures are noted in the right run.
"""

import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import copy_context
from typing import TypeVar

from cpbatch.runtime.budget import Budget

Item = TypeVar("Item")
Value = TypeVar("Value")

_POLL_SECONDS = 0.05  # How often a running solver's budget is looked at.


def in_parallel(task: Callable[[Item], Value], items: Iterable[Item], workers: int) -> list[Value]:
    """The task's value for each item, in order."""
    if workers == 1:
        return [task(item) for item in items]
    context = copy_context()
    with ThreadPoolExecutor(workers) as pool:
        # Only one thread at a time may enter a context, so each item gets its own copy.
        return list(pool.map(lambda item: context.copy().run(task, item), items))


def balance_loads(weights: Sequence[float], bin_count: int) -> list[list[int]]:
    """Divide the indices of the weights evenly among the bins, by the longest-first (LPT) rule."""
    bins: list[list[int]] = [[] for _ in range(bin_count)]
    loads = [0.0] * bin_count
    for item in sorted(range(len(weights)), key=lambda item: -weights[item]):
        lightest = loads.index(min(loads))
        bins[lightest].append(item)
        loads[lightest] += weights[item]
    return bins


def in_background(task: Callable[[], Value]) -> Future[Value]:
    """Start a task, leaving this thread free to watch the time and to take Ctrl-C."""
    future: Future[Value] = Future()

    def run() -> None:
        try:
            future.set_result(task())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=copy_context().run, args=(run,), daemon=True).start()
    return future


@contextmanager
def stopped_on_expiry(budget: Budget, stop: Callable[[], object]) -> Iterator[None]:
    """Keep calling `stop` once the budget has run out: a solver that is starting may miss one."""
    done = threading.Event()

    def watch() -> None:
        while not done.wait(_POLL_SECONDS):
            if budget.expired():
                stop()

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        done.set()
