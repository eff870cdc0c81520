"""Fault isolation: one failed operator or solve is logged, and the run goes on without it.

Each run collects its failures for the result's notes. They are kept in a context variable, so that
runs in one process do not see each other's; `threads.py` hands it on to a run's threads. A task on
a cluster sends its failures back with its value, and the caller logs them.
"""

import logging
import traceback
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from cpbatch.runtime.context import set_within

log = logging.getLogger(__name__)


class RemoteFailure(NamedTuple):
    """A failure as text, since not every exception can be pickled."""

    what: str  # The step.
    cause: str
    traceback: str


class RemoteError(Exception):
    """Carries the traceback from another process into the log."""


_causes: ContextVar[dict[str, str] | None] = ContextVar("causes", default=None)
_deferred: ContextVar[list[RemoteFailure] | None] = ContextVar("deferred", default=None)


@contextmanager
def log_and_continue(what: str) -> Iterator[None]:
    """Log what the block raises, and go on after it."""
    try:
        yield
    except Exception as error:
        log_failure(what, error)


def log_failure(what: str, error: BaseException) -> None:
    _record(what, describe(error), error)


def describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".removesuffix(": ")


def failure_note(what: str, cause: str) -> str:
    return f"{what} failed, and is left out: {cause}"


def collecting_failures(causes: dict[str, str]) -> AbstractContextManager[object]:
    """Enter each step that fails in the block in `causes`, with the cause of its first failure."""
    return set_within(_causes, causes)


def deferring_failures() -> AbstractContextManager[list[RemoteFailure]]:
    """The block's failures, which are not logged here but left to `log_remote_failures`."""
    return set_within(_deferred, [])


def log_remote_failures(failures: Iterable[RemoteFailure]) -> None:
    for failure in failures:
        _record(failure.what, failure.cause, RemoteError(f"on a worker:\n{failure.traceback}"))


def _record(what: str, cause: str, error: BaseException) -> None:
    if (causes := _causes.get()) is not None:
        causes.setdefault(what, cause)
    if (deferred := _deferred.get()) is None:
        log.error("%s", failure_note(what, cause), exc_info=error)
    else:
        deferred.append(RemoteFailure(what, cause, "".join(traceback.format_exception(error))))
