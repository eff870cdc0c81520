"""First plans. Their batches are well formed, and the search repairs what they still break."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from cpbatch.arrays.plan import Plan, empty_plan, to_timetable
from cpbatch.arrays.shop import NEVER, Shop, tail_times
from cpbatch.instance.decomposition import restrict
from cpbatch.instance.goal import Goal, Solution
from cpbatch.local_search.annealer import Annealer
from cpbatch.local_search.dispatching import dispatch

RequestedBatch = tuple[int, int, list[int]]  # A batch: its machine, a start and its jobs.


def dispatch_solution(shop: Shop, goal: Goal, look_ahead: float = 2.0) -> Solution:
    """ATC-BATC, moved as far as any further rules demand."""
    if shop.has_side_constraints:
        return Annealer(shop, goal).repair(dispatch_by_stage(shop, look_ahead))
    return goal.evaluate(shop, dispatch(shop, look_ahead))


def dispatch_by_stage(shop: Shop, look_ahead: float) -> Plan:
    """Each stage sees its arrivals as releases, and due dates less the work that follows."""
    ops, last = shop.operations.copy(), np.flatnonzero(shop.operations["next"] < 0)
    final = ops[last[np.searchsorted(last, np.arange(len(ops)))]]
    due = np.minimum(final["due"], final["deadline"])
    ops["due"], ops["weight"] = (
        np.where(due < NEVER, due - tail_times(shop), due),
        final["weight"],
    )
    ends, machines = ops["deadline"].copy(), np.arange(len(shop.machines))
    running = np.where(ops["elapsed"][:, None] > 0, shop.duration, 0).max(axis=0)
    batches: list[RequestedBatch] = []
    for stage in np.unique(ops["stage"][ops["fixed_batch"] == 0]):
        own = np.flatnonzero((ops["stage"] == stage) & (ops["fixed_batch"] == 0))
        arrivals = np.where(ops["previous"][own] >= 0, ends[ops["previous"][own]], 0)
        ops["release"][own] = np.maximum(ops["release"][own], arrivals)
        part = restrict(shop._replace(operations=ops), own, machines)
        timetable = to_timetable(part, dispatch(part, look_ahead, running))
        ends[own] = timetable.by_operation(timetable.end, len(own))
        places = enumerate(zip(timetable.machine.tolist(), timetable.start.tolist()))
        batches += [
            (machine, start, own[timetable.members(at)].tolist()) for at, (machine, start) in places
        ]
    return place_batches(shop, batches)


def serial_plan(shop: Shop) -> Plan:
    """Each lot alone and after those before it, which keeps every limit on waiting."""
    ops, free = shop.operations, np.zeros(len(shop.machines), np.int64)
    firsts, batches = np.flatnonzero(ops["previous"] < 0), []
    for op in firsts[np.argsort(ops["release"][firsts], kind="stable")].tolist():
        route, ready = [], 0
        while op >= 0:
            starts = np.maximum(free, max(ready, ops["release"][op]))
            machine = int(np.where(shop.duration[op], starts + shop.duration[op], NEVER).argmin())
            ready = starts[machine] + shop.duration[op, machine]
            route.append((op, machine, ready))
            op = int(ops["next"][op])
        earliest_end = 0
        for op, machine, end in reversed(route):
            free[machine] = max(end, earliest_end)
            start = int(free[machine] - shop.duration[op, machine])
            earliest_end = start - ops["max_wait"][op]
            batches += [] if ops["fixed_batch"][op] else [(machine, start, [op])]
    return place_batches(shop, batches)


def place_batches(shop: Shop, batches: Iterable[RequestedBatch]) -> Plan:
    """The free jobs' batches in order of start, each delayed until it overlaps no other."""
    plan, free = empty_plan(shop), [0] * len(shop.machines)
    pinned, taken = np.flatnonzero(shop.operations["fixed_batch"]), defaultdict(set)
    plan.machine[pinned] = shop.duration[pinned].argmax(axis=1)
    plan.start[pinned] = shop.operations["release"][pinned]
    for op in pinned:
        taken[plan.machine[op]].add((plan.start[op], plan.start[op] + shop.duration[op].max()))
    for machine, start, members in sorted(batches, key=lambda batch: batch[1]):
        ops = list(members)
        start = max(start, free[machine], shop.operations["release"][ops].max())
        duration = shop.duration[ops, machine].max()
        for begin, end in sorted(taken[machine]):
            start = end if begin < start + duration and start < end else start
        plan.machine[ops], plan.start[ops], free[machine] = machine, start, start + duration
    return plan
