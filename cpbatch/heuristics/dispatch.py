"""ATC-BATC dispatching (Mönch and Almeder, section 3.1), with releases, sizes and eligibility."""

import math

import numpy as np

from cpbatch.model.plan import Plan, empty_plan
from cpbatch.model.shop import NEVER, Array, Shop, record_type, shortest_durations
from cpbatch.runtime.jit import inner, kernel
from cpbatch.runtime.references import by_reference
from cpbatch.search.chance import sort_by

# The batch that a family offers to the machine that is free.
_OFFER = record_type("count load limit duration max_duration", "index")
# A machine is `free` from then on, and can run none of the `passed` jobs released first.
_QUEUE = record_type("free passed")
_WAITING = -1
_MOST_SLACK = 1 << 29  # Beyond any due date, yet small enough to leave the weights some digits.


def dispatch(shop: Shop, look_ahead: float, free: Array | int = 0) -> Plan:
    """Whenever a machine is free and a job is ready, start the batch with the highest index."""
    plan, queues = empty_plan(shop), np.zeros(len(shop.machines), _QUEUE)
    queues["free"] = free
    plan.machine[:] = _WAITING
    _dispatch(
        shop,
        look_ahead,
        np.argsort(shop.jobs["release"], kind="stable"),
        shortest_durations(shop),
        queues,
        np.zeros(shop.jobs["family"].max() + 1, _OFFER),
        np.zeros(len(shop.jobs), np.int64),
        np.zeros(len(shop.jobs), np.int64),
        np.zeros(len(shop.jobs)),
        plan,
    )
    return plan


@inner
def log_urgency(shop: Shop, job: int, duration: int, time: int, reach: float) -> float:
    """The logarithm of the ATC index (11), which itself underflows for distant due dates."""
    lot = shop.jobs[job]
    slack = max(0, min(lot.due - duration - time, _MOST_SLACK))
    return math.log((lot.weight + 1e-9) / duration) - slack / reach


@kernel
def _dispatch(
    shop: Shop,
    look_ahead: float,
    by_release: Array,
    shortest: Array,
    queues: Array,
    offers: Array,
    waiting: Array,
    ready: Array,
    keys: Array,
    plan: Plan,
) -> None:
    shop = by_reference(shop)
    left, work, arrived, queued = len(by_release), 0, 0, 0
    for duration in shortest:
        work += duration
    while left:
        machine, time = _next_decision(shop, by_release, queues, plan)
        while arrived < len(by_release) and shop.jobs[by_release[arrived]].release <= time:
            waiting[queued] = by_release[arrived]
            arrived, queued = arrived + 1, queued + 1
        queued = _drop_started(waiting, queued, plan)
        count, reach = 0, look_ahead * work / left
        for at in range(queued):
            job = waiting[at]
            duration = shop.duration[job, machine]
            if duration:
                ready[count], keys[job] = job, -log_urgency(shop, job, duration, time, reach)
                count += 1
        sort_by(ready, count, keys)
        count, best = _gather_offers(shop, machine, offers, ready, count, keys)
        for at in range(count):
            job = ready[at]
            if shop.machines[machine].mixes or shop.jobs[job].family == best:
                plan.machine[job], plan.start[job] = machine, time
                left, work = left - 1, work - shortest[job]
        queues[machine].free = time + offers[best].duration


@inner
def _drop_started(waiting: Array, count: int, plan: Plan) -> int:
    kept = 0
    for at in range(count):
        if plan.machine[waiting[at]] == _WAITING:
            waiting[kept] = waiting[at]
            kept += 1
    return kept


@inner
def _next_decision(shop: Shop, by_release: Array, queues: Array, plan: Plan) -> tuple[int, int]:
    """The machine that can start a batch first, and when."""
    first, earliest = 0, NEVER
    for machine in range(len(queues)):
        queue = queues[machine]
        while queue.passed < len(by_release):
            job = by_release[queue.passed]
            if shop.duration[job, machine] and plan.machine[job] == _WAITING:
                time = max(queue.free, shop.jobs[job].release)
                if time < earliest:
                    first, earliest = machine, time
                break
            queue.passed += 1
    return first, earliest


@inner
def _gather_offers(
    shop: Shop, machine: int, offers: Array, ready: Array, count: int, keys: Array
) -> tuple[int, int]:
    """Fill a batch for each family. Keeps the jobs taken; returns their count and the best."""
    tool = shop.machines[machine]
    for offer in offers:
        offer.count = offer.load = offer.duration = 0
        offer.limit, offer.max_duration, offer.index = tool.capacity, NEVER, 0.0
    taken, best, top = 0, 0, keys[ready[0]]
    for at in range(count):
        job = ready[at]
        lot = shop.jobs[job]
        family = 0 if tool.mixes else lot.family
        offer = offers[family]
        duration = max(offer.duration, shop.duration[job, machine])
        has_room = offer.count < tool.max_jobs and offer.load + lot.size <= min(
            offer.limit, lot.limit
        )
        if has_room and duration <= min(offer.max_duration, lot.max_duration):
            offer.count, offer.load = offer.count + 1, offer.load + lot.size
            offer.limit = min(offer.limit, lot.limit)
            offer.duration, offer.max_duration = duration, min(offer.max_duration, lot.max_duration)
            offer.index += math.exp(top - keys[job])
            ready[taken] = job
            taken += 1
            if offer.index > offers[best].index:
                best = family
    return taken, best
