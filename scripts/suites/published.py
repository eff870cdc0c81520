"""The search against published values and exact fronts."""

from statistics import geometric_mean, mean

import cpbatch
from cpbatch.io.benchmarks import read_benchmark
from suites.exact import published_front
from suites.harness import TARDINESS, Harness, given_front, points, print_row, run_command


def chiang(harness: Harness, seconds_a_job: float = 0.1) -> None:
    """weighted tardiness over the best published, at 0.1 s a job"""
    best, ratios, gaps = harness.best_known("chiang"), [], []
    for path in harness.files("chiang/*.txt"):
        problem = cpbatch.Problem(**read_benchmark(path, "chiang")[0].to_dict())
        seconds = seconds_a_job * len(problem.jobs)
        result, _ = run_command(harness, problem, "solve", seconds, "--objective", TARDINESS)
        ((value,),) = points(result)
        ratios.append(value / best[path.name])
        gaps.append(result.gaps[TARDINESS])
        print_row(path.stem, f"{value:.2f}", ratios[-1], "gap", gaps[-1])
    reached = sum(ratio <= 1 + 1e-9 for ratio in ratios)
    print_row(
        "geometric mean", geometric_mean(ratios), f"{reached} of {len(ratios)} reached or beaten"
    )
    print_row("gap to the lower bound: mean", mean(gaps), "most", max(gaps))


def chiang_short(harness: Harness) -> None:
    """the same at 0.01 s a job"""
    chiang(harness, 0.01)


def orlib(harness: Harness) -> None:
    """every fifth problem of 100 jobs on one machine, 10 s each"""
    problems = read_benchmark(harness.data / "orlib/wt100.txt", "orlib")
    values = map(int, (harness.data / "orlib/wtbest100b.txt").read_text().split())
    cases, reached = harness.sample([*enumerate(zip(problems, values), 1)][::5]), 0
    for number, (problem, best) in cases:
        result = cpbatch.solve(problem, TARDINESS, time_limit=10)
        ((value,),) = points(result)
        reached += value <= best
        print_row(number, value, "best", best, result.seconds, harness.verify(problem, result))
    print_row(f"{reached} of {len(cases)} reached")


def small_fronts(harness: Harness) -> None:
    """the exact fronts by lns, 5 s each"""
    ratios, found, sizes = [], [], []
    for path in harness.files("exact-fronts/*.json"):
        problem = cpbatch.read(path)
        result = cpbatch.front(problem, method="lns", time_limit=5, points=0)
        scores = cpbatch.indicators(points(result), given_front(path))
        ratios.append(scores["hvr"])
        sizes.append(len(given_front(path)))
        found.append(round(scores["found"] * sizes[-1]))
        print_row(
            path.stem,
            ratios[-1],
            f"{found[-1]} of {sizes[-1]} points",
            harness.verify(problem, result),
        )
    print_row("hypervolume ratio: mean", mean(ratios), "least", min(ratios))
    print_row("share of the points", sum(found) / sum(sizes))


def long_front(harness: Harness) -> None:
    """makespan-tou 61, 250 jobs on 25 machines, in 60 s"""
    (problem,) = read_benchmark(harness.data / "makespan-tou/Data_p61.txt", "makespan-tou")
    result = cpbatch.front(problem, "makespan,energy_cost", time_limit=60, points=0)
    scores = cpbatch.indicators(points(result), published_front(harness, 61))
    print_row(
        "hypervolume ratio", scores["hvr"], "points", scores["onvg"], "exact", scores["found"]
    )
    print_row(result.method, result.seconds, harness.verify(problem, result))


SUITES = [chiang, chiang_short, orlib, small_fronts, long_front]
