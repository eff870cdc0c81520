"""Direct tests, each of which proves that there is no schedule and says why."""

from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from cpbatch.model import measures
from cpbatch.model.bounds import least_totals
from cpbatch.model.errors import plain
from cpbatch.model.goal import Goal
from cpbatch.model.instance import Instance
from cpbatch.model.scaling import as_written
from cpbatch.model.scoring import as_number
from cpbatch.model.shop import NEVER, shortest_durations


class Obstacle(NamedTuple):
    sentence: str
    is_horizon: bool = False  # Whether a longer one would remove it.


def obstacles(instance: Instance, goal: Goal) -> Iterator[Obstacle]:
    yield from map(Obstacle, _too_few_for_a_batch(instance))
    yield from _no_time(instance)
    totals, problem = least_totals(instance.shop), instance.problem
    if problem.end is not None and totals[measures.MAKESPAN] > problem.end:
        soonest, end = problem.when(totals[measures.MAKESPAN]), problem.when(problem.end)
        yield Obstacle(f"The work takes until {soonest} at least, and the horizon is {end}.", True)
    if problem.power_limit is not None and totals[measures.PEAK_POWER] > instance.shop.power_limit:
        draw = as_number(int(totals[measures.PEAK_POWER]) * instance.units[measures.PEAK_POWER])
        limit = plain(problem.power_limit)
        yield Obstacle(
            f"With one batch running the machines draw {draw}, and the power limit is {limit}."
        )
    for objective, at_most in goal.limits:
        if objective.value(totals) > at_most:
            least = as_number(objective.value(totals) * objective.unit)
            yield Obstacle(
                f"No schedule has {objective.name} under {least}, which is above its bound."
            )


def _too_few_for_a_batch(instance: Instance) -> Iterator[str]:
    problem, shop = instance.problem, instance.shop
    if not (shop.jobs["least"].any() or shop.machines["min_load"].any()):
        return
    groups = defaultdict(list)
    for job, place in enumerate(shop.jobs[["family", "stage"]].tolist()):
        groups[place].append(job)
    for jobs in groups.values():
        lots = [problem.lots[instance.names[job]] for job in jobs]
        machines = [problem.machines[at] for at in np.flatnonzero(shop.duration[jobs].any(axis=0))]
        family, load = (
            problem.family_of(lots[0]),
            sum((as_written(lot.size) for lot in lots), Fraction()),
        )
        least = max(family.min_load if family else 0, min(machine.min_load for machine in machines))
        if load < as_written(least) and not any(machine.mix_families for machine in machines):
            whose = f'Family "{lots[0].family}" has' if lots[0].family else "The jobs have"
            total = f"a size of {as_number(load)} in all"
            yield f"{whose} {total}, and its minimum load is {plain(least)}."


def _no_time(instance: Instance) -> Iterator[Obstacle]:
    """A job must fit a window of some machine, between its release and its deadline."""
    shop, problem, jobs = instance.shop, instance.problem, instance.shop.jobs
    earliest = jobs["release"] + shortest_durations(shop)
    if shop.machines["first_window"].any():
        ends = np.full(len(jobs), NEVER)
        for tool, duration in zip(shop.machines, shop.duration.T):
            for opens, closes in shop.windows[tool["first_window"] : tool["stop_window"]].tolist():
                end = np.maximum(jobs["release"], opens) + duration
                ends = np.minimum(ends, np.where((duration > 0) & (end <= closes), end, NEVER))
        earliest = np.where(jobs["bond"], earliest, ends)
    latest = np.minimum(jobs["deadline"], NEVER - 1 if problem.end is None else problem.end)
    for job in np.flatnonzero(earliest > latest):
        subject, limit = f'Job "{instance.names[job]}"', "the horizon is"
        if earliest[job] == NEVER:
            yield Obstacle(f"{subject} fits no window in which one of its machines is available.")
            continue
        if is_own := bool(latest[job] == jobs["deadline"][job]):
            limit = "its fixed batch ends at" if jobs["bond"][job] else "its deadline is"
        soonest, due = problem.when(earliest[job]), problem.when(latest[job])
        yield Obstacle(f"{subject} cannot end before {soonest}, and {limit} {due}.", not is_own)
