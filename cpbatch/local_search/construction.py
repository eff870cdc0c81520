"""Construction heuristics: first plans for the search to start from.

Their batches are well formed, but may break other rules. `Annealer.repair` then shifts the batches
as far as the rules demand, and the search removes what violation is left.
"""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from cpbatch.arrays.plan import Plan, empty_plan, to_timetable
from cpbatch.arrays.shop import NEVER, Array, Shop, tail_times
from cpbatch.instance.decomposition import restrict
from cpbatch.instance.goal import Goal, Solution
from cpbatch.local_search.annealer import Annealer
from cpbatch.local_search.dispatching import dispatch

_DEFAULT_LOOK_AHEAD = 2.0  # The parameter of the ATC rule, in mean durations.

RequestedBatch = tuple[int, int, list[int]]  # Its machine, requested start and operations.


def dispatch_solution(shop: Shop, goal: Goal, look_ahead: float = _DEFAULT_LOOK_AHEAD) -> Solution:
    """ATC-BATC dispatching, with batches shifted as far as any side constraints demand."""
    if shop.has_side_constraints:
        return Annealer(shop, goal).repair(dispatch_by_stage(shop, look_ahead))
    return goal.evaluate(shop, dispatch(shop, look_ahead))


def dispatch_by_stage(shop: Shop, look_ahead: float) -> Plan:
    """Dispatch one stage after another. The ends at one stage are the releases at the next."""
    operations = _with_operation_due_dates(shop)
    is_free = operations["fixed_batch"] == 0
    ends = operations["deadline"].copy()  # That of a fixed batch is its end. The others follow.
    busy_until = np.where(operations["elapsed"][:, None] > 0, shop.duration, 0).max(axis=0)
    machines = np.arange(len(shop.machines))
    batches: list[RequestedBatch] = []
    for stage in np.unique(operations["stage"][is_free]):
        ops = np.flatnonzero((operations["stage"] == stage) & is_free)
        previous = operations["previous"][ops]
        arrivals = np.where(previous >= 0, ends[previous], 0)
        operations["release"][ops] = np.maximum(operations["release"][ops], arrivals)
        stage_shop = restrict(shop._replace(operations=operations), ops, machines)
        timetable = to_timetable(stage_shop, dispatch(stage_shop, look_ahead, busy_until))
        ends[ops] = timetable.by_operation(timetable.end, len(ops))
        for batch, (machine, start) in enumerate(zip(timetable.machine, timetable.start)):
            batches.append((int(machine), int(start), ops[timetable.members(batch)].tolist()))
    return place_batches(shop, batches)


def _with_operation_due_dates(shop: Shop) -> Array:
    """A copy of the operations, each with its job's weight and due date less the work to follow."""
    operations = shop.operations.copy()
    last_ops = np.flatnonzero(operations["next"] < 0)
    last_of_job = operations[last_ops[np.searchsorted(last_ops, np.arange(len(operations)))]]
    due = np.minimum(last_of_job["due"], last_of_job["deadline"])
    operations["due"] = np.where(due < NEVER, due - tail_times(shop), due)
    operations["weight"] = last_of_job["weight"]
    return operations


def serial_plan(shop: Shop) -> Plan:
    """Schedule one job after another, in batches of one, which keeps every queue time."""
    operations = shop.operations
    free = np.zeros(len(shop.machines), np.int64)  # By machine: when its last batch ends.
    first_ops = np.flatnonzero(operations["previous"] < 0)
    batches: list[RequestedBatch] = []
    for op in first_ops[np.argsort(operations["release"][first_ops], kind="stable")].tolist():
        # Forwards: each operation takes the machine on which it ends first.
        route, end = [], 0
        while op >= 0:
            starts = np.maximum(free, max(end, operations["release"][op]))
            machine = int(np.where(shop.duration[op], starts + shop.duration[op], NEVER).argmin())
            end = starts[machine] + shop.duration[op, machine]
            route.append((op, machine, end))
            op = int(operations["next"][op])
        # Backwards: each is delayed until the job does not wait too long after it.
        earliest_end = 0
        for op, machine, end in reversed(route):
            free[machine] = max(end, earliest_end)
            start = int(free[machine] - shop.duration[op, machine])
            earliest_end = start - operations["max_wait"][op]
            if not operations["fixed_batch"][op]:
                batches.append((machine, start, [op]))
    return place_batches(shop, batches)


def place_batches(shop: Shop, batches: Iterable[RequestedBatch]) -> Plan:
    """The fixed batches, and then these in order of start, each delayed until it overlaps none."""
    plan = empty_plan(shop)
    # An operation of a fixed batch has one eligible machine, and is released at its start.
    fixed_ops = np.flatnonzero(shop.operations["fixed_batch"])
    plan.machine[fixed_ops] = shop.duration[fixed_ops].argmax(axis=1)
    plan.start[fixed_ops] = shop.operations["release"][fixed_ops]
    fixed_intervals = defaultdict(set)  # By machine.
    for op in fixed_ops:
        end = plan.start[op] + shop.duration[op].max()
        fixed_intervals[plan.machine[op]].add((plan.start[op], end))

    free = [0] * len(shop.machines)  # By machine: when the last batch placed there ends.
    for machine, requested, members in sorted(batches, key=lambda batch: batch[1]):
        ops = list(members)
        start = max(requested, free[machine], shop.operations["release"][ops].max())
        duration = shop.duration[ops, machine].max()
        for fixed_start, fixed_end in sorted(fixed_intervals[machine]):
            if fixed_start < start + duration and start < fixed_end:
                start = fixed_end
        plan.machine[ops] = machine
        plan.start[ops] = start
        free[machine] = start + duration
    return plan
