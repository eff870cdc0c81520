"""Two weeks of a fab's arrivals, planned every four hours, against dispatching."""

import json
import tempfile
from pathlib import Path

import cpbatch
from suites.harness import TARDINESS, Harness, command, print_row

OBJECTIVE = "20*weighted_tardiness+energy_cost"
PATIENT_DISPATCHING = 62_490  # With no margin, and without plans.


def replay(harness: Harness) -> None:
    """the fab's stream: every 4 h, 12 h ahead, 2 s a plan; with exact arrivals, and off by 1 h"""
    path = harness.data / "fab/stream.json"
    flags = "--every", "4h", "--look-ahead", "12h", "--time-limit", 2, "--objective", OBJECTIVE
    print_row("error", "side", "objective", "of patient", "tardiness", "cost", "changes")
    for error in harness.sample(["0", "1h"]):
        with tempfile.TemporaryDirectory() as folder:
            usage = command("replay", path, *flags, "--arrival-error", error, "--out", folder)
            result = cpbatch.read_result(folder)
            sides = json.loads(Path(folder, "result.json").read_text())["replay"]
        for name in ("planned", "dispatch"):
            totals = sides[name]["totals"]
            value, *others = (totals[n] for n in (OBJECTIVE, TARDINESS, "energy_cost", "changes"))
            print_row(error, name, value, value / PATIENT_DISPATCHING, *others)
        print_row(
            result.status, "seconds", usage.seconds, harness.verify(cpbatch.read(path), result)
        )


SUITES = [replay]
