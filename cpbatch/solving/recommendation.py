"""Which schedule of a front to recommend.

Among those that are no worse than the baseline in either objective, it is the one with the largest
product of its two gains; that is the largest hypervolume from the baseline. If there is none, it is
the knee: the least sum of the objectives, each scaled to its range.
"""

import math
from dataclasses import replace

import numpy as np

from cpbatch.instance.request import formulate
from cpbatch.model.problem import ProblemData
from cpbatch.model.result import Result
from cpbatch.model.schedule import Schedule
from cpbatch.runtime.budget import Budget
from cpbatch.solving.baseline import baseline_plan, with_baseline

_EPSILON = 1e-9  # Keeps a gain of 0 from hiding the other gain, and a range of 0 from dividing.


def recommend(result: Result) -> int:
    """The index of the recommended schedule: the recorded one, if there is one."""
    names, schedules = result.minimised, result.schedules
    if result.recommended is not None and 0 <= result.recommended < len(schedules):
        return result.recommended
    is_scored = all(name in schedule.objectives for schedule in schedules for name in names)
    if len(schedules) < 2 or len(names) != 2 or not is_scored:
        return 0
    points = np.array([[s.objectives[name] for name in names] for s in schedules], float)
    if result.baseline and all(is_comparable(result, schedule) for schedule in schedules):
        gains = np.array([result.baseline[name] for name in names]) - points
        no_worse = np.flatnonzero((gains >= 0).all(axis=1))
        if no_worse.size:
            return int(no_worse[(gains[no_worse] + _EPSILON).prod(axis=1).argmax()])
    scaled = (points - points.min(axis=0)) / (np.ptp(points, axis=0) + _EPSILON)
    return int(scaled.sum(axis=1).argmin())


def is_comparable(result: Result, schedule: Schedule) -> bool:
    """Whether there is a baseline, and it leaves out as much, or the objectives show how much."""
    baseline = result.baseline
    if not baseline or any(name not in baseline for name in result.minimised):
        return False
    is_shown = any("left_out" in name for name in result.minimised)
    left_out = schedule.objectives.get("left_out", 0)
    return is_shown or math.isclose(baseline.get("left_out", 0), left_out)


def with_recommendation(result: Result) -> Result:
    """A front with its recommended schedule recorded."""
    return replace(result, recommended=recommend(result)) if len(result.schedules) > 1 else result


def compared(problem: ProblemData, result: Result) -> Result:
    """The result, with a baseline and a recommendation if its run has recorded none."""
    is_missing = result.baseline is None and result.method != "dispatch"
    if is_missing and result.minimised and result.schedules:
        instance, goal = formulate(problem, result.minimised, bounds={}, is_front=False)
        jobs = [operation.job for operation in instance.operations]
        is_run = [~np.isin(jobs, schedule.left_out) for schedule in result.schedules]
        plan = baseline_plan(instance.shop, goal, is_run, Budget())
        result = with_baseline(instance, goal, result, plan)
    return with_recommendation(result)
