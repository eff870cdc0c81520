"""The search on large problems."""

import tempfile
from pathlib import Path

import numpy as np

import cpbatch
from suites.harness import TARDINESS, Harness, command, points, print_row

DISPATCHED_TARDINESS = 586


def fab(harness: Harness) -> None:
    """the front of a whole fab in 60 s"""
    path = harness.data / "fab/fab.json"
    with tempfile.TemporaryDirectory() as folder:
        usage = command("front", path, "--time-limit", 60, "--out", folder)
        result = cpbatch.read_result(folder)
    front = points(result)
    print_row("least tardiness, and its cost", *front[0])
    cheapest = [point for point in front if point[0] <= DISPATCHED_TARDINESS][-1]
    print_row(f"cheapest within {DISPATCHED_TARDINESS} h", *cheapest)
    print_row("least cost", front[-1][1])
    print_row("dispatch", *(result.baseline or {}).values())
    print_row("lower bounds", *result.lower_bounds.values(), "gaps", *result.gaps.values())
    print_row(
        "seconds, MB", usage.seconds, usage.megabytes, harness.verify(cpbatch.read(path), result)
    )


def start(harness: Harness) -> None:
    """a first run and a later one, for one iteration of the fab's front"""
    arguments = ["front", harness.data / "fab/fab.json", "--iterations", 1, "--points", 2]
    with tempfile.TemporaryDirectory() as cache:
        first, later = (command(*arguments, cache=cache) for _ in range(2))
        first_line = command(*arguments[:2], "--time-limit", 5, cache=cache).messages.split()
    print_row("seconds compiling", first.seconds - later.seconds)
    print_row("says so", "Compiling" in first.messages, "later", "Compiling" in later.messages)
    print_row("seconds to the first schedule, later", first_line[0])


def growth(_: Harness) -> None:
    """set-up time and memory for 130, 1,300, 13,000 and 200,000 jobs"""
    for jobs, families, machines, seconds in (
        (130, 4, 2, 3),
        (1300, 12, 6, 3),
        (13_000, 40, 60, 60),
        (200_000, 40, 50, 60),
    ):
        problem = one_group(jobs, families, machines)
        with tempfile.TemporaryDirectory() as folder:
            cpbatch.write(problem, path := Path(folder, "problem.json"))
            options = "--objective", TARDINESS, "--method", "lns", "--time-limit", seconds
            usage = command("solve", path, *options, "--out", folder)
            result = cpbatch.read_result(folder)
        rule = cpbatch.solve(problem, TARDINESS, method="atc")
        print_row(jobs, "first schedule", usage.messages.split()[0], "MB", usage.megabytes)
        print_row("  seconds", result.seconds, "with start-up and the report", usage.seconds)
        print_row(
            "  tardiness", *points(result)[0], "atc", *points(rule)[0], "gap", *result.gaps.values()
        )


def one_group(jobs: int, families: int, machines: int) -> cpbatch.Problem:
    """Furnaces with overlapping recipes, in minutes, that are loaded to about 90 %."""
    rng = np.random.default_rng(jobs)
    durations = rng.integers(180, 600, families)
    span = int(jobs * durations.mean() / 6 / machines / 0.9)
    machine_fields = [
        {"name": f"M{index}", "max_jobs": 6, "power": 60}
        | {"families": [f"F{f}" for f in range(families) if (f - index) % min(machines, 10) < 3]}
        for index in range(machines)
    ]
    job_fields = [
        {"name": f"J{index}", "family": f"F{rng.integers(families)}", "release": release}
        | {"due": release + int(rng.integers(300, 2000)), "weight": int(rng.integers(1, 4))}
        for index, release in enumerate(rng.integers(span, size=jobs).tolist())
    ]
    family_fields = [
        {"name": f"F{index}", "duration": time} for index, time in enumerate(durations.tolist())
    ]
    hourly = np.round(0.1 + 0.05 * np.sin(np.arange(2 * span // 60 + 48) * np.pi / 12), 3)
    clock = {"start": "2026-03-02T06:00", "period_minutes": 1}
    prices = np.repeat(hourly, 60).tolist()
    return cpbatch.Problem(
        clock=clock, machines=machine_fields, families=family_fields, jobs=job_fields, prices=prices
    )


SUITES = [fab, start, growth]
