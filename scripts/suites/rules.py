"""Setups, calendars, the power limit and replanning."""

import random
from statistics import geometric_mean

import cpbatch
from cpbatch.io.benchmarks import read_benchmark
from cpbatch.io.minizinc import oven_objective
from suites.bench import Bench, points, row


def oven_scheduling(bench: Bench) -> None:
    """the weighted objective over the best published, at 0.1 s a job and at least 5 s"""
    best, ratios = bench.best_known("oven-scheduling"), []
    for path in bench.files("oven-scheduling/*.dzn"):
        (problem,) = read_benchmark(path, "oven-scheduling")
        limit = max(5, 0.1 * len(problem.jobs))
        result = cpbatch.solve(problem, oven_objective(path), time_limit=limit)
        ratios.append(points(result)[0][0] / best[path.name])
        name = path.name.partition("Random")[0], len(problem.jobs)
        row(
            *name,
            result.status,
            points(result)[0][0],
            f"{ratios[-1]:.5f}",
            bench.verify(problem, result),
        )
    row("geometric mean", f"{geometric_mean(ratios):.5f}")


def ruled_fab(bench: Bench, extra_lots: int = 0) -> cpbatch.Problem:
    """Four hours of maintenance on each furnace, a running batch on every other one, 3,500 kW."""
    fields, chance = cpbatch.read(bench.data / "fab/fab.json").to_dict(), random.Random(0)
    lots, recipes = list(fields["jobs"]), {family["name"]: family for family in fields["families"]}
    fields |= {"power_limit": 3500, "fixed": []}
    for at, machine in enumerate(fields["machines"]):
        start = chance.randrange(720, 2880)
        machine["downtime"] = [[start, start + 240]]
        if at % 2 == 0:
            family = chance.choice(machine["families"])
            fields["jobs"].append({"name": f"running-{at}", "family": family, "size": 25})
            begun = -chance.randrange(1, recipes[family]["duration"])
            fields["fixed"].append(
                {"machine": machine["name"], "start": begun, "jobs": [f"running-{at}"]}
            )
    fields["jobs"] += [
        lot | {"name": f"new-{lot['name']}"} for lot in chance.sample(lots, extra_lots)
    ]
    return cpbatch.Problem(**fields)


def replanning(bench: Bench) -> None:
    """the fab with rules for 60 s; with 20 more lots, 10 s from that result against 60 s anew"""
    before, after = ruled_fab(bench), ruled_fab(bench, 20)
    first = cpbatch.front(before, time_limit=60)
    row(
        "before",
        len(first.schedules),
        *points(first)[0],
        first.seconds,
        bench.verify(before, first),
    )
    warm, cold = (
        cpbatch.front(after, time_limit=10, initial=first),
        cpbatch.front(after, time_limit=60),
    )
    for name, result in (("10 s from the result", warm), ("60 s anew", cold)):
        row(name, "least tardiness", *points(result)[0], "least cost", points(result)[-1][1])
    row(
        "hypervolume ratio",
        cpbatch.indicators(points(warm), points(cold))["hvr"],
        bench.verify(after, warm),
    )


SUITES = [oven_scheduling, replanning]
