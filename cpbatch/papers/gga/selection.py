"""NSGA-II's non-dominated sorting, crowding distance and tournament (Deb et al. 2002).

With two objectives, one sweep in lexicographic order does both the sorting and the distances: an
individual joins the first front whose last member does not dominate it, and is that one's
neighbour. Front and distance are folded into one fitness, by which the population is sorted.
"""

import math

from cpbatch.arrays.shop import Array
from cpbatch.local_search.rng import randint
from cpbatch.local_search.sorting import sort_by
from cpbatch.papers.gga.population import Population
from cpbatch.runtime.jit import inner

_MAX_CROWDING = 0.5  # The most that crowding adds to a fitness: less than the 1 between fronts.


@inner
def objective_ranges(population: Population) -> tuple[float, float, float, float]:
    """The least and the greatest value of the first objective among the living, and the second."""
    min_first = min_second = math.inf
    max_first = max_second = -math.inf
    for position in range(population.living[0]):
        row = population.individuals[population.order[position]]
        min_first, max_first = min(min_first, row.first), max(max_first, row.first)
        min_second, max_second = min(min_second, row.second), max(max_second, row.second)
    return min_first, max_first, min_second, max_second


@inner
def rank(population: Population) -> None:
    """Order the living by front, and within it by falling crowding distance.

    Those that break the horizon or a limit come last, by how much they do.
    """
    living, order, fitness = population.living[0], population.order, population.fitness
    min_first, max_first, min_second, max_second = objective_ranges(population)
    first_span = max_first - min_first + 1
    second_span = max_second - min_second + 1
    # Values are whole numbers, so adding the second as a fraction sorts lexicographically.
    for position in range(living):
        row = population.individuals[order[position]]
        fitness[order[position]] = row.first - min_first + (row.second - min_second) / second_span
    sort_by(order, living, fitness)

    # By front: its last member so far, and the distance from that one to the member before it.
    last_in_front, last_gap = population.last_in_front, population.last_gap
    front_count = 0
    for position in range(living):
        individual = order[position]
        row = population.individuals[individual]
        if row.violation:
            fitness[individual] = 2 * living + row.violation  # Behind every front.
            continue
        front = 0
        while front < front_count and _dominates(population, last_in_front[front], individual):
            front += 1
        if front < front_count:
            # Both neighbours of the previous member are now known, and so is its distance.
            previous = last_in_front[front]
            previous_row = population.individuals[previous]
            gap = (row.first - previous_row.first) / first_span
            gap += (previous_row.second - row.second) / second_span
            fitness[previous] = front + _MAX_CROWDING / (1 + last_gap[front] + gap)
            last_gap[front] = gap
        else:
            front_count += 1
            last_gap[front] = math.inf
        fitness[individual] = front  # The two ends of a front keep this, its best fitness.
        last_in_front[front] = individual
    sort_by(order, living, fitness)


@inner
def _dominates(population: Population, individual: int, other: int) -> bool:
    """Given that `individual` is no worse than `other` in the first objective."""
    row, other_row = population.individuals[individual], population.individuals[other]
    return row.second < other_row.second or (
        row.second == other_row.second and row.first < other_row.first
    )


@inner
def tournament(population: Population, rng: Array) -> int:
    """The better of two random parents. They are ranked, so it is the earlier in the order."""
    parent_count = len(population.order) // 2
    return population.order[min(randint(rng, parent_count), randint(rng, parent_count))]
