"""The search on large problems."""

import tempfile
from statistics import geometric_mean

import cpbatch
from cpbatch.io.benchmarks import read_benchmark
from suites.bench import Bench, command, points, row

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
    row("lower bounds", *result.lower_bounds.values())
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


def chiang(bench: Bench, seconds_a_job: float = 0.1) -> None:
    """weighted tardiness over the best published, at 0.1 s a job"""
    best, ratios = bench.best_known("chiang"), []
    for path in bench.files("chiang/*.txt"):
        (problem,) = read_benchmark(path, "chiang")
        limit = seconds_a_job * len(problem.jobs)
        result = cpbatch.solve(problem, "weighted_tardiness", time_limit=limit)
        value, bound = points(result)[0][0], result.lower_bounds["weighted_tardiness"]
        ratios.append(value / best[path.name])
        row(path.stem, value, ratios[-1], "bound", bound / value, bench.verify(problem, result))
    reached = sum(ratio <= 1 + 1e-9 for ratio in ratios)
    row("geometric mean", geometric_mean(ratios), f"{reached} of {len(ratios)} reached or beaten")


SUITES = [fab, start, chiang]
