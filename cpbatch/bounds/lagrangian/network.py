"""Each machine's day as a path through time, whose steps are batches.

The network knows releases, eligibility, families, capacities and the horizon. It drops all other
rules, and the order of stages, so every schedule is a set of paths in it.
"""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cpbatch.arrays.shop import Array, Shop, record_type
from cpbatch.instance.decomposition import machine_pools
from cpbatch.model import measures

# A kind of batch on a pool of machines. It spans `steps` cells and starts in the first `cells`.
RECIPE = record_type(
    pool=int,
    duration=int,
    steps=int,
    cells=int,
    room=int,
    first_guest=int,
    stop_guest=int,
)
# A sort of `count` identical jobs that may join it. Each takes `bulk` of its room, and pays `delay`
# for each period after its due date, `late` for passing that, and `wait` for each period from 0.
GUEST = record_type(
    sort=int,
    op=int,
    count=int,
    release=int,
    due=int,
    bulk=int,
    delay=float,
    late=float,
    wait=float,
)
POOL = record_type(
    machines=int,
    first_recipe=int,
    stop_recipe=int,
)


class Network(NamedTuple):
    pools: Array
    recipes: Array
    guests: Array  # By recipe, and then by release.
    batch_cost: Array  # By recipe and cell: the least that a batch starting there costs,
    operation_cost: Array  # and what each job adds to that.
    grid: int  # Periods in a cell.
    has_operation_cost: bool


class Menu(NamedTuple):
    """What the machines can run, whatever the objective."""

    pools: Array
    recipes: Array
    machines: Array  # By recipe: one of its pool.
    numbers: dict[tuple[int, int, int], int]  # The recipe of a pool, a kinship and a duration.
    sorts: Array  # By guest, as is the next.
    bulks: Array
    ops: Array  # Sort s has the identical jobs[edges[s]:edges[s + 1]].
    edges: Array

    @property
    def samples(self) -> Array:
        """One job of each sort."""
        return self.ops[self.edges[:-1]]

    @property
    def counts(self) -> Array:
        return np.diff(self.edges)


def build_menu(shop: Shop, most_guests: int) -> Menu | None:
    """None if the recipes would have more guests than that in all."""
    alike = defaultdict(list)
    for op in np.argsort(shop.operations["release"], kind="stable").tolist():
        alike[shop.operations[op].tobytes(), shop.duration[op].tobytes()].append(op)
    edges = np.cumsum([0, *map(len, alike.values())])
    ops = np.concatenate(list(alike.values()))
    sort_of = np.repeat(np.arange(len(alike)), np.diff(edges))
    recipes: list[tuple[int, ...]] = []
    pools, machines, sorts, bulks, guests = [], [], [], [], 0
    numbers: dict[tuple[int, int, int], int] = {}
    for pool, members in enumerate(machine_pools(shop)):
        first = len(recipes)
        for kin, duration, places in _recipes_of(shop, members[0], ops):
            numbers[pool, kin, duration] = len(recipes)
            room, bulk = _room(shop, members[0], ops[places])
            own, firsts = np.unique(sort_of[places], return_index=True)
            recipes.append((pool, duration, 0, 0, room, guests, guests + len(own)))
            machines.append(members[0])
            sorts.append(own)
            bulks.append(bulk[firsts])
            if (guests := guests + len(own)) > most_guests:
                return None
        pools.append((len(members), first, len(recipes)))
    tables = np.array(pools, POOL), np.array(recipes, RECIPE), np.array(machines)
    return Menu(*tables, numbers, np.concatenate(sorts), np.concatenate(bulks), ops, edges)


def kinship(shop: Shop, machine: int, ops: Array | int) -> Array:
    """Jobs are in the same recipes only if they agree in this."""
    machine_row = shop.machines[machine]
    if machine_row["max_jobs"] == 1:
        return shop.duration[ops, machine]
    return shop.operations["family"][ops] * (not machine_row["mix_families"])


def _recipes_of(shop: Shop, machine: int, ops: Array) -> Iterator[tuple[int, int, Array]]:
    """Each kinship and duration, with the places in `jobs` of those that may join."""
    duration, kins = shop.duration[ops, machine], kinship(shop, machine, ops)
    for kin in np.unique(kins[duration > 0]).tolist():
        own = np.flatnonzero((kins == kin) & (duration > 0))
        for longest in np.unique(duration[own]).tolist():
            yield kin, longest, own[duration[own] <= longest]


def _room(shop: Shop, machine: int, ops: Array) -> tuple[int, Array]:
    """Of the limits on a batch's size and on its number of jobs, the one that binds more."""
    machine_row, sizes = shop.machines[machine], shop.operations["size"][ops]
    capacity = int(min(machine_row["capacity"], shop.operations["capacity"][ops].max()))
    fitting = np.searchsorted(np.cumsum(np.sort(sizes)), capacity, side="right")
    places = int(min(machine_row["max_jobs"], fitting))
    if sizes.min() > 0 and places * sizes.mean() > capacity:
        return capacity, sizes
    return places, np.ones(len(ops), np.int64)


def build_network(
    shop: Shop, menu: Menu, weights: Array, opens_until: int, finish_by: int, grid: int
) -> Network:
    """For a weighted sum of the measures that add up by batch.

    Batches start before `opens_until`, a multiple of `grid`. No duration is under `grid`.
    """
    recipes, operations = menu.recipes.copy(), shop.operations[menu.samples[menu.sorts]]
    duration, cells = recipes["duration"][:, None], opens_until // grid
    recipes["steps"] = recipes["duration"] // grid
    recipes["cells"] = np.clip((finish_by - recipes["duration"]) // grid + 1, 0, cells)

    guests = np.zeros(len(operations), GUEST)
    guests["sort"], guests["bulk"] = menu.sorts, menu.bulks
    guests["op"], guests["count"] = menu.samples[menu.sorts], menu.counts[menu.sorts]
    guests["release"], guests["due"] = operations["release"], operations["due"]
    guests["delay"] = weights[measures.TARDINESS] * operations["weight"]
    guests["wait"] = weights[measures.COMPLETION] * operations["weight"]
    guests["late"] = weights[measures.LATE_JOBS]

    # What one unit of power costs over a batch, at the cheapest and the dearest start in each cell.
    low, high = np.zeros((2, len(recipes), cells)) + weights[measures.ENERGY] * duration
    if weights[measures.COST]:
        for length in np.unique(duration).tolist():
            start = np.minimum(np.arange(opens_until), max(0, finish_by - length))
            paid = shop.price_sum[np.minimum(start + length, finish_by)] - shop.price_sum[start]
            paid = weights[measures.COST] * paid.reshape(cells, grid)
            low[duration[:, 0] == length] += paid.min(axis=1)
            high[duration[:, 0] == length] += paid.max(axis=1)
    machines = shop.machines[menu.machines]
    power = machines["added_power"][:, None]
    batch_cost = np.minimum(power * low, power * high) + weights[measures.BUSY_TIME] * duration
    operation_cost = machines["power_per_job"][:, None] * low
    return Network(
        menu.pools, recipes, guests, batch_cost, operation_cost, grid, bool(operation_cost.any())
    )
