"""The LNS operator `segments`: decomposition in time, for a shop with very many operations.

A move of annealing takes time in proportion to its machines' sequences. So a long plan is cut into
segments by the starts of its batches, and each is annealed as a small shop of its own. There a
machine's calendar keeps it between its batches of the segments before and after. The cuts lie
elsewhere in each sweep. Limits hold because no segment may raise what is limited.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cpbatch.arrays.plan import Plan, to_timetable
from cpbatch.arrays.shop import Array, Shop, has_routes, has_standby
from cpbatch.instance.decomposition import Group, restrict, with_summary
from cpbatch.instance.goal import follows_makespan
from cpbatch.lns.operators.base import budget_for_moves
from cpbatch.lns.operators.reheat import cooling_for
from cpbatch.lns.subproblem import Subproblem
from cpbatch.lns.weight_selection import SearchDirection
from cpbatch.lns.worker_pool import SEED_RANGE
from cpbatch.local_search.annealer import Annealer
from cpbatch.local_search.scalarisation import Scalarisation
from cpbatch.model.measures import MAXIMUM_MEASURES
from cpbatch.pareto.archive import Archive, Gain
from cpbatch.runtime.budget import Budget
from cpbatch.runtime.threads import in_parallel

_PRIOR = 40  # Its weight in operator selection.
_MIN_OPERATIONS = 1000  # In a segment,
_MIN_BATCHES_PER_MACHINE = 12  # which is also at least so long.
_MIN_SEGMENTS = 4
_MOVES_PER_OPERATION = 100  # In a sweep of the adaptive loop.
_SWEEPS = 3  # In an annealing phase.


class Segments:
    def prior(self, subproblem: Subproblem) -> float:
        return _PRIOR

    def suits(self, subproblem: Subproblem, budget: Budget) -> bool:
        return leads(subproblem)

    def time_slice(self, subproblem: Subproblem, budget: Budget) -> Budget:
        return budget_for_moves(
            subproblem, budget, _MOVES_PER_OPERATION * len(subproblem.shop.operations)
        )

    def __call__(self, subproblem: Subproblem, rng: np.random.Generator, budget: Budget) -> Gain:
        return _sweep(subproblem, subproblem.weight_selection.random_weighted_sum(rng), rng, budget)


def leads(subproblem: Subproblem) -> bool:
    """Whether the plan is long enough, and nothing but its machines' time ties its segments."""
    shop, used_measures = subproblem.shop, subproblem.goal.used_measures
    if len(shop.operations) < _MIN_SEGMENTS * _MIN_OPERATIONS or not subproblem.archive.feasible:
        return False
    is_tied = (
        has_routes(shop)
        or has_standby(shop)
        or shop.is_metered
        or shop.machines["setup_table"].any()
    )
    if is_tied or used_measures & {*MAXIMUM_MEASURES} or follows_makespan(shop, used_measures):
        return False
    return len(shop.operations) >= _MIN_SEGMENTS * _segment_size(
        shop, subproblem.archive.solutions[0].plan
    )


def anneal_segments(slope: float | None, subproblem: Subproblem, budget: Budget) -> Gain:
    """In place of a long run of annealing, with all the budget's workers."""
    gain, rng = Gain(), np.random.default_rng(budget.seed)
    for done in range(_SWEEPS):
        time_slice = budget.share(1 / (_SWEEPS - done * budget.timed))
        gain += _sweep(subproblem, subproblem.weight_selection.direction(slope), rng, time_slice)
    return gain


def _sweep(
    subproblem: Subproblem, direction: SearchDirection, rng: np.random.Generator, budget: Budget
) -> Gain:
    shop, goal, (start, scalarisation) = subproblem.shop, subproblem.goal, direction
    plan, limited = start.plan.copy(), [limit.objective for limit in scalarisation.limits]
    cuts = list(_cuts(shop, start.plan, rng))
    rng.shuffle(cuts)  # If time runs out, it is not always the same ones that are left.
    seeds = rng.integers(SEED_RANGE, size=len(cuts)).tolist()

    def anneal(index: int) -> None:
        share = budget.workers / (len(cuts) - index) if budget.timed else 1 / len(cuts)
        time_slice = budget.for_worker(seeds[index]).share(min(1, share))
        if time_slice.expired():
            return
        segment = _segment(shop, *cuts[index])
        own = segment.part_of(start.plan)
        own_goal = replace(goal, limits=(), known=()).holding(limited, segment.shop, own)
        archive = Archive(own_goal, [own_goal.evaluate(segment.shop, own)])
        own_scalarisation = Scalarisation(scalarisation.terms, own_goal.limits)
        cooling = cooling_for(segment.shop, subproblem.moves_per_second, time_slice)
        Annealer(segment.shop, own_goal).run(archive, own, own_scalarisation, cooling, time_slice)
        best = scalarisation.ranked(archive.solutions, goal)[0].plan
        plan.machine[segment.ops], plan.start[segment.ops] = best.machine, best.start

    in_parallel(anneal, range(len(cuts)), budget.workers)
    return subproblem.archive.add([goal.evaluate(shop, plan)])


def _segment_size(shop: Shop, plan: Plan) -> int:
    """In operations."""
    batch_count = len(np.unique(plan.start * len(shop.machines) + plan.machine))
    for_machines = (
        _MIN_BATCHES_PER_MACHINE * len(shop.machines) * len(shop.operations) // batch_count
    )
    return max(_MIN_OPERATIONS, for_machines)


def _cuts(shop: Shop, plan: Plan, rng: np.random.Generator) -> Iterator[tuple[Array, Array, Array]]:
    """Each segment's operations, and by machine when its time begins and ends."""
    timetable, size = to_timetable(shop, plan), _segment_size(shop, plan)
    by_start = np.argsort(timetable.start, kind="stable")
    counts = np.cumsum(np.diff(timetable.offsets)[by_start]) + rng.integers(size)
    parts = np.split(by_start, np.flatnonzero(np.diff(counts // size)) + 1)
    opens = np.zeros(len(shop.machines), np.int64)
    for batches, following in zip(parts, [*parts[1:], None]):
        closes = np.maximum(
            opens, shop.horizon if following is None else timetable.start[following[0]]
        )
        np.maximum.at(closes, timetable.machine[batches], timetable.end[batches])
        if len(batches):
            yield np.sort(timetable.members_of(batches)), opens, closes
        opens = closes


def _segment(shop: Shop, ops: Array, opens: Array, closes: Array) -> Group:
    machines = np.arange(len(shop.machines))
    own = restrict(shop, ops, machines)
    own.operations["optional"] = 0
    windows = [shop.windows]
    for machine_row, first, last in zip(own.machines, opens, closes):
        rows = shop.windows[machine_row["first_window"] : machine_row["stop_window"]].clip(
            first, last
        )
        rows = rows[rows[:, 0] < rows[:, 1]]
        machine_row["first_window"] = sum(map(len, windows))
        windows.append(rows if len(rows) else np.zeros((1, 2), np.int64))
        machine_row["stop_window"] = sum(map(len, windows))
    return Group(with_summary(own._replace(windows=np.concatenate(windows))), ops, machines)
