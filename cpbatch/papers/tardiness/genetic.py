"""The GA: ATC-BATC forms the batches, a chromosome gives each a machine, and DH and Swap follow."""

from typing import NamedTuple

import numpy as np

from cpbatch.arrays.plan import Plan
from cpbatch.arrays.shop import Array, Shop
from cpbatch.local_search.rng import randint, uniform
from cpbatch.local_search.sorting import sort_by
from cpbatch.papers.tardiness.improvement import Polish, improve
from cpbatch.papers.tardiness.lanes import Lanes, append, clear_lanes, write_plan
from cpbatch.runtime.jit import inner, kernel
from cpbatch.runtime.jit import by_reference


class Herd(NamedTuple):
    """The population, and after it the children that will compete with it."""

    size: int
    crossover: float
    mutation: float
    formed: Array  # The members of each batch, as ATC-BATC formed them.
    machines: Array  # By individual and batch.
    tardiness: Array
    order: Array
    born: Array  # One number.


def new_herd(
    lanes: Lanes, size: int, replacement: float, crossover: float, mutation: float
) -> Herd:
    places = size + max(1, round(replacement * size))
    machines = np.tile(lanes.batches["machine"], (places, 1))
    scratch = np.zeros(places, np.int64), np.arange(places), np.zeros(1, np.int64)
    return Herd(size, crossover, mutation, lanes.members.copy(), machines, *scratch)


@kernel
def evolve_population(
    shop: Shop,
    lanes: Lanes,
    polish: Polish,
    herd: Herd,
    rng: Array,
    best: Plan,
    least: int,
    births: int,
) -> int:
    """Writes any schedule under `least` to `best`, and returns the least tardiness."""
    shop, lanes, polish = by_reference(shop), by_reference(lanes), by_reference(polish)
    herd, children = by_reference(herd), len(herd.order) - herd.size
    for _ in range(births):
        born = herd.born[0]
        place = born if born < herd.size else herd.size + (born - herd.size) % children
        genes = herd.machines[herd.order[place]]
        if born >= herd.size:
            _mate(herd, rng, genes, len(lanes.length))
        elif born:  # The first keeps the dispatching rule's machines.
            for batch in range(len(genes)):
                genes[batch] = randint(rng, len(lanes.length))
        _decode(lanes, herd, genes)
        tardiness = herd.tardiness[herd.order[place]] = improve(shop, lanes, polish)
        if tardiness < least:
            least = tardiness
            write_plan(lanes, best)
        if place + 1 == herd.size or place + 1 == len(herd.order):
            sort_by(herd.order, place + 1, herd.tardiness)
        herd.born[0] += 1
    return least


@inner
def _decode(lanes: Lanes, herd: Herd, genes: Array) -> None:
    clear_lanes(lanes)
    for batch in range(len(genes)):
        append(lanes, batch, genes[batch])
        for slot in range(lanes.batches[batch].count):
            lanes.members[batch, slot] = herd.formed[batch, slot]


@inner
def _mate(herd: Herd, rng: Array, genes: Array, machines: int) -> None:
    """One-point crossover, and mutation of single genes."""
    first, second = herd.machines[_roulette(herd, rng)], herd.machines[_roulette(herd, rng)]
    cut = randint(rng, len(genes)) if uniform(rng) < herd.crossover else len(genes)
    for batch in range(len(genes)):
        genes[batch] = first[batch] if batch < cut else second[batch]
        if uniform(rng) < herd.mutation:
            genes[batch] = randint(rng, machines)


@inner
def _roulette(herd: Herd, rng: Array) -> int:
    """In proportion to how much better than the worst an individual is."""
    best, worst = herd.tardiness[herd.order[0]], herd.tardiness[herd.order[herd.size - 1]]
    while True:
        who = herd.order[randint(rng, herd.size)]
        if uniform(rng) * (worst - best + 1) <= worst - herd.tardiness[who] + 1:
            return who
