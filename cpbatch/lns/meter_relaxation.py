"""Relax and repair, for a meter that ties groups of machines which are otherwise independent.

Searching groups apart is much faster, above all for a front. So they are first searched without the
meter, and each solution is then repaired by a short, cold run of annealing on the whole shop. If a
trial shows that the meter hardly binds, the same is done again with most of the time.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from cpbatch.arrays.draw import batch_pieces
from cpbatch.arrays.meter import by_interval, machines_draw
from cpbatch.arrays.plan import to_timetable
from cpbatch.arrays.shop import Meter, Shop
from cpbatch.instance.decomposition import decompose, with_summary
from cpbatch.instance.goal import Goal, Outcome, Solution
from cpbatch.lns.parameters import TIME_SHARES
from cpbatch.lns.subproblem import Subproblem
from cpbatch.lns.weight_selection import SearchDirection, WeightSelection
from cpbatch.lns.worker_pool import WorkerPool
from cpbatch.local_search.annealer import MOVES_PER_ITERATION, Cooling
from cpbatch.model import measures
from cpbatch.model.result import Phase, merge_phases
from cpbatch.pareto.archive import Archive, Gain, points_of
from cpbatch.pareto.fronts import thin
from cpbatch.runtime.budget import Budget, Status

Search = Callable[[Shop, Goal, Budget], Outcome]

_MIN_OPERATIONS = 100  # A smaller shop is searched quickly enough as a whole.
_COLD = Cooling(0.002, 0.0005, optimises_timing=False)
_REPAIR_MOVES = 10  # For each operation.
_TRIAL_POINTS = 6  # Of a front: how many are repaired after the trial,
_FINAL_POINTS = 150  # and after the main search.
# The meter hardly binds if, for most solutions, it changes no objective by more than this share,
_MAX_CHANGE = 0.03
_MAX_EXCESS = 0.02  # and at most this share of their energy is over the limit.


class Repaired(NamedTuple):
    outcome: Outcome  # For the shop with its meter.
    hardly_binds: bool


def suits_relaxation(shop: Shop, goal: Goal) -> bool:
    """Not for a replan, which has good solutions, nor for a goal about the meter alone."""
    if not shop.is_metered or goal.is_replan or len(shop.operations) < _MIN_OPERATIONS:
        return False
    limited = set().union(*(limit.objective.used_measures for limit in goal.limits))
    if limited & {*measures.OF_POWER} or measures.PEAK_POWER in goal.used_measures:
        return False
    relaxed = _relaxed_goal(goal)
    has_objectives = all(objective.used_measures for objective in relaxed.objectives)
    return has_objectives and len(decompose(_without_meter(shop), relaxed)) > 1


def relax_and_repair(shop: Shop, goal: Goal, budget: Budget, search: Search) -> Repaired:
    """It leaves time for a search of the whole shop: most of it, unless the meter hardly binds."""
    whole, relaxed_shop = Subproblem(shop, goal), _without_meter(shop)
    worker_pool, relaxed_goal = WorkerPool([whole], budget.seed), _relaxed_goal(goal)
    phases: list[Phase] = []
    relaxed, hardly_binds = Outcome(), False
    rounds = (TIME_SHARES.meter_trial, _TRIAL_POINTS), (TIME_SHARES.meter_relaxed, _FINAL_POINTS)
    for share, points in rounds:
        budget.report("searching groups apart", whole.archive)
        # Its solutions may break the meter's limit, so its reports go nowhere.
        time_slice = replace(budget.share(share), status=Status())
        relaxed = search(relaxed_shop, relaxed_goal.starting_from(relaxed.solutions), time_slice)
        phases += relaxed.phases
        budget.report("repairing")
        selection = WeightSelection(relaxed_shop, Archive(relaxed_goal, relaxed.solutions))
        directions = _directions(selection, relaxed.solutions, points)
        tasks = [worker_pool.task("repair", whole, partial(_repair, d)) for d in directions]
        whole.archive.add(goal.evaluate(shop, solution.plan) for solution in relaxed.solutions)
        worker_pool.run_tasks(tasks, budget.share(TIME_SHARES.meter_repair))
        tested = [_hardly_binds(shop, goal, d.start) for d in directions[:_TRIAL_POINTS]]
        hardly_binds = hardly_binds or 2 * sum(tested) > len(tested)
        if not hardly_binds or budget.expired():
            break
    # Demand charges only add to an objective, but a surplus can make energy cheaper.
    bounds = relaxed if shop.meter.base_load.min() >= 0 else Outcome()
    phases = merge_phases([*phases, *worker_pool.statistics.values()])
    outcome = Outcome(whole.archive.solutions, phases=phases).after(replace(bounds, phases=()))
    return Repaired(outcome, hardly_binds)


def _without_meter(shop: Shop) -> Shop:
    meter = Meter(carbon_sum=shop.meter.carbon_sum)
    return with_summary(shop._replace(meter=meter, is_metered=False))


def _relaxed_goal(goal: Goal) -> Goal:
    """Without demand charges. The objectives keep their integers."""
    is_kept = np.arange(measures.MEASURES) != measures.DEMAND_COST
    objectives = (
        o._replace(factors=tuple((is_kept * o.factors).tolist())) for o in goal.objectives
    )
    return replace(goal, objectives=tuple(objectives), known=())


def _directions(
    selection: WeightSelection, solutions: Sequence[Solution], points: int
) -> list[SearchDirection]:
    if not selection.has_front:
        return [selection.lexicographic()] if solutions else []
    kept = thin(points_of(solutions), points, selection.goal.focus)
    return [selection.around_point(index) for index in kept]


def _repair(direction: SearchDirection, whole: Subproblem, budget: Budget) -> Gain:
    start, scalarisation = direction
    if whole.goal.evaluate(whole.shop, start.plan).rank == start.rank:
        return Gain()
    true = {objective.name: objective for objective in whole.goal.objectives}
    terms = [(weight, true[objective.name]) for weight, objective in scalarisation.terms]
    effort = _REPAIR_MOVES * len(whole.shop.operations) / MOVES_PER_ITERATION
    time_slice = replace(budget, deadline=math.inf, iterations=1, effort=effort)  # It is so short.
    return whole.anneal(start.plan, replace(scalarisation, terms=terms), _COLD, time_slice)


def _hardly_binds(shop: Shop, goal: Goal, relaxed: Solution) -> bool:
    """Rests are left out of the excess, since they can make way."""
    true, meter = goal.evaluate(shop, relaxed.plan), shop.meter
    if not np.allclose(true.values, relaxed.values, rtol=_MAX_CHANGE, atol=0):
        return False
    if not len(meter.limit):
        return True
    timetable = to_timetable(shop, relaxed.plan)
    power = machines_draw(shop, [batch_pieces(shop, timetable)], timetable.end.max(initial=0))
    excess = np.maximum(0, by_interval(meter, meter.base_load + power) - meter.limit)
    return bool(excess.sum() <= _MAX_EXCESS * power.sum())
