"""Flow shops: published optima, the search against AMOEA/D, and one large problem."""

import tempfile
from statistics import geometric_mean

import moocore
import numpy as np
import pandas as pd

import cpbatch
from cpbatch.experiments.analysis import friedman_p
from cpbatch.io.benchmarks import read_benchmark
from suites.harness import Harness, command, points, print_row


def carlier_neron(harness: Harness) -> None:
    """the optimal makespan in 10 s"""
    best = harness.best_known("carlier-neron")
    for path in harness.files("carlier-neron/*.txt"):
        (problem,) = read_benchmark(path, "carlier-neron")
        result = cpbatch.solve(problem, "makespan", time_limit=10)
        found = result.status, *points(result)[0], "optimum", best[path.stem], result.seconds
        print_row(path.stem, *found, harness.verify(problem, result))


def _hypervolumes(
    name: str, problem: cpbatch.Problem, methods: list[str], seconds: float
) -> pd.Series:
    """At one core each. The reference point is 1.1 x the worst value of each objective."""
    with tempfile.TemporaryDirectory() as folder:
        options = {"front": True, "time_limit": seconds, "processes": 2, "workers": 1}
        cpbatch.compare({name: problem}, methods, out=folder, **options)
        paths = (
            f"{folder}/runs/{name}/{method.replace(':', '_')}/seed-0.json" for method in methods
        )
        fronts = [np.array(points(cpbatch.read_result(path))) for path in paths]
    corner = 1.1 * np.concatenate(fronts).max(axis=0)
    return pd.Series(
        [moocore.hypervolume(front, ref=corner) for front in fronts], methods, name=name
    )


def against_amoead(harness: Harness) -> None:
    """hypervolume of lns over that of amoead, on 5 problems at the paper's 0.1 s x jobs x stages"""
    ratios = []
    for jobs in harness.sample(range(20, 61, 10)):
        ((name, problem),) = cpbatch.generate(
            "liu", factor={"jobs": jobs}, sample=1, seed=jobs
        ).items()
        ours, theirs = _hypervolumes(
            name, problem, ["lns", "amoead"], 0.1 * jobs * len(problem.stages)
        )
        ratios.append(ours / theirs)
        print_row(name, ratios[-1])
    print_row("geometric mean", geometric_mean(ratios), "least", min(ratios))


def amoead_parts(_: Harness) -> None:
    """AMOEA/D beside its ablations on 6 problems, 6 s: mean rank by hypervolume, 4 being best"""
    parts = ("hybrid_start", "critical_path", "matching")
    methods = ["amoead", *(f"amoead:{part}=false" for part in parts)]
    problems = cpbatch.generate("liu", sample=6)
    volumes = pd.DataFrame([_hypervolumes(*named, methods, 6) for named in problems.items()])
    for method in methods:
        ratio = geometric_mean(volumes[method] / volumes["amoead"])
        print_row(
            method,
            volumes.rank(axis=1)[method].mean(),
            "hypervolume over the whole method's",
            ratio,
        )
    print_row("Friedman p", friedman_p(volumes))


def long_flow_shop(harness: Harness) -> None:
    """500 jobs in 5 stages, 60 s"""
    with tempfile.TemporaryDirectory() as folder:
        levels = {"jobs": 500, "stages": 5, "most_machines": 5}
        ((name, problem),) = cpbatch.generate("liu", factor=levels, out=folder).items()
        usage = command("front", f"{folder}/{name}.json", "--time-limit", 60, "--out", folder)
        result = cpbatch.read_result(folder)
    print_row(len(result.schedules), "points", points(result)[0], "to", points(result)[-1])
    print_row("seconds, MB", usage.seconds, usage.megabytes, harness.verify(problem, result))


SUITES = [carlier_neron, against_amoead, amoead_parts, long_flow_shop]
