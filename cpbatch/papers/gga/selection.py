"""NSGA-II's ranking and tournament (Deb et al. 2002), for two objectives."""

import math

from cpbatch.arrays.shop import Array
from cpbatch.local_search.rng import randint
from cpbatch.local_search.sorting import sort_by
from cpbatch.papers.gga.population import Bench, Population
from cpbatch.runtime.jit import inner


@inner
def extent(people: Population) -> tuple[float, float, float, float]:
    """The least and the greatest value of each objective among the living."""
    least_first = least_second = math.inf
    most_first = most_second = -math.inf
    for at in range(people.living[0]):
        one = people.individuals[people.order[at]]
        least_first, most_first = min(least_first, one.first), max(most_first, one.first)
        least_second, most_second = min(least_second, one.second), max(most_second, one.second)
    return least_first, most_first, least_second, most_second


@inner
def rank(people: Population, bench: Bench) -> None:
    """Order the living by front, and within it by falling crowding distance.

    Those that break the horizon or a limit come last, by how much they do.
    """
    living, order, fitness = people.living[0], people.order, people.fitness
    least_first, most_first, least_second, most_second = extent(people)
    first_span, second_span = most_first - least_first + 1, most_second - least_second + 1
    for at in range(living):
        one = people.individuals[order[at]]
        fitness[order[at]] = one.first - least_first + (one.second - least_second) / second_span
    sort_by(order, living, fitness)

    fronts, last_of = 0, bench.queue
    for at in range(living):
        who, front = order[at], 0
        one = people.individuals[who]
        if one.violation:
            fitness[who] = 2 * living + one.violation
            continue
        while front < fronts and _dominates(people, last_of[front], who):
            front += 1
        if front < fronts:
            # The distance of the previous point is now known; ends keep the best fitness.
            previous = last_of[front]
            other = people.individuals[previous]
            gap = (one.first - other.first) / first_span + (other.second - one.second) / second_span
            fitness[previous] = front + 0.5 / (1 + bench.lasts[front] + gap)
            bench.lasts[front] = gap
        else:
            fronts, bench.lasts[front] = fronts + 1, math.inf
        fitness[who], last_of[front] = front, who
    sort_by(order, living, fitness)


@inner
def _dominates(people: Population, who: int, whom: int) -> bool:
    """Given that `who` is no worse in the first objective."""
    one, other = people.individuals[who], people.individuals[whom]
    return one.second < other.second or (one.second == other.second and one.first < other.first)


@inner
def tournament(people: Population, rng: Array) -> int:
    parents = len(people.order) // 2
    return people.order[min(randint(rng, parents), randint(rng, parents))]
