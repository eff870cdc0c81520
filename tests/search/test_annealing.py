import itertools

import numpy as np
import pytest

from cpbatch import Schedule
from cpbatch.heuristics.dispatch import dispatch
from cpbatch.model import measures
from cpbatch.model.checker import broken_rules
from cpbatch.model.plan import Plan, lay_out, to_batches
from cpbatch.model.totals import plan_totals
from cpbatch.pareto.archive import Archive
from cpbatch.runtime.budget import Budget
from cpbatch.search.aim import Aim
from cpbatch.search.annealer import Annealer, Cooling
from cpbatch.search.timing import retime
from tests.problems import OBJECTIVES, arrays, random_problem


@pytest.mark.parametrize("seed", range(40))
def test_incremental_values_equal_a_fresh_evaluation(seed):
    names = [OBJECTIVES[seed % 5], OBJECTIVES[5 + seed // 5 % 5]]
    instance, goal = arrays(random_problem(seed, 25, 3, 60), names, is_front=True)
    shop, archive = instance.shop, Archive(goal)
    aim = Aim([(1, objective) for objective in goal.objectives])
    budget = Budget(iterations=1, seed=seed)
    Annealer(shop, goal).run(archive, dispatch(shop, 2.0), aim, Cooling(2, 0.05), budget)
    assert archive.feasible
    for found in archive.feasible:
        assert goal.evaluate(shop, found.plan).rank == found.rank
        assert broken_rules(instance.problem, Schedule(to_batches(instance, found.plan))) == []


@pytest.mark.parametrize("seed", range(10))
def test_timing_equals_the_best_of_all_starts(seed):
    instance, _ = arrays(random_problem(seed, 3, 1, 14), ["energy_cost"])
    shop = instance.shop._replace(idle_power=0)
    plan, weights = dispatch(shop, 2.0), np.zeros(measures.MEASURES)
    weights[[measures.TARDINESS, measures.LATE_JOBS, measures.COST]] = 1, 3, 2
    layout, worths = lay_out(shop, plan), []
    lengths = layout.end - layout.start
    for starts in itertools.combinations(range(14), len(lengths)):
        start = np.empty_like(plan.start)
        start[layout.jobs] = np.repeat(starts, np.diff(layout.edges))
        if (starts + lengths <= [*starts[1:], 14]).all() and (start >= shop.jobs["release"]).all():
            worths.append(weights @ plan_totals(shop, Plan(plan.machine, start)))
    assert weights @ plan_totals(shop, retime(shop, plan, weights, 14)) == min(worths)
