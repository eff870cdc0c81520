"""Random individuals, crossover and mutation (Rocholl et al. 2020, sections 4.2.2 and 4.3).

Each writes the child's genes to the workspace, and the keys that belong to no gene to the child's
place in the population. Crossover passes on whole batches, and mutation changes only random keys.
"""

from cpbatch.arrays.shop import Array, Shop
from cpbatch.local_search.batches import add_operation, fits
from cpbatch.local_search.rng import randint, uniform
from cpbatch.local_search.sorting import sort_by
from cpbatch.local_search.state import State
from cpbatch.papers.gga.population import (
    BD_DECODER_FROM,
    Population,
    Workspace,
    add_gene,
    clear_workspace,
    copy_genes,
)
from cpbatch.runtime.jit import inner


@inner
def random_individual(
    shop: Shop, state: State, work: Workspace, population: Population, rng: Array, child: int
) -> None:
    """First-fit batches from the operations in order of release, with a random amount of noise."""
    clear_workspace(state, work)
    op_count = len(shop.operations)
    noise = shop.horizon * uniform(rng) ** 2
    for op in range(op_count):
        work.sorted_ops[op] = op
        work.sort_keys[op] = shop.operations[op].release + noise * uniform(rng)
    sort_by(work.sorted_ops, op_count, work.sort_keys)
    for op in work.sorted_ops:
        _first_fit(shop, state, work, rng, op, False)
    population.individuals[child].early_share = uniform(rng)
    population.individuals[child].decoder_key = uniform(rng)
    for machine in range(len(shop.machines)):
        population.last_delay_keys[child, machine] = uniform(rng)


@inner
def crossover(
    shop: Shop,
    state: State,
    work: Workspace,
    population: Population,
    rng: Array,
    parent: int,
    donor: int,
    child: int,
) -> None:
    """Two-point crossover: a segment of the donor's genes replaces a segment of the parent's.

    Operations that would occur twice leave the donor's genes, and missing ones are reinserted.
    """
    parent_row, donor_row = population.individuals[parent], population.individuals[donor]
    head_stop, tail_first = _two_points(rng, parent_row.gene_count)
    donor_first, donor_stop = _two_points(rng, donor_row.gene_count)
    clear_workspace(state, work)
    copy_genes(shop, state, work, population, parent, 0, head_stop)
    _reserve_tail(work, population, parent, tail_first, True)
    copy_genes(shop, state, work, population, donor, donor_first, donor_stop)
    _reserve_tail(work, population, parent, tail_first, False)
    copy_genes(shop, state, work, population, parent, tail_first, parent_row.gene_count)
    for op in population.ops[parent]:
        if not work.is_assigned[op]:
            _first_fit(shop, state, work, rng, op, True)

    child_row = population.individuals[child]
    child_row.early_share = parent_row.early_share
    child_row.decoder_key = (parent_row.decoder_key + donor_row.decoder_key) / 2
    for machine in range(len(shop.machines)):
        population.last_delay_keys[child, machine] = population.last_delay_keys[parent, machine]


@inner
def mutate(work: Workspace, population: Population, rng: Array, child: int) -> None:
    """Draw new keys for the timing, and switch to the other decoder (23). The batches stay."""
    child_row = population.individuals[child]
    child_row.early_share = uniform(rng)
    if child_row.decoder_key < BD_DECODER_FROM:
        child_row.decoder_key += BD_DECODER_FROM
    else:
        child_row.decoder_key -= BD_DECODER_FROM
    for position in range(work.gene_count[0]):
        work.delay_key[work.genes[position]] = uniform(rng)


@inner
def drop_delays(work: Workspace) -> None:
    """Make BD decode a non-delay schedule, which random keys would hardly ever give."""
    for position in range(work.gene_count[0]):
        work.delay_key[work.genes[position]] = 0.0


@inner
def _two_points(rng: Array, gene_count: int) -> tuple[int, int]:
    one, other = randint(rng, gene_count + 1), randint(rng, gene_count + 1)
    return min(one, other), max(one, other)


@inner
def _reserve_tail(
    work: Workspace, population: Population, parent: int, first_gene: int, is_reserved: bool
) -> None:
    """Make `copy_genes` skip the operations of the parent's genes from one on, or undo that."""
    first_slot = population.genes[parent, first_gene - 1].stop if first_gene else 0
    for slot in range(first_slot, len(work.is_assigned)):
        work.is_assigned[population.ops[parent, slot]] = is_reserved


@inner
def _first_fit(
    shop: Shop, state: State, work: Workspace, rng: Array, op: int, is_reinsertion: bool
) -> None:
    """Add the operation to the first batch that it fits, or else to a new one with random keys.

    A reinserted operation may delay no batch, and its new batch goes to a random position.
    """
    release, gene_count = shop.operations[op].release, work.gene_count[0]
    for position in range(gene_count):
        batch = work.genes[position]
        is_in_time = not is_reinsertion or release <= state.batches[batch].ready
        if is_in_time and fits(shop, state, batch, op):
            add_operation(shop, state, batch, op)
            return
    machine = randint(rng, len(shop.machines))
    while not shop.duration[op, machine]:
        machine = randint(rng, len(shop.machines))
    position = randint(rng, gene_count + 1) if is_reinsertion else gene_count
    batch = add_gene(shop, state, work, machine, machine, uniform(rng), position)
    add_operation(shop, state, batch, op)
