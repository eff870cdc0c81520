"""Construction heuristics: first plans for the search to start from.

Dispatching knows routes but few other rules. Its lots are held back before the queue-time limits
that they break, and its batches are shifted as far as the other rules demand. If that does not
give a feasible plan, job insertion takes out the jobs that break a rule and places them anew.
Optional jobs that break one even then are left out.
"""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from cpbatch.arrays.plan import LEFT_OUT, Plan, empty_plan, to_timetable
from cpbatch.arrays.shop import (
    NEVER,
    Array,
    Shop,
    has_optional_jobs,
    last_operations,
    tail_times,
    whole_jobs,
)
from cpbatch.constraints.queue_times import excess_waits
from cpbatch.instance.decomposition import restrict
from cpbatch.instance.evaluation import plan_totals
from cpbatch.instance.goal import Goal, Solution
from cpbatch.local_search.annealer import Annealer
from cpbatch.local_search.dispatching import dispatch
from cpbatch.local_search.insertion import NO_REQUEST, requests_of
from cpbatch.model import measures

_DEFAULT_LOOK_AHEAD = 2.0  # The parameter of the ATC rule, in mean durations.
_MAX_HOLDING_ROUNDS = 20
_MAX_DROPPING_ROUNDS = 6
_BROKEN_SHARE = 0.02  # Of the queue-time limits. Below it, holding stops and `mended` takes over.

RequestedBatch = tuple[int, int, list[int]]  # Its machine, requested start and operations.


def dispatch_solution(shop: Shop, goal: Goal, look_ahead: float = _DEFAULT_LOOK_AHEAD) -> Solution:
    """ATC-BATC dispatching, mended as far as any side constraints demand."""
    if not shop.has_side_constraints:
        return goal.evaluate(shop, dispatch(shop, look_ahead))
    return mended(Annealer(shop, goal), dispatch_with_holds(shop, look_ahead))


def mended(annealer: Annealer, plan: Plan) -> Solution:
    """A solution near a plan that may break rules, or have NO_REQUEST for some machines."""
    shop, solutions = annealer.shop, []
    previous, is_missing = shop.operations["previous"], plan.machine == NO_REQUEST
    is_in_order = (plan.start > plan.start[previous])[(previous >= 0) & ~is_missing].all()
    if is_in_order and (is_missing == _whole_optional_jobs(shop, is_missing)).all():
        solutions.append(annealer.repair(plan))
    if not solutions or solutions[0].excess or is_missing.any():
        priorities = np.where(is_missing, shop.operations["release"], plan.start)
        solutions.append(annealer.insert(requests_of(shop, plan), priorities))
    if has_optional_jobs(shop):
        solutions += [_without_offenders(annealer, solution) for solution in solutions]
    return min(solutions, key=lambda solution: solution.rank)


def _whole_optional_jobs(shop: Shop, is_marked: Array) -> Array:
    """By operation: whether its job is optional, and has a marked operation."""
    return whole_jobs(shop, is_marked) & (shop.operations["optional"] > 0)


def _without_offenders(annealer: Annealer, solution: Solution) -> Solution:
    """Leave out the optional jobs of the batches that break a rule, and in the end all of them."""
    shop = annealer.shop
    for rounds_left in reversed(range(_MAX_DROPPING_ROUNDS)):
        if not plan_totals(shop, solution.plan)[measures.VIOLATION]:
            break
        offends = (
            annealer.offenders(solution.plan) if rounds_left else shop.operations["optional"] > 0
        )
        is_dropped = _whole_optional_jobs(shop, offends)
        plan = solution.plan.copy()
        plan.machine[is_dropped], plan.start[is_dropped] = LEFT_OUT, 0
        solution = annealer.repair(plan)
    return solution


def dispatch_with_holds(shop: Shop, look_ahead: float) -> Plan:
    """Dispatch the free operations, again and again while queue-time limits are broken.

    Each time, the step that opens a broken limit is released later by as much.
    """
    operations = _with_operation_due_dates(shop)
    free_ops = np.flatnonzero(operations["fixed_batch"] == 0)
    if not len(free_ops):
        return place_batches(shop, [])
    busy_until = np.where(operations["elapsed"][:, None] > 0, shop.duration, 0).max(axis=0)
    machines = np.arange(len(shop.machines))
    free_shop = restrict(shop._replace(operations=operations), free_ops, machines)
    release, since = free_shop.operations["release"], free_shop.operations["since"]
    for _ in range(_MAX_HOLDING_ROUNDS):
        plan = dispatch(free_shop, look_ahead, busy_until)
        timetable = to_timetable(free_shop, plan)
        excess = excess_waits(free_shop, timetable)
        closers = np.flatnonzero((excess > 0) & (since >= 0))
        if len(closers) <= _BROKEN_SHARE * np.count_nonzero(since >= 0):
            break
        np.maximum.at(release, since[closers], plan.start[since[closers]] + excess[closers])
    batches = enumerate(zip(timetable.machine.tolist(), timetable.start.tolist()))
    return place_batches(
        shop, [(m, start, free_ops[timetable.members(b)].tolist()) for b, (m, start) in batches]
    )


def _with_operation_due_dates(shop: Shop) -> Array:
    """A copy of the operations, each with its job's weight and due date less the work to follow."""
    operations = shop.operations.copy()
    last_of_job = operations[last_operations(shop)]
    due = np.minimum(last_of_job["due"], last_of_job["deadline"])
    operations["due"] = np.where(due < NEVER, due - tail_times(shop), due)
    # A queue time that is running cannot be held back, so its step is due when it runs out.
    opener = operations[operations["since"]]
    is_running = (operations["since"] >= 0) & (opener["fixed_batch"] > 0)
    runs_out = np.where(is_running, opener["deadline"] + operations["max_wait"], NEVER)
    operations["due"] = np.minimum(operations["due"], np.minimum(operations["start_by"], runs_out))
    operations["weight"] = last_of_job["weight"]
    return operations


def place_batches(shop: Shop, batches: Iterable[RequestedBatch]) -> Plan:
    """The fixed batches, and then these in order of start, each delayed until it overlaps none.

    An operation that is in neither gets NO_REQUEST.
    """
    plan = empty_plan(shop)
    plan.machine[:] = NO_REQUEST
    # An operation of a fixed batch has one eligible machine, and is released at its start.
    fixed_ops = np.flatnonzero(shop.operations["fixed_batch"])
    plan.machine[fixed_ops] = shop.duration[fixed_ops].argmax(axis=1)
    plan.start[fixed_ops] = shop.operations["release"][fixed_ops]
    fixed_intervals = defaultdict(set)  # By machine.
    for op in fixed_ops:
        end = plan.start[op] + shop.duration[op].max()
        fixed_intervals[plan.machine[op]].add((plan.start[op], end))

    free = [0] * len(shop.machines)  # By machine: when the last batch placed there ends.
    for machine, requested, ops in sorted(batches, key=lambda batch: batch[1]):
        start = max(requested, free[machine], shop.operations["release"][ops].max())
        duration = shop.duration[ops, machine].max()
        for fixed_start, fixed_end in sorted(fixed_intervals[machine]):
            if fixed_start < start + duration and start < fixed_end:
                start = fixed_end
        plan.machine[ops] = machine
        plan.start[ops] = start
        free[machine] = start + duration
    return plan
