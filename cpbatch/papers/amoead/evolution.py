"""The main loop of AMOEA/D (Liu et al., Algorithm 1), as a kernel.

The weight vectors breed in rotation. A child comes from two neighbours' individuals by crossover
and mutation, is improved by local search, and is then offered to the population. The paper does
not describe its crossover and mutation, so those are this project's choice.
"""

from typing import NamedTuple

import numpy as np

from cpbatch.arrays.shop import Array, Shop
from cpbatch.local_search.rng import randint
from cpbatch.papers.amoead.encoding import OP, OPENS_BATCH, ROW_COUNT, copy_encoding, insert, remove
from cpbatch.papers.amoead.graph import ENERGY, FIRST, MAKESPAN, STOP, evaluate
from cpbatch.papers.amoead.local_search import (
    Workspace,
    reduce_makespan,
    split_batches,
    update_graph,
)
from cpbatch.papers.amoead.population import Population, random_neighbour, update_population
from cpbatch.papers.amoead.q_learning import EFFORTS, QLearner, choose_action, learn
from cpbatch.runtime.jit import by_reference, inner, kernel

_MAX_CHILDREN = 1024  # In one call of the kernel.
_MAX_OFFSPRING_INTEGERS = 1_000_000  # In the encodings of those children together.


class Offspring(NamedTuple):
    """The children of the last call, for the caller to add to its archive."""

    encodings: Array  # By child.
    points: Array  # By child: its makespan and energy.


def new_offspring(shop: Shop) -> Offspring:
    op_count = len(shop.operations)
    capacity = max(1, min(_MAX_CHILDREN, _MAX_OFFSPRING_INTEGERS // (ROW_COUNT * op_count)))
    encodings = np.zeros((capacity, ROW_COUNT, op_count), np.int64)
    return Offspring(encodings, np.zeros((capacity, 2), np.int64))


@kernel
def evolve(
    shop: Shop,
    workspace: Workspace,
    population: Population,
    learner: QLearner,
    offspring: Offspring,
    rng: Array,
    use_local_search: bool,
    greed: float,
    earlier_children: int,
    child_count: int,
) -> None:
    """Breed `child_count` children, going on from the weight vector where the last call stopped.

    `greed` is the probability that the learner takes its best action, and not a random one.
    """
    shop, workspace = by_reference(shop), by_reference(workspace)
    population, learner = by_reference(population), by_reference(learner)
    values = workspace.graph.values
    for child in range(child_count):
        vector = (earlier_children + child) % len(population.angle)
        early_parent = population.encodings[random_neighbour(population, vector, rng)]
        late_parent = population.encodings[random_neighbour(population, vector, rng)]
        _crossover(shop, rng, early_parent, late_parent, workspace.current)
        _mutate(shop, workspace, rng)
        update_graph(shop, workspace)
        if use_local_search:
            _improve(shop, workspace, learner, rng, greed)
        copy_encoding(workspace.current, offspring.encodings[child])
        offspring.points[child, MAKESPAN] = values[MAKESPAN]
        offspring.points[child, ENERGY] = values[ENERGY]
        update_population(population, vector, workspace.current, values)


@kernel
def decode(shop: Shop, workspace: Workspace, encoding: Array) -> None:
    """Make an encoding the current one, so that `workspace.graph` has its times and objectives."""
    copy_encoding(encoding, workspace.current)
    update_graph(by_reference(shop), by_reference(workspace))


@inner
def _crossover(
    shop: Shop, rng: Array, early_parent: Array, late_parent: Array, child: Array
) -> None:
    """Take the stages up to a random one from one parent, and the later ones from the other.

    A stage has the same positions in every encoding, so the child needs no repair.
    """
    op_count = child.shape[1]
    last_early_stage = shop.operations[randint(rng, op_count)].stage
    for position in range(op_count):
        is_early = shop.operations[early_parent[OP, position]].stage <= last_early_stage
        parent = early_parent if is_early else late_parent
        for row in range(ROW_COUNT):
            child[row, position] = parent[row, position]


@inner
def _mutate(shop: Shop, workspace: Workspace, rng: Array) -> None:
    """Move a random operation into a new batch on a random eligible machine.

    It goes before the first batch that starts no sooner than the operation did in the encoding
    that the workspace held before this child.
    """
    child, graph = workspace.current, workspace.graph
    op = remove(child, randint(rng, child.shape[1]))
    evaluate(shop, graph, child, op)
    machine = randint(rng, len(shop.machines))
    while not shop.duration[op, machine]:
        machine = randint(rng, len(shop.machines))
    position = graph.span[machine, FIRST]
    while position < graph.span[machine, STOP]:
        if child[OPENS_BATCH, position] and graph.start[child[OP, position]] >= graph.start[op]:
            break
        position += 1
    insert(child, position, op, machine, opens_batch=True)


@inner
def _improve(shop: Shop, workspace: Workspace, learner: QLearner, rng: Array, greed: float) -> None:
    """Search for a shorter makespan for as long as the learner chooses, and then save energy."""
    values = workspace.graph.values
    old_makespan, old_energy = values[MAKESPAN], values[ENERGY]
    action = choose_action(learner, rng, greed)
    evaluations = int(EFFORTS[action] * len(shop.operations) * len(shop.machines))
    reduce_makespan(shop, workspace, rng, evaluations)
    learn(learner, action, values[MAKESPAN] < old_makespan, values[ENERGY] < old_energy)
    split_batches(shop, workspace)
