"""The genetic algorithm that Mönch and Almeder compare their ant colonies with (section 3.1).

The batches are those of the dispatching rule ATC-BATC. A chromosome has one gene for each batch,
which is its machine. To evaluate it, each machine runs its batches in the rule's order, and the
local searches DH and Swap improve the schedule; the chromosome itself stays as it was.

In each generation, children come from roulette selection, one-point crossover and mutation. The
best of the parents and children together are the next population.
"""

from typing import NamedTuple

import numpy as np

from cpbatch.arrays.plan import Plan
from cpbatch.arrays.shop import Array, Shop
from cpbatch.local_search.rng import randint, uniform
from cpbatch.local_search.sorting import sort_by
from cpbatch.papers.tardiness.local_search import LocalSearch, improve
from cpbatch.papers.tardiness.sequences import Sequences, append_batch, clear_machines, write_plan
from cpbatch.runtime.jit import by_reference, inner, kernel


class Population(NamedTuple):
    """The parents, with room for one generation of children."""

    size: int  # How many individuals are parents.
    crossover: float  # The probability that a child mixes two parents, and does not copy one.
    mutation: float  # The probability that a gene is drawn anew.
    initial_members: Array  # By batch and slot: the operations, as ATC-BATC batched them.
    chromosomes: Array  # By individual and batch: a machine.
    tardiness: Array  # By individual: after local search.
    ranking: Array  # The individuals: `size` parents, best first, and then those to overwrite.
    evaluated: Array  # One number: how many chromosomes have been evaluated.


def new_population(
    sequences: Sequences, size: int, replacement: float, crossover: float, mutation: float
) -> Population:
    """`sequences` is the ATC-BATC schedule. A generation has `replacement * size` children."""
    individual_count = size + max(1, round(replacement * size))
    return Population(
        size=size,
        crossover=float(crossover),
        mutation=float(mutation),
        initial_members=sequences.members.copy(),
        chromosomes=np.tile(sequences.batches["machine"], (individual_count, 1)),
        tardiness=np.zeros(individual_count, np.int64),
        ranking=np.arange(individual_count),
        evaluated=np.zeros(1, np.int64),
    )


@kernel
def evolve(
    shop: Shop,
    sequences: Sequences,
    search: LocalSearch,
    population: Population,
    rng: Array,
    best_plan: Plan,
    best_tardiness: int,
    count: int,
) -> int:
    """Make and evaluate `count` more individuals, of which the first `size` ever are the parents.

    A schedule that beats `best_tardiness` is written to `best_plan`. Returns the best tardiness.
    """
    shop, sequences = by_reference(shop), by_reference(sequences)
    search, population = by_reference(search), by_reference(population)
    size, machine_count = population.size, len(sequences.length)
    child_count = len(population.ranking) - size
    for _ in range(count):
        evaluated = population.evaluated[0]
        rank = evaluated if evaluated < size else size + (evaluated - size) % child_count
        individual = population.ranking[rank]
        chromosome = population.chromosomes[individual]
        if evaluated >= size:
            _breed(population, rng, chromosome, machine_count)
        elif evaluated > 0:  # The very first keeps the dispatching rule's machines.
            for batch in range(len(chromosome)):
                chromosome[batch] = randint(rng, machine_count)
        _decode(sequences, population, chromosome)
        tardiness = population.tardiness[individual] = improve(shop, sequences, search)
        if tardiness < best_tardiness:
            best_tardiness = tardiness
            write_plan(sequences, best_plan)
        ends_generation = rank + 1 == size or rank + 1 == len(population.ranking)
        if ends_generation:
            sort_by(population.ranking, rank + 1, population.tardiness)
        population.evaluated[0] += 1
    return best_tardiness


@inner
def _decode(sequences: Sequences, population: Population, chromosome: Array) -> None:
    clear_machines(sequences)
    for batch in range(len(chromosome)):
        append_batch(sequences, batch, chromosome[batch])
        for slot in range(sequences.batches[batch].op_count):  # Undo the last individual's Swap.
            sequences.members[batch, slot] = population.initial_members[batch, slot]


@inner
def _breed(population: Population, rng: Array, child: Array, machine_count: int) -> None:
    """Fill the child by one-point crossover of two parents, and mutation of single genes."""
    first_parent = population.chromosomes[_select_parent(population, rng)]
    second_parent = population.chromosomes[_select_parent(population, rng)]
    cut = randint(rng, len(child)) if uniform(rng) < population.crossover else len(child)
    for batch in range(len(child)):
        child[batch] = first_parent[batch] if batch < cut else second_parent[batch]
        if uniform(rng) < population.mutation:
            child[batch] = randint(rng, machine_count)


@inner
def _select_parent(population: Population, rng: Array) -> int:
    """Roulette selection, by rejection sampling. Fitness is 1 plus the lead over the worst."""
    best = population.tardiness[population.ranking[0]]
    worst = population.tardiness[population.ranking[population.size - 1]]
    while True:
        individual = population.ranking[randint(rng, population.size)]
        if uniform(rng) * (worst - best + 1) <= worst - population.tardiness[individual] + 1:
            return individual
