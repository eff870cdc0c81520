"""Planning day after day: lots left out, steady replans, and the baseline."""

import json
import random
import tempfile
from pathlib import Path

import cpbatch
from suites.harness import TARDINESS, Harness, command, print_row

BLEND = f"10*{TARDINESS}+energy_cost"
NEW_LOTS = 20
MAX_CHANGES = 200


def _solved(harness: Harness, path: Path, folder: Path, *flags: object) -> cpbatch.Result:
    command("solve", path, *flags, "--out", folder)
    result = cpbatch.read_result(folder)
    harness.verify(cpbatch.read(path), result)
    return result


def min_load(harness: Harness) -> None:
    """the fab with minimum loads and optional lots, in 30 s"""
    with tempfile.TemporaryDirectory() as folder:
        result = _solved(
            harness, harness.data / "fab/min-load.json", Path(folder), "--time-limit", 30
        )
    values = result.schedules[0].objectives
    print_row("left_out", values["left_out"], "lower bound", result.lower_bounds["left_out"])
    print_row(
        "tardiness and cost", values[TARDINESS], values["energy_cost"], "seconds", result.seconds
    )


def steady(harness: Harness) -> None:
    """the fab with 20 new lots: 10 s with at most 200 changes, against 60 s anew"""
    before = harness.data / "fab/fab.json"
    fields = json.loads(before.read_text())
    copied = random.Random(0).sample(fields["jobs"], NEW_LOTS)
    fields["jobs"] += [job | {"name": f"new-{index}"} for index, job in enumerate(copied)]
    with tempfile.TemporaryDirectory() as name:
        folder, blend = Path(name), ("--objective", BLEND)
        (after := folder / "after.json").write_text(json.dumps(fields))
        _solved(harness, before, folder / "old", *blend, "--time-limit", 60)
        fresh = _solved(harness, after, folder / "fresh", *blend, "--time-limit", 60)
        from_old = "--initial", folder / "old", "--bound", f"changes={MAX_CHANGES}"
        replan = _solved(harness, after, folder / "new", *blend, *from_old, "--time-limit", 10)
    value, best = (result.schedules[0].objectives[BLEND] for result in (replan, fresh))
    print_row("replanned", value, "anew", best, "ratio", value / best)
    print_row("changes", replan.schedules[0].objectives["changes"], "seconds", replan.seconds)


def dispatch(harness: Harness) -> None:
    """the method dispatch on the fab, the area and the stream"""
    for name in ("fab", "area", "stream"):
        for objective in (f"{TARDINESS},energy_cost", f"20*{TARDINESS}+energy_cost"):
            with tempfile.TemporaryDirectory() as folder:
                flags = "--method", "dispatch", "--objective", objective
                result = _solved(harness, harness.data / f"fab/{name}.json", Path(folder), *flags)
            values = result.schedules[0].objectives
            print_row(
                name, objective, values[TARDINESS], values["energy_cost"], "seconds", result.seconds
            )


SUITES = [min_load, steady, dispatch]
