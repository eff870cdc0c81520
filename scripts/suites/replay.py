"""Two weeks of a fab's arrivals, planned every four hours, against dispatching."""

import cpbatch
from suites.harness import TARDINESS, Harness, print_row

OBJECTIVE = "20*weighted_tardiness+energy_cost"
PATIENT_DISPATCHING = 62_490  # With no margin, and without plans.


def replay(harness: Harness) -> None:
    """the fab's stream: every 4 h, 12 h ahead, 2 s a plan; with exact arrivals, and off by 1 h"""
    problem = cpbatch.read(harness.data / "fab/stream.json")
    print_row("error", "side", "objective", "of patient", "tardiness", "cost", "changes", "seconds")
    for error in harness.sample(["0", "1h"]):
        result = cpbatch.replay(
            problem, OBJECTIVE, every="4h", look_ahead="12h", arrival_error=error, time_limit=2
        )
        for name, side in result.sides.items():
            value, *others = (
                side.totals[n] for n in (OBJECTIVE, TARDINESS, "energy_cost", "changes")
            )
            print_row(error, name, value, value / PATIENT_DISPATCHING, *others, result.seconds)
        print_row(result.status, harness.verify(problem, result))


SUITES = [replay]
