"""The entry point of the `cpbatch` command and of `python -m cpbatch`.

It makes the process start and end quickly, and Ctrl-C end it without a traceback. The commands are
in `cli/`.
"""

import atexit
import gc
import os
import sys
from contextlib import suppress

_INTERRUPTED = 130  # Typer's exit status after Ctrl-C.
# With Python's 700, much of the time to import, read and check goes into looking for cycles.
_OBJECTS_BETWEEN_COLLECTIONS = 500_000


def main() -> None:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    statuses: list[int] = []
    atexit.register(_exit_at_once, statuses)  # As the first handler, it runs last.
    try:
        from cpbatch.cli import app  # Here, because Ctrl-C may come while it loads.

        app.main()
    except (KeyboardInterrupt, SystemExit) as stop:
        if isinstance(stop, SystemExit) and stop.code != _INTERRUPTED:
            if isinstance(stop.code, int):
                statuses.append(stop.code)
            raise
        sys.stdout.flush()
        os._exit(_INTERRUPTED)  # A normal exit would wait for a compiler or solver to end.


def _exit_at_once(statuses: list[int]) -> None:
    """Python would take half a second to take its modules apart."""
    with suppress(OSError, ValueError):  # It then reports a stream that fails in its usual way.
        for stream in filter(None, (sys.stdout, sys.stderr)):
            stream.flush()
        if statuses:
            os._exit(statuses[0])


if __name__ == "__main__":
    main()
