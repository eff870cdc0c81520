"""The kernel of the beam search: it extends partial schedules (nodes) period by period.

In each period the machines decide one after another. A node in which the machine is free has a
child that leaves it idle, and children that start a batch of each column (a type of batch in the
Lagrangian relaxation). The members are chosen greedily from the column's items, which are the
operation classes that may join it. A child's score is its cost so far plus the estimates of
`estimates.py`, and is updated from its parent's. The best children become the next nodes.
"""

from typing import Any

from cpbatch.arrays.shop import Shop
from cpbatch.bounds.lagrangian.network import Network, completion_cost
from cpbatch.lns.beam.estimates import Estimates
from cpbatch.lns.beam.nodes import NO_BATCH, NO_NODE, Beam, copy_node, prune_children, release_node
from cpbatch.local_search.sorting import sort_by
from cpbatch.runtime.jit import by_reference, inner, kernel


@kernel
def advance_beam(
    shop: Shop, network: Network, estimates: Estimates, beam: Beam, first_time: int, stop_time: int
) -> None:
    """Make the decisions of the periods [first_time, stop_time)."""
    shop, network = by_reference(shop), by_reference(network)
    estimates, beam = by_reference(estimates), by_reference(beam)
    for time in range(first_time, stop_time):
        _score_nodes(estimates, beam, time)
        _rank_items(network, estimates, beam, time)
        for machine in range(len(estimates.pool_of)):
            child_count = _list_children(shop, network, estimates, beam, time, machine)
            child_count = prune_children(beam, child_count)
            _replace_nodes(shop, network, estimates, beam, time, machine, child_count)


@inner
def _score_nodes(estimates: Estimates, beam: Beam, time: int) -> None:
    """Work out each active node's score and hash for this period, and fill `is_pending`."""
    deferral_cost, is_pending = estimates.deferral_cost[time], beam.is_pending
    last_time = estimates.cost_to_go.shape[1] - 1
    for op_class in range(len(deferral_cost)):
        is_pending[op_class] = 0
    for position in range(beam.header[0].active_count):
        node = beam.active[position]
        node_row, remaining = beam.nodes[node], beam.remaining[node]
        score, state_hash = node_row.cost, node_row.ops_hash
        for op_class in range(len(deferral_cost)):
            score += deferral_cost[op_class] * remaining[op_class]
            is_pending[op_class] |= remaining[op_class]
        for machine in range(len(estimates.pool_of)):
            pool = estimates.pool_of[machine]
            free_at = min(last_time, max(time, beam.free_at[node, machine]))
            score += estimates.cost_to_go[pool, free_at]
            state_hash += estimates.free_hash[pool, free_at]
        node_row.score, node_row.state_hash = score, state_hash


@inner
def _rank_items(network: Network, estimates: Estimates, beam: Beam, time: int) -> None:
    """For each look-ahead and column, rank the available items by what starting now would save."""
    for ranking in range(len(estimates.look_aheads)):
        later = min(len(estimates.deferral_cost) - 1, time + estimates.look_aheads[ranking])
        deferral_cost = estimates.deferral_cost[later]
        for column in range(len(network.columns)):
            column_row = network.columns[column]
            ranked = beam.ranked_items[ranking, column_row.first_item : column_row.stop_item]
            count = 0
            for item_index in range(column_row.first_item, column_row.stop_item):
                item = network.items[item_index]
                if item.release <= time < column_row.start_cells and beam.is_pending[item.op_class]:
                    cost = completion_cost(item, time + column_row.duration)
                    cost += network.member_cost[column, time]
                    beam.unit_cost[item_index] = (cost - deferral_cost[item.op_class]) / item.load
                    ranked[count] = item_index
                    count += 1
            sort_by(ranked, count, beam.unit_cost)
            beam.ranked_stop[column] = column_row.first_item + count


@inner
def _list_children(
    shop: Shop, network: Network, estimates: Estimates, beam: Beam, time: int, machine: int
) -> int:
    """Fill `children` with each active node's choices for this machine. Returns how many."""
    pool = estimates.pool_of[machine]
    pool_row = network.pools[pool]
    cost_to_go, free_hash = estimates.cost_to_go[pool], estimates.free_hash[pool]
    last_time = len(cost_to_go) - 1
    count = 0
    for position in range(beam.header[0].active_count):
        node = beam.active[position]
        score, state_hash = beam.nodes[node].score, beam.nodes[node].state_hash
        child = beam.children[count]
        child.parent, child.column = node, NO_BATCH
        child.score, child.state_hash = score, state_hash
        count += 1
        if beam.free_at[node, machine] > time:
            continue  # The machine is busy, so the node itself is its only child.
        # Without a batch, the machine idles for one period.
        child.score += cost_to_go[time + 1] - cost_to_go[time]
        child.state_hash += free_hash[time + 1] - free_hash[time]

        for column in range(pool_row.first_column, pool_row.stop_column):
            column_row = network.columns[column]
            end = time + column_row.duration
            free_at = min(last_time, end)
            for ranking in range(len(estimates.look_aheads)):
                child = beam.children[count]
                child.parent, child.column, child.ranking = node, column, ranking
                member_count = _form_batch(shop, network, estimates, beam, time, machine, child)
                if member_count == 0:
                    break
                child.state_hash = state_hash + free_hash[free_at] - free_hash[time]
                child.score = score + cost_to_go[free_at] - cost_to_go[time]
                members_cost = member_count * network.member_cost[column, time]
                child.score += network.batch_cost[column, time] + members_cost
                for item_index in beam.members[:member_count]:
                    item = network.items[item_index]
                    deferral_cost = estimates.deferral_cost[time, item.op_class]
                    child.score += completion_cost(item, end) - deferral_cost
                    child.state_hash += estimates.class_hash[item.op_class]
                count += 1
                if column_row.stop_item - column_row.first_item == 1:
                    break  # Every ranking of one item gives the same batch.
    return count


@inner
def _form_batch(
    shop: Shop,
    network: Network,
    estimates: Estimates,
    beam: Beam,
    time: int,
    machine: int,
    child: Any,
) -> int:
    """Fill `members` for a child's batch, by first fit in the order of its ranking.

    Returns their number, or 0 if the batch is not worth a child: it is shorter than its column, and
    so belongs to another, or it could have started earlier and waiting cannot pay.
    """
    column_row, machine_row = network.columns[child.column], shop.machines[machine]
    ranked_stop = beam.ranked_stop[child.column]
    capacity = machine_row.capacity
    count = total_size = duration = release = 0
    for item_index in beam.ranked_items[child.ranking, column_row.first_item : ranked_stop]:
        item = network.items[item_index]
        remaining = beam.remaining[child.parent, item.op_class]
        for _ in range(min(remaining, machine_row.max_jobs - count)):
            operation = shop.operations[item.op]
            size = operation["size"]
            if total_size + size > min(capacity, operation.capacity):
                break
            beam.members[count] = item_index
            count += 1
            total_size += size
            capacity = min(capacity, operation.capacity)
            duration = max(duration, shop.duration[item.op, machine])
            release = max(release, operation.release)
        if count == machine_row.max_jobs:
            break
    may_start = estimates.may_wait or time == max(release, beam.free_at[child.parent, machine])
    return count if may_start and duration == column_row.duration else 0


@inner
def _replace_nodes(
    shop: Shop,
    network: Network,
    estimates: Estimates,
    beam: Beam,
    time: int,
    machine: int,
    child_count: int,
) -> None:
    """Make the surviving children the active nodes. Of complete schedules, keep only the best."""
    header = beam.header[0]
    for position in range(child_count):
        beam.nodes[beam.children[position].parent].child_count += 1
    for node in beam.active[: header.active_count]:
        if beam.nodes[node].child_count == 0:
            release_node(beam, node)
    header.active_count = 0
    for position in range(child_count):
        child = beam.children[position]
        # A parent's last child takes over its memory, and the others get copies.
        node = child.parent
        beam.nodes[node].child_count -= 1
        if beam.nodes[node].child_count:
            node = copy_node(beam, node)
        node_row = beam.nodes[node]
        node_row.score, node_row.state_hash = child.score, child.state_hash

        if child.column != NO_BATCH:
            end = time + network.columns[child.column].duration
            member_count = _form_batch(shop, network, estimates, beam, time, machine, child)
            member_cost = network.member_cost[child.column, time]
            node_row.cost += network.batch_cost[child.column, time]
            for item_index in beam.members[:member_count]:
                item = network.items[item_index]
                op_class = item.op_class
                node_row.cost += completion_cost(item, end) + member_cost
                node_row.ops_hash += estimates.class_hash[op_class]
                beam.remaining[node, op_class] -= 1
                op_position = estimates.class_offsets[op_class] + beam.remaining[node, op_class]
                beam.placement[node, op_position] = time * len(estimates.pool_of) + machine
            node_row.remaining_count -= member_count
            beam.free_at[node, machine] = end

        if node_row.remaining_count:
            beam.active[header.active_count] = node
            header.active_count += 1
        elif header.best_node == NO_NODE or node_row.cost < beam.nodes[header.best_node].cost:
            if header.best_node != NO_NODE:
                release_node(beam, header.best_node)
            header.best_node = node
        else:
            release_node(beam, node)
