"""Set up `.venv` if need be, and run a module or script in it.

python3 scripts/run.py cpbatch --help
python3 scripts/run.py pytest
"""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def set_up() -> None:
    """Install the project, unless this `pyproject.toml` has been installed already."""
    stamp, wanted = VENV / "installed.toml", (ROOT / "pyproject.toml").read_bytes()
    if PYTHON.exists() and stamp.exists() and stamp.read_bytes() == wanted:
        return
    print(f"Installing cpbatch in {VENV}", file=sys.stderr)
    install = [str(PYTHON), *"-m pip install -q --disable-pip-version-check --no-compile".split()]
    for command in ([sys.executable, "-m", "venv", str(VENV)], [*install, "-e", f"{ROOT}[test]"]):
        if subprocess.call(command, stdout=sys.stderr):
            sys.exit(f"The set-up failed at: {' '.join(command)}")
    # Pip would write the bytecode on one core, and for the libraries' own tests too. A file that
    # fails here is compiled when it is imported.
    flags = ["-qq", "-j", "0", "-x", r"site-packages.*\btests\b"]
    subprocess.call([PYTHON, "-m", "compileall", *flags, VENV, ROOT / "cpbatch"])
    stamp.write_bytes(wanted)


def main() -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("cpbatch needs Python 3.11 or later.")
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    set_up()
    command = [str(PYTHON), *([] if sys.argv[1].endswith(".py") else ["-m"]), *sys.argv[1:]]
    if os.name == "nt":
        sys.exit(subprocess.call(command))
    os.execv(PYTHON, command)


if __name__ == "__main__":
    main()
