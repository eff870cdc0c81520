"""Fault isolation: one failed operator or solve is logged, and the run goes on without it."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

log = logging.getLogger(__name__)


@contextmanager
def log_and_continue(what: str) -> Iterator[None]:
    """Log what the block raises, and go on after it."""
    try:
        yield
    except Exception as error:
        log_failure(what, error)


def log_failure(what: str, error: BaseException) -> None:
    log.error("%s failed, and is left out: %s", what, describe(error), exc_info=error)


def describe(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}".removesuffix(": ")
