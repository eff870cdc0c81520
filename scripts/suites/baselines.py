"""The search against the papers' heuristics, which get ten times its time and the same cores."""

import moocore
import numpy as np

import cpbatch
from cpbatch.pareto.indicators import covered
from suites.harness import TARDINESS, Harness, points, print_row


def against_gga(harness: Harness) -> None:
    """12 problems of the large design: gga-hyb for 60 s, and lns for 60 s and for 6 s"""
    matched, ratios = [], []
    for name, problem in harness.sample([*cpbatch.generate("rocholl-large", sample=12).items()]):
        baseline = np.array(harness.baseline(name, cpbatch.front, problem, "gga-hyb", points=0))
        results = [cpbatch.front(problem, method="lns", time_limit=s, points=0) for s in (60, 6)]
        long, short = (np.array(points(result)) for result in results)
        harness.verify(problem, results[0])
        worst = np.concatenate([baseline, short]).max(axis=0)
        volumes = [moocore.hypervolume(front, ref=worst) for front in (short, baseline)]
        matched.append(covered(baseline, long))
        ratios.append(volumes[0] / volumes[1])
        print_row(
            name, f"{matched[-1].sum()} of {len(baseline)} points", "hypervolume in 6 s", ratios[-1]
        )
    print_row(
        "share of the points", np.concatenate(matched).mean(), "least", min(map(np.mean, matched))
    )
    print_row("hypervolume in 6 s: mean", np.mean(ratios), "least", min(ratios))


def against_acs(harness: Harness) -> None:
    """10 problems of Mönch and Almeder's design: acs for 60 s, and lns for 5 s"""
    problems, no_worse = harness.sample([*cpbatch.generate("moench-almeder", sample=10).items()]), 0
    for name, problem in problems:
        ((baseline,),) = harness.baseline(name, cpbatch.solve, problem, "acs", objective=TARDINESS)
        result = cpbatch.solve(problem, TARDINESS, method="lns", time_limit=5)
        ((value,),) = points(result)
        no_worse += value <= baseline
        print_row(
            name,
            value,
            "acs",
            baseline,
            "gap",
            result.gaps[TARDINESS],
            harness.verify(problem, result),
        )
    print_row(f"no worse on {no_worse} of {len(problems)}")


SUITES = [against_gga, against_acs]
