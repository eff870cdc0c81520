import numpy as np
import pytest

import cpbatch
from cpbatch.checking.checker import broken_rules
from cpbatch.instance.builder import to_batches, to_rests
from cpbatch.instance.evaluation import plan_totals
from cpbatch.lns.master.part_solver import PartSolver
from cpbatch.lns.master.parts import machine_sets, with_part
from cpbatch.lns.relaxation_manager import RelaxationManager
from cpbatch.local_search.construction import dispatch_solution
from cpbatch.runtime.budget import Budget
from tests.bounds.test_lagrangian import busy_furnaces
from tests.problems import arrays, constrained_problem, replanned, routed_problem

SUM = "weighted_tardiness+energy_cost"


def master_plans(shop, goal, plan, calls=1):
    """From each part without setups in turn."""
    weights, rng = np.array(goal.objectives[0].factors, float), np.random.default_rng(0)
    for machines in machine_sets(shop):
        solver = PartSolver(shop, machines, RelaxationManager(shop))
        for _ in range(0 if shop.machines["setup_table"][machines].any() else calls):
            part, found = solver.solve([plan], weights, goal.limits, rng, Budget())
            if found is not None:
                yield (plan := with_part(plan, part, found))


@pytest.mark.parametrize("seed", range(2))
def test_master_alone_goes_from_dispatching_to_the_proven_optimum(seed):
    problem = busy_furnaces(seed, jobs=12, prices=True)
    exact = cpbatch.solve(problem, SUM, method="cpsat", workers=1)
    instance, goal = arrays(problem, [SUM])
    start = dispatch_solution(instance.shop, goal)
    *_, plan = master_plans(instance.shop, goal, start.plan, calls=3)
    value = goal.evaluate(instance.shop, plan).values[0]
    assert exact.status == "optimal"
    assert start.values[0] > value == exact.schedules[0].objectives[SUM] / goal.objectives[0].unit


def test_master_keeps_a_limit():
    problem = busy_furnaces(0, jobs=12, prices=True)
    instance, goal = arrays(problem, ["energy_cost"], bounds={"weighted_tardiness": 400})
    start = dispatch_solution(instance.shop, goal)
    *_, plan = master_plans(instance.shop, goal, start.plan, calls=2)
    solution = goal.evaluate(instance.shop, plan)
    assert not start.excess and not solution.excess
    assert solution.values < start.values


def broken_by_master(seed):
    """For each plan that it gives: the rules that it breaks, but for the meter's."""
    shape = {"jobs": 6, "horizon": 16, "probability": 0.15}
    problem = (
        routed_problem(seed, steps=10, **shape)
        if seed % 2
        else constrained_problem(seed // 2, **shape)
    )
    problem = replanned(problem, seed) if seed % 3 == 0 else problem
    instance, goal = arrays(problem, [SUM])
    shop, start = instance.shop, dispatch_solution(instance.shop, goal)
    for plan in master_plans(shop, goal, start.plan) if not start.excess else ():
        schedule = cpbatch.Schedule(to_batches(instance, plan), rests=to_rests(instance, plan))
        faults = broken_rules(problem, schedule)
        # A batch may turn out shorter than its column, and then opens a queue time too soon.
        assert bool(faults) == bool(plan_totals(shop, plan)[-1])
        yield [fault for fault in faults if "over a limit" not in fault and "draw" not in fault]


def test_master_keeps_the_rules_of_random_problems():
    found = [faults for seed in range(40) for faults in broken_by_master(seed)]
    assert len(found) >= 8
    assert not any(found)
