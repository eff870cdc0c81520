"""Delta evaluation against full evaluation, and optimal timing against brute force."""

import itertools

import numpy as np
import pytest

from cpbatch import Schedule
from cpbatch.arrays.plan import Plan, to_timetable
from cpbatch.checking.checker import broken_rules
from cpbatch.instance.builder import to_batches
from cpbatch.instance.evaluation import plan_totals
from cpbatch.local_search.annealer import Annealer, Cooling
from cpbatch.local_search.dispatching import dispatch
from cpbatch.local_search.scalarisation import Scalarisation
from cpbatch.local_search.timing import retime
from cpbatch.model import measures
from cpbatch.pareto.archive import Archive
from cpbatch.runtime.budget import Budget
from tests.problems import OBJECTIVES, arrays, random_problem


@pytest.mark.parametrize("seed", range(40))
def test_delta_evaluation_equals_full_evaluation(seed):
    names = [OBJECTIVES[seed % 5], OBJECTIVES[5 + seed // 5 % 5]]
    instance, goal = arrays(random_problem(seed, 25, 3, 60), names, is_front=True)
    shop, archive = instance.shop, Archive(goal)
    scalarisation = Scalarisation([(1, objective) for objective in goal.objectives])
    budget = Budget(iterations=1, seed=seed)
    Annealer(shop, goal).run(archive, dispatch(shop, 2.0), scalarisation, Cooling(2, 0.05), budget)
    assert archive.feasible
    for solution in archive.feasible:
        assert goal.evaluate(shop, solution.plan).rank == solution.rank
        assert broken_rules(instance.problem, Schedule(to_batches(instance, solution.plan))) == []


@pytest.mark.parametrize("seed", range(10))
def test_timing_equals_the_best_of_all_starts(seed):
    instance, _ = arrays(random_problem(seed, 3, 1, 14), ["energy_cost"])
    shop = instance.shop._replace(idle_power=0)
    plan, weights = dispatch(shop, 2.0), np.zeros(measures.MEASURES)
    weights[[measures.TARDINESS, measures.LATE_JOBS, measures.COST]] = 1, 3, 2
    timetable, costs = to_timetable(shop, plan), []
    durations = timetable.end - timetable.start
    for starts in itertools.combinations(range(14), len(durations)):
        start = np.empty_like(plan.start)
        start[timetable.ops] = np.repeat(starts, np.diff(timetable.offsets))
        has_no_overlap = (starts + durations <= [*starts[1:], 14]).all()
        if has_no_overlap and (start >= shop.operations["release"]).all():
            costs.append(weights @ plan_totals(shop, Plan(plan.machine, start)))
    assert weights @ plan_totals(shop, retime(shop, plan, weights, 14)) == min(costs)
