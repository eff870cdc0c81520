"""Random individuals, crossover and mutation (Rocholl et al. 2020, sections 4.2.2 and 4.3)."""

from cpbatch.arrays.shop import Array, Shop
from cpbatch.local_search.batches import add_operation, fits
from cpbatch.local_search.rng import randint, uniform
from cpbatch.local_search.sorting import sort_by
from cpbatch.local_search.state import State
from cpbatch.papers.gga.population import Bench, Population, add_gene, clear_bench, copy_genes
from cpbatch.runtime.jit import inner


@inner
def take_all(shop: Shop, bench: Bench, taken: int) -> None:
    for op in range(len(shop.operations)):
        bench.taken[op] = taken


@inner
def create(
    shop: Shop, state: State, bench: Bench, people: Population, rng: Array, who: int
) -> None:
    """First-fit batches from the jobs in order of release, blurred by a random amount."""
    clear_bench(state, bench)
    blur = shop.horizon * uniform(rng) ** 2
    for op in range(len(shop.operations)):
        bench.queue[op], bench.keys[op] = op, shop.operations[op].release + blur * uniform(rng)
    sort_by(bench.queue, len(shop.operations), bench.keys)
    for at in range(len(shop.operations)):
        _first_fit(shop, state, bench, rng, bench.queue[at], False)
    people.individuals[who].early_share = uniform(rng)
    people.individuals[who].decoder = uniform(rng)
    for machine in range(len(shop.machines)):
        people.last_delay[who, machine] = uniform(rng)


@inner
def cross(
    shop: Shop,
    state: State,
    bench: Bench,
    people: Population,
    rng: Array,
    parents: tuple[int, int],
    who: int,
) -> None:
    """Two-point crossover: a run of the second parent's genes replaces one of the first's."""
    first, second = people.individuals[parents[0]], people.individuals[parents[1]]
    cut, rejoin = _two_points(rng, first.genes)
    begin, end = _two_points(rng, second.genes)
    clear_bench(state, bench)
    take_all(shop, bench, 0)
    copy_genes(shop, state, bench, people, parents[0], 0, cut)
    _mark_tail(shop, bench, people, parents[0], rejoin, True)
    copy_genes(shop, state, bench, people, parents[1], begin, end)
    _mark_tail(shop, bench, people, parents[0], rejoin, False)
    copy_genes(shop, state, bench, people, parents[0], rejoin, first.genes)
    for op in people.ops[parents[0]]:
        if not bench.taken[op]:
            _first_fit(shop, state, bench, rng, op, True)
    people.individuals[who].early_share = first.early_share
    people.individuals[who].decoder = (first.decoder + second.decoder) / 2
    for machine in range(len(shop.machines)):
        people.last_delay[who, machine] = people.last_delay[parents[0], machine]


@inner
def mutate(bench: Bench, people: Population, rng: Array, who: int) -> None:
    """New keys for the timing, and the other decoder (23). The groups stay."""
    individual = people.individuals[who]
    individual.early_share = uniform(rng)
    individual.decoder += 0.5 if individual.decoder < 0.5 else -0.5
    for at in range(bench.genes[0]):
        bench.delay[bench.order[at]] = uniform(rng)


@inner
def drop_delays(bench: Bench) -> None:
    for at in range(bench.genes[0]):
        bench.delay[bench.order[at]] = 0.0


@inner
def _two_points(rng: Array, genes: int) -> tuple[int, int]:
    one, other = randint(rng, genes + 1), randint(rng, genes + 1)
    return min(one, other), max(one, other)


@inner
def _mark_tail(
    shop: Shop, bench: Bench, people: Population, who: int, gene: int, taken: bool
) -> None:
    for slot in range(people.genes[who, gene - 1].stop if gene else 0, len(shop.operations)):
        bench.taken[people.ops[who, slot]] = taken


@inner
def _first_fit(
    shop: Shop, state: State, bench: Bench, rng: Array, op: int, reinserting: bool
) -> None:
    """A reinserted job delays no batch, and its new batch may stand anywhere."""
    release = shop.operations[op].release
    for at in range(bench.genes[0]):
        number = bench.order[at]
        on_time = not reinserting or release <= state.batches[number].ready
        if on_time and fits(shop, state, number, op):
            add_operation(shop, state, number, op)
            return
    machine = randint(rng, len(shop.machines))
    while not shop.duration[op, machine]:
        machine = randint(rng, len(shop.machines))
    position = randint(rng, bench.genes[0] + 1) if reinserting else bench.genes[0]
    add_operation(
        shop, state, add_gene(shop, state, bench, machine, machine, uniform(rng), position), op
    )
