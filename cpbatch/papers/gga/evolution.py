"""The kernel: one individual after another, so that it can stop at any of them."""

from cpbatch.arrays.shop import Array, Shop
from cpbatch.local_search.loading import appraise_whole
from cpbatch.local_search.rng import uniform
from cpbatch.local_search.scope import STAY, Scope
from cpbatch.local_search.solution_buffer import SolutionBuffer, claim_slot, is_find
from cpbatch.local_search.state import State
from cpbatch.model.measures import MEASURES, VIOLATION
from cpbatch.papers.gga.decoding import decode_delays, decode_list
from cpbatch.papers.gga.improvement import (
    BLEND,
    balance,
    insert_operations,
    line_up_operations,
    postpone,
    pull,
    swap_operations,
)
from cpbatch.papers.gga.population import (
    BD,
    HYB,
    Bench,
    Population,
    Rules,
    clear_bench,
    copy_genes,
    place,
    store,
)
from cpbatch.papers.gga.selection import extent, rank, tournament
from cpbatch.papers.gga.variation import create, cross, drop_delays, mutate, take_all
from cpbatch.runtime.jit import by_reference, inner, kernel


@kernel
def evolve(
    shop: Shop,
    state: State,
    scope: Scope,
    buffer: SolutionBuffer,
    bench: Bench,
    people: Population,
    rules: Rules,
    rng: Array,
    births: int,
) -> int:
    """Returns the number of births: fewer than asked if `finds` fills up."""
    shop, state, scope = by_reference(shop), by_reference(state), by_reference(scope)
    buffer, bench, people = by_reference(buffer), by_reference(bench), by_reference(people)
    return _evolve(shop, state, scope, buffer, bench, people, rules, rng, births)


@inner
def _evolve(
    shop: Shop,
    state: State,
    scope: Scope,
    buffer: SolutionBuffer,
    bench: Bench,
    people: Population,
    rules: Rules,
    rng: Array,
    births: int,
) -> int:
    size = len(people.order) // 2
    for born in range(births):
        if buffer.head[0].free == 0:
            return born
        who = people.order[people.living[0]]
        _give_birth(shop, state, bench, people, rules, rng, who)
        _record(shop, state, scope, buffer, bench, people, who)
        people.living[0] += 1
        if people.living[0] % size == 0:
            rank(people, bench)
            people.living[0], people.generation[0] = size, people.generation[0] + 1
            if rules.population_search and bench.timed:
                _search_population(shop, state, scope, buffer, bench, people)
                rank(people, bench)
    return births


@inner
def _give_birth(
    shop: Shop, state: State, bench: Bench, people: Population, rules: Rules, rng: Array, who: int
) -> None:
    if people.generation[0]:
        parents = tournament(people, rng), tournament(people, rng)
        cross(shop, state, bench, people, rng, parents, who)
        if uniform(rng) < rules.mutation:
            mutate(bench, people, rng, who)
    else:
        create(shop, state, bench, people, rng, who)
    individual = people.individuals[who]
    if rules.representation == BD or (rules.representation == HYB and individual.decoder >= 0.5):
        if uniform(rng) < rules.non_delay:
            drop_delays(bench)
        decode_delays(shop, state, bench, people.last_delay[who])
    else:
        decode_list(shop, state, bench, individual.early_share)
    balance(shop, state, bench, not rules.balance)
    if rules.insert or rules.swap:
        line_up_operations(state, bench)
    if rules.insert:
        insert_operations(shop, state, bench)
    if rules.swap:
        swap_operations(shop, state, bench)
    if rules.postpone:
        postpone(shop, state, bench, False)
    if rules.pull:
        pull(shop, state, bench, False)


@inner
def _search_population(
    shop: Shop, state: State, scope: Scope, buffer: SolutionBuffer, bench: Bench, people: Population
) -> None:
    """LS-NSGA-II: each individual moves towards the objective that it is good at (24, 25)."""
    least_first, most_first, least_second, most_second = extent(people)
    for at in range(people.living[0]):
        who = people.order[at]
        one = people.individuals[who]
        first = (most_first - one.first + 1e-9) / (most_first - least_first + 1e-9)
        second = (most_second - one.second + 1e-9) / (most_second - least_second + 1e-9)
        for measure in range(MEASURES):
            blend = first * bench.weights[0, measure] + second * bench.weights[1, measure]
            bench.weights[BLEND, measure] = blend
        clear_bench(state, bench)
        take_all(shop, bench, 0)
        copy_genes(shop, state, bench, people, who, 0, one.genes)
        for gene in range(one.genes):
            place(state, bench.order[gene], people.genes[who, gene].start)
        postpone(shop, state, bench, True)
        pull(shop, state, bench, True)
        _record(shop, state, scope, buffer, bench, people, who)


@inner
def _record(
    shop: Shop,
    state: State,
    scope: Scope,
    buffer: SolutionBuffer,
    bench: Bench,
    people: Population,
    who: int,
) -> None:
    """Evaluate the individual in hand, keep it, and offer it to the archive."""
    appraise_whole(shop, state, scope, STAY)
    store(state, bench, people, who)
    totals, one = state.totals[1], people.individuals[who]
    one.first = one.second = 0.0
    for measure in range(MEASURES):
        one.first += bench.weights[0, measure] * totals[measure]
        one.second += bench.weights[1, measure] * totals[measure]
    one.violation = totals[VIOLATION]
    for row in range(buffer.head[0].objectives, len(buffer.rows)):
        excess = -buffer.rows[row, MEASURES]
        for measure in range(MEASURES):
            excess += buffer.rows[row, measure] * totals[measure]
        one.violation += max(0, excess) / (1 + abs(buffer.rows[row, MEASURES]))
    if buffer.head[0].free and is_find(buffer, totals):
        slot, member = claim_slot(buffer, totals), 0
        for at in range(one.genes):
            gene = people.genes[who, at]
            while member < gene.stop:
                op = people.ops[who, member]
                buffer.machine[slot, op], buffer.start[slot, op] = gene.runs_on, gene.start
                member += 1
