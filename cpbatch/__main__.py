"""The entry point of the `cpbatch` command and of `python -m cpbatch`.

It only makes Ctrl-C end the process at once and without a traceback. The commands are in `cli/`.
"""

import os
import sys

_INTERRUPTED = 130  # Typer's exit status after Ctrl-C.


def main() -> None:
    try:
        from cpbatch.cli import app  # Here, because Ctrl-C may come while it loads.

        app.main()
    except (KeyboardInterrupt, SystemExit) as stop:
        if isinstance(stop, SystemExit) and stop.code != _INTERRUPTED:
            raise
        sys.stdout.flush()
        os._exit(_INTERRUPTED)  # A normal exit would wait for a compiler or solver to end.


if __name__ == "__main__":
    main()
