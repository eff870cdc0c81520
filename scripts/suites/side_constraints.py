"""Setups, calendars, the power limit and replanning."""

import random
from statistics import geometric_mean, mean

import cpbatch
from cpbatch.io.benchmarks import read_benchmark
from cpbatch.io.benchmarks.oven_scheduling import oven_objective
from suites.harness import Harness, points, print_row, run_command, simple_gap


def oven_scheduling(harness: Harness) -> None:
    """the weighted objective over the best published, at 0.1 s a job and at least 5 s"""
    best, ratios, gaps = harness.best_known("oven-scheduling"), [], []
    bounds = harness.best_known("oven-scheduling", "lower_bound")
    print_row("", "jobs", "status", "value", "ratio", "gap", "simple gap", "published gap")
    for path in harness.files("oven-scheduling/*.dzn"):
        problem = cpbatch.Problem(**read_benchmark(path, "oven-scheduling")[0].to_dict())
        limit = max(5, 0.1 * len(problem.jobs))
        result, _ = run_command(
            harness, problem, "solve", limit, "--objective", oven_objective(path)
        )
        ((value,),), (gap,) = points(result), result.gaps.values()
        ratios.append(value / best[path.name])
        published = 1 - bounds[path.name] / best[path.name]
        gaps.append((len(problem.jobs), gap, simple_gap(problem, result), published))
        name = path.name.partition("Random")[0], len(problem.jobs)
        print_row(*name, result.status, value, f"{ratios[-1]:.5f}", *gaps[-1][1:])
    print_row("geometric mean", f"{geometric_mean(ratios):.5f}", "most", max(ratios))
    for jobs in sorted({row[0] for row in gaps}):
        print_row("mean gaps", *map(mean, zip(*(row for row in gaps if row[0] == jobs))))


def fab_with_side_constraints(harness: Harness, extra_lots: int = 0) -> cpbatch.Problem:
    """Four hours of maintenance on each furnace, a running batch on every other one, 3,500 kW."""
    fields, rng = cpbatch.read(harness.data / "fab/fab.json").to_dict(), random.Random(0)
    jobs, family_fields = (
        list(fields["jobs"]),
        {family["name"]: family for family in fields["families"]},
    )
    fields |= {"power_limit": 3500, "fixed": []}
    for index, machine in enumerate(fields["machines"]):
        start = rng.randrange(720, 2880)
        machine["downtime"] = [[start, start + 240]]
        if index % 2 == 0:
            family = rng.choice(machine["families"])
            fields["jobs"].append({"name": f"running-{index}", "family": family, "size": 25})
            begun = -rng.randrange(1, family_fields[family]["duration"])
            fields["fixed"].append(
                {"machine": machine["name"], "start": begun, "jobs": [f"running-{index}"]}
            )
    fields["jobs"] += [job | {"name": f"new-{job['name']}"} for job in rng.sample(jobs, extra_lots)]
    return cpbatch.Problem(**fields)


def replanning(harness: Harness) -> None:
    """the fab with rules for 60 s; with 20 more lots, 10 s from that result against 60 s anew"""
    before, after = fab_with_side_constraints(harness), fab_with_side_constraints(harness, 20)
    first = cpbatch.front(before, time_limit=60)
    print_row(
        "before",
        len(first.schedules),
        *points(first)[0],
        first.seconds,
        harness.verify(before, first),
    )
    warm, cold = (
        cpbatch.front(after, time_limit=10, initial=first),
        cpbatch.front(after, time_limit=60),
    )
    for name, result in (("10 s from the result", warm), ("60 s anew", cold)):
        print_row(name, "least tardiness", *points(result)[0], "least cost", points(result)[-1][1])
    print_row(
        "hypervolume ratio",
        cpbatch.indicators(points(warm), points(cold))["hvr"],
        harness.verify(after, warm),
    )


SUITES = [oven_scheduling, replanning]
