"""AMOEA/D's population and its update (Liu et al., section IV.E).

As in MOEA/D, there is one individual for each weight vector, and a vector judges schedules by its
Chebyshev scalarisation of makespan and energy. Vectors with nearby indices are neighbours. Plain
MOEA/D lets a child replace every neighbour that it beats, which soon fills the population with
copies. With `matching`, a child replaces only one individual, and the vectors rotate towards the
parts of the front where solutions exist.
"""

import math
from typing import NamedTuple

import numpy as np

from cpbatch.arrays.shop import Array
from cpbatch.local_search.rng import randint
from cpbatch.papers.amoead.encoding import copy_encoding
from cpbatch.papers.amoead.graph import ENERGY, MAKESPAN
from cpbatch.runtime.jit import inner

_AUGMENTATION = 1e-6  # The weight of the objectives' sum, which breaks ties in their maximum.


class Population(NamedTuple):
    encodings: Array  # By weight vector: its individual.
    points: Array  # By weight vector: that individual's makespan and energy.
    angle: Array  # By weight vector, in radians. Its sine weighs makespan, and its cosine energy.
    drift: Array  # By weight vector: updates in a row above it (positive) or below it (negative).
    ideal: Array  # By objective: the least value seen.
    extent: Array  # By objective: from `ideal` to the population's worst value; at least 1.
    neighbour_count: int  # The paper's T. A vector is one of its own neighbours.
    patience: int  # The paper's L: the drift at which a vector rotates.
    matching: bool  # Whether to use the paper's update, or that of plain MOEA/D.


def new_population(
    encodings: Array, points: Array, neighbour_count: int, patience: int, matching: bool
) -> Population:
    """Spread the weight vectors evenly. Each takes the remaining individual that suits it best."""
    size = len(encodings)
    makespan_weights = np.linspace(0, 1, size)
    population = Population(
        encodings=encodings.copy(),
        points=points.copy(),
        angle=np.arctan2(makespan_weights, 1 - makespan_weights),
        drift=np.zeros(size, np.int64),
        ideal=points.min(axis=0).astype(float),
        extent=np.maximum(1, np.ptp(points, axis=0)).astype(float),
        neighbour_count=min(size, neighbour_count),
        patience=patience,
        matching=matching,
    )
    unmatched = list(range(size))
    for vector in range(size):
        best = min(unmatched, key=lambda other: _chebyshev(population, vector, points[other]))
        unmatched.remove(best)
        population.encodings[vector], population.points[vector] = encodings[best], points[best]
    return population


def update_extent(population: Population) -> None:
    population.extent[:] = np.maximum(1, population.points.max(axis=0) - population.ideal)


@inner
def random_neighbour(population: Population, vector: int, rng: Array) -> int:
    return _first_neighbour(population, vector) + randint(rng, population.neighbour_count)


@inner
def _first_neighbour(population: Population, vector: int) -> int:
    """The neighbours are a range of indices, centred on the vector except near the ends."""
    count = population.neighbour_count
    return max(0, min(vector - count // 2, len(population.angle) - count))


@inner
def _normalised(population: Population, point: Array, objective: int) -> float:
    return (point[objective] - population.ideal[objective]) / population.extent[objective]


@inner
def _chebyshev(population: Population, vector: int, point: Array) -> float:
    """(17), on normalised objectives and with weights that add up to 1. Lower is better."""
    makespan = _normalised(population, point, MAKESPAN)
    energy = _normalised(population, point, ENERGY)
    sine, cosine = math.sin(population.angle[vector]), math.cos(population.angle[vector])
    largest = max(makespan * sine, energy * cosine)
    return (largest + _AUGMENTATION * (makespan + energy)) / (sine + cosine)


@inner
def update_population(population: Population, vector: int, child: Array, point: Array) -> None:
    """Offer a child, which was bred for this weight vector and has this point."""
    for objective in range(len(population.ideal)):
        population.ideal[objective] = min(population.ideal[objective], point[objective])
    first = _first_neighbour(population, vector)
    stop = first + population.neighbour_count
    if population.matching:
        best = _best_match(population, point, first, stop)
        if best < 0:
            best = _best_match(population, point, 0, len(population.angle))
        if best >= 0:
            _replace(population, best, child, point)
            _adapt_weight_vector(population, best, point)
    else:
        for neighbour in range(first, stop):
            score = _chebyshev(population, neighbour, point)
            if score < _chebyshev(population, neighbour, population.points[neighbour]):
                _replace(population, neighbour, child, point)


@inner
def _best_match(population: Population, point: Array, first: int, stop: int) -> int:
    """Of the vectors in `[first, stop)` whose individual the point beats, the one it suits best.

    Returns -1 if it beats none.
    """
    best, best_score = -1, math.inf
    for vector in range(first, stop):
        score = _chebyshev(population, vector, point)
        if score < best_score and score < _chebyshev(population, vector, population.points[vector]):
            best, best_score = vector, score
    return best


@inner
def _replace(population: Population, vector: int, child: Array, point: Array) -> None:
    copy_encoding(child, population.encodings[vector])
    population.points[vector, MAKESPAN] = point[MAKESPAN]
    population.points[vector, ENERGY] = point[ENERGY]


@inner
def _adapt_weight_vector(population: Population, vector: int, point: Array) -> None:
    """After `patience` updates in a row on one side of a vector, rotate it half way to the last."""
    makespan = _normalised(population, point, MAKESPAN)
    energy = _normalised(population, point, ENERGY)
    angle = math.atan2(energy, makespan)
    side = 1 if angle > population.angle[vector] else -1
    if population.drift[vector] * side > 0:
        population.drift[vector] += side
    else:
        population.drift[vector] = side
    has_direction = makespan != 0 or energy != 0  # The ideal point itself has none.
    if abs(population.drift[vector]) >= population.patience and has_direction:
        population.angle[vector] = (population.angle[vector] + angle) / 2
        population.drift[vector] = 0
