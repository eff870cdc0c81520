import random

import numpy as np
import pytest

import cpbatch
from cpbatch.bounds.simple import objective_bounds
from cpbatch.checking.checker import broken_rules
from cpbatch.instance.builder import to_batches
from cpbatch.lns.beam.search import beam_search
from cpbatch.lns.relaxations import Relaxations
from cpbatch.local_search.construction import dispatch_solution
from cpbatch.local_search.scalarisation import Scalarisation
from cpbatch.runtime.budget import Budget
from tests.problems import OBJECTIVES, arrays, every_score, random_problem, ruled_problem, scores_of


def lower_bounds(problem, grid):
    instance, goal = arrays(problem, OBJECTIVES)
    shop, relaxations = instance.shop, Relaxations(instance.shop)
    plan = dispatch_solution(shop, goal).plan
    relaxations.grid = lambda *_: min(grid, int(relaxations.menu.recipes["duration"].min()))
    return {
        o.name: float(relaxations.lower_bound(o, plan, 1, Budget()) * o.unit)
        for o in goal.objectives
    }


@pytest.mark.parametrize("grid", [1, 2])
@pytest.mark.parametrize("seed", range(20))
def test_no_schedule_is_under_the_bound(seed, grid):
    problem = random_problem(seed) if seed < 12 else ruled_problem(seed)
    scores = every_score(seed) if seed < 12 else scores_of(problem)
    for name, bound in lower_bounds(problem, grid).items() if scores else ():
        assert bound <= min(score[name] for score in scores), name


def busy_furnaces(seed, jobs=24):
    chance = random.Random(seed)
    return cpbatch.Problem(
        machines=[{"name": name, "max_jobs": 3} for name in "AB"],
        families=[{"name": name, "duration": time} for name, time in zip("xyz", (2, 4, 7))],
        jobs=[
            {"name": f"J{at}", "family": "xyz"[at % 3], "release": (ready := chance.randrange(10))}
            | {"due": ready + chance.randrange(6), "weight": chance.randint(1, 9)}
            for at in range(jobs)
        ],
    )


@pytest.mark.parametrize("seed", range(3))
def test_bound_and_beam_close_in_on_the_proven_optimum(seed):
    problem, name = busy_furnaces(seed), "weighted_tardiness"
    exact = cpbatch.solve(problem, name, method="cpsat", param={"warm_start": False})
    instance, goal = arrays(problem, [name])
    shop, objective = instance.shop, goal.objectives[0]
    optimum = exact.schedules[0].objectives[name] / objective.unit
    relaxation = Relaxations(shop).towards(
        Scalarisation([(1, objective)]), dispatch_solution(shop, goal).plan, Budget()
    )
    plan = beam_search(shop, relaxation, 300, np.random.default_rng(seed), Budget())
    assert exact.status == "optimal"
    assert not broken_rules(problem, cpbatch.Schedule(to_batches(instance, plan)))
    assert objective_bounds(shop, goal)[name] < 0.85 * optimum < relaxation.bound <= optimum
    assert goal.evaluate(shop, plan).values[0] <= 1.05 * optimum


def test_guided_front_of_makespan_and_cost_is_the_proven_one():
    chance = random.Random(0)
    problem = cpbatch.Problem(
        machines=[{"name": f"M{power}", "max_jobs": 1, "power": power} for power in (1, 2, 3)],
        jobs=[{"name": f"J{at}", "duration": chance.randint(1, 4)} for at in range(12)],
        prices=[chance.randint(1, 6) for _ in range(24)],
    )
    how = {"objectives": "makespan,energy_cost", "points": 0, "workers": 1}
    exact = cpbatch.front(problem, method="cpsat", **how)
    guided = cpbatch.front(problem, method="lns", iterations=200, **how)
    assert exact.status == "optimal"
    assert guided.to_frame().iloc[:, :2].equals(exact.to_frame().iloc[:, :2])
    assert {phase.name: phase.calls for phase in guided.phases}["recombine"]
