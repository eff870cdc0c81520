"""Infeasibility tests that need no search. Each that fails proves it, and gives the cause."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cpbatch.arrays.shop import NEVER
from cpbatch.bounds.simple import measure_bounds
from cpbatch.bounds.single_jobs import earliest_ends
from cpbatch.constraints.registry import constraints_in
from cpbatch.instance.builder import Instance
from cpbatch.instance.goal import Goal
from cpbatch.model import measures
from cpbatch.model.numbers import as_number


class Cause(NamedTuple):
    sentence: str  # For the user.
    is_horizon: bool = False  # Whether a longer horizon would remove it.


def infeasibility_causes(instance: Instance, goal: Goal) -> Iterator[Cause]:
    """Finding none does not prove that there is a schedule."""
    shop, problem = instance.shop, instance.problem
    for constraint in constraints_in(shop):
        yield from map(Cause, constraint.infeasibility_causes(shop, problem, instance.operations))
    yield from _empty_time_windows(instance)
    yield from _bounds_above_limits(instance, goal)


def _empty_time_windows(instance: Instance) -> Iterator[Cause]:
    """Even with the shop to itself, an operation may be unable to end in time."""
    shop, problem, operations = instance.shop, instance.problem, instance.shop.operations
    earliest = earliest_ends(shop)
    latest = np.minimum(operations["deadline"], NEVER - 1 if problem.end is None else problem.end)
    for op in np.flatnonzero((earliest > latest) & (operations["optional"] == 0)):
        name, number = instance.operations[op]
        subject = f"Step {number} of job" if problem.lots[name].steps else "Job"
        subject, limit = f'{subject} "{name}"', "the horizon is"
        if earliest[op] >= NEVER:
            yield Cause(f"{subject} fits no window in which one of its machines is available.")
            continue
        if is_deadline := bool(latest[op] == operations["deadline"][op]):
            limit = (
                "its fixed batch ends at" if operations["fixed_batch"][op] else "its deadline is"
            )
        soonest, end = problem.when(earliest[op]), problem.when(latest[op])
        yield Cause(f"{subject} cannot end before {soonest}, and {limit} {end}.", not is_deadline)


def _bounds_above_limits(instance: Instance, goal: Goal) -> Iterator[Cause]:
    """A lower bound may exceed the horizon, the power limit, or the user's bound."""
    bounds, problem = measure_bounds(instance.shop), instance.problem
    if problem.end is not None and bounds[measures.MAKESPAN] > problem.end:
        soonest, end = problem.when(bounds[measures.MAKESPAN]), problem.when(problem.end)
        yield Cause(f"The work takes until {soonest} at least, and the horizon is {end}.", True)
    if problem.power_limit is not None and bounds[measures.PEAK_POWER] > instance.shop.power_limit:
        draw = as_number(int(bounds[measures.PEAK_POWER]) * instance.units[measures.PEAK_POWER])
        limit = as_number(problem.power_limit)
        yield Cause(
            f"With one batch running the machines draw {draw}, and the power limit is {limit}."
        )
    for objective, at_most in goal.limits:
        if objective.value(bounds) > at_most:
            least = as_number(objective.value(bounds) * objective.unit)
            yield Cause(
                f"No schedule has {objective.name} under {least}, which is above its bound."
            )
