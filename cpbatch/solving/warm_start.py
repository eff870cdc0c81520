"""Warm start for replanning: an earlier result's schedules, repaired by greedy insertion.

Jobs may have come, gone or changed since, and the plan may start later.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import repeat

import numpy as np

from cpbatch.arrays.plan import Plan, empty_plan
from cpbatch.arrays.shop import NEVER, Operation, Shop, has_routes
from cpbatch.checking.checker import broken_rules
from cpbatch.constraints.base import SideConstraint
from cpbatch.constraints.registry import constraints_in
from cpbatch.instance.builder import Instance
from cpbatch.instance.goal import Goal, Solution
from cpbatch.local_search.annealer import Annealer
from cpbatch.local_search.construction import RequestedBatch, mended, place_batches
from cpbatch.model.problem import ProblemData
from cpbatch.model.result import Result
from cpbatch.model.routes import with_steps
from cpbatch.model.schedule import Batch, Schedule

_MAX_REPAIRED = 48  # Schedules, spread evenly over the earlier front.


def carry_over(instance: Instance, goal: Goal, earlier: Result) -> tuple[Solution, ...]:
    """If the first schedule is still feasible, all that are; otherwise some, repaired."""
    shop, problem, schedules = instance.shop, instance.problem, earlier.schedules
    if not schedules:
        return ()
    shift = _periods_since(instance, earlier)
    if not shift and not broken_rules(problem, schedules[0]):
        feasible = (schedule for schedule in schedules if not broken_rules(problem, schedule))
        return tuple(goal.evaluate(shop, _to_plan(instance, schedule)) for schedule in feasible)
    annealer, solutions = Annealer(shop, goal), []
    for index in np.unique(np.linspace(0, len(schedules) - 1, _MAX_REPAIRED).round().astype(int)):
        batches = _repair_batches(shop, _known_batches(instance, schedules[index], shift))
        solutions.append(mended(annealer, place_batches(shop, batches)))
    return tuple(solutions)


def _periods_since(instance: Instance, earlier: Result) -> int:
    """How much later this problem starts; 0 unless both have a clock."""
    if (clock := instance.problem.clock) is None:
        return 0
    try:
        elapsed = clock.time_of(0) - datetime.fromisoformat(earlier.start)
    except (TypeError, ValueError):
        return 0
    return elapsed // timedelta(minutes=clock.period_minutes)


def _to_plan(instance: Instance, schedule: Schedule) -> Plan:
    plan = empty_plan(instance.shop)
    for machine, start, ops in _known_batches(instance, schedule, 0):
        plan.machine[ops], plan.start[ops] = machine, start
    return plan


def _known_batches(instance: Instance, schedule: Schedule, shift: int) -> Iterator[RequestedBatch]:
    """The batches, `shift` periods earlier, without the machines and jobs that have gone."""
    machines = instance.problem.machines
    unseen = {operation: op for op, operation in enumerate(instance.operations)}
    machine_index = {machine.name: index for index, machine in enumerate(machines)}
    for batch in _renumbered(instance.problem, schedule):
        if (machine := machine_index.get(batch.machine)) is not None:
            operations = map(Operation, batch.jobs, batch.steps or repeat(1))
            ops = [unseen.pop(operation) for operation in operations if operation in unseen]
            yield machine, max(0, batch.start - shift), ops


def _renumbered(problem: ProblemData, schedule: Schedule) -> list[Batch]:
    """The batches with today's step numbers. A job that has fewer steps has finished its first."""
    if problem.stages or not any(job.steps for job in problem.jobs):
        return with_steps(problem, schedule.batches)
    counts = Counter(name for batch in schedule.batches for name in batch.jobs)
    numbers = {name: min(0, len(problem.routes.get(name, ())) - n) for name, n in counts.items()}
    batches = []
    for batch in sorted(schedule.batches, key=lambda batch: batch.start):
        for name in batch.jobs:
            numbers[name] += 1
        batches.append(replace(batch, steps=tuple(numbers[name] for name in batch.jobs)))
    return batches


def _repair_batches(shop: Shop, batches: Iterable[RequestedBatch]) -> list[RequestedBatch]:
    """Each batch keeps the operations that still fit. The others join a batch, or go last.

    With routes the others are left out, for job insertion to place.
    """
    operations, constraints = shop.operations, constraints_in(shop)
    kept: list[RequestedBatch] = []
    is_unplaced, free_at = operations["fixed_batch"] == 0, np.zeros(len(shop.machines), np.int64)
    for machine, start, members in batches:
        ops = [op for op in members if is_unplaced[op] and shop.duration[op, machine]]
        while len(ops) > 1 and not _is_well_formed(shop, constraints, machine, ops):
            ops.pop()
        if ops:
            kept.append((machine, start, ops))
            is_unplaced[ops] = False
            free_at[machine] = max(free_at[machine], start + shop.duration[ops, machine].max())
    if has_routes(shop):
        return kept
    by_family = defaultdict(list)
    for machine, start, ops in sorted(kept, key=lambda batch: batch[1]):
        by_family[operations["family"][ops[0]]].append((machine, start, ops))
    for op in np.flatnonzero(is_unplaced).tolist():
        if not _insert(shop, constraints, op, by_family[operations["family"][op]]):
            ends = np.maximum(free_at, operations["release"][op]) + shop.duration[op]
            machine = int(np.where(shop.duration[op], ends, NEVER).argmin())
            kept.append((machine, int(ends[machine] - shop.duration[op, machine]), [op]))
            free_at[machine] = ends[machine]
    return kept


def _insert(
    shop: Shop, constraints: Sequence[SideConstraint], op: int, batches: Sequence[RequestedBatch]
) -> bool:
    """Add the operation to the first batch that it does not delay. False if there is none."""
    for machine, start, ops in batches:
        if shop.operations["release"][op] <= start and shop.duration[op, machine]:
            is_no_longer = shop.duration[op, machine] <= shop.duration[ops, machine].max()
            if is_no_longer and _is_well_formed(shop, constraints, machine, [*ops, op]):
                ops.append(op)
                return True
    return False


def _is_well_formed(
    shop: Shop, constraints: Sequence[SideConstraint], machine: int, ops: list[int]
) -> bool:
    machine_row, operations = shop.machines[machine], shop.operations[ops]
    leader = ops[shop.duration[ops, machine].argmax()]
    return bool(
        len(ops) <= machine_row["max_jobs"]
        and operations["size"].sum() <= min(machine_row["capacity"], operations["capacity"].min())
        and (machine_row["mix_families"] or not np.ptp(operations["family"]))
        and all(c.compatible(shop, machine, leader, np.array(ops)).all() for c in constraints)
    )
