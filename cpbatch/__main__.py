"""The start of the command, and of `python -m cpbatch`."""

import os
import sys

_INTERRUPTED = 130  # Typer's exit status after Ctrl-C.


def main() -> None:
    try:
        from cpbatch.cli import app  # Here, because Ctrl-C may come while it loads.

        app.main()
    except (KeyboardInterrupt, SystemExit) as stop:
        if getattr(stop, "code", _INTERRUPTED) != _INTERRUPTED:
            raise
        sys.stdout.flush()
        os._exit(_INTERRUPTED)  # A normal exit would wait for a compiler or solver to end.


if __name__ == "__main__":
    main()
