"""Which schedule to recommend, and a sentence on what it saves and costs."""

from collections.abc import Mapping

import numpy as np

from cpbatch.model.problem import ProblemData
from cpbatch.model.result import Result
from cpbatch.report.wording import amount, plain_name

Values = Mapping[str, float]


def recommend(result: Result, baseline: Values | None) -> int:
    """The point that gains most on dispatching in both objectives; failing that, the knee."""
    if len(result.schedules) < 2 or len(result.minimised) != 2:
        return 0
    points = np.array(
        [[s.objectives[name] for name in result.minimised] for s in result.schedules], float
    )
    if baseline:
        gains = np.array([baseline[name] for name in result.minimised]) - points
        if (better := np.flatnonzero((gains >= 0).all(axis=1))).size:
            return int(better[(gains[better] + 1e-9).prod(axis=1).argmax()])
    return int(
        ((points - points.min(axis=0)) / (np.ptp(points, axis=0) + 1e-9)).sum(axis=1).argmin()
    )


def verdict(problem: ProblemData, result: Result, chosen: int, baseline: Values | None) -> str:
    values, names = result.schedules[chosen].objectives, result.minimised[:2]
    if not baseline and chosen == 0:
        found = " and ".join(
            f"{plain_name(name)} {amount(problem, name, values[name])}" for name in names
        )
        return f"Schedule {chosen} has {found}." if names else ""
    other, against = (
        baseline or result.schedules[0].objectives,
        "plain dispatching" if baseline else "schedule 0",
    )
    changes = []
    for name in reversed(names):
        change = values[name] - other[name]
        share = f" ({abs(change / other[name]):.0%})" if other[name] else ""
        verb = "lowers" if change < 0 else "raises"
        size = f"{verb} {plain_name(name)} by {amount(problem, name, abs(change))}"
        changes.append(size + share if change else f"has the same {plain_name(name)}")
    return f"Against {against}, schedule {chosen} {' and '.join(changes)}."
