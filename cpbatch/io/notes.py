"""Notes on reading: what was taken from which file, what was assumed, and what was left unused.

Each note is logged at once, so that it also precedes an error. The notes of one problem are
collected too, for its report.
"""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar

from cpbatch.model.errors import InputError
from cpbatch.runtime.context import set_within

log = logging.getLogger(__name__)

_MAX_LISTED = 20  # Names or numbers in one note.

_collected: ContextVar[list[str] | None] = ContextVar("notes", default=None)
_is_muted: ContextVar[bool | None] = ContextVar("muted", default=None)
_reword: ContextVar[Callable[[str], str] | None] = ContextVar("reword", default=None)


def note(text: str, level: int = logging.INFO) -> None:
    """A note that is repeated within one reading is given once."""
    text, collected = (_reword.get() or str)(text), _collected.get()
    if collected is not None:
        if text in collected:
            return
        collected.append(text)
    if not _is_muted.get():
        log.log(level, "%s", text)


def warn(text: str) -> None:
    """A note on something that may make the plan wrong."""
    note(text, logging.WARNING)


def collecting_notes() -> AbstractContextManager[list[str]]:
    return set_within(_collected, [])


def without_logging() -> AbstractContextManager[bool]:
    """For reading a problem again, when its notes have been given."""
    return set_within(_is_muted, True)


@contextmanager
def rewording(reword: Callable[[str], str]) -> Iterator[None]:
    """Pass the block's notes, and the message of any `InputError`, through `reword`."""
    try:
        with set_within(_reword, reword):
            yield
    except InputError as error:
        raise InputError(reword(str(error))) from None


def listed(items: Iterable[object], at_most: int = _MAX_LISTED) -> str:
    """As in "A, B, C and 4 more"."""
    texts = [str(item) for item in items]
    more = f" and {len(texts) - at_most:,} more" if len(texts) > at_most else ""
    return ", ".join(texts[:at_most]) + more
