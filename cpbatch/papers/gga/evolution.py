"""The GGA's kernel: the NSGA-II loop (Rocholl et al. 2020, section 4.6).

A child is bred by tournament, crossover and mutation, decoded to a schedule, improved by local
search and evaluated. Once there are as many children as parents, all are ranked, and the better
half are the next parents. The first generation is random.

The kernel counts children, not generations, so that a call can end after any of them and the next
call goes on from there.
"""

from typing import NamedTuple

from cpbatch.arrays.shop import Array, Shop
from cpbatch.local_search.evaluation import evaluate_from_scratch
from cpbatch.local_search.rng import uniform
from cpbatch.local_search.sequence_evaluation import PUSH_LATER
from cpbatch.local_search.solution_buffer import (
    AT_MOST,
    SolutionBuffer,
    claim_slot,
    improves_archive,
)
from cpbatch.local_search.state import CANDIDATE, Scope, State
from cpbatch.model.measures import MEASURES, VIOLATION
from cpbatch.papers.gga.decoding import decode_delays, decode_list
from cpbatch.papers.gga.improvement import (
    balance,
    insert_operations,
    postpone,
    pull,
    sort_by_completion,
    swap_operations,
)
from cpbatch.papers.gga.population import (
    BD_DECODER_FROM,
    BLEND,
    FIRST,
    SECOND,
    Population,
    Workspace,
    clear_workspace,
    copy_genes,
    place,
    store_genes,
)
from cpbatch.papers.gga.selection import objective_ranges, rank, tournament
from cpbatch.papers.gga.variation import crossover, drop_delays, mutate, random_individual
from cpbatch.runtime.jit import by_reference, inner, kernel

LIST, BD, HYB = range(3)  # The representations. HYB lets each individual choose its decoder.

_EPSILON = 1e-9  # Keeps a weight defined where all individuals have the same value.


class GgaSettings(NamedTuple):
    """The parameters, in a form that a kernel can take."""

    representation: int  # LIST, BD or HYB.
    mutation: float  # The probability that a child mutates.
    non_delay: float  # The probability that BD decodes a child without idle time.
    population_search: bool  # Whether LS-NSGA-II follows each generation.
    balance: bool  # Whether a child gets workload balancing beyond repair.
    insert: bool  # Whether it gets job insert.
    swap: bool  # Whether it gets job swap.
    postpone: bool  # Whether it gets batch postpone.
    pull: bool  # Whether it gets batch pull.


@kernel
def evolve(
    scope: Scope,
    shop: Shop,
    state: State,
    buffer: SolutionBuffer,
    work: Workspace,
    population: Population,
    settings: GgaSettings,
    rng: Array,
    children: int,
) -> int:
    """Make so many children. Returns how many it made: fewer than asked if the buffer fills."""
    scope, shop, state = by_reference(scope), by_reference(shop), by_reference(state)
    buffer, work, population = by_reference(buffer), by_reference(work), by_reference(population)
    return _evolve(scope, shop, state, buffer, work, population, settings, rng, children)


@inner
def _evolve(
    scope: Scope,
    shop: Shop,
    state: State,
    buffer: SolutionBuffer,
    work: Workspace,
    population: Population,
    settings: GgaSettings,
    rng: Array,
    children: int,
) -> int:
    size = len(population.order) // 2
    for made in range(children):
        if buffer.header[0].free_slots == 0:
            return made
        child = population.order[population.living[0]]
        _make_child(shop, state, work, population, settings, rng, child)
        _evaluate_and_store(scope, shop, state, buffer, work, population, child)
        population.living[0] += 1
        if population.living[0] % size == 0:
            rank(population)
            population.living[0] = size
            population.generation[0] += 1
            if settings.population_search and work.may_wait:
                _search_population(scope, shop, state, buffer, work, population)
                rank(population)
    return children


@inner
def _make_child(
    shop: Shop,
    state: State,
    work: Workspace,
    population: Population,
    settings: GgaSettings,
    rng: Array,
    child: int,
) -> None:
    """Breed, decode and improve a child in the workspace."""
    if population.generation[0] == 0:
        random_individual(shop, state, work, population, rng, child)
    else:
        parent = tournament(population, rng)
        donor = tournament(population, rng)
        crossover(shop, state, work, population, rng, parent, donor, child)
        if uniform(rng) < settings.mutation:
            mutate(work, population, rng, child)

    child_row = population.individuals[child]
    if settings.representation == BD or (
        settings.representation == HYB and child_row.decoder_key >= BD_DECODER_FROM
    ):
        if uniform(rng) < settings.non_delay:
            drop_delays(work)
        decode_delays(shop, state, work, population.last_delay_keys[child])
    else:
        decode_list(shop, state, work, child_row.early_share)

    balance(shop, state, work, not settings.balance)
    if settings.insert or settings.swap:
        sort_by_completion(state, work)
    if settings.insert:
        insert_operations(shop, state, work)
    if settings.swap:
        swap_operations(shop, state, work)
    if settings.postpone:
        postpone(shop, state, work, False)
    if settings.pull:
        pull(shop, state, work, False)


@inner
def _search_population(
    scope: Scope,
    shop: Shop,
    state: State,
    buffer: SolutionBuffer,
    work: Workspace,
    population: Population,
) -> None:
    """LS-NSGA-II: retime each individual for a blend that favours its better objective (24, 25)."""
    min_first, max_first, min_second, max_second = objective_ranges(population)
    for position in range(population.living[0]):
        individual = population.order[position]
        row = population.individuals[individual]
        first_weight = (max_first - row.first + _EPSILON) / (max_first - min_first + _EPSILON)
        second_weight = (max_second - row.second + _EPSILON) / (max_second - min_second + _EPSILON)
        for measure in range(MEASURES):
            work.weights[BLEND, measure] = (
                first_weight * work.weights[FIRST, measure]
                + second_weight * work.weights[SECOND, measure]
            )
        clear_workspace(state, work)
        copy_genes(shop, state, work, population, individual, 0, row.gene_count)
        for gene in range(row.gene_count):
            place(state, work.genes[gene], population.genes[individual, gene].start)
        postpone(shop, state, work, True)
        pull(shop, state, work, True)
        _evaluate_and_store(scope, shop, state, buffer, work, population, individual)


@inner
def _evaluate_and_store(
    scope: Scope,
    shop: Shop,
    state: State,
    buffer: SolutionBuffer,
    work: Workspace,
    population: Population,
    individual: int,
) -> None:
    """Evaluate the workspace, store it as that individual, and offer its plan to the buffer."""
    evaluate_from_scratch(scope, shop, state, PUSH_LATER)  # This policy keeps the decoded starts.
    store_genes(state, work, population, individual)
    totals, row = state.totals[CANDIDATE], population.individuals[individual]
    row.first = row.second = 0.0
    for measure in range(MEASURES):
        row.first += work.weights[FIRST, measure] * totals[measure]
        row.second += work.weights[SECOND, measure] * totals[measure]

    row.violation = totals[VIOLATION]
    for limit in range(buffer.header[0].objectives, len(buffer.factors)):
        at_most = buffer.factors[limit, AT_MOST]
        excess = -at_most
        for measure in range(MEASURES):
            excess += buffer.factors[limit, measure] * totals[measure]
        row.violation += max(0, excess) / (1 + abs(at_most))

    if buffer.header[0].free_slots and improves_archive(buffer, totals):
        slot = claim_slot(buffer, totals)
        member = 0
        for position in range(row.gene_count):
            gene = population.genes[individual, position]
            while member < gene.stop:
                op = population.ops[individual, member]
                buffer.machine[slot, op], buffer.start[slot, op] = gene.machine, gene.start
                member += 1
