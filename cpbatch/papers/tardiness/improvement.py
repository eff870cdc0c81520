"""The decomposition heuristic DH, and Swap (section 3.1)."""

from typing import NamedTuple

import numpy as np

from cpbatch.arrays.shop import Array, Shop
from cpbatch.papers.tardiness.lanes import (
    Lanes,
    batch_tardiness,
    operation_tardiness,
    total_tardiness,
)
from cpbatch.runtime.jit import inner, kernel
from cpbatch.runtime.jit import by_reference


class Polish(NamedTuple):
    """DH(window, fixed, rounds), and then Swap if asked for."""

    window: int
    fixed: int
    rounds: int
    swap: bool
    table: Array  # Scratch, by subset of the window: tardiness, last batch and total duration.
    order: Array


def new_polish(window: int, fixed: int, rounds: int, swap: bool) -> Polish:
    scratch = np.zeros((1 << window, 3), np.int64), np.zeros(window, np.int64)
    return Polish(window, fixed, rounds, swap, *scratch)


@kernel
def polish_once(shop: Shop, lanes: Lanes, polish: Polish) -> int:
    return improve(by_reference(shop), by_reference(lanes), by_reference(polish))


@inner
def improve(shop: Shop, lanes: Lanes, polish: Polish) -> int:
    """Returns the weighted tardiness."""
    for machine in range(len(lanes.length)):
        for _ in range(polish.rounds):
            if not decompose(shop, lanes, polish, machine):
                break
    while polish.swap and swap_operations(shop, lanes):
        pass
    return total_tardiness(shop, lanes)


@inner
def decompose(shop: Shop, lanes: Lanes, polish: Polish, machine: int) -> bool:
    """One pass of DH along a machine. Says whether it gained."""
    gained, length = False, lanes.length[machine]
    for first in range(0, length - 1, polish.fixed):
        size = min(polish.window, length - first)
        gained |= _order_window(shop, lanes, polish, machine, first, size)
        if first + size == length:
            break
    return gained


@inner
def _order_window(
    shop: Shop, lanes: Lanes, polish: Polish, machine: int, first: int, size: int
) -> bool:
    """The paper enumerates all orders; a recursion over subsets finds as good a one sooner."""
    table, order, present = polish.table, polish.order, 0
    for at in range(size):
        order[at] = lanes.sequence[machine, first + at]
        present += batch_tardiness(shop, lanes, order[at], lanes.batches[order[at]].end)
    start = lanes.batches[order[0]].end - lanes.batches[order[0]].duration
    for subset in range(1, 1 << size if present else 0):
        table[subset, 0] = -1
        for at in range(size):
            if subset >> at & 1:
                before = subset ^ 1 << at
                table[subset, 2] = table[before, 2] + lanes.batches[order[at]].duration
                own = batch_tardiness(shop, lanes, order[at], start + table[subset, 2])
                if table[subset, 0] < 0 or table[before, 0] + own <= table[subset, 0]:
                    table[subset, 0], table[subset, 1] = table[before, 0] + own, at
    subset = (1 << size) - 1
    if present == 0 or table[subset, 0] >= present:
        return False
    for position in range(first + size - 1, first - 1, -1):
        number = lanes.sequence[machine, position] = order[table[subset, 1]]
        lanes.batches[number].end = start + table[subset, 2]
        subset ^= 1 << table[subset, 1]
    return True


@inner
def swap_operations(shop: Shop, lanes: Lanes) -> bool:
    """One pass of Swap: exchange jobs between batches of a family wherever that gains."""
    gained, members = False, lanes.members
    for late in range(len(lanes.batches)):
        for early in range(len(lanes.batches)):
            first, second = lanes.batches[early], lanes.batches[late]
            if first.family != second.family or first.end >= second.end:
                continue
            for slot in range(second.count):
                saved = _delay_cost(shop, members[late, slot], first.end, second.end)
                for other in range(first.count if saved else 0):
                    lost = _delay_cost(shop, members[early, other], first.end, second.end)
                    if lost < saved:
                        op = members[late, slot]
                        members[late, slot], members[early, other] = members[early, other], op
                        gained, saved = True, lost
    return gained


@inner
def _delay_cost(shop: Shop, op: int, sooner: int, later: int) -> int:
    return operation_tardiness(shop, op, later) - operation_tardiness(shop, op, sooner)
