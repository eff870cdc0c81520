"""The cheapest path of each machine, when every job offers a prize for being run."""

from typing import Any, NamedTuple

import numpy as np

from cpbatch.arrays.shop import Array
from cpbatch.bounds.lagrangian.network import Network
from cpbatch.runtime.jit import inner, kernel
from cpbatch.runtime.jit import by_reference

_WAIT = -1


class Paths(NamedTuple):
    value: Array  # By recipe and cell: the cost of the best batch, less its prizes,
    entry: Array  # and what a unit of its room would gain the last job that gets in.
    to_go: Array  # By pool and cell: the cheapest path from there on,
    step: Array  # and the recipe that it begins with.
    runs: Array  # By sort: how many jobs the cheapest paths run.
    taken: Array  # By recipe and cell: how often it has lain on such a path.
    queue: Array  # Scratch: guests, by falling gain for each unit of room,
    gains: Array  # and those gains.


def new_paths(network: Network, sorts: int) -> Paths:
    recipes, cells = network.batch_cost.shape
    value, entry = np.zeros((2, recipes, cells))
    to_go, step = (
        np.zeros((len(network.pools), cells + 1)),
        np.zeros((len(network.pools), cells), int),
    )
    return Paths(
        value,
        entry,
        to_go,
        step,
        np.zeros(sorts),
        np.zeros((recipes, cells)),
        np.zeros(sorts, int),
        np.zeros(sorts),
    )


@inner
def guest_cost(guest: Any, end: int) -> float:
    if end <= guest.due:
        return guest.wait * end
    return guest.wait * end + guest.delay * (end - guest.due) + guest.late


@kernel
def find_paths(network: Network, prizes: Array, paths: Paths) -> float:
    """Returns the cost of all machines' paths, less the prizes that they collect."""
    network, paths = by_reference(network), by_reference(paths)
    for number in range(len(network.recipes)):
        recipe, queued = network.recipes[number], 0
        arrived = recipe.first_guest
        for cell in range(recipe.cells):
            arrived, queued = _line_up(network, prizes, paths, number, cell, arrived, queued)
            _fill(network, paths, number, cell, queued, 0)
    for sort in range(len(paths.runs)):
        paths.runs[sort] = 0
    total, cells = 0.0, paths.step.shape[1]
    for at in range(len(network.pools)):
        pool = network.pools[at]
        for cell in range(cells - 1, -1, -1):
            least, step = paths.to_go[at, cell + 1], _WAIT
            for number in range(pool.first_recipe, pool.stop_recipe):
                recipe = network.recipes[number]
                cost = paths.value[number, cell] + paths.to_go[at, min(cells, cell + recipe.steps)]
                if cost < least and cell < recipe.cells:
                    least, step = cost, number
            paths.to_go[at, cell], paths.step[at, cell] = least, step
        total += pool.machines * paths.to_go[at, 0]
        cell = 0
        while cell < cells:
            number = paths.step[at, cell]
            if number == _WAIT:
                cell += 1
                continue
            recipe = network.recipes[number]
            queued = _line_up(network, prizes, paths, number, cell, recipe.first_guest, 0)[1]
            _fill(network, paths, number, cell, queued, pool.machines)
            paths.taken[number, cell] += 1
            cell += recipe.steps
    return total


@inner
def _line_up(
    network: Network, prizes: Array, paths: Paths, number: int, cell: int, arrived: int, queued: int
) -> tuple[int, int]:
    """Queue the guests that have been released, and drop those that can never gain again."""
    recipe, start = network.recipes[number], cell * network.grid
    while arrived < recipe.stop_guest and network.guests[arrived].release < start + network.grid:
        paths.queue[queued] = arrived
        arrived, queued = arrived + 1, queued + 1
    kept, operation_cost = 0, network.operation_cost[number, cell]
    for at in range(queued):
        member = paths.queue[at]
        guest = network.guests[member]
        gain = prizes[guest.sort] - guest_cost(guest, max(start, guest.release) + recipe.duration)
        if gain > 0 or network.has_operation_cost:
            gain = (
                gain - operation_cost if guest.bulk == 1 else (gain - operation_cost) / guest.bulk
            )
            place = kept  # The queue is nearly in order already.
            while place and paths.gains[place - 1] < gain:
                paths.gains[place], paths.queue[place] = (
                    paths.gains[place - 1],
                    paths.queue[place - 1],
                )
                place -= 1
            paths.gains[place], paths.queue[place] = gain, member
            kept += 1
    return arrived, kept


@inner
def _fill(network: Network, paths: Paths, number: int, cell: int, queued: int, runs: int) -> None:
    """Fill a batch from the head of the queue. Its last job may fit only in part."""
    room, value, entry = network.recipes[number].room, network.batch_cost[number, cell], 0.0
    for at in range(queued):
        if room == 0 or paths.gains[at] <= 0:
            entry = max(entry, paths.gains[at])
            break
        guest = network.guests[paths.queue[at]]
        taken = min(room, guest.bulk * guest.count)
        room, value = room - taken, value - taken * paths.gains[at]
        if taken < guest.bulk * guest.count:
            entry = paths.gains[at]
        if runs:
            paths.runs[guest.sort] += runs * taken / guest.bulk
    paths.value[number, cell], paths.entry[number, cell] = value, entry
