"""The time-expanded network of the flow model.

Each pool of identical machines has a node for each time and standby state, and one for being warm
then. An arc runs a batch, idles or stays for a period, or enters or leaves a state. As in
`patterns.py`, a batch says only how many operations of each class it holds.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cpbatch.arrays.draw import Pieces, batch_pieces, rate_until
from cpbatch.arrays.plan import REST, Plan, Timetable, empty_plan
from cpbatch.arrays.shop import (
    NEVER,
    WARM,
    Array,
    Shop,
    family_capacities,
    record_type,
    shortest_durations,
)
from cpbatch.constraints.calendars import Calendars, time_outside
from cpbatch.constraints.deadlines import Deadlines
from cpbatch.constraints.emissions import Emissions
from cpbatch.constraints.family_capacities import FamilyCapacities
from cpbatch.constraints.family_power import FamilyPower
from cpbatch.constraints.fixed_batches import FixedBatches
from cpbatch.constraints.max_duration import MaxDuration
from cpbatch.constraints.min_load import MinLoad
from cpbatch.constraints.queue_times import QueueTimes
from cpbatch.constraints.registry import constraints_in
from cpbatch.constraints.standby import Standby
from cpbatch.exact.cpsat.fragment import Fragment
from cpbatch.exact.cpsat.time_indexed import operation_classes
from cpbatch.exact.formulation import TooLargeError
from cpbatch.instance.evaluation import operation_terms
from cpbatch.instance.goal import Goal, follows_makespan
from cpbatch.instance.special_cases import enumerate_batches
from cpbatch.local_search.start_windows import start_windows
from cpbatch.model import measures

MAX_ARCS = 500_000
LEVEL_MEASURES = {measures.MAKESPAN, measures.MAX_LATENESS}  # The highest that any batch gives.
_MAX_PATTERNS = 5000  # Over all pools.
_MAX_OPERATIONS = 2000
# The rules that the network keeps. Without routes, queue times are only latest starts.
_RULES = (
    Calendars,
    Deadlines,
    Emissions,
    FamilyCapacities,
    FamilyPower,
    FixedBatches,
    MaxDuration,
    MinLoad,
    QueueTimes,
    Standby,
)

ARC = record_type(
    pool=int,
    start=int,
    end=int,
    before=int,  # The state at its start, as an index into the shop's, or WARM.
    after=int,  # The state at its end.
    power=int,  # Above the idle power; 0 for a batch.
    pattern=int,  # Of its batch, or -1.
)


class Network(NamedTuple):
    """Nodes are numbered so that each arc leads to a higher one, and arcs are ordered by tail."""

    arcs: Array  # ARC records.
    tail: Array  # By arc.
    head: Array  # By arc.
    totals: dict[int, Array]  # By used measure, and then by arc: its term, or its level.
    node_count: int
    sources: Array  # By pool.
    sinks: Array  # By pool.
    pools: list[Array]  # Their machines.
    classes: list[list[int]]  # Their operations.
    durations: Array  # By class: the shortest.
    takes: Array  # By pattern and class: how many operations. A last row of 0 is for no pattern.

    @property
    def pool_sizes(self) -> Array:
        return np.array([len(machines) for machines in self.pools])


class _Patterns(NamedTuple):
    """Every well-formed batch of each pool."""

    pools: list[Array]
    classes: list[list[int]]
    pool: Array  # By pattern.
    members: list[tuple[int, ...]]  # By pattern: the class of each operation.
    timetable: Timetable  # One batch of each, at 0.
    earliest: Array  # By pattern: its first start,
    starts: Array  # and how many it has, calendars apart.


def why_no_flow(shop: Shop, goal: Goal) -> str | None:
    """What the flow model cannot honour."""
    for constraint in constraints_in(shop):
        if not isinstance(constraint, _RULES):
            return constraint.name(shop)
    if measures.FAMILY_FINISH in goal.used_measures:
        return "the objective family_finish"
    if follows_makespan(shop, goal.used_measures - LEVEL_MEASURES):
        return '"idle_power" that ends at the makespan'
    for objective in (*goal.objectives, *(limit.objective for limit in goal.limits)):
        if objective.used_measures & LEVEL_MEASURES and len(objective.used_measures) > 1:
            return "makespan or max_lateness as part of a sum"
    return None


def network_size(fragment: Fragment) -> int:
    """About how many arcs there are. Any more than `MAX_ARCS` may count as one more."""
    patterns = _patterns(fragment)
    return MAX_ARCS + 1 if patterns is None else _size(fragment, patterns)


def build_network(fragment: Fragment) -> Network:
    """For a fragment that is the whole shop."""
    shop, patterns = fragment.shop, _patterns(fragment)
    if patterns is None or _size(fragment, patterns) > MAX_ARCS:
        raise TooLargeError(f"The flow model would pass {MAX_ARCS:,} arcs.")
    batches, timetable = _batch_arcs(shop, patterns)
    rests = bool(fragment.used_measures & {*measures.OF_ENERGY})  # Otherwise calendars are enough.
    others = [_other_arcs(shop, *pool, rests) for pool in enumerate(patterns.pools)]
    arcs = np.concatenate([batches, *others]).astype(ARC)
    totals = {m: _totals(shop, arcs, timetable, m) for m in fragment.used_measures}

    # Within one time, the states that can be entered in no time come after the warm node.
    counts = [len(_states(shop, machines[0])) * rests + 1 for machines in patterns.pools]
    first_node = np.cumsum([0, *counts]) * (shop.horizon + 2)
    place = np.zeros((len(counts), len(shop.states) + 1), np.int64)  # By pool and state, or WARM.
    ends = np.full((2, len(counts)), WARM)
    for pool, machines in enumerate(patterns.pools if rests else ()):
        own = [*_states(shop, machines[0]), WARM]
        own.sort(key=lambda state: 1 if state == WARM else 2 * _is_entered_at_once(shop, state))
        place[pool, own] = range(len(own))
        ends[:, pool] = shop.machines[["initial_state", "final_state"]][machines[0]].tolist()

    def node(pool: Array, time: Array | int, state: Array) -> Array:
        return first_node[pool] + time * np.array(counts)[pool] + place[pool, state]

    tail = node(arcs["pool"], arcs["start"], arcs["before"])
    head = node(arcs["pool"], arcs["end"], arcs["after"])
    order, pools = np.argsort(tail, kind="stable"), np.arange(len(counts))
    takes = np.zeros((len(patterns.members) + 1, len(patterns.classes)), np.int64)
    for row, members in zip(takes, patterns.members):
        np.add.at(row, list(members), 1)
    return Network(
        arcs[order],
        tail[order],
        head[order],
        {measure: terms[order] for measure, terms in totals.items()},
        int(first_node[-1]),
        node(pools, 0, ends[0]),
        node(pools, shop.horizon + 1, ends[1]),
        patterns.pools,
        patterns.classes,
        shortest_durations(shop)[[ops[0] for ops in patterns.classes]],
        takes,
    )


def plan_of(shop: Shop, network: Network, flow: Array) -> Plan:
    """Split the flow, which is by arc, into a path for each machine."""
    plan, unplaced = empty_plan(shop), [iter(ops) for ops in network.classes]
    leaving = defaultdict(list)  # By node.
    for arc in np.repeat(np.arange(len(flow)), flow).tolist():
        leaving[network.tail[arc]].append(arc)
    rests: list[list[int]] = []
    for node, machines in zip(network.sources, network.pools):
        for machine in machines.tolist():
            path = network.arcs[list(_path_from(node, leaving, network.head))]
            for _, start, _, _, _, _, pattern in path[path["pattern"] >= 0].tolist():
                members = np.repeat(np.arange(len(unplaced)), network.takes[pattern])
                ops = [next(unplaced[member]) for member in members]
                plan.machine[ops], plan.start[ops] = machine, start
            for index, (_, start, end, before, after, _, _) in enumerate(path.tolist()):
                if (before != WARM and index == 0) or before == WARM != after:
                    rests.append([machine, max(before, after), start, end])
                if max(before, after) != WARM:
                    rests[-1][-1] = min(end, shop.horizon)
    if not network.totals.keys() & {*measures.OF_ENERGY}:
        return plan
    rests.sort(key=lambda rest: rest[0])
    return plan._replace(rests=np.array(list(map(tuple, rests)), REST))


def _path_from(node: int, leaving: dict[int, list[int]], head: Array) -> Iterator[int]:
    while leaving[node]:
        yield (arc := leaving[node].pop())
        node = head[arc]


def _patterns(fragment: Fragment) -> _Patterns | None:
    """None if there are too many."""
    shop, by_key = fragment.shop, defaultdict(list)
    if len(shop.operations) > _MAX_OPERATIONS:
        return None
    for machine, (row, durations) in enumerate(zip(shop.machines, shop.duration.T)):
        by_key[row.tobytes(), durations.tobytes()].append(machine)
    pools, classes = (
        [np.array(machines) for machines in by_key.values()],
        operation_classes(fragment),
    )
    found: list[tuple[int, tuple[int, ...]]] = []
    for pool, machines in enumerate(pools):
        own = enumerate_batches(shop, machines[0], classes, _MAX_PATTERNS - len(found))
        if own is None:
            return None
        found += [(pool, members) for members in own]
    timetable = _timetable(shop, pools, classes, found)
    is_kept = _is_well_formed(shop, timetable) if found else ()
    found = [pattern for pattern, keeps in zip(found, is_kept) if keeps]
    timetable = _timetable(shop, pools, classes, found)
    earliest, latest, _ = start_windows(shop, timetable, shop.horizon, NEVER)
    pool_of, starts = (
        np.array([pool for pool, _ in found], int),
        np.maximum(0, latest - earliest + 1),
    )
    return _Patterns(pools, classes, pool_of, [m for _, m in found], timetable, earliest, starts)


def _timetable(
    shop: Shop,
    pools: list[Array],
    classes: list[list[int]],
    patterns: Sequence[tuple[int, tuple[int, ...]]],
) -> Timetable:
    """The first operation of each class stands for all."""
    ops = np.array([classes[member][0] for _, members in patterns for member in members], int)
    offsets = np.cumsum([0, *(len(members) for _, members in patterns)])
    machine = np.array([pools[pool][0] for pool, _ in patterns], int)
    durations = shop.duration[ops, np.repeat(machine, np.diff(offsets))]
    end = np.maximum.reduceat(durations, offsets[:-1])
    return Timetable(ops, offsets, machine, np.zeros_like(end), end)


def _is_well_formed(shop: Shop, timetable: Timetable) -> Array:
    """By batch: whether it keeps the rules that `enumerate_batches` does not know."""
    operations, firsts = shop.operations[timetable.ops], timetable.offsets[:-1]
    load = timetable.by_member(np.add.reduceat(operations["size"], firsts))
    machine = timetable.by_member(timetable.machine)
    needed = np.maximum(operations["min_load"], shop.machines["min_load"][machine])
    fits = (load >= needed) | (operations["elapsed"] > 0)
    fits &= load <= family_capacities(shop, timetable.ops, machine)
    fits &= timetable.by_member(timetable.end) <= operations["max_duration"]
    fits &= operations["fixed_batch"] == timetable.by_member(operations["fixed_batch"][firsts])
    return np.logical_and.reduceat(fits, firsts)


def _size(fragment: Fragment, patterns: _Patterns) -> int:
    shop = fragment.shop
    per_period = sum(1 + 3 * len(_states(shop, machines[0])) for machines in patterns.pools)
    return int(patterns.starts.sum()) + per_period * shop.horizon


def _batch_arcs(shop: Shop, patterns: _Patterns) -> tuple[Array, Timetable]:
    """One for each pattern and each start that it may have; and the same as batches."""
    pattern = np.repeat(np.arange(len(patterns.starts)), patterns.starts)
    start = patterns.earliest[pattern] + _ranks(patterns.starts)
    timetable = _placed(patterns.timetable, pattern, start)
    is_inside = time_outside(shop, timetable, np.zeros_like(start), start[:, None])[:, 0] <= 0
    pattern, start = pattern[is_inside], start[is_inside]
    timetable, arcs = _placed(patterns.timetable, pattern, start), np.zeros(len(start), ARC)
    arcs["pool"], arcs["pattern"] = patterns.pool[pattern], pattern
    arcs["start"], arcs["end"], arcs["before"], arcs["after"] = start, timetable.end, WARM, WARM
    return arcs, timetable


def _placed(samples: Timetable, pattern: Array, start: Array) -> Timetable:
    counts = np.diff(samples.offsets)[pattern]
    ops = samples.ops[np.repeat(samples.offsets[pattern], counts) + _ranks(counts)]
    offsets = np.append(0, np.cumsum(counts))
    return Timetable(ops, offsets, samples.machine[pattern], start, start + samples.end[pattern])


def _ranks(counts: Array) -> Array:
    """The ranges up to these counts, one after another."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)


def _states(shop: Shop, machine: int) -> range:
    return range(shop.machines["first_state"][machine], shop.machines["stop_state"][machine])


def _is_entered_at_once(shop: Shop, state: int) -> bool:
    """A state that could be left at once too would make a cycle. Entering it includes a period."""
    return bool(shop.states["enter_time"][state] == 0 < shop.states["leave_time"][state])


def _other_arcs(shop: Shop, pool: int, machines: Array, rests: bool) -> Array:
    """All but the batches. A last arc leads from the horizon to the sink."""
    horizon, final = shop.horizon, shop.machines["final_state"][machines[0]] if rests else WARM
    kinds = [(WARM, WARM, 1, 0)]  # The states before and after, the periods, and the power.
    to_sink = [(pool, horizon, horizon + 1, final, final, 0, -1)]
    for state in _states(shop, machines[0]) if rests else ():
        power, enter_time, enter_power, leave_time, leave_power = shop.states[state].tolist()
        if enter_time == leave_time == 0:
            enter_time, enter_power = 1, power
            to_sink += [(pool, horizon, horizon + 1, WARM, final, 0, -1)] * int(state == final)
        kinds += [(state, state, 1, power), (WARM, state, enter_time, enter_power)]
        kinds += [(state, WARM, leave_time, leave_power)]
    counts = np.array([max(0, horizon + 1 - periods) for _, _, periods, _ in kinds])
    arcs, start = np.zeros(counts.sum(), ARC), _ranks(counts)
    arcs["before"], arcs["after"], periods, arcs["power"] = np.repeat(kinds, counts, axis=0).T
    arcs["pool"], arcs["start"], arcs["end"], arcs["pattern"] = pool, start, start + periods, -1
    return np.concatenate([arcs, np.array(to_sink, ARC)])


def _totals(shop: Shop, arcs: Array, timetable: Timetable, measure: int) -> Array:
    """By arc. The batches come first, as in the timetable."""
    terms = np.zeros(len(arcs), np.int64)
    of_batches, firsts = terms[: len(timetable.end)], timetable.offsets[:-1]
    operations, ends = shop.operations[timetable.ops], timetable.by_member(timetable.end)
    if measure in measures.OF_ENERGY:
        others = Pieces(np.arange(len(arcs)), arcs["start"], arcs["end"], arcs["power"])
        for owner, start, end, power in batch_pieces(shop, timetable), others:
            np.add.at(
                terms,
                owner,
                power * (rate_until(shop, measure, end) - rate_until(shop, measure, start)),
            )
    elif measure in measures.BY_OPERATION:
        of_batches += np.add.reduceat(operation_terms(measure, operations, ends) * 1, firsts)
    elif measure == measures.MAX_LATENESS:
        of_batches += np.maximum.reduceat(ends - operations["due"], firsts)
    elif measure in (measures.MAKESPAN, measures.BUSY_TIME):
        of_batches += timetable.end - timetable.start * (measure == measures.BUSY_TIME)
    return terms
