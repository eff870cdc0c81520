"""The ant colony system (section 3.2) and the MAX-MIN ant system (section 3.3)."""

import math
from typing import NamedTuple

import numpy as np

from cpbatch.arrays.plan import Plan
from cpbatch.arrays.shop import NEVER, Array, Shop, record_type
from cpbatch.local_search.dispatching import log_urgency
from cpbatch.local_search.rng import uniform
from cpbatch.local_search.sorting import sort_by
from cpbatch.papers.tardiness.improvement import Polish, improve
from cpbatch.papers.tardiness.lanes import Lanes, append, clear_lanes, free_at, write_plan
from cpbatch.runtime.jit import inner, kernel
from cpbatch.runtime.jit import by_reference

GLOBAL_BEST, ITERATION_BEST, MIXED = range(3)
_STAGNATION = 250  # Iterations without a new best, after which MMAS smooths its trails.

# The jobs of a family that an ant has not placed yet are waiting[first:first + left].
_FAMILY = record_type(
    first=int,
    size=int,
    left=int,
)
_TALLY = record_type(
    ants=int,
    iteration_least=int,
    stale=int,
)


class Rules(NamedTuple):
    ants: int
    greed: float  # The paper's q,
    local_evaporation: float  # theta,
    evaporation: float  # rho,
    beta: float
    first_trail: float  # tau_0,
    look_ahead: float  # and kappa.
    update: int
    p_best: float  # 0 for ACS. Otherwise trails have the bounds of MMAS.
    unit: float  # What one integer of tardiness is worth.


class Colony(NamedTuple):
    rules: Rules
    trail: Array  # By position and job.
    tours: Array  # The jobs by position in the best schedule, and in this iteration's best.
    tally: Array
    families: Array
    waiting: Array
    summed: Array  # By job, as are the next two: its trail up to the present position.
    desire: Array
    priority: Array
    order: Array  # By batch, as is the next.
    starts: Array


def new_colony(shop: Shop, lanes: Lanes, plan: Plan, rules: Rules) -> Colony:
    ops, sizes = len(shop.operations), np.bincount(shop.operations["family"])
    families = np.zeros(len(sizes), _FAMILY)
    families["first"], families["size"] = np.cumsum(sizes) - sizes, sizes
    return Colony(
        rules,
        np.full((ops, ops), rules.first_trail),
        np.tile(np.lexsort((plan.machine, plan.start)), (2, 1)),
        np.zeros(1, _TALLY),
        families,
        np.argsort(shop.operations["family"], kind="stable"),
        *np.zeros((3, ops)),
        *np.zeros((2, len(lanes.batches)), np.int64),
    )


@kernel
def forage(
    shop: Shop,
    lanes: Lanes,
    polish: Polish,
    colony: Colony,
    rng: Array,
    best: Plan,
    least: int,
    ants: int,
) -> int:
    """Writes any schedule under `least` to `best`, and returns the least tardiness."""
    shop, lanes, polish = by_reference(shop), by_reference(lanes), by_reference(polish)
    colony, tally = by_reference(colony), colony.tally[0]
    for _ in range(ants):
        _construct(shop, lanes, colony, rng)
        tardiness = improve(shop, lanes, polish)
        if tally.ants % colony.rules.ants == 0 or tardiness < tally.iteration_least:
            tally.iteration_least = tardiness
            _write_tour(lanes, colony, colony.tours[ITERATION_BEST])
        if tardiness < least:
            least, tally.stale = tardiness, 0
            _write_tour(lanes, colony, colony.tours[GLOBAL_BEST])
            write_plan(lanes, best)
        tally.ants += 1
        if tally.ants % colony.rules.ants == 0:
            update_trails(colony, least, lanes.members.shape[1])
    return least


@inner
def _construct(shop: Shop, lanes: Lanes, colony: Colony, rng: Array) -> None:
    rules, position, work = colony.rules, 0, 0
    clear_lanes(lanes)
    for family in colony.families:
        family.left = family.size
    for op in range(len(shop.operations)):
        colony.summed[op] = colony.trail[0, op]
        work += shop.duration[op, 0]
    for number in range(len(lanes.batches)):
        machine = 0
        for other in range(len(lanes.length)):
            machine = other if free_at(lanes, other) < free_at(lanes, machine) else machine
        _rate_operations(
            shop, colony, free_at(lanes, machine), work / (len(shop.operations) - position)
        )
        explores, chosen, most = uniform(rng) > rules.greed, 0, -1.0
        for name in range(len(colony.families)):
            worth = _offer_batch(colony, rng, name, position, lanes.members.shape[1], explores)
            chosen, most = (name, worth) if worth > most else (chosen, most)
        batch, family = lanes.batches[number], colony.families[chosen]
        batch.count, batch.family = min(family.left, lanes.members.shape[1]), chosen
        for slot in range(batch.count):
            family.left -= 1
            op = lanes.members[number, slot] = colony.waiting[family.first + family.left]
            batch.duration, work = shop.duration[op, 0], work - shop.duration[op, 0]
            change = rules.first_trail - colony.trail[position, op]
            colony.trail[position, op] += rules.local_evaporation * change  # (15)
            position += 1
            for other in range(len(shop.operations) if position < len(shop.operations) else 0):
                colony.summed[other] += colony.trail[position, other]
        append(lanes, number, machine)


@inner
def _rate_operations(shop: Shop, colony: Colony, time: int, mean_duration: float) -> None:
    """Desirability is taken relative to the most urgent job, so that it cannot underflow."""
    top, reach = -float(NEVER), colony.rules.look_ahead * mean_duration
    for family in colony.families:
        for op in colony.waiting[family.first : family.first + family.left]:
            colony.desire[op] = log_urgency(shop, op, shop.duration[op, 0], time, reach)
            top = max(top, colony.desire[op])
    for family in colony.families:
        for op in colony.waiting[family.first : family.first + family.left]:
            colony.desire[op] = math.exp(max(-600.0, colony.rules.beta * (colony.desire[op] - top)))
            colony.priority[op] = colony.summed[op] * colony.desire[op]


@inner
def _offer_batch(
    colony: Colony, rng: Array, name: int, position: int, size: int, explores: bool
) -> float:
    """Move the family's batch to the end of its waiting jobs, and return its worth (13)."""
    family = colony.families[name]
    ops, worth = colony.waiting[family.first : family.first + family.left], 0.0
    ceiling = math.inf
    for slot in range(min(size, len(ops))):
        last = len(ops) - 1 - slot
        if explores and slot == 0:
            pick = _draw(colony, rng, ops)
            ceiling = colony.priority[ops[pick]]
        else:
            pick = _next_in_line(colony, ops[: last + 1], ceiling)
        op = ops[pick]
        ops[pick], ops[last] = ops[last], op
        summed = colony.summed[op]
        for later in range(position + 1, position + slot + 1):
            summed += colony.trail[later, op]
        worth += summed * colony.desire[op]
    return worth / min(size, len(ops)) if len(ops) else -1.0


@inner
def _next_in_line(colony: Colony, ops: Array, ceiling: float) -> int:
    """The highest priority up to the ceiling; at the end of the line, the highest of all."""
    highest, under = 0, -1
    for at in range(len(ops)):
        priority = colony.priority[ops[at]]
        highest = at if priority > colony.priority[ops[highest]] else highest
        if priority <= ceiling and (under < 0 or priority > colony.priority[ops[under]]):
            under = at
    return highest if under < 0 else under


@inner
def _draw(colony: Colony, rng: Array, ops: Array) -> int:
    """(14)"""
    total = 0.0
    for op in ops:
        total += colony.priority[op]
    total *= uniform(rng)
    for at in range(len(ops)):
        total -= colony.priority[ops[at]]
        if total <= 0:
            return at
    return len(ops) - 1


@inner
def _write_tour(lanes: Lanes, colony: Colony, tour: Array) -> None:
    for number in range(len(lanes.batches)):
        colony.order[number] = number
        colony.starts[number] = lanes.batches[number].end - lanes.batches[number].duration
    sort_by(colony.order, len(colony.order), colony.starts)
    position = 0
    for number in colony.order:
        for slot in range(lanes.batches[number].count):
            tour[position] = lanes.members[number, slot]
            position += 1


@inner
def update_trails(colony: Colony, least: int, batch_size: int) -> None:
    """(16). In MMAS every trail evaporates, and stays within its bounds."""
    rules, tally, trail = colony.rules, colony.tally[0], colony.trail
    which = tally.ants // rules.ants % 2 if rules.update == MIXED else rules.update
    reward = 1 / (rules.unit * max(1, tally.iteration_least if which == ITERATION_BEST else least))
    ops, tally.stale = len(trail), tally.stale + 1
    highest, root = reward / (1 - rules.evaporation), max(rules.p_best, 1e-300) ** (1 / ops)
    lowest = highest * min(1.0, 2 * batch_size * (1 - root) / (max(1, ops - 2 * batch_size) * root))
    smoothing = 0.5 if tally.stale % _STAGNATION == 0 else 0.0
    for position in range(ops):
        op = colony.tours[which, position]
        for other in range(ops) if rules.p_best else range(op, op + 1):
            level = trail[position, other]
            level += rules.evaporation * (reward * (other == op) - level)
            if rules.p_best:
                level = min(highest, max(lowest, level + smoothing * (highest - level)))
            trail[position, other] = level
