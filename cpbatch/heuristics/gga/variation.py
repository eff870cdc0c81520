"""Random individuals, crossover and mutation (Rocholl et al. 2020, sections 4.2.2 and 4.3)."""

from cpbatch.heuristics.gga.population import Bench, Population, add_gene, clear_bench, copy_genes
from cpbatch.model.shop import Array, Shop
from cpbatch.runtime.jit import inner
from cpbatch.search.batches import add_job, fits
from cpbatch.search.chance import below, sort_by, uniform
from cpbatch.search.state import State


@inner
def take_all(shop: Shop, bench: Bench, taken: int) -> None:
    for job in range(len(shop.jobs)):
        bench.taken[job] = taken


@inner
def create(
    shop: Shop, state: State, bench: Bench, people: Population, dice: Array, who: int
) -> None:
    """First-fit batches from the jobs in order of release, blurred by a random amount."""
    clear_bench(state, bench)
    blur = shop.horizon * uniform(dice) ** 2
    for job in range(len(shop.jobs)):
        bench.queue[job], bench.keys[job] = job, shop.jobs[job].release + blur * uniform(dice)
    sort_by(bench.queue, len(shop.jobs), bench.keys)
    for at in range(len(shop.jobs)):
        _first_fit(shop, state, bench, dice, bench.queue[at], False)
    people.individuals[who].early_share = uniform(dice)
    people.individuals[who].decoder = uniform(dice)
    for machine in range(len(shop.machines)):
        people.last_delay[who, machine] = uniform(dice)


@inner
def cross(
    shop: Shop,
    state: State,
    bench: Bench,
    people: Population,
    dice: Array,
    parents: tuple[int, int],
    who: int,
) -> None:
    """Two-point crossover: a run of the second parent's genes replaces one of the first's."""
    first, second = people.individuals[parents[0]], people.individuals[parents[1]]
    cut, rejoin = _two_points(dice, first.genes)
    begin, end = _two_points(dice, second.genes)
    clear_bench(state, bench)
    take_all(shop, bench, 0)
    copy_genes(shop, state, bench, people, parents[0], 0, cut)
    _mark_tail(shop, bench, people, parents[0], rejoin, True)
    copy_genes(shop, state, bench, people, parents[1], begin, end)
    _mark_tail(shop, bench, people, parents[0], rejoin, False)
    copy_genes(shop, state, bench, people, parents[0], rejoin, first.genes)
    for job in people.jobs[parents[0]]:
        if not bench.taken[job]:
            _first_fit(shop, state, bench, dice, job, True)
    people.individuals[who].early_share = first.early_share
    people.individuals[who].decoder = (first.decoder + second.decoder) / 2
    for machine in range(len(shop.machines)):
        people.last_delay[who, machine] = people.last_delay[parents[0], machine]


@inner
def mutate(bench: Bench, people: Population, dice: Array, who: int) -> None:
    """New keys for the timing, and the other decoder (23). The groups stay."""
    individual = people.individuals[who]
    individual.early_share = uniform(dice)
    individual.decoder += 0.5 if individual.decoder < 0.5 else -0.5
    for at in range(bench.genes[0]):
        bench.delay[bench.order[at]] = uniform(dice)


@inner
def drop_delays(bench: Bench) -> None:
    for at in range(bench.genes[0]):
        bench.delay[bench.order[at]] = 0.0


@inner
def _two_points(dice: Array, genes: int) -> tuple[int, int]:
    one, other = below(dice, genes + 1), below(dice, genes + 1)
    return min(one, other), max(one, other)


@inner
def _mark_tail(
    shop: Shop, bench: Bench, people: Population, who: int, gene: int, taken: bool
) -> None:
    for slot in range(people.genes[who, gene - 1].stop if gene else 0, len(shop.jobs)):
        bench.taken[people.jobs[who, slot]] = taken


@inner
def _first_fit(
    shop: Shop, state: State, bench: Bench, dice: Array, job: int, reinserting: bool
) -> None:
    """A reinserted job delays no batch, and its new batch may stand anywhere."""
    release = shop.jobs[job].release
    for at in range(bench.genes[0]):
        number = bench.order[at]
        on_time = not reinserting or release <= state.batches[number].ready
        if on_time and fits(shop, state, number, job):
            add_job(shop, state, number, job)
            return
    machine = below(dice, len(shop.machines))
    while not shop.duration[job, machine]:
        machine = below(dice, len(shop.machines))
    position = below(dice, bench.genes[0] + 1) if reinserting else bench.genes[0]
    add_job(
        shop, state, add_gene(shop, state, bench, machine, machine, uniform(dice), position), job
    )
