"""Warm start for replanning: an earlier result's schedules, kept or repaired by greedy insertion.

Jobs may have come, gone or changed since, and so may the start and the period. Every schedule that
the checker still accepts is kept as it is. Of the others, a sample is repaired.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cpbatch.arrays.plan import empty_plan
from cpbatch.arrays.shop import NEVER, Operation, Shop, has_routes
from cpbatch.checking.checker import broken_rules
from cpbatch.constraints.base import SideConstraint
from cpbatch.constraints.registry import constraints_in
from cpbatch.instance.builder import Instance
from cpbatch.instance.evaluation import plan_totals
from cpbatch.instance.goal import Goal, Solution
from cpbatch.local_search.annealer import Annealer
from cpbatch.local_search.construction import RequestedBatch, mended, place_batches
from cpbatch.model import measures
from cpbatch.model.problem import ProblemData
from cpbatch.model.result import Result
from cpbatch.model.schedule import Schedule
from cpbatch.runtime.faults import log_and_continue
from cpbatch.solving.clock_conversion import convert
from cpbatch.solving.step_numbers import renumbered

_MAX_REPAIRED = 48  # Schedules, spread evenly over the earlier front.
_MAX_INTEGER = np.iinfo(np.int64).max


class WarmStart(NamedTuple):
    solutions: tuple[Solution, ...] = ()  # A repaired one may still break a rule.
    notes: tuple[str, ...] = ()  # Sentences for the user.


def carry_over(instance: Instance, goal: Goal, earlier: Result) -> WarmStart:
    """The earlier schedules as solutions of this problem."""
    problem = instance.problem
    if cause := _why_unusable(problem, earlier):
        return WarmStart(notes=(f"The initial result {cause}, so it was not used.",))
    conversion = convert(problem, earlier, exactly=False)
    notes = [f"The initial result {conversion.note}"] if conversion.note else []

    solutions, broken = [], []
    for schedule in conversion.result.schedules:
        if _is_valid(problem, schedule) and _cannot_overflow(instance, goal, schedule):
            solutions.append(_kept(instance, goal, schedule))
        else:
            broken.append(schedule)
    if broken:
        with log_and_continue("The repair of the initial result"):
            solutions += _repaired(instance, goal, broken)
    if all(solution.excess for solution in solutions):
        notes.append(
            "The initial result could not be used as it is: even after repair, none of its "
            "schedules keeps every rule and bound."
        )
    return WarmStart(tuple(solutions), tuple(notes))


def _why_unusable(problem: ProblemData, earlier: Result) -> str | None:
    batches = [batch for schedule in earlier.schedules for batch in schedule.batches]
    if not earlier.schedules:
        return "holds no schedule"
    if not any(name in problem.lots for batch in batches for name in batch.jobs):
        return "shares no lot with this problem"
    if {batch.machine for batch in batches}.isdisjoint(m.name for m in problem.machines):
        return "shares no machine with this problem"
    return None


def _is_valid(problem: ProblemData, schedule: Schedule) -> bool:
    # The checker is slow, and after most changes a glance at the jobs or the starts is enough.
    earliest = min([0, *(batch.start for batch in problem.fixed)])
    if any(batch.start < earliest for batch in schedule.batches):
        return False
    counts = Counter(name for batch in schedule.batches for name in batch.jobs)
    has_every_step = counts == {name: len(route) for name, route in problem.routes.items()}
    return has_every_step and not broken_rules(problem, schedule)


def _cannot_overflow(instance: Instance, goal: Goal, schedule: Schedule) -> bool:
    """The instance's ceilings hold up to its horizon. Beyond that they grow in proportion."""
    objectives = [*goal.objectives, *(limit.objective for limit in goal.limits)]
    sums = (sum(f * c for f, c in zip(o.factors, instance.ceilings)) for o in objectives)
    makespan = max(batch.end for batch in schedule.batches)
    return max(*sums, *instance.ceilings) * makespan <= _MAX_INTEGER * instance.shop.horizon


def _kept(instance: Instance, goal: Goal, schedule: Schedule) -> Solution:
    """A valid schedule. It may pass the shop's horizon, which can be earlier than the problem's."""
    plan = empty_plan(instance.shop)
    for machine, start, ops in _known_batches(instance, schedule):
        plan.machine[ops], plan.start[ops] = machine, start
    totals = plan_totals(instance.shop, plan)
    totals[measures.VIOLATION] = 0  # The checker has the last word.
    return goal.solution_of(plan, totals)


def _repaired(instance: Instance, goal: Goal, schedules: Sequence[Schedule]) -> Iterator[Solution]:
    shop = instance.shop
    annealer = Annealer(shop, goal)
    for index in np.unique(np.linspace(0, len(schedules) - 1, _MAX_REPAIRED).round().astype(int)):
        known = _known_batches(instance, schedules[index])
        requested = ((machine, min(start, shop.horizon), ops) for machine, start, ops in known)
        yield mended(annealer, place_batches(shop, _repair_batches(shop, requested)))


def _known_batches(instance: Instance, schedule: Schedule) -> Iterator[RequestedBatch]:
    """The batches in order of start, without the machines and jobs that have gone."""
    machines = instance.problem.machines
    unseen = {operation: op for op, operation in enumerate(instance.operations)}
    machine_index = {machine.name: index for index, machine in enumerate(machines)}
    for batch in renumbered(instance.problem, schedule.batches):
        if (machine := machine_index.get(batch.machine)) is not None:
            operations = map(Operation, batch.jobs, batch.steps)
            ops = [unseen.pop(operation) for operation in operations if operation in unseen]
            yield machine, max(0, batch.start), ops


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
