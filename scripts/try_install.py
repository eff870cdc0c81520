"""Install cpbatch as a user would, away from the checkout, and run its main job."""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source", choices=["wheel", "git"], help="git takes the last commit")
    parser.add_argument("--python", default=sys.executable)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:

        def run(*line: object) -> None:
            subprocess.run(list(map(str, line)), cwd=folder, check=True)

        programs = Path(folder, "venv", "Scripts" if os.name == "nt" else "bin")
        pip = programs / "python", "-m", "pip", "-q", "--disable-pip-version-check"
        run(arguments.python, "-m", "venv", "venv")
        if arguments.source == "wheel":
            run(*pip, "wheel", "--no-deps", "--wheel-dir", "dist", ROOT)
        wheels = list(Path(folder).glob("dist/*.whl"))
        run(*pip, "install", "--no-compile", *(wheels or [f"git+{ROOT.as_uri()}"]))
        typed = (
            "import importlib.resources as r; r.files('cpbatch').joinpath('py.typed').read_text()"
        )
        run(programs / "python", "-c", typed)
        run(programs / "cpbatch", "--version")
        run(programs / "cpbatch", "init", "area")
        run(programs / "cpbatch", "front", "area", "--time-limit", 5, "--out", "plan", "--quiet")
        run(programs / "cpbatch", "check", "area", "plan/plan.xlsx")
        run(programs / "cpbatch", "init", "tutorial", "--tutorial")
        export = "--table", "jobs=tutorial/wip-0600.csv", "--prices", "tutorial/prices-0600.csv"
        run(programs / "cpbatch", "convert", "tutorial/area", *export, "--out", "tutorial.json")


if __name__ == "__main__":
    main()
