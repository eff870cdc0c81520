"""From an earlier result to solutions of a problem in which lots have come, gone or changed."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta

import numpy as np

from cpbatch.heuristics.seeds import Wanted, arrange
from cpbatch.model.checker import broken_rules
from cpbatch.model.goal import Goal, Solution
from cpbatch.model.instance import Instance
from cpbatch.model.plan import empty_plan
from cpbatch.model.schedule import Result, Schedule
from cpbatch.model.shop import NEVER, Shop
from cpbatch.search.annealer import Annealer

_MOST_REPAIRED = 48


def carry_over(instance: Instance, goal: Goal, earlier: Result) -> tuple[Solution, ...]:
    """Schedules that still hold are taken as they are. Otherwise some are repaired."""
    shop, schedules, shift = instance.shop, earlier.schedules, _periods_since(instance, earlier)
    if schedules and not shift and not broken_rules(instance.problem, schedules[0]):
        solutions = []
        for schedule in schedules:
            if not broken_rules(instance.problem, schedule):
                plan = empty_plan(shop)
                for machine, start, jobs in _batches(instance, schedule, 0):
                    plan.machine[list(jobs)], plan.start[list(jobs)] = machine, start
                solutions.append(goal.evaluate(shop, plan))
        return tuple(solutions)
    picks = np.unique(np.linspace(0, len(schedules) - 1, _MOST_REPAIRED).round().astype(int))
    annealer = Annealer(shop, goal)
    return tuple(
        annealer.settle(arrange(shop, _completed(shop, _batches(instance, schedules[at], shift))))
        for at in (picks if schedules else ())
    )


def _periods_since(instance: Instance, earlier: Result) -> int:
    clock = instance.problem.clock
    try:
        elapsed = clock.time_of(0) - datetime.fromisoformat(earlier.start) if clock else timedelta()
    except (TypeError, ValueError):
        return 0
    return elapsed // timedelta(minutes=clock.period_minutes) if clock else 0


def _batches(instance: Instance, schedule: Schedule, shift: int) -> Iterator[Wanted]:
    shop = instance.shop
    job_of = {
        visit: at for at, visit in enumerate(zip(instance.names, shop.jobs["stage"].tolist()))
    }
    machine_of = {machine.name: at for at, machine in enumerate(instance.problem.machines)}
    for batch in schedule.batches:
        if (machine := machine_of.get(batch.machine)) is not None:
            stage = int(shop.machines["stage"][machine])
            jobs = [job_of.pop((name, stage)) for name in batch.jobs if (name, stage) in job_of]
            yield machine, max(0, batch.start - shift), jobs


def _completed(shop: Shop, batches: Iterator[Wanted]) -> list[Wanted]:
    """Each batch keeps the jobs that still fit. The others join a batch, or go last."""
    kept: list[Wanted] = []
    left, free = shop.jobs["bond"] == 0, np.zeros(len(shop.machines), np.int64)
    for machine, start, old in batches:
        jobs = [job for job in old if left[job] and shop.duration[job, machine]]
        while len(jobs) > 1 and not _is_well_formed(shop, machine, jobs):
            jobs.pop()
        if jobs:
            kept.append((machine, start, jobs))
            left[jobs], free[machine] = (
                False,
                max(free[machine], start + shop.duration[jobs, machine].max()),
            )
    hosts = defaultdict(list)
    for batch in sorted(kept, key=lambda batch: batch[1]):
        hosts[shop.jobs["family"][batch[2][0]]].append(batch)
    for job in np.flatnonzero(left).tolist():
        if _joins(shop, job, hosts[shop.jobs["family"][job]]):
            continue
        ends = np.maximum(free, shop.jobs["release"][job]) + shop.duration[job]
        machine = int(np.where(shop.duration[job], ends, NEVER).argmin())
        kept.append((machine, int(ends[machine] - shop.duration[job, machine]), [job]))
        free[machine] = ends[machine]
    return kept


def _joins(shop: Shop, job: int, batches: Sequence[Wanted]) -> bool:
    """Add the job to the first batch that it does not delay."""
    for machine, start, jobs in batches:
        if shop.jobs["release"][job] <= start and shop.duration[job, machine]:
            is_short = shop.duration[job, machine] <= shop.duration[jobs, machine].max()
            if is_short and _is_well_formed(shop, machine, [*jobs, job]):
                jobs.append(job)
                return True
    return False


def _is_well_formed(shop: Shop, machine: int, jobs: list[int]) -> bool:
    tool, lots = shop.machines[machine], shop.jobs[jobs]
    return bool(
        len(jobs) <= tool["max_jobs"]
        and lots["size"].sum() <= min(tool["capacity"], lots["limit"].min())
        and (tool["mixes"] or not np.ptp(lots["family"]))
        and shop.duration[jobs, machine].max() <= lots["max_duration"].min()
    )
