"""Flow shops."""

import tempfile
from statistics import geometric_mean

import moocore
import numpy as np

import cpbatch
from cpbatch.io.benchmarks import read_benchmark
from suites.bench import Bench, command, points, row


def carlier_neron(bench: Bench) -> None:
    """the optimal makespan in 10 s"""
    best = bench.best_known("carlier-neron")
    for path in bench.files("carlier-neron/*.txt"):
        (problem,) = read_benchmark(path, "carlier-neron")
        result = cpbatch.solve(problem, "makespan", time_limit=10)
        found = result.status, *points(result)[0], "optimum", best[path.stem], result.seconds
        row(path.stem, *found, bench.verify(problem, result))


def against_amoead(bench: Bench) -> None:
    """5 problems at the paper's 0.1 s x jobs x stages, one core each; reference point 1.1"""
    ratios = []
    problems = [
        cpbatch.generate("liu", factor={"jobs": jobs}, sample=1, seed=jobs)
        for jobs in range(20, 61, 10)
    ]
    for named in bench.sample(problems):
        ((name, problem),) = named.items()
        with tempfile.TemporaryDirectory() as folder:
            limit = 0.1 * len(problem.jobs) * len(problem.stages or ())
            cpbatch.compare(
                named,
                "lns,amoead",
                front=True,
                time_limit=limit,
                processes=2,
                workers=1,
                out=folder,
            )
            paths = (f"{folder}/runs/{name}/{method}/seed-0.json" for method in ("lns", "amoead"))
            fronts = [np.array(points(cpbatch.read_result(path))) for path in paths]
        both = np.concatenate(fronts)
        scaled = (
            (front - both.min(axis=0)) / np.maximum(1, np.ptp(both, axis=0)) for front in fronts
        )
        ours, theirs = (moocore.hypervolume(front, ref=[1.1, 1.1]) for front in scaled)
        ratios.append(ours / theirs)
        row(name, ratios[-1], *(f"{front[0]} to {front[-1]}" for front in fronts))
    row("geometric mean", geometric_mean(ratios), "least", min(ratios))


def amoead_parts(_: Bench) -> None:
    """AMOEA/D beside its ablations: 8 problems, 4 s"""
    methods = [
        "amoead",
        *(f"amoead:{part}=false" for part in ("hybrid_start", "critical_path", "matching")),
    ]
    how = {"front": True, "time_limit": 4, "processes": 2, "workers": 1}
    comparison = cpbatch.compare(cpbatch.generate("liu", sample=8), methods, **how)
    print(comparison.summary.round(3).to_string(), f"\nFriedman p = {comparison.friedman_p:.3g}")


def long_flow_shop(bench: Bench) -> None:
    """500 jobs in 5 stages, 60 s"""
    with tempfile.TemporaryDirectory() as folder:
        levels = {"jobs": 500, "stages": 5, "most_machines": 5}
        ((name, problem),) = cpbatch.generate("liu", factor=levels, out=folder).items()
        usage = command("front", f"{folder}/{name}.json", "--time-limit", 60, "--out", folder)
        result = cpbatch.read_result(folder)
    row(len(result.schedules), "points", points(result)[0], "to", points(result)[-1])
    row("seconds, MB", usage.seconds, usage.megabytes, bench.verify(problem, result))


SUITES = [carlier_neron, against_amoead, amoead_parts, long_flow_shop]
