"""Other processes to work on: a Dask cluster, or any executor."""

import pickle
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from cpbatch.model.errors import InputError

_SECONDS_TO_CONNECT = 10


@dataclass(frozen=True)
class Cluster:
    executor: Executor
    threads: Callable[[], int | None]  # How many tasks it can run at once just now, if it says.
    most: int | None = None  # How many of them to use.

    @classmethod
    def of(cls, executor: Executor, most: int | None = None) -> "Cluster":
        return cls(executor, lambda: getattr(executor, "_max_workers", None), most)

    def slots(self, otherwise: int) -> int:
        return min(filter(None, (self.threads(), self.most)), default=otherwise)

    def submit(self, task: Callable[[], Any]) -> Future[bytes]:
        """Give the future to `value_of`. An executor that has broken down fails only there."""
        try:
            return self.executor.submit(_perform, pickle.dumps(task, 4))
        except Exception as error:
            failed: Future[bytes] = Future()
            failed.set_exception(error)
            return failed


def value_of(future: Future[bytes]) -> Any:
    return pickle.loads(future.result())


def _perform(task: bytes) -> bytes:
    # Dask would rebuild the tuples and make the arrays read-only, for which no kernel is compiled.
    return pickle.dumps(pickle.loads(task)(), 4)


@contextmanager
def cluster_of(
    scheduler: str | None, executor: Executor | None, most: int | None = None
) -> Iterator[Cluster | None]:
    """None stands for the local cores. An executor stays the caller's to shut down."""
    if scheduler is not None and executor is not None:
        raise InputError('give "scheduler" or "executor", not both.')
    if executor is not None and not isinstance(executor, Executor):
        raise InputError(
            f'"executor" must be a concurrent.futures.Executor, not a {type(executor).__name__}; '
            "a Dask client has one in get_executor()."
        )
    if scheduler is None:
        yield None if executor is None else Cluster.of(executor, most)
        return
    client = _connect(scheduler)

    def threads() -> int | None:
        with suppress(OSError):
            return sum(client.nthreads().values())
        return None

    try:
        # Dask's default would take two equal tasks for one.
        yield Cluster(client.get_executor(pure=False), threads, most)
    finally:
        with suppress(OSError):
            client.close(timeout=1)


def _connect(address: str) -> Any:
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
