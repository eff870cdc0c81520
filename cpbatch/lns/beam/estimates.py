"""The beam search's estimates of the cost to come, derived from the Lagrangian relaxation.

A partial schedule is expected to cost a deferral cost for each operation that has yet to run, plus
the relaxation's cost-to-go of each machine from the time at which it is free. The deferral cost is
the operation's multiplier, raised as its good batches pass, so that urgent operations go first.
The relaxation must have cells of one period. Costs are in the objective's integers.
"""

from typing import NamedTuple

import numpy as np

from cpbatch.arrays.shop import Array
from cpbatch.bounds.lagrangian.network import completion_costs
from cpbatch.bounds.lagrangian.relaxation import Relaxation

_LOOK_AHEAD_RANGE = (0.5, 1.5)  # Of the second look-ahead, in mean batch durations.
_MIN_DETOUR_SHARE = 0.15  # See `_deferral_costs`. It is drawn log-uniformly from this value
_DETOUR_SHARE_SPREAD = 10  # up to so many times as much.
_TIE_BREAK = 0.002  # Mean multipliers, over all periods: of equal choices, do the work first.
_MAX_DEFERRAL_COST = 100  # Mean multipliers: the cost of an operation that can no longer run.
_MIN_SCALE = 1e-9  # Keeps the two above in effect if all multipliers are 0.
_HASH_RANGE = 1 << 62


class Estimates(NamedTuple):
    """The tables that one beam search reads."""

    deferral_cost: Array  # By period and operation class: an operation's cost if it starts later.
    cost_to_go: Array  # By pool and period: the reduced cost of a machine's best path from then.
    pool_of: Array  # By machine: the index of its pool.
    # A state's hash is a sum of these random numbers, so the order of decisions does not matter.
    class_hash: Array  # By operation class: added for each operation that has run.
    free_hash: Array  # By pool and period: added for each machine that is free from then.
    look_aheads: Array  # Periods. Each ranks a batch's members by their deferral costs that far on.
    class_offsets: Array  # By operation class: its first position in `ColumnSet.class_ops`.
    may_wait: bool  # Whether costs vary with time, so that a batch may start later than it could.


def build_estimates(relaxation: Relaxation, rng: np.random.Generator) -> Estimates:
    """No setting is best on all problems, so each call draws its look-ahead and detour share."""
    network = relaxation.network
    # Without setups, each pool has one state.
    cost_to_go = relaxation.pricing.cost_to_go[:, : network.batch_cost.shape[1] + 1].copy()
    mean_duration = network.columns["duration"].mean()
    look_aheads = np.array([0, rng.uniform(*_LOOK_AHEAD_RANGE)]) * mean_duration
    detour_share = _MIN_DETOUR_SHARE * _DETOUR_SHARE_SPREAD ** rng.random()
    varies = network.batch_cost != network.batch_cost[:, :1]
    varies |= network.member_cost != network.member_cost[:, :1]
    return Estimates(
        deferral_cost=_deferral_costs(relaxation, detour_share),
        cost_to_go=cost_to_go,
        pool_of=relaxation.column_set.machine_pool,
        class_hash=rng.integers(_HASH_RANGE, size=len(relaxation.duals.multipliers)),
        free_hash=rng.integers(_HASH_RANGE, size=cost_to_go.shape),
        look_aheads=look_aheads.astype(np.int64),
        class_offsets=relaxation.column_set.class_offsets,
        may_wait=bool(varies[np.isfinite(network.batch_cost)].any()),
    )


def _deferral_costs(relaxation: Relaxation, detour_share: float) -> Array:
    """By period and operation class: an operation's cost in its cheapest batch that starts later.

    In a batch it pays its own cost plus the profit of the operations that it displaces, and at
    least its multiplier. It also pays `detour_share` of the batch's detour: how much more the best
    path through that batch costs than the shortest path.
    """
    network, pricing = relaxation.network, relaxation.pricing
    multipliers, capacity_dual = relaxation.duals.multipliers, relaxation.knapsacks.capacity_dual
    period_count = pricing.reduced_cost.shape[1]
    start = np.arange(period_count)
    cost_by_start = np.full((len(multipliers), period_count + 1), np.inf)  # By class and period.
    for column, column_row in enumerate(network.columns):
        end = start + column_row["duration"]
        cost_to_go = pricing.cost_to_go[column_row["pool"]]
        path_cost = pricing.reduced_cost[column] + cost_to_go[np.minimum(end, period_count)]
        detour = path_cost - cost_to_go[:period_count]

        # The arrays below are by item (an operation class that may join the column) and start.
        items = network.items[column_row["first_item"] : column_row["stop_item"]][:, None]
        cost = completion_costs(items, end)
        cost += network.member_cost[column] + items["load"] * capacity_dual[column]
        cost = np.maximum(cost, multipliers[items["op_class"]]) + detour_share * detour
        cost[(start < items["release"]) | (start >= column_row["start_cells"])] = np.inf
        classes = items["op_class"][:, 0]
        cost_by_start[classes, :-1] = np.minimum(cost_by_start[classes, :-1], cost)

    cheapest_from = np.minimum.accumulate(cost_by_start[:, ::-1], axis=1)[:, ::-1]
    cheapest_after = cheapest_from[:, 1:]
    scale = np.abs(multipliers).mean() + _MIN_SCALE
    tie_break = _TIE_BREAK * scale * start / period_count
    return np.minimum(cheapest_after + tie_break, _MAX_DEFERRAL_COST * scale).T.copy()
