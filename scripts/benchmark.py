"""Measure cpbatch on public benchmark sets. docs/benchmarks.md says where to get them."""

import argparse
from pathlib import Path

from suites import (
    ablation,
    baselines,
    bill,
    energy_limits,
    energy_states,
    exact,
    files,
    flow_shops,
    large,
    papers,
    planning,
    published,
    quick,
    replay,
    routes,
    side_constraints,
    speed,
)
from suites.harness import Harness, warm_up

MODULES = (
    quick,
    published,
    baselines,
    large,
    speed,
    ablation,
    exact,
    energy_states,
    flow_shops,
    routes,
    side_constraints,
    energy_limits,
    bill,
    planning,
    replay,
    papers,
    files,
)
SUITES = {suite.__name__.replace("_", "-"): suite for module in MODULES for suite in module.SUITES}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder that holds the sets")
    parser.add_argument("suites", nargs="+", choices=SUITES)
    parser.add_argument("--every", type=int, default=1, help="take every n-th problem")
    parser.add_argument("--verify", type=Path, help="a second checker, run as: it PROBLEM RESULT")
    parser.add_argument("--keep", type=Path, help="a folder in which baselines' runs are kept")
    parser.add_argument("--save", type=Path, default=Path("quick.jsonl"), help="for `quick`")
    parser.add_argument("--against", type=Path, default=quick.REFERENCE, help="an earlier --save")
    arguments = parser.parse_args()
    harness = Harness(
        arguments.data,
        arguments.every,
        arguments.verify,
        arguments.keep,
        arguments.save,
        arguments.against,
    )
    warm_up()
    for name in arguments.suites:
        print(f"\n## {name}: {SUITES[name].__doc__}", flush=True)
        SUITES[name](harness)
        harness.print_phases()


if __name__ == "__main__":
    main()
