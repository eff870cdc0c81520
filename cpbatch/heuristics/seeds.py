"""First plans. Their batches are well formed, and the search repairs what they still break."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from cpbatch.heuristics.dispatch import dispatch
from cpbatch.model.goal import Goal, Solution
from cpbatch.model.plan import Plan, empty_plan, lay_out
from cpbatch.model.shop import NEVER, Shop, restrict, work_after
from cpbatch.search.annealer import Annealer

Wanted = tuple[int, int, list[int]]  # A batch: its machine, a start and its jobs.


def dispatched(shop: Shop, goal: Goal, look_ahead: float = 2.0) -> Solution:
    """ATC-BATC, moved as far as any further rules demand."""
    if shop.ruled:
        return Annealer(shop, goal).settle(dispatch_by_stage(shop, look_ahead))
    return goal.evaluate(shop, dispatch(shop, look_ahead))


def dispatch_by_stage(shop: Shop, look_ahead: float) -> Plan:
    """Each stage sees its arrivals as releases, and due dates less the work that follows."""
    jobs, last = shop.jobs.copy(), np.flatnonzero(shop.jobs["after"] < 0)
    final = jobs[last[np.searchsorted(last, np.arange(len(jobs)))]]
    due = np.minimum(final["due"], final["deadline"])
    jobs["due"], jobs["weight"] = (
        np.where(due < NEVER, due - work_after(shop), due),
        final["weight"],
    )
    ends, machines = jobs["deadline"].copy(), np.arange(len(shop.machines))
    running = np.where(jobs["lead"][:, None] > 0, shop.duration, 0).max(axis=0)
    batches: list[Wanted] = []
    for stage in np.unique(jobs["stage"][jobs["bond"] == 0]):
        own = np.flatnonzero((jobs["stage"] == stage) & (jobs["bond"] == 0))
        arrivals = np.where(jobs["before"][own] >= 0, ends[jobs["before"][own]], 0)
        jobs["release"][own] = np.maximum(jobs["release"][own], arrivals)
        part = restrict(shop._replace(jobs=jobs), own, machines)
        layout = lay_out(part, dispatch(part, look_ahead, running))
        ends[own] = layout.by_job(layout.end, len(own))
        places = enumerate(zip(layout.machine.tolist(), layout.start.tolist()))
        batches += [
            (machine, start, own[layout.members(at)].tolist()) for at, (machine, start) in places
        ]
    return arrange(shop, batches)


def lot_by_lot(shop: Shop) -> Plan:
    """Each lot alone and after those before it, which keeps every limit on waiting."""
    jobs, free = shop.jobs, np.zeros(len(shop.machines), np.int64)
    firsts, batches = np.flatnonzero(jobs["before"] < 0), []
    for job in firsts[np.argsort(jobs["release"][firsts], kind="stable")].tolist():
        route, ready = [], 0
        while job >= 0:
            starts = np.maximum(free, max(ready, jobs["release"][job]))
            machine = int(np.where(shop.duration[job], starts + shop.duration[job], NEVER).argmin())
            ready = starts[machine] + shop.duration[job, machine]
            route.append((job, machine, ready))
            job = int(jobs["after"][job])
        earliest_end = 0
        for job, machine, end in reversed(route):
            free[machine] = max(end, earliest_end)
            start = int(free[machine] - shop.duration[job, machine])
            earliest_end = start - jobs["max_wait"][job]
            batches += [] if jobs["bond"][job] else [(machine, start, [job])]
    return arrange(shop, batches)


def arrange(shop: Shop, batches: Iterable[Wanted]) -> Plan:
    """The free jobs' batches in order of start, each delayed until it overlaps no other."""
    plan, free = empty_plan(shop), [0] * len(shop.machines)
    pinned, taken = np.flatnonzero(shop.jobs["bond"]), defaultdict(set)
    plan.machine[pinned] = shop.duration[pinned].argmax(axis=1)
    plan.start[pinned] = shop.jobs["release"][pinned]
    for job in pinned:
        taken[plan.machine[job]].add((plan.start[job], plan.start[job] + shop.duration[job].max()))
    for machine, start, members in sorted(batches, key=lambda batch: batch[1]):
        jobs = list(members)
        start = max(start, free[machine], shop.jobs["release"][jobs].max())
        duration = shop.duration[jobs, machine].max()
        for begin, end in sorted(taken[machine]):
            start = end if begin < start + duration and start < end else start
        plan.machine[jobs], plan.start[jobs], free[machine] = machine, start, start + duration
    return plan
