"""One interface to a Dask cluster and to any `concurrent.futures.Executor`.

A task is a function without arguments. It travels to a worker as a pickle, and so does its value:
Dask would otherwise rebuild the named tuples and make the arrays read-only, and no kernel is
compiled for those types. Dask is optional, so it is imported only when a scheduler is named.
"""

import pickle
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from cpbatch.model.errors import InputError
from cpbatch.runtime.faults import deferring_failures, log_remote_failures

_SECONDS_TO_CONNECT = 10  # To the scheduler, and as many for its first worker to appear.
_SECONDS_TO_CLOSE = 1
_PICKLE_PROTOCOL = 4


@dataclass(frozen=True)
class Cluster:
    executor: Executor
    count_threads: Callable[[], int | None]  # How many it has just now; None if it does not say.
    max_tasks: int | None = None  # The user's limit on tasks at a time.

    @classmethod
    def from_executor(cls, executor: Executor, max_tasks: int | None = None) -> "Cluster":
        return cls(executor, lambda: getattr(executor, "_max_workers", None), max_tasks)

    def slots(self, default: int) -> int:
        """How many tasks to run at a time; `default` if neither the cluster nor the user says."""
        return min(filter(None, (self.count_threads(), self.max_tasks)), default=default)

    def submit(self, task: Callable[[], Any]) -> Future[bytes]:
        """This never raises. Any failure, even a broken executor, shows in `task_value`."""
        try:
            return self.executor.submit(_run_pickled, pickle.dumps(task, _PICKLE_PROTOCOL))
        except Exception as error:
            failed: Future[bytes] = Future()
            failed.set_exception(error)
            return failed


def task_value(future: Future[bytes]) -> Any:
    """What a submitted task returned. Raises what it raised, and logs the steps that failed."""
    value, failures = pickle.loads(future.result())
    log_remote_failures(failures)
    return value


def _run_pickled(pickled_task: bytes) -> bytes:
    task = pickle.loads(pickled_task)
    with deferring_failures() as failures:
        value = task()
    return pickle.dumps((value, failures), _PICKLE_PROTOCOL)


@contextmanager
def open_cluster(
    scheduler: str | None, executor: Executor | None, max_tasks: int | None = None
) -> Iterator[Cluster | None]:
    """The cluster that the user named, or None for the local cores.

    A connection to a scheduler is closed on leaving. An executor stays the caller's to shut down.
    """
    if scheduler is not None and executor is not None:
        raise InputError('give "scheduler" or "executor", not both.')
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            f'"executor" must be a concurrent.futures.Executor, not a {type(executor).__name__}; '
            "a Dask client has one in get_executor()."
        )
    if scheduler is None:
        yield None if executor is None else Cluster.from_executor(executor, max_tasks)
        return
    client = _connect(scheduler)

    def count_threads() -> int | None:
        with suppress(OSError):
            return sum(client.nthreads().values())
        return None

    try:
        # By default Dask takes tasks to be pure, and would run two equal ones only once.
        yield Cluster(client.get_executor(pure=False), count_threads, max_tasks)
    finally:
        with suppress(OSError):
            client.close(timeout=_SECONDS_TO_CLOSE)


def _connect(address: str) -> Any:
    """A Dask client for a scheduler that has at least one worker."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('a scheduler needs Dask: pip install ".[cluster]" in the clone.') from None
    if not isinstance(address, str) or not address.strip():  # Dask would start a local cluster.
        raise InputError('"scheduler" must be an address, such as tcp://10.0.0.1:8786.')
    try:
        client = Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f'cannot reach a Dask scheduler at "{address}": {error}.') from None
    try:
        client.wait_for_workers(1, timeout=_SECONDS_TO_CONNECT)
    except TimeoutError:
        client.close()
        raise InputError(f'the Dask scheduler at "{address}" has no workers.') from None
    return client
