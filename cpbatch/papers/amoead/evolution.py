"""Algorithm 1: the choice of search effort (IV.D.5), and the population update (IV.E)."""

import math
from typing import NamedTuple

from cpbatch.arrays.shop import Array, Shop
from cpbatch.local_search.rng import randint, uniform
from cpbatch.papers.amoead.graph import JOB, OPENS, copy, evaluate, put, take
from cpbatch.papers.amoead.neighbours import Desk, refresh, shorten, split_batches
from cpbatch.runtime.jit import inner, kernel
from cpbatch.runtime.jit import by_reference

EFFORTS = (0.2, 0.3, 0.4, 0.5, 0.6)  # The levels of theta.
_REWARDS = (0.0, 6.0, 6.0, 10.0)  # By state: 1 if the makespan fell, plus 2 if the energy did.


class Settings(NamedTuple):
    neighbours: int
    patience: int  # The paper's L.
    learning_rate: float
    discount: float
    critical_path: bool
    matching: bool


class People(NamedTuple):
    """By weight vector."""

    charts: Array
    values: Array
    angle: Array  # The weights are its sine and cosine.
    drift: Array  # Updates in a row on one side of the vector; the sign tells which.
    box: Array  # The ideal point, and the range of each objective.
    quality: Array  # The Q-table.
    turn: Array  # The next weight vector, and the state.
    children: Array  # What the last call bore, as is the next.
    child_values: Array


@kernel
def evolve(
    shop: Shop,
    desk: Desk,
    people: People,
    settings: Settings,
    rng: Array,
    greed: float,
    births: int,
) -> None:
    shop, people, size = by_reference(shop), by_reference(people), len(people.angle)
    desk = by_reference(desk)
    for born in range(births):
        who, state, values = people.turn[0] % size, people.turn[1], desk.graph.values
        _mate(
            shop,
            desk,
            people,
            rng,
            _neighbour(who, size, settings, rng),
            _neighbour(who, size, settings, rng),
        )
        if settings.critical_path:
            action, makespan, energy = randint(rng, len(EFFORTS)), values[0], values[1]
            for other in range(len(EFFORTS) if uniform(rng) <= greed else 0):
                action = (
                    other
                    if people.quality[state, other] > people.quality[state, action]
                    else action
                )
            shorten(
                shop, desk, rng, int(EFFORTS[action] * len(shop.operations) * len(shop.machines))
            )
            people.turn[1] = (values[0] < makespan) + 2 * (values[1] < energy)
            learn(people.quality, settings, state, action, people.turn[1])
            split_batches(shop, desk)
        copy(desk.chart, people.children[born])
        for at in range(2):
            people.child_values[born, at] = values[at]
            people.box[0, at] = min(people.box[0, at], values[at])
        update(people, settings, who, desk.chart, values)
        people.turn[0] += 1


@inner
def _first_neighbour(who: int, size: int, settings: Settings) -> int:
    return max(0, min(who - settings.neighbours // 2, size - settings.neighbours))


@inner
def _neighbour(who: int, size: int, settings: Settings, rng: Array) -> int:
    return _first_neighbour(who, size, settings) + randint(rng, settings.neighbours)


@inner
def _mate(shop: Shop, desk: Desk, people: People, rng: Array, first: int, second: int) -> None:
    """The early stages of one parent and the late ones of another, with one job moved at random."""
    chart, graph, count = desk.chart, desk.graph, desk.chart.shape[1]
    stage = shop.operations[randint(rng, count)].stage
    for position in range(count):
        is_early = shop.operations[people.charts[first, JOB, position]].stage <= stage
        for row in range(3):
            chart[row, position] = people.charts[first if is_early else second, row, position]
    op = take(chart, randint(rng, count))
    evaluate(shop, graph, chart, op)
    machine = randint(rng, len(shop.machines))
    while not shop.duration[op, machine]:
        machine = randint(rng, len(shop.machines))
    position = graph.edges[machine, 0]
    while position < graph.edges[machine, 1] and (
        not chart[OPENS, position] or graph.start[chart[JOB, position]] < graph.start[op]
    ):
        position += 1
    put(chart, position, op, machine, 1)
    refresh(shop, desk)


@inner
def learn(quality: Array, settings: Settings, state: int, action: int, reached: int) -> None:
    """(16)"""
    best = 0.0
    for other in range(len(EFFORTS)):
        best = max(best, quality[reached, other])
    target = _REWARDS[reached] + settings.discount * best
    quality[state, action] += settings.learning_rate * (target - quality[state, action])


@inner
def chebyshev(people: People, who: int, values: Array) -> float:
    """(17), with each objective as a share of its range."""
    first = (values[0] - people.box[0, 0]) / people.box[1, 0]
    second = (values[1] - people.box[0, 1]) / people.box[1, 1]
    sine, cosine = math.sin(people.angle[who]), math.cos(people.angle[who])
    return (max(first * sine, second * cosine) + 1e-6 * (first + second)) / (sine + cosine)


@inner
def update(people: People, settings: Settings, who: int, chart: Array, values: Array) -> None:
    """Replace the one neighbour that the child suits best, or else the one of all."""
    size = len(people.angle)
    first = _first_neighbour(who, size, settings)
    for low, high in ((first, first + settings.neighbours), (0, size)):
        best, least = -1, math.inf
        for other in range(low, high):
            score = chebyshev(people, other, values)
            if score < chebyshev(people, other, people.values[other]):
                if not settings.matching:
                    _replace(people, settings, other, chart, values)
                best, least = (other, score) if score < least else (best, least)
        if best >= 0 and settings.matching:
            _replace(people, settings, best, chart, values)
        if best >= 0 or not settings.matching:
            return


@inner
def _replace(people: People, settings: Settings, who: int, chart: Array, values: Array) -> None:
    """A vector that its solutions keep to one side of turns half way towards them."""
    copy(chart, people.charts[who])
    people.values[who, 0], people.values[who, 1] = values[0], values[1]
    first = (values[0] - people.box[0, 0]) / people.box[1, 0]
    angle = math.atan2((values[1] - people.box[0, 1]) / people.box[1, 1], first)
    side = 1 if angle > people.angle[who] else -1
    people.drift[who] = side + (people.drift[who] if people.drift[who] * side > 0 else 0)
    if settings.matching and abs(people.drift[who]) >= settings.patience and (first or angle):
        people.angle[who], people.drift[who] = (people.angle[who] + angle) / 2, 0


@kernel
def measure(shop: Shop, desk: Desk) -> None:
    refresh(by_reference(shop), by_reference(desk))
