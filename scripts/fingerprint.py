"""Print a hash of each method's schedules on each example, from seeded runs without a time limit.

A change that should alter no behaviour must leave every line the same.
"""

import argparse
import hashlib
import json
from pathlib import Path

import cpbatch
from cpbatch.solving.methods import METHODS

DATA = Path(__file__).parents[1] / "data"
EXAMPLES = [DATA / "furnaces", DATA / "wet-bench.json", *sorted(DATA.glob("ovens/*.json"))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("methods", nargs="*", default=list(METHODS))
    for method in parser.parse_args().methods:
        for path in EXAMPLES:
            problem = cpbatch.read(path)
            runs = {"solve": cpbatch.solve, "front": cpbatch.front}
            for name, run in runs.items():
                # Only a time limit stops a MILP solver, so give it objectives that it can prove.
                objectives = "makespan,family_finish" if method == "milp" else None
                try:
                    result = run(problem, objectives, method=method, iterations=2, workers=1)
                except cpbatch.InputError:  # The method does not take this problem.
                    continue
                schedules = json.dumps([schedule.to_dict() for schedule in result.schedules])
                digest = hashlib.sha256(schedules.encode()).hexdigest()[:16]
                print(method, path.stem, name, result.status, digest, flush=True)


if __name__ == "__main__":
    main()
