"""The grouping representation (Rocholl et al. 2020, sections 4.2.2 and 4.3).

An individual is a list of genes, and a gene is a batch. Random keys beside the genes tell a
decoder where and when each batch runs.

The `Population` stores individuals compactly. The one being worked on is unpacked into the
`Workspace`, where its genes are batches in the candidate of a local search `State`. So the GGA
shares the local search's code for filling batches and evaluating schedules.
"""

from typing import NamedTuple

import numpy as np

from cpbatch.arrays.shop import Array, Shop, price_changes, record_type
from cpbatch.instance.goal import Goal, waiting_can_pay
from cpbatch.local_search.batches import add_operation
from cpbatch.local_search.candidate import begin_from_scratch, fresh_batch, insert
from cpbatch.local_search.state import State
from cpbatch.model import measures
from cpbatch.runtime.jit import inner

# The rows of `Workspace.weights`: the two objectives, and the weighted sum that LS-NSGA-II uses.
FIRST, SECOND, BLEND = range(3)

BD_DECODER_FROM = 0.5  # In the hybrid, a decoder key of at least this selects BD, and else LIST.

INDIVIDUAL = record_type(
    gene_count=int,  # How many batches it has.
    early_share=float,  # The paper's lambda: the share of genes that LIST starts at once.
    decoder_key=float,  # The paper's gamma, from 0 to 1.
    first=float,  # The value of the first objective, in its integers.
    second=float,  # That of the second, or 0 if there is none.
    violation=float,  # Periods past the horizon, plus the relative excess over each limit.
)
GENE = record_type(
    stop=int,  # Its operations end here in `Population.ops`, and the next gene's begin.
    machine_key=int,  # The paper's mu: the machine that BD gives it.
    machine=int,  # Where it runs, after decoding and local search.
    start=int,  # When it starts, likewise, in periods.
    delay_key=float,  # The paper's theta: in BD, the weight of the idle time before it.
)


class Population(NamedTuple):
    """Room for the parents and as many children."""

    individuals: Array  # INDIVIDUAL records.
    genes: Array  # By individual and position: a GENE record.
    ops: Array  # By individual: its operations, gene after gene.
    last_delay_keys: Array  # By individual and machine: for the idle time after the last batch.
    order: Array  # The individuals: the parents, best first, and then the children.
    fitness: Array  # By individual. Lower is better.
    living: Array  # One number: how many of `order` are in use.
    generation: Array  # One number: how many generations are complete.
    last_in_front: Array  # By front: scratch for ranking.
    last_gap: Array  # By front: scratch for ranking.


class Workspace(NamedTuple):
    """The individual being worked on, and what the operators need to know of the goal."""

    genes: Array  # By position: the gene's batch in the state.
    gene_count: Array  # One number: how many of `genes` are in use.
    machine_key: Array  # By batch, as in GENE.
    delay_key: Array  # By batch, as in GENE.
    is_assigned: Array  # By operation: 1 if `copy_genes` must skip it.
    sorted_ops: Array  # The operations, in the order in which an operator takes them.
    sort_keys: Array  # By operation: scratch for that order.
    weights: Array  # By FIRST, SECOND or BLEND, and by measure.
    next_price_change: Array  # By period: the next one with another price, or the horizon + 1.
    may_wait: bool  # Whether starting a batch later than it could can pay.


def new_population(shop: Shop, size: int) -> Population:
    op_count, machine_count = shop.duration.shape
    capacity = 2 * size
    return Population(
        individuals=np.zeros(capacity, INDIVIDUAL),
        genes=np.zeros((capacity, op_count), GENE),
        ops=np.zeros((capacity, op_count), np.int64),
        last_delay_keys=np.zeros((capacity, machine_count)),
        order=np.arange(capacity),
        fitness=np.zeros(capacity),
        living=np.zeros(1, np.int64),
        generation=np.zeros(1, np.int64),
        last_in_front=np.zeros(capacity, np.int64),
        last_gap=np.zeros(capacity),
    )


def new_workspace(shop: Shop, goal: Goal) -> Workspace:
    op_count = len(shop.operations)  # An individual has no more batches than this.
    weights = np.zeros((BLEND + 1, measures.MEASURES))
    for row, objective in zip((FIRST, SECOND), goal.objectives):
        weights[row] = objective.factors
    changes = np.append(price_changes(shop), shop.horizon + 1)
    next_change = np.searchsorted(changes[:-1], np.arange(len(shop.price_sum)), side="right")
    return Workspace(
        genes=np.zeros(op_count, np.int64),
        gene_count=np.zeros(1, np.int64),
        machine_key=np.zeros(op_count, np.int64),
        delay_key=np.zeros(op_count),
        is_assigned=np.zeros(op_count, np.int64),
        sorted_ops=np.zeros(op_count, np.int64),
        sort_keys=np.zeros(op_count),
        weights=weights,
        next_price_change=changes[next_change],
        may_wait=waiting_can_pay(shop, goal.used_measures),
    )


@inner
def clear_workspace(state: State, work: Workspace) -> None:
    begin_from_scratch(state)
    work.gene_count[0] = 0
    for op in range(len(work.is_assigned)):
        work.is_assigned[op] = 0


@inner
def add_gene(
    shop: Shop,
    state: State,
    work: Workspace,
    machine: int,
    machine_key: int,
    delay_key: float,
    position: int,
) -> int:
    """Insert an empty batch among the genes. Until it is decoded, `machine` sets what fits it."""
    batch = fresh_batch(shop, state, machine, 0)
    for later in range(work.gene_count[0], position, -1):
        work.genes[later] = work.genes[later - 1]
    work.genes[position] = batch
    work.gene_count[0] += 1
    work.machine_key[batch] = machine_key
    work.delay_key[batch] = delay_key
    return batch


@inner
def copy_genes(
    shop: Shop,
    state: State,
    work: Workspace,
    population: Population,
    individual: int,
    first: int,
    stop: int,
) -> None:
    """Append an individual's genes [first, stop), without the operations that are assigned."""
    for position in range(first, stop):
        gene = population.genes[individual, position]
        first_slot = population.genes[individual, position - 1].stop if position else 0
        batch = -1  # A gene that has no operation left is not copied.
        for slot in range(first_slot, gene.stop):
            op = population.ops[individual, slot]
            if work.is_assigned[op]:
                continue
            if batch < 0:
                end = work.gene_count[0]
                batch = add_gene(
                    shop, state, work, gene.machine, gene.machine_key, gene.delay_key, end
                )
                state.batches[batch].start = gene.start
            add_operation(shop, state, batch, op)
            work.is_assigned[op] = 1


@inner
def place(state: State, batch: int, start: int) -> None:
    """Give a batch its start, and enter it in its machine's sequence, which is sorted by start."""
    machine = state.batches[batch].machine
    position = state.sequences[machine].candidate_length
    while position and state.batches[state.candidate[machine, position - 1]].start > start:
        position -= 1
    state.batches[batch].start = start
    insert(state, machine, position, batch)


@inner
def store_genes(state: State, work: Workspace, population: Population, individual: int) -> None:
    """Pack the evaluated workspace into an individual, without the genes that have been emptied."""
    gene_count = stop = 0
    for position in range(work.gene_count[0]):
        batch = work.genes[position]
        batch_row = state.batches[batch]
        if batch_row.count == 0:
            continue
        for slot in range(batch_row.count):
            population.ops[individual, stop + slot] = state.members[batch, slot]
        stop += batch_row.count
        gene = population.genes[individual, gene_count]
        gene.stop = stop
        gene.machine = batch_row.machine
        gene.start = batch_row.candidate_start
        gene.machine_key = work.machine_key[batch]
        gene.delay_key = work.delay_key[batch]
        gene_count += 1
    population.individuals[individual].gene_count = gene_count
