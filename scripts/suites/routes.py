"""Routes: a diffusion area, published job shops, and the speed of the search."""

import random
import time
from collections.abc import Callable, Iterator
from itertools import pairwise
from multiprocessing import get_context
from statistics import geometric_mean, mean

import cpbatch
from cpbatch.instance.request import formulate
from cpbatch.io.benchmarks import read_benchmark
from cpbatch.local_search.annealer import MOVES_PER_ITERATION, Annealer, Cooling
from cpbatch.local_search.construction import dispatch_solution
from cpbatch.local_search.scalarisation import Scalarisation
from cpbatch.pareto.archive import Archive
from cpbatch.runtime.budget import Budget
from suites.harness import TARDINESS, Harness, points, print_row, run_command, simple_gap

DISPATCHING_HOURS = 721  # Late, by dispatching with holds on the area, as published with it.
SECONDS = 30  # For a job shop.


def _run(
    harness: Harness, name: str, problem: cpbatch.Problem, verb: str, seconds: int, *flags: str
) -> cpbatch.Result:
    result, usage = run_command(harness, problem, verb, seconds, *flags)
    used = f"{usage.seconds:.1f} s", f"{usage.megabytes:.0f} MB"
    print_row(name, result.status, points(result)[0], *used, "gaps", *result.gaps.values())
    return result


def area(harness: Harness) -> None:
    """the front of the diffusion area, in 3 s and in 60 s"""
    problem = cpbatch.read(harness.data / "fab/area.json")
    for seconds in (3, 60):
        result = _run(harness, f"{seconds} s", problem, "front", seconds)
        within = [point for point in points(result) if point[0] <= DISPATCHING_HOURS]
        print_row(f"cheapest within {DISPATCHING_HOURS} h", *within[-1:], result.lower_bounds)
    print_row("dispatch", *points(cpbatch.solve(problem, method="dispatch")))


def one_minute_stage(harness: Harness) -> None:
    """the fab after a one-minute stage on 20 spare tools, with a queue-time limit of 10 h: 20 s"""
    fields = cpbatch.read(harness.data / "fab/fab.json").to_dict()
    spare = [{"name": f"P{n}", "stage": "prepare", "max_jobs": 1, "power": 0} for n in range(20)]
    fields["machines"] = spare + [machine | {"stage": "fire"} for machine in fields["machines"]]
    for family in fields["families"]:
        family["duration"] = {"prepare": 1, "fire": family["duration"]}
    fields["jobs"] = [job | {"max_wait": 600} for job in fields["jobs"]]
    problem = cpbatch.Problem(**fields, stages=["prepare", "fire"])
    for verb in ("front", "solve"):
        _run(harness, verb, problem, verb, 20)


def ten_areas(harness: Harness) -> None:
    """ten times the area's lots and tools for 60 s: as ten areas, and as one that shares recipes"""
    fields = cpbatch.read(harness.data / "fab/area.json").to_dict()
    for name, recipe in (("apart", "{}/{}".format), ("shared", "{}".format)):
        machines, families, jobs = [], {}, []
        for copy in range(10):
            for machine in fields["machines"]:
                recipes = [recipe(family, copy) for family in machine["families"]]
                machines.append(
                    machine | {"name": f"{machine['name']}/{copy}", "families": recipes}
                )
            families |= {recipe(family["name"], copy): family for family in fields["families"]}
            for job in fields["jobs"]:
                steps = [step | {"family": recipe(step["family"], copy)} for step in job["steps"]]
                jobs.append(job | {"name": f"{job['name']}/{copy}", "steps": steps})
        named = [family | {"name": family_name} for family_name, family in families.items()]
        problem = cpbatch.Problem(
            **fields | {"machines": machines, "families": named, "jobs": jobs}
        )
        _run(harness, name, problem, "front", 60)
        print_row("dispatch", *points(cpbatch.solve(problem, method="dispatch")))


def _job_shops(harness: Harness, form: str, pattern: str) -> Iterator[tuple[str, cpbatch.Problem]]:
    for path in harness.files(f"{form}/{pattern}"):
        yield path.name, cpbatch.Problem(**read_benchmark(path, form)[0].to_dict())


def _print_ratios(harness: Harness, folder: str, found: dict[str, float]) -> None:
    best = harness.best_known(folder)
    ratios = {name: value / best[name] for name, value in found.items()}
    print_row(*(f"{name.partition('.')[0]} {ratio:.4f}" for name, ratio in ratios.items()))
    print_row("geometric mean", geometric_mean(ratios.values()), "worst", max(ratios.values()))


def knopp(harness: Harness) -> None:
    """weighted tardiness or completion in 30 s, over the authors' value"""
    found, gaps = {}, []
    for name, problem in _job_shops(harness, "knopp", "*.input"):
        objective = TARDINESS if problem.has_due_dates else "weighted_completion"
        result = _run(harness, name, problem, "solve", SECONDS, "--objective", objective)
        found[name] = points(result)[0][0]
        gaps.append((result.gaps[objective], simple_gap(problem, result)))
    _print_ratios(harness, "knopp", found)
    for kind, own in (("industrial", gaps[: len(gaps) // 2]), ("random", gaps[len(gaps) // 2 :])):
        print_row(kind, "mean gap, and to the simple bound", *map(mean, zip(*own)))


def _flexible_job_shops(harness: Harness, solve: Callable[[str, cpbatch.Problem], float]) -> None:
    problems = _job_shops(harness, "flexible-job-shop", "*.txt")
    _print_ratios(harness, "flexible-job-shop", {name: solve(name, p) for name, p in problems})


def flexible_job_shop(harness: Harness) -> None:
    """the makespan in 30 s, over the best known"""

    def solve(name: str, problem: cpbatch.Problem) -> float:
        result = _run(harness, name, problem, "solve", SECONDS, "--objective", "makespan")
        return points(result)[0][0]

    _flexible_job_shops(harness, solve)


def pyjobshop(harness: Harness) -> None:
    """the same by PyJobShop, in 30 s on two workers; it must be installed"""

    def solve(name: str, problem: cpbatch.Problem) -> float:
        with get_context("spawn").Pool(1) as pool:
            status, makespan = pool.apply(_solve_by_pyjobshop, [problem.to_dict()])
        print_row(name, status, makespan)
        return makespan

    _flexible_job_shops(harness, solve)


def _solve_by_pyjobshop(fields: dict) -> tuple[str, float]:
    from pyjobshop import Model

    problem, model = cpbatch.Problem(**fields), Model()
    machines = [(machine, model.add_machine()) for machine in problem.machines]
    for steps in problem.routes.values():
        job = model.add_job()
        tasks = [model.add_task(job) for _ in steps]
        for step, task in zip(steps, tasks):
            for machine, resource in machines:
                if duration := problem.eligible_duration(step, machine):
                    model.add_mode(task, resource, duration)
        for earlier, later in pairwise(tasks):
            model.add_end_before_start(earlier, later)
    result = model.solve(time_limit=SECONDS, num_workers=2, display=False)
    return result.status.value, result.objective


def moves_per_second(_: Harness) -> None:
    """annealing on one core, on 800 jobs in five stages, from dispatching"""
    levels = {"jobs": 800, "stages": 5, "most_machines": 5}
    (flow_shop,) = cpbatch.generate("liu", factor=levels, sample=1).values()
    cases = (_five_batch_stages(), TARDINESS), (flow_shop, "makespan"), (flow_shop, "energy")
    for problem, objective in cases:
        instance, goal = formulate(problem, [objective], {}, False)
        start, annealer = dispatch_solution(instance.shop, goal), Annealer(instance.shop, goal)
        scalarisation, archive = Scalarisation([(1, goal.objectives[0])]), Archive(goal)
        began, budget = time.perf_counter(), Budget(iterations=4)
        annealer.run(archive, start.plan, scalarisation, Cooling(0.03, 0.003), budget)
        rate = budget.iterations * MOVES_PER_ITERATION / (time.perf_counter() - began)
        print_row(objective, round(rate), "from", *start.values, "to", *archive.points()[0])


def _five_batch_stages() -> cpbatch.Problem:
    """Five machines for four jobs at each stage, six families, and jobs that keep arriving."""
    rng, stages = random.Random(1), [f"S{number}" for number in range(5)]
    families = [
        {
            "name": f"F{number}",
            "duration": {stage: rng.choice([2, 4, 10, 16, 20]) for stage in stages},
        }
        for number in range(6)
    ]
    machines = [{"name": f"{s}M{n}", "stage": s, "max_jobs": 4} for s in stages for n in range(5)]
    jobs = []
    for number in range(800):
        family, release = rng.choice(families)["name"], rng.randrange(450)
        times = {"release": release, "due": release + rng.randrange(50, 150)}
        jobs.append({"name": f"J{number}", "family": family, "weight": rng.randint(1, 5)} | times)
    return cpbatch.Problem(stages=stages, machines=machines, families=families, jobs=jobs)


SUITES = [area, one_minute_stage, ten_areas, knopp, flexible_job_shop, pyjobshop, moves_per_second]
