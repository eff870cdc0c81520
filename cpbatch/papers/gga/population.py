"""The individuals, and the one that is being worked on."""

from typing import NamedTuple

import numpy as np

from cpbatch.arrays.shop import Array, Shop, price_changes, record_type
from cpbatch.instance.goal import Goal, waiting_can_pay
from cpbatch.local_search.batches import add_operation
from cpbatch.local_search.drafts import clear, fresh_batch, insert
from cpbatch.local_search.state import State
from cpbatch.model import measures
from cpbatch.runtime.jit import inner

LIST, BD, HYB = range(3)

# `early_share` is the paper's lambda, and `decoder` its gamma.
INDIVIDUAL = record_type(
    genes=int,
    early_share=float,
    decoder=float,
    first=float,
    second=float,
    violation=float,
)
# A gene is a batch. Its jobs end at `stop`; `machine` and `delay` are the paper's mu and theta.
GENE = record_type(
    stop=int,
    machine=int,
    runs_on=int,
    start=int,
    delay=float,
)


class Rules(NamedTuple):
    representation: int
    mutation: float
    non_delay: float
    population_search: bool
    balance: bool
    insert: bool
    swap: bool
    postpone: bool
    pull: bool


class Population(NamedTuple):
    """Parents and as many children."""

    individuals: Array
    genes: Array  # By individual, as are the next two.
    ops: Array
    last_delay: Array  # The key of the idle time after each machine's last batch.
    order: Array  # The living individuals come first.
    fitness: Array  # Lower is better.
    living: Array  # One number, as is the next.
    generation: Array


class Bench(NamedTuple):
    """The individual in hand. Its genes are batches of the state, and `order` lists them."""

    order: Array
    genes: Array  # One number.
    machine: Array  # By batch, as is the next.
    delay: Array
    taken: Array  # By job.
    queue: Array  # Scratch, as are the next two.
    keys: Array
    lasts: Array
    weights: Array  # By measure: of the two objectives, and of a blend of them.
    next_change: Array  # By period: the next one with another price.
    timed: bool  # Whether waiting can pay.


def new_population(shop: Shop, size: int) -> Population:
    ops, machines = shop.duration.shape
    return Population(
        individuals=np.zeros(2 * size, INDIVIDUAL),
        genes=np.zeros((2 * size, ops), GENE),
        ops=np.zeros((2 * size, ops), np.int64),
        last_delay=np.zeros((2 * size, machines)),
        order=np.arange(2 * size),
        fitness=np.zeros(2 * size),
        living=np.zeros(1, np.int64),
        generation=np.zeros(1, np.int64),
    )


def new_bench(shop: Shop, goal: Goal, size: int) -> Bench:
    slots = max(len(shop.operations), 2 * size) + 1
    weights = np.zeros((3, measures.MEASURES))
    for row, objective in zip(weights[:2], goal.objectives):
        row[:] = objective.factors
    changes = np.append(price_changes(shop), shop.horizon + 1)
    following = np.searchsorted(changes[:-1], np.arange(len(shop.price_sum)), side="right")
    order, machine, taken, queue = np.zeros((4, slots), np.int64)
    delay, keys, lasts = np.zeros((3, slots))
    genes, timed = np.zeros(1, np.int64), waiting_can_pay(shop, goal.used_measures)
    return Bench(
        order, genes, machine, delay, taken, queue, keys, lasts, weights, changes[following], timed
    )


@inner
def clear_bench(state: State, bench: Bench) -> None:
    clear(state)
    bench.genes[0] = 0


@inner
def add_gene(
    shop: Shop, state: State, bench: Bench, home: int, machine: int, delay: float, position: int
) -> int:
    """An empty batch on the machine `home`, with its two keys, at a position among the genes."""
    number = fresh_batch(shop, state, home, 0)
    for at in range(bench.genes[0], position, -1):
        bench.order[at] = bench.order[at - 1]
    bench.order[position], bench.machine[number], bench.delay[number] = number, machine, delay
    bench.genes[0] += 1
    return number


@inner
def copy_genes(
    shop: Shop, state: State, bench: Bench, people: Population, who: int, first: int, stop: int
) -> None:
    """Append some of an individual's genes, without the jobs that are taken."""
    for at in range(first, stop):
        gene, number = people.genes[who, at], -1
        for slot in range(people.genes[who, at - 1].stop if at else 0, gene.stop):
            op = people.ops[who, slot]
            if not bench.taken[op]:
                if number < 0:
                    place = bench.genes[0]
                    number = add_gene(
                        shop, state, bench, gene.runs_on, gene.machine, gene.delay, place
                    )
                    state.batches[number].start = gene.start
                add_operation(shop, state, number, op)
                bench.taken[op] = 1


@inner
def place(state: State, number: int, start: int) -> None:
    """Enter a batch in its machine's sequence."""
    batch = state.batches[number]
    position = state.lanes[batch.machine].draft_length
    while position and state.batches[state.draft[batch.machine, position - 1]].start > start:
        position -= 1
    batch.start = start
    insert(state, batch.machine, position, number)


@inner
def store(state: State, bench: Bench, people: Population, who: int) -> None:
    """Keep the appraised individual. Genes that the local search emptied are dropped."""
    genes = stop = 0
    for at in range(bench.genes[0]):
        number = bench.order[at]
        batch, gene = state.batches[number], people.genes[who, genes]
        if batch.count:
            for slot in range(batch.count):
                people.ops[who, stop + slot] = state.members[number, slot]
            genes, stop = genes + 1, stop + batch.count
            gene.stop, gene.runs_on, gene.start = stop, batch.machine, batch.trial
            gene.machine, gene.delay = bench.machine[number], bench.delay[number]
    people.individuals[who].genes = genes
