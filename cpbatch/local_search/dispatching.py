"""ATC-BATC dispatching (Mönch and Almeder, section 3.1), with releases, sizes and eligibility."""

import math

import numpy as np

from cpbatch.arrays.plan import Plan, empty_plan
from cpbatch.arrays.shop import NEVER, Array, Shop, record_type, shortest_durations
from cpbatch.local_search.sorting import sort_by
from cpbatch.runtime.jit import inner, kernel
from cpbatch.runtime.jit import by_reference

# The batch that a family offers to the machine that is free.
_OFFER = record_type(
    count=int,
    load=int,
    capacity=int,
    duration=int,
    max_duration=int,
    index=float,
)
# A machine is `free` from then on, and can run none of the `passed` jobs released first.
_QUEUE = record_type(
    free=int,
    passed=int,
)
_WAITING = -1
_MAX_SLACK = 1 << 29  # Beyond any due date, yet small enough to leave the weights some digits.


def dispatch(shop: Shop, look_ahead: float, free: Array | int = 0) -> Plan:
    """Whenever a machine is free and a job is ready, start the batch with the highest index."""
    plan, queues = empty_plan(shop), np.zeros(len(shop.machines), _QUEUE)
    queues["free"] = free
    plan.machine[:] = _WAITING
    _dispatch(
        shop,
        look_ahead,
        np.argsort(shop.operations["release"], kind="stable"),
        shortest_durations(shop),
        queues,
        np.zeros(shop.operations["family"].max() + 1, _OFFER),
        np.zeros(len(shop.operations), np.int64),
        np.zeros(len(shop.operations), np.int64),
        np.zeros(len(shop.operations)),
        plan,
    )
    return plan


@inner
def log_urgency(shop: Shop, op: int, duration: int, time: int, reach: float) -> float:
    """The logarithm of the ATC index (11), which itself underflows for distant due dates."""
    operation = shop.operations[op]
    slack = max(0, min(operation.due - duration - time, _MAX_SLACK))
    return math.log((operation.weight + 1e-9) / duration) - slack / reach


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
        while arrived < len(by_release) and shop.operations[by_release[arrived]].release <= time:
            waiting[queued] = by_release[arrived]
            arrived, queued = arrived + 1, queued + 1
        queued = _drop_started(waiting, queued, plan)
        count, reach = 0, look_ahead * work / left
        for at in range(queued):
            op = waiting[at]
            duration = shop.duration[op, machine]
            if duration:
                ready[count], keys[op] = op, -log_urgency(shop, op, duration, time, reach)
                count += 1
        sort_by(ready, count, keys)
        count, best = _gather_offers(shop, machine, offers, ready, count, keys)
        for at in range(count):
            op = ready[at]
            if shop.machines[machine].mix_families or shop.operations[op].family == best:
                plan.machine[op], plan.start[op] = machine, time
                left, work = left - 1, work - shortest[op]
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
            op = by_release[queue.passed]
            if shop.duration[op, machine] and plan.machine[op] == _WAITING:
                time = max(queue.free, shop.operations[op].release)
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
    machine_row = shop.machines[machine]
    for offer in offers:
        offer.count = offer.load = offer.duration = 0
        offer.capacity, offer.max_duration, offer.index = machine_row.capacity, NEVER, 0.0
    taken, best, top = 0, 0, keys[ready[0]]
    for at in range(count):
        op = ready[at]
        operation = shop.operations[op]
        family = 0 if machine_row.mix_families else operation.family
        offer = offers[family]
        duration = max(offer.duration, shop.duration[op, machine])
        has_room = offer.count < machine_row.max_jobs and offer.load + operation.size <= min(
            offer.capacity, operation.capacity
        )
        if has_room and duration <= min(offer.max_duration, operation.max_duration):
            offer.count, offer.load = offer.count + 1, offer.load + operation.size
            offer.capacity = min(offer.capacity, operation.capacity)
            offer.duration, offer.max_duration = (
                duration,
                min(offer.max_duration, operation.max_duration),
            )
            offer.index += math.exp(top - keys[op])
            ready[taken] = op
            taken += 1
            if offer.index > offers[best].index:
                best = family
    return taken, best
