"""The search on large problems."""

import tempfile
from pathlib import Path

import numpy as np

import cpbatch
from suites.bench import TARDINESS, Bench, command, points, row

DISPATCHED_TARDINESS = 586


def fab(bench: Bench) -> None:
    """the front of a whole fab in 60 s"""
    path = bench.data / "fab/fab.json"
    with tempfile.TemporaryDirectory() as folder:
        usage = command("front", path, "--time-limit", 60, "--out", folder)
        result = cpbatch.read_result(folder)
    front = points(result)
    row("least tardiness, and its cost", *front[0])
    cheapest = [point for point in front if point[0] <= DISPATCHED_TARDINESS][-1]
    row(f"cheapest within {DISPATCHED_TARDINESS} h", *cheapest)
    row("least cost", front[-1][1])
    row("lower bounds", *result.lower_bounds.values(), "gaps", *result.gaps.values())
    row("seconds, MB", usage.seconds, usage.megabytes, bench.verify(cpbatch.read(path), result))


def start(bench: Bench) -> None:
    """a first run and a later one, for one iteration of the fab's front"""
    arguments = ["front", bench.data / "fab/fab.json", "--iterations", 1, "--points", 2]
    with tempfile.TemporaryDirectory() as cache:
        first, later = (command(*arguments, cache=cache) for _ in range(2))
        first_line = command(*arguments[:2], "--time-limit", 5, cache=cache).messages.split()
    row("seconds compiling", first.seconds - later.seconds)
    row("says so", "Compiling" in first.messages, "later", "Compiling" in later.messages)
    row("seconds to the first schedule, later", first_line[0])


def growth(_: Bench) -> None:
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
            how = "--objective", TARDINESS, "--method", "lns", "--time-limit", seconds
            usage = command("solve", path, *how, "--out", folder)
            result = cpbatch.read_result(folder)
        rule = cpbatch.solve(problem, TARDINESS, method="atc")
        row(jobs, "first schedule", usage.messages.split()[0], "MB", usage.megabytes)
        row("  seconds", result.seconds, "with start-up and the report", usage.seconds)
        row(
            "  tardiness", *points(result)[0], "atc", *points(rule)[0], "gap", *result.gaps.values()
        )


def one_group(jobs: int, families: int, machines: int) -> cpbatch.Problem:
    """Furnaces with overlapping recipes, in minutes, that are loaded to about 90 %."""
    random = np.random.default_rng(jobs)
    durations = random.integers(180, 600, families)
    span = int(jobs * durations.mean() / 6 / machines / 0.9)
    tools = [
        {"name": f"M{at}", "max_jobs": 6, "power": 60}
        | {"families": [f"F{f}" for f in range(families) if (f - at) % min(machines, 10) < 3]}
        for at in range(machines)
    ]
    lots = [
        {"name": f"J{at}", "family": f"F{random.integers(families)}", "release": release}
        | {"due": release + int(random.integers(300, 2000)), "weight": int(random.integers(1, 4))}
        for at, release in enumerate(random.integers(span, size=jobs).tolist())
    ]
    recipes = [{"name": f"F{at}", "duration": time} for at, time in enumerate(durations.tolist())]
    hourly = np.round(0.1 + 0.05 * np.sin(np.arange(2 * span // 60 + 48) * np.pi / 12), 3)
    clock = {"start": "2026-03-02T06:00", "period_minutes": 1}
    prices = np.repeat(hourly, 60).tolist()
    return cpbatch.Problem(clock=clock, machines=tools, families=recipes, jobs=lots, prices=prices)


SUITES = [fab, start, growth]
