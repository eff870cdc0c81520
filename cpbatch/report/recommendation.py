"""Which schedule of a front to recommend, and a sentence on what it saves and costs.

Schedules are measured against a baseline: the objectives of plain dispatching, or None if
dispatching breaks a rule. Among those that are no worse in either objective, the one with the
largest product of its two gains is recommended; that is the largest hypervolume from the baseline.
If there is none, it is the knee: the least sum of the objectives, each scaled to its range.
"""

from collections.abc import Mapping

import numpy as np

from cpbatch.model.problem import ProblemData
from cpbatch.model.result import Result
from cpbatch.report.formatting import plain_name, value_with_unit

Baseline = Mapping[str, float] | None  # By objective.

_EPSILON = 1e-9  # Keeps a gain of 0 from hiding the other gain, and a range of 0 from dividing.


def recommend(result: Result, baseline: Baseline) -> int:
    """The index of the recommended schedule."""
    names = result.minimised
    if len(result.schedules) < 2 or len(names) != 2:
        return 0
    points = np.array([[s.objectives[name] for name in names] for s in result.schedules], float)
    if baseline:
        gains = np.array([baseline[name] for name in names]) - points
        no_worse = np.flatnonzero((gains >= 0).all(axis=1))
        if no_worse.size:
            return int(no_worse[(gains[no_worse] + _EPSILON).prod(axis=1).argmax()])
    scaled = (points - points.min(axis=0)) / (np.ptp(points, axis=0) + _EPSILON)
    return int(scaled.sum(axis=1).argmin())


def describe_trade_off(problem: ProblemData, result: Result, index: int, baseline: Baseline) -> str:
    """Compare the schedule at `index` with the baseline or, if there is none, with schedule 0."""
    values = result.schedules[index].objectives
    names = result.minimised[:2]
    if baseline:
        reference, reference_name = baseline, "plain dispatching"
    elif index != 0:
        reference, reference_name = result.schedules[0].objectives, "schedule 0"
    else:
        amounts = " and ".join(
            f"{plain_name(name)} {value_with_unit(problem, name, values[name])}" for name in names
        )
        return f"Schedule {index} has {amounts}." if names else ""
    changes = [
        _describe_change(problem, name, reference[name], values[name]) for name in reversed(names)
    ]
    return f"Against {reference_name}, schedule {index} {' and '.join(changes)}."


def _describe_change(problem: ProblemData, objective: str, before: float, after: float) -> str:
    change = after - before
    if not change:
        return f"has the same {plain_name(objective)}"
    verb = "lowers" if change < 0 else "raises"
    amount = value_with_unit(problem, objective, abs(change))
    percentage = f" ({abs(change / before):.0%})" if before else ""
    return f"{verb} {plain_name(objective)} by {amount}{percentage}"
