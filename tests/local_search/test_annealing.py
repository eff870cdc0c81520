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
from cpbatch.local_search.construction import dispatch_solution
from cpbatch.local_search.dispatching import dispatch
from cpbatch.local_search.joint_timing import retime_jointly
from cpbatch.local_search.scalarisation import Scalarisation
from cpbatch.local_search.timing import retime
from cpbatch.model import measures
from cpbatch.pareto.archive import Archive
from cpbatch.runtime.budget import Budget
from tests.problems import OBJECTIVES, arrays, constrained_problem, random_problem, routed_problem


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


TIMING_WEIGHTS = np.zeros(measures.MEASURES)
TIMING_WEIGHTS[[measures.TARDINESS, measures.COMPLETION, measures.COST]] = 1, 0.25, 2


def best_timing(shop, plan, free):
    """The least cost of the feasible plans in which only the `free` batches start otherwise."""
    timetable, costs = to_timetable(shop, plan), []
    durations, is_same = timetable.end - timetable.start, np.diff(timetable.machine) == 0
    starts = np.tile(timetable.start, (shop.horizon ** len(free), 1))
    starts[:, free] = list(itertools.product(range(shop.horizon), repeat=len(free)))
    ends = starts + durations
    is_in_order = (ends[:, :-1] <= starts[:, 1:])[:, is_same].all(axis=1)
    for row in starts[is_in_order & (ends <= shop.horizon).all(axis=1)]:
        totals = plan_totals(shop, Plan(plan.machine, timetable.by_operation(row, len(plan.start))))
        costs += [] if totals[measures.VIOLATION] else [TIMING_WEIGHTS @ totals]
    return min(costs)


def feasible_plans(problems):
    for problem in problems:
        instance, goal = arrays(problem, ["energy_cost"])
        shop = instance.shop._replace(idle_end=instance.shop.horizon)
        if shop.has_side_constraints and not (solution := dispatch_solution(shop, goal)).excess:
            yield shop, solution.plan


def cost_of(shop, plan):
    totals = plan_totals(shop, plan)
    assert totals[measures.VIOLATION] == 0
    return TIMING_WEIGHTS @ totals


def test_timing_keeps_the_rules_and_is_the_best_for_the_last_machine():
    cases = list(feasible_plans(constrained_problem(2 * s, 3, 2, 10, 0.5) for s in range(40)))
    for shop, plan in cases:
        if (shop.machines["added_power"] >= 0).all():
            retimed = retime(shop, plan, TIMING_WEIGHTS, shop.horizon)
            machines = to_timetable(shop, retimed).machine
            last = np.flatnonzero(machines == machines[-1])
            assert cost_of(shop, retimed) == best_timing(shop, retimed, last) <= cost_of(shop, plan)
    assert len(cases) > 15


def test_joint_timing_of_routes_equals_the_best_of_all_starts():
    problems = (routed_problem(seed, 2, 4, 2, 9, 0.3) for seed in range(40))
    cases = list(feasible_plans(p for p in problems if p.power_limit is None))
    for shop, plan in cases:
        best = best_timing(shop, plan, np.arange(len(to_timetable(shop, plan).start)))
        assert cost_of(shop, retime_jointly(shop, plan, TIMING_WEIGHTS, shop.horizon)) == best
        assert cost_of(shop, retime(shop, plan, TIMING_WEIGHTS, shop.horizon)) <= cost_of(
            shop, plan
        )
    assert len(cases) > 10
