"""The command's standard streams: their encoding, the log on standard error, and `--verbose`."""

import functools
import inspect
import io
import logging
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated, Any

from cpbatch.cli.flags import flag
from cpbatch.model.errors import InputError, printable

_Verbose = Annotated[
    bool, flag("--verbose", None, "Show the search's phases, and any failure's traceback.")
]


class _MessageFormatter(logging.Formatter):
    """The message alone, unless tracebacks are wanted."""

    is_verbose = False

    def format(self, record: logging.LogRecord) -> str:
        return printable(super().format(record) if self.is_verbose else record.getMessage())


_FORMATTER = _MessageFormatter()


def is_verbose() -> bool:
    return _FORMATTER.is_verbose


def use_safe_encodings() -> None:
    """UTF-8 for a file or a pipe, where Windows would take a code page that lacks most scripts.

    A terminal keeps its encoding, and shows a character that it lacks as an escape sequence.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")


@contextmanager
def logging_to_stderr() -> Iterator[None]:
    handler = logging.StreamHandler()
    handler.setFormatter(_FORMATTER)
    logging.getLogger("cpbatch").addHandler(handler)
    # What the readers assumed, rounded or left out is for the user to see.
    logging.getLogger("cpbatch.io").setLevel(logging.INFO)
    try:
        yield
    finally:
        logging.getLogger("cpbatch").removeHandler(handler)


def with_verbose_flag(command: Callable[..., None]) -> Callable[..., None]:
    """The command with one more flag in the signature that Typer sees."""

    @functools.wraps(command)
    def run(*, verbose: bool, **arguments: Any) -> None:
        _FORMATTER.is_verbose = verbose
        try:
            command(**arguments)
        except InputError as error:
            if verbose and error.__cause__:  # Such as the failure of every task on a cluster.
                lines = traceback.format_exception(error.__cause__)
                print(printable("".join(lines)), end="", file=sys.stderr)
            raise

    signature = inspect.signature(command)
    kind = inspect.Parameter.KEYWORD_ONLY
    added = inspect.Parameter("verbose", kind, default=False, annotation=_Verbose)
    signature = signature.replace(parameters=[*signature.parameters.values(), added])
    run.__signature__ = signature  # type: ignore[attr-defined]
    return run
