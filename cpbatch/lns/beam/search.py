"""A beam search through time. The relaxation says what each partial schedule has yet to pay."""

from typing import Any

import numpy as np

from cpbatch.arrays.plan import Plan
from cpbatch.arrays.shop import Shop
from cpbatch.bounds.lagrangian.network import Network
from cpbatch.bounds.lagrangian.pricing import guest_cost
from cpbatch.bounds.lagrangian.subgradient import Relaxation
from cpbatch.lns.beam.estimates import Guide, build_guide
from cpbatch.lns.beam.nodes import NO_BATCH, Beam, copy_node, keep_best, new_beam, release_node
from cpbatch.local_search.sorting import sort_by
from cpbatch.runtime.budget import Budget
from cpbatch.runtime.jit import inner, kernel
from cpbatch.runtime.jit import by_reference


def beam_search(
    shop: Shop, relaxation: Relaxation, width: int, random: np.random.Generator, budget: Budget
) -> Plan | None:
    network, (ops, machines) = relaxation.network, shop.duration.shape
    guide = build_guide(shop, relaxation, random)
    beam = new_beam(shop, network, guide, width)
    periods = len(guide.price)
    stretch = max(1, 2_000_000 // (width * ops))
    for first in range(0, periods, stretch):
        if budget.expired() or not beam.head["live"][0]:
            break
        _advance(shop, network, guide, beam, first, min(periods, first + stretch))
    if (best := beam.head["best"][0]) < 0:
        if budget.expired():
            return None
        live = beam.live[: beam.head["live"][0]]
        best = live[beam.nodes["score"][live].argmin()]
    place = np.empty(ops, np.int64)
    place[relaxation.menu.ops] = beam.place[best]
    start, machine = np.divmod(place, machines)
    for op in np.flatnonzero(place < 0):  # Past the end, for the annealing to find them room.
        machine[op] = random.choice(np.flatnonzero(shop.duration[op]))
        start[op] = max(periods, shop.operations["release"][op]) + op
    return Plan(machine, start)


@kernel
def _advance(shop: Shop, network: Network, guide: Guide, beam: Beam, first: int, stop: int) -> None:
    shop, network = by_reference(shop), by_reference(network)
    guide, beam = by_reference(guide), by_reference(beam)
    for time in range(first, stop):
        _score_nodes(guide, beam, time)
        _order_guests(network, guide, beam, time)
        for machine in range(len(guide.pool_of)):
            count = _list_options(shop, network, guide, beam, time, machine)
            _take_options(shop, network, guide, beam, time, machine, keep_best(beam, count))


@inner
def _score_nodes(guide: Guide, beam: Beam, time: int) -> None:
    price, is_open, last = guide.price[time], beam.is_open, guide.to_go.shape[1] - 1
    for sort in range(len(price)):
        is_open[sort] = 0
    for at in range(beam.head[0].live):
        node = beam.live[at]
        score, key, left = beam.nodes[node].paid, beam.nodes[node].operations_key, beam.left[node]
        for sort in range(len(price)):
            score += price[sort] * left[sort]
            is_open[sort] |= left[sort]
        for machine in range(len(guide.pool_of)):
            free = min(last, max(time, beam.free[node, machine]))
            score += guide.to_go[guide.pool_of[machine], free]
            key += guide.time_keys[guide.pool_of[machine], free]
        beam.nodes[node].score, beam.nodes[node].key = score, key


@inner
def _order_guests(network: Network, guide: Guide, beam: Beam, time: int) -> None:
    for outlook in range(len(guide.outlooks)):
        price = guide.price[min(len(guide.price) - 1, time + guide.outlooks[outlook])]
        for number in range(len(network.recipes)):
            recipe, count = network.recipes[number], 0
            order = beam.order[outlook, recipe.first_guest : recipe.stop_guest]
            for member in range(recipe.first_guest, recipe.stop_guest):
                guest = network.guests[member]
                if guest.release <= time < recipe.cells and beam.is_open[guest.sort]:
                    cost = (
                        guest_cost(guest, time + recipe.duration)
                        + network.operation_cost[number, time]
                    )
                    beam.gains[member] = (cost - price[guest.sort]) / guest.bulk
                    order[count] = member
                    count += 1
            sort_by(order, count, beam.gains)
            beam.stops[number] = recipe.first_guest + count


@inner
def _gather(
    shop: Shop, network: Network, guide: Guide, beam: Beam, time: int, machine: int, option: Any
) -> int:
    """Fill `members` with the guests of an option's batch. Returns their number, or 0."""
    recipe, machine_row = network.recipes[option.recipe], shop.machines[machine]
    count, load, limit, longest, ready = 0, 0, machine_row.capacity, 0, 0
    for member in beam.order[option.outlook, recipe.first_guest : beam.stops[option.recipe]]:
        guest = network.guests[member]
        for _ in range(min(beam.left[option.node, guest.sort], machine_row.max_jobs - count)):
            operation = shop.operations[guest.op]
            if load + operation.size > min(limit, operation.capacity):
                break
            beam.members[count] = member
            count, load, limit = count + 1, load + operation.size, min(limit, operation.capacity)
            longest, ready = (
                max(longest, shop.duration[guest.op, machine]),
                max(ready, operation.release),
            )
        if count == machine_row.max_jobs:
            break
    is_prompt = guide.may_wait or time == max(ready, beam.free[option.node, machine])
    return count if is_prompt and longest == recipe.duration else 0


@inner
def _list_options(
    shop: Shop, network: Network, guide: Guide, beam: Beam, time: int, machine: int
) -> int:
    at_pool, count, last = guide.pool_of[machine], 0, guide.to_go.shape[1] - 1
    pool, to_go, time_keys = network.pools[at_pool], guide.to_go[at_pool], guide.time_keys[at_pool]
    for at in range(beam.head[0].live):
        node = beam.live[at]
        key, score = beam.nodes[node].key, beam.nodes[node].score
        is_free = beam.free[node, machine] <= time
        option = beam.options[count]
        option.node, option.recipe = node, NO_BATCH
        option.key = key + is_free * (time_keys[time + 1] - time_keys[time])
        option.score = score + is_free * (to_go[time + 1] - to_go[time])
        count += 1
        for number in range(pool.first_recipe, pool.stop_recipe if is_free else 0):
            end = time + network.recipes[number].duration
            for outlook in range(len(guide.outlooks)):
                option = beam.options[count]
                option.node, option.recipe, option.outlook = node, number, outlook
                size = _gather(shop, network, guide, beam, time, machine, option)
                option.key = key + time_keys[min(last, end)] - time_keys[time]
                option.score = score + to_go[min(last, end)] - to_go[time]
                option.score += (
                    network.batch_cost[number, time] + size * network.operation_cost[number, time]
                )
                for member in beam.members[:size]:
                    guest = network.guests[member]
                    option.score += guest_cost(guest, end) - guide.price[time, guest.sort]
                    option.key += guide.operation_keys[guest.sort]
                count += size > 0
                if (
                    size < 1
                    or network.recipes[number].stop_guest - network.recipes[number].first_guest == 1
                ):
                    break
    return count


@inner
def _take_options(
    shop: Shop, network: Network, guide: Guide, beam: Beam, time: int, machine: int, count: int
) -> None:
    """The last heir of a node takes it over, and the others get copies."""
    head = beam.head[0]
    for at in range(count):
        beam.nodes[beam.options[at].node].heirs += 1
    for node in beam.live[: head.live]:
        if beam.nodes[node].heirs == 0:
            release_node(beam, node)
    head.live = 0
    for at in range(count):
        option = beam.options[at]
        node = option.node
        beam.nodes[node].heirs -= 1
        if beam.nodes[node].heirs:
            node = copy_node(beam, node)
        own = beam.nodes[node]
        own.score, own.key = option.score, option.key
        if option.recipe != NO_BATCH:
            end = time + network.recipes[option.recipe].duration
            size = _gather(shop, network, guide, beam, time, machine, option)
            own.paid += network.batch_cost[option.recipe, time]
            for member in beam.members[:size]:
                guest = network.guests[member]
                own.paid += guest_cost(guest, end) + network.operation_cost[option.recipe, time]
                own.operations_key += guide.operation_keys[guest.sort]
                beam.left[node, guest.sort] -= 1
                op = guide.edges[guest.sort] + beam.left[node, guest.sort]
                beam.place[node, op] = time * len(guide.pool_of) + machine
            own.left, beam.free[node, machine] = own.left - size, end
        if own.left:
            beam.live[head.live] = node
            head.live += 1
        elif head.best < 0 or own.paid < beam.nodes[head.best].paid:
            if head.best >= 0:
                release_node(beam, head.best)
            head.best = node
        else:
            release_node(beam, node)
