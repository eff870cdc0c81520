"""Random mixes of stages or routes, and all the rules."""

import functools
import random

import numpy as np
import pytest

import cpbatch
from cpbatch.arrays.plan import LEFT_OUT
from cpbatch.bounds.simple import is_infeasible, objective_bounds
from cpbatch.checking.checker import broken_rules
from cpbatch.instance.builder import to_batches
from cpbatch.lns.method import run_lns
from cpbatch.lns.neighbourhoods.registry import NEIGHBOURHOODS
from cpbatch.lns.parameters import LnsParameters
from cpbatch.local_search.annealer import Annealer, Cooling
from cpbatch.local_search.construction import dispatch_with_holds, mended
from cpbatch.local_search.scalarisation import Scalarisation
from cpbatch.pareto.archive import Archive
from cpbatch.runtime.budget import Budget
from tests.answers import (
    allowed_scores,
    best_in_order,
    planning_objectives,
    scores_of,
    true_front,
    values,
)
from tests.problems import OBJECTIVES, arrays, constrained_problem, replanned, routed_problem

ALL = [*OBJECTIVES, "setup_cost", "peak_power"]
COLD = {"method": "cpsat", "workers": 1, "param": {"warm_start": False}}
FIRST_ROUTED = 72  # From this seed on, the problems have steps.
scores = functools.cache(lambda seed: scores_of(small_problem(seed)))


@functools.cache
def small_problem(seed):
    if seed < FIRST_ROUTED:
        return at_times_replanned(constrained_problem(seed), seed)
    problem = routed_problem(seed, jobs=2 + seed % 2, steps=5 - seed % 2, horizon=8 - seed % 2)
    return at_times_replanned(problem, seed)


def larger_problem(seed, jobs, horizon):
    if seed < FIRST_ROUTED:
        return at_times_replanned(constrained_problem(seed, jobs, 3, horizon, 0.4), seed)
    return at_times_replanned(routed_problem(seed, jobs // 2, 3 * jobs // 2, 3, horizon, 0.3), seed)


def at_times_replanned(problem, seed):
    return replanned(problem, seed) if seed % 5 > 2 else problem


def two_objectives(problem, seed):
    rng, first = random.Random(seed), ALL[seed // 2 % 12]
    names = [first, rng.choice([name for name in ALL[6:] if name != first])]
    if (more := planning_objectives(problem)) and rng.random() < 0.6:
        names[rng.randrange(2)] = rng.choice(more)
    return names


@pytest.mark.parametrize("seed", range(FIRST_ROUTED + 48))
def test_cpsat_equals_brute_force(seed):
    problem = small_problem(seed)
    names = two_objectives(problem, seed)
    result, allowed = cpbatch.front(problem, names, **COLD), allowed_scores(scores(seed), names)
    assert values(result, names) == true_front(allowed, names)
    assert result.status == ("optimal" if scores(seed) else "infeasible")
    for found in (schedule.objectives for schedule in result.schedules):
        ties = [score for score in allowed if all(score[name] == found[name] for name in names)]
        assert found.get("changes", 0) == min(score.get("changes", 0) for score in ties)


@pytest.mark.parametrize("seed", range(FIRST_ROUTED + 48))
def test_lns_reaches_the_optimum_and_no_bound_exceeds_it(seed, short_iterations):
    problem = small_problem(seed)
    names = two_objectives(problem, seed)
    result = cpbatch.solve(problem, names, method="lns", iterations=6, workers=1)
    assert values(result, names[:1]) == best_in_order(
        allowed_scores(scores(seed), names), names[:1]
    )
    for name, bound in result.lower_bounds.items():
        assert all(bound <= score[name] for score in scores(seed))
    instance, goal = arrays(problem, ALL + planning_objectives(problem))
    bounds = objective_bounds(instance.shop, goal)
    assert not (scores(seed) and is_infeasible(instance.shop, goal))
    for name, _, unit in goal.objectives:
        assert all(float(bounds[name] * unit) <= score[name] for score in scores(seed))


def is_valid(instance, plan):
    return not broken_rules(instance.problem, cpbatch.Schedule(to_batches(instance, plan)))


@pytest.mark.parametrize("seed", [*range(48), *range(FIRST_ROUTED, FIRST_ROUTED + 36)])
def test_incremental_values_equal_a_fresh_evaluation(seed):
    problem = larger_problem(seed, 16, 50)
    instance, goal = arrays(problem, two_objectives(problem, seed), is_front=True)
    shop, archive = instance.shop, Archive(goal)
    scalarisation, start = (
        Scalarisation([(1, objective) for objective in goal.objectives]),
        dispatch_with_holds(shop, 2.0),
    )
    assert (goal.evaluate(shop, start).excess == 0) == is_valid(instance, start)
    start = mended(Annealer(shop, goal), start).plan
    Annealer(shop, goal).run(
        archive, start, scalarisation, Cooling(2, 0.05), Budget(iterations=1, seed=seed)
    )
    for found in archive.solutions:
        assert goal.evaluate(shop, found.plan).rank == found.rank
        assert (found.excess == 0) == is_valid(instance, found.plan)


@functools.cache
def annealed(seed):
    """A problem's arrays, its goal, and schedules for the neighbourhoods to start from."""
    problem = larger_problem(seed, 10, 30)
    instance, goal = arrays(problem, two_objectives(problem, seed)[:1])
    annealing = LnsParameters(neighbourhoods=False)
    return instance, goal, run_lns(instance.shop, goal, Budget(iterations=1), annealing).solutions


@pytest.mark.parametrize("name", ["window", "machines"])
def test_neighbourhood_keeps_the_rules_of_the_frozen_batches(name, short_iterations):
    kind, tried = NEIGHBOURHOODS[name], 0
    for seed in [*range(24), *range(FIRST_ROUTED, FIRST_ROUTED + 20)]:
        instance, goal, starts = annealed(seed)
        shop = instance.shop
        for start in (start for start in starts if (start.plan.machine != LEFT_OUT).any()):
            fragment = kind.choose(
                shop, goal.used_measures, start.plan, np.random.default_rng(seed), 5
            )
            answer = kind.model(fragment, Budget()).minimise(
                goal.objectives[0], [], start.plan, Budget()
            )
            assert answer.proven and is_valid(instance, answer.plan), seed
            assert goal.evaluate(shop, answer.plan).values[0] == answer.bound <= start.values[0], (
                seed
            )
            tried += 1
    assert tried > 10


def test_group_without_setups_pays_none():
    machines = [{"name": name, "max_jobs": 1, "families": [name]} for name in "ab"]
    jobs = [
        {"name": f"{name}{n}", "family": name, "duration": 2, "due": 0}
        for name in "ab"
        for n in "12"
    ]
    problem = cpbatch.Problem(
        machines=machines, jobs=jobs, setups=[{"from": "a", "to": "a", "cost": 3}]
    )
    result = cpbatch.solve(problem, "setup_cost+weighted_completion", **COLD)
    assert (result.status, values(result, result.minimised)) == ("optimal", [(15,)])
