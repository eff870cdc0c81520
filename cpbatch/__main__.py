"""The entry point of the `cpbatch` command and of `python -m cpbatch`.

It makes Ctrl-C end the process at once and without a traceback, and spares the garbage collector
work. The commands are in `cli/`.
"""

import gc
import os
import sys

_INTERRUPTED = 130  # Typer's exit status after Ctrl-C.
# With Python's 700, a third of the time to import, read and check goes into looking for cycles.
_OBJECTS_BETWEEN_COLLECTIONS = 500_000


def main() -> None:
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        from cpbatch.cli import app  # Here, because Ctrl-C may come while it loads.

        app.main()
    except (KeyboardInterrupt, SystemExit) as stop:
        if isinstance(stop, SystemExit) and stop.code != _INTERRUPTED:
            raise
        sys.stdout.flush()
        os._exit(_INTERRUPTED)  # A normal exit would wait for a compiler or solver to end.
    finally:
        gc.freeze()  # Or Python would take half a second to take its objects apart.


if __name__ == "__main__":
    main()
