"""Run random small problems through every exact method, and list those on which any disagree."""

import argparse
import logging
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.agreement import answers, disagree

BRUTE_FORCE_EVERY = 11


def try_seed(seed: int) -> dict[str, object]:
    logging.basicConfig(format=f"seed {seed}: %(message)s", force=True)
    return answers(seed, by_brute_force=seed % BRUTE_FORCE_EVERY == 0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    arguments = parser.parse_args()
    seeds = range(arguments.first, arguments.first + arguments.count)
    taken, faults = Counter[str](), 0
    with ProcessPoolExecutor() as pool:
        for seed, found in zip(seeds, pool.map(try_seed, seeds, chunksize=10)):
            taken.update([*found, *["(infeasible)"] * (not found["intervals"])])
            if disagree(found):
                faults += 1
                print(f"seed {seed}: {found}", flush=True)
    print(f"{faults} of {len(seeds)} disagree. Problems by method: {dict(taken)}")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
