"""Progress on standard error: one live line in a terminal, and a line now and then elsewhere."""

import ctypes
import math
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.live import Live
from rich.text import Text

from cpbatch.report.wording import figure
from cpbatch.solving.progress import Progress

_SECONDS_BETWEEN_LINES = 5
_COMPILING = "Compiling the search, which takes up to 30 s. Only a first run has to."


@contextmanager
def live_progress(quiet: bool) -> Iterator[Callable[[Progress], None] | None]:
    if quiet:
        yield None
        return
    console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
    announced, last_line = False, -math.inf

    def show(progress: Progress) -> None:
        nonlocal announced, last_line
        if progress.phase == "compiling" and not announced:
            console.print(_COMPILING)
            announced = True
        if console.is_terminal:
            live.update(Text(_describe(progress), no_wrap=True, overflow="ellipsis"), refresh=True)
        elif progress.best and progress.seconds >= last_line + _SECONDS_BETWEEN_LINES:
            console.print(_describe(progress))
            last_line = progress.seconds

    live = Live(console=console, auto_refresh=False, transient=True, redirect_stdout=False)
    if not console.is_terminal:
        yield show
        return
    with live:
        yield show


@contextmanager
def solver_output_diverted() -> Iterator[None]:
    """HiGHS prints the odd line whatever it is told, which would spoil `--json`."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        if os.name == "posix":
            ctypes.CDLL(None).fflush(None)
        os.dup2(saved, 1)
        os.close(saved)


def _describe(progress: Progress) -> str:
    parts = [f"{progress.seconds:6.1f} s", f"{progress.phase:9}"]
    if len(progress.points) > 1:
        parts.append(f"{len(progress.points)} points, down to")
    return "  ".join([*parts, *(f"{name} {figure(v)}" for name, v in progress.best.items())])
