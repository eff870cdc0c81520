"""A grouping genetic algorithm (Falkenauer, 1998) for shops with side constraints.

The genes are batches. Crossover injects the donor's batches of one stretch of time, with their
jobs' whole routes. The parent's jobs that these displace are eliminated, and inserted again as
early as they fit. Mutation eliminates a few random batches. Job insertion does both.

The population is steady-state: a child replaces the worst individual. Individuals are ranked by
their violation, and then by Pareto rank or lexicographically.
"""

from collections.abc import Sequence

import moocore
import numpy as np

from cpbatch.arrays.plan import Plan, to_timetable
from cpbatch.arrays.shop import Array, Shop, shortest_durations, whole_jobs
from cpbatch.instance.goal import Goal, Solution, waiting_can_pay
from cpbatch.local_search.annealer import Annealer
from cpbatch.local_search.insertion import NO_REQUEST, Requests, requests_of
from cpbatch.pareto.archive import Archive, Gain, points_of
from cpbatch.runtime.budget import Budget

_POPULATION = 10
_CHILDREN_PER_OPERATION = 5  # At most, random individuals included.
_CHILDREN_PER_ITERATION = 15  # If the budget is in iterations.
_MUTATED_BATCHES = 2
_MAX_NOISE = 8  # On the order of a random individual's jobs, in mean durations.


def evolve_by_insertion(annealer: Annealer, archive: Archive, budget: Budget) -> Gain:
    """Evolve the archive's solutions and some random ones. Every child is offered to it."""
    shop, goal, rng = annealer.shop, archive.goal, np.random.default_rng(budget.seed)
    children = _CHILDREN_PER_OPERATION * len(shop.operations)
    if budget.iterations:
        children = min(children, _CHILDREN_PER_ITERATION * budget.iterations)
    may_wait = waiting_can_pay(shop, goal.used_measures)
    max_noise = _MAX_NOISE * shortest_durations(shop).mean()
    population, gain = list(archive.solutions[:_POPULATION]), Gain()
    for _ in range(children):
        if budget.expired() or archive.finished:
            break
        if len(population) < _POPULATION:
            requests, priorities = _random_individual(shop, rng, max_noise)
        else:  # Binary tournaments, in a population that is sorted.
            parent, donor = rng.integers(_POPULATION, size=(2, 2)).min(axis=1)
            requests, priorities = _breed(
                shop, rng, population[parent].plan, population[donor].plan
            )
        child = annealer.insert(requests, priorities, may_wait and rng.random() < 0.5)
        gain += archive.add([child])
        if len(population) < _POPULATION or all(child.rank != other.rank for other in population):
            population = _best_first(goal, [*population, child])[:_POPULATION]
    return gain


def _random_individual(
    shop: Shop, rng: np.random.Generator, max_noise: float
) -> tuple[Requests, Array]:
    """No requests, and the jobs in order of release, with a random amount of noise."""
    count = len(shop.operations)
    noise = max_noise * rng.random() * rng.random(count)
    return Requests(*np.full((3, count), NO_REQUEST)), shop.operations["release"] + noise


def _breed(
    shop: Shop, rng: np.random.Generator, parent: Plan, donor: Plan
) -> tuple[Requests, Array]:
    """The child's requests, and priorities that put the donor's jobs first."""
    first, last = np.sort(rng.choice(donor.start, 2))
    is_injected = whole_jobs(shop, (first <= donor.start) & (donor.start <= last))
    requests = Requests(*np.where(is_injected, requests_of(shop, donor), requests_of(shop, parent)))
    timetable = to_timetable(shop, parent)
    if len(timetable.start):  # The parent may leave out every job.
        mutated = rng.integers(len(timetable.start), size=_MUTATED_BATCHES)
        requests.machine[timetable.members_of(mutated)] = NO_REQUEST
    return requests, requests.start - is_injected * (requests.end.max() + 1)


def _best_first(goal: Goal, population: Sequence[Solution]) -> list[Solution]:
    if not goal.is_front:
        return sorted(population, key=lambda solution: solution.rank)
    ranks = moocore.pareto_rank(points_of(population))
    order = np.lexsort((ranks, [solution.excess for solution in population]))
    return [population[index] for index in order]
