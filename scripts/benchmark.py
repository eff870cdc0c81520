"""Measure cpbatch on public benchmark sets. docs/benchmarks.md says where to get them."""

import argparse
from pathlib import Path

from suites import exact, files, large, papers, parts, records, rivals, rules, stages
from suites.bench import Bench, warm_up

SUITES = {
    suite.__name__.replace("_", "-"): suite
    for module in (exact, files, large, papers, parts, records, rivals, rules, stages)
    for suite in module.SUITES
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the sets")
    parser.add_argument("suites", nargs="+", choices=SUITES)
    parser.add_argument("--every", type=int, default=1, help="take every n-th problem")
    parser.add_argument("--verify", type=Path, help="a second checker, run as: it PROBLEM RESULT")
    parser.add_argument("--keep", type=Path, help="a folder in which the rivals' runs are kept")
    arguments = parser.parse_args()
    bench = Bench(arguments.data, arguments.every, arguments.verify, arguments.keep)
    warm_up()
    for name in arguments.suites:
        print(f"\n## {name}: {SUITES[name].__doc__}", flush=True)
        SUITES[name](bench)
        bench.print_phases()


if __name__ == "__main__":
    main()
