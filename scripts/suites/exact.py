"""The exact methods: what they prove, and how soon."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path
from statistics import median

import numpy as np

import cpbatch
from cpbatch.io.benchmarks import read_benchmark
from cpbatch.pareto.fronts import non_dominated
from suites.harness import Harness, Point, given_front, points, print_row

SOLVERS = ("scip", "highs")
OVENS = Path(__file__).parents[2] / "data/ovens"


def _report(name: str, result: cpbatch.Result, expected: list[Point]) -> float:
    agreement = "equal" if points(result) == expected else "DIFFERENT"
    proven = f"{sum(s.proven for s in result.schedules)}/{len(expected)} proven"
    print_row(name, result.method, result.status, agreement, proven, result.seconds)
    return result.seconds


def intervals(harness: Harness) -> None:
    """the 10-job fronts by the interval model, 120 s each"""
    options = {"method": "cpsat", "param": {"model": "intervals"}, "time_limit": 120}
    for path in harness.files("exact-fronts/small-n10-*.json"):
        _report(path.stem, cpbatch.front(cpbatch.read(path), **options), given_front(path))


def exact_fronts(harness: Harness) -> None:
    """every front by the default method, 60 s each"""
    for kind in ("small", "special"):
        seconds = [
            _report(path.stem, cpbatch.front(cpbatch.read(path), time_limit=60), given_front(path))
            for path in harness.files(f"exact-fronts/{kind}-*.json")
        ]
        print_row(kind, "median", median(seconds), "most", max(seconds))


def against_milp(harness: Harness) -> None:
    """cpsat against the paper's MILP at one worker; the MILP is stopped at the multiple"""
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        for pattern, multiple in (("small-n10", 10), ("special", 5)):
            for path in harness.files(f"exact-fronts/{pattern}-*.json"):
                problem, front = cpbatch.read(path), given_front(path)
                result = cpbatch.front(problem, method="cpsat", workers=1, time_limit=120)
                limit = multiple * _report(path.stem, result, front)
                milp = partial(cpbatch.front, problem, method="milp", workers=1, time_limit=limit)
                runs = {name: pool.submit(milp, param={"solver": name}) for name in SOLVERS}
                for name, run in runs.items():
                    _report(f"  {name}", run.result(), front)


def reach(_: Harness) -> None:
    """the most jobs whose front each method proves in 60 s, on the small design with more jobs"""
    methods = [("milp", {"solver": name}) for name in SOLVERS] + [("cpsat", {}), ("dp", {})]
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        for (method, settings), jobs in zip(methods, pool.map(_most_jobs, *zip(*methods))):
            print_row(method, *settings.values(), jobs)


def _most_jobs(method: str, settings: dict[str, str]) -> int:
    jobs = 2
    while True:
        levels = {"families": 2, "jobs_per_family": jobs // 2 + 1}
        (problem,) = cpbatch.generate("rocholl-small", factor=levels, sample=1).values()
        try:
            result = cpbatch.front(problem, method=method, param=settings, workers=1, time_limit=60)
        except cpbatch.InputError:
            return jobs
        if result.status != "optimal":
            return jobs
        jobs += 2


def makespan_tou(harness: Harness) -> None:
    """the published fronts of problems 1 to 57, 60 s each"""
    for number in harness.sample(range(1, 58, 4)):
        (problem,) = read_benchmark(
            harness.data / f"makespan-tou/Data_p{number}.txt", "makespan-tou"
        )
        result = cpbatch.front(problem, "makespan,energy_cost", time_limit=60)
        _report(str(number), result, published_front(harness, number))


def published_front(harness: Harness, number: int) -> list[Point]:
    given = np.loadtxt(harness.data / f"makespan-tou/res_{number}.csv").round()
    return [tuple(point) for point in given[non_dominated(given)].tolist()]


def daste(harness: Harness) -> None:
    """the maximum lateness: 10 s for 20 jobs, and 30 s for 50"""
    best = harness.best_known("daste")
    for path in [*harness.files("daste/bp20*.txt"), *harness.files("daste/bp50*.txt")]:
        (problem,) = read_benchmark(path, "daste")
        limit = 10 if len(problem.jobs) == 20 else 30
        result = cpbatch.solve(problem, "max_lateness", time_limit=limit)
        _report(path.stem, result, [(best[path.name],)])


def ovens(_: Harness) -> None:
    """the six months, without and with mixed batches"""
    for path in sorted(OVENS.glob("*.json")):
        for method in ("cpsat", "milp"):
            result = cpbatch.solve(cpbatch.read(path), "makespan,family_finish", method=method)
            print_row(path.stem, method, result.status, *points(result)[0], result.seconds)


SUITES = [intervals, exact_fronts, against_milp, reach, makespan_tou, daste, ovens]
