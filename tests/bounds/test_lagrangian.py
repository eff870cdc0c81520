import random

import numpy as np
import pytest

import cpbatch
from cpbatch.bounds.simple import objective_bounds
from cpbatch.checking.checker import broken_rules
from cpbatch.instance.builder import to_batches
from cpbatch.lns.beam.search import beam_search
from cpbatch.lns.relaxation_manager import RelaxationManager
from cpbatch.local_search.construction import dispatch_solution
from cpbatch.local_search.scalarisation import Scalarisation
from cpbatch.runtime.budget import Budget
from tests.answers import every_score, scores_of
from tests.problems import OBJECTIVES, arrays, constrained_problem, random_problem


def lower_bounds(problem):
    """Each objective with its bound: by single periods, and by two if no batch is shorter."""
    instance, goal = arrays(problem, OBJECTIVES)
    shop, plan = instance.shop, dispatch_solution(instance.shop, goal).plan
    shortest = int(RelaxationManager(shop).column_set.columns["duration"].min())
    for cell_length in {1, min(2, shortest)}:
        relaxations = RelaxationManager(shop)
        relaxations.cell_length = lambda *_, length=cell_length: length
        for objective in goal.objectives:
            bound = relaxations.lower_bound(objective, plan, 1, Budget())
            yield objective.name, float(bound * objective.unit)


@pytest.mark.parametrize("seed", range(20))
def test_no_schedule_is_under_the_bound(seed):
    problem = random_problem(seed) if seed < 12 else constrained_problem(seed)
    scores = every_score(seed) if seed < 12 else scores_of(problem)
    if scores:
        for name, bound in lower_bounds(problem):
            assert bound <= min(score[name] for score in scores), name


def busy_furnaces(seed, jobs=24):
    rng = random.Random(seed)
    return cpbatch.Problem(
        machines=[{"name": name, "max_jobs": 3} for name in "AB"],
        families=[{"name": name, "duration": time} for name, time in zip("xyz", (2, 4, 7))],
        jobs=[
            {"name": f"J{n}", "family": "xyz"[n % 3], "release": (release := rng.randrange(10))}
            | {"due": release + rng.randrange(6), "weight": rng.randint(1, 9)}
            for n in range(jobs)
        ],
    )


def beam_plan(problem, width, seed):
    instance, goal = arrays(problem, ["weighted_tardiness"])
    shop = instance.shop
    relaxation = RelaxationManager(shop).relax(
        Scalarisation([(1, goal.objectives[0])]), dispatch_solution(shop, goal).plan, Budget()
    )
    plan = beam_search(shop, relaxation, width, np.random.default_rng(seed), Budget())
    return instance, goal, relaxation, plan


@pytest.mark.parametrize("seed", range(3))
def test_bound_and_beam_close_in_on_the_proven_optimum(seed):
    problem, name = busy_furnaces(seed), "weighted_tardiness"
    exact = cpbatch.solve(problem, name, method="cpsat", param={"warm_start": False})
    instance, goal, relaxation, plan = beam_plan(problem, 300, seed)
    shop, objective = instance.shop, goal.objectives[0]
    optimum = exact.schedules[0].objectives[name] / objective.unit
    assert exact.status == "optimal"
    assert not broken_rules(problem, cpbatch.Schedule(to_batches(instance, plan)))
    assert objective_bounds(shop, goal)[name] < 0.85 * optimum < relaxation.bound <= optimum
    assert goal.evaluate(shop, plan).values[0] <= 1.05 * optimum


def test_guided_front_of_makespan_and_cost_is_the_proven_one():
    rng = random.Random(0)
    problem = cpbatch.Problem(
        machines=[{"name": f"M{power}", "max_jobs": 1, "power": power} for power in (1, 2, 3)],
        jobs=[{"name": f"J{n}", "duration": rng.randint(1, 4)} for n in range(12)],
        prices=[rng.randint(1, 6) for _ in range(24)],
    )
    options = {"objectives": "makespan,energy_cost", "points": 0, "workers": 1}
    exact = cpbatch.front(problem, method="cpsat", **options)
    guided = cpbatch.front(problem, method="lns", iterations=200, **options)
    assert exact.status == "optimal"
    assert guided.to_frame().iloc[:, :2].equals(exact.to_frame().iloc[:, :2])
    assert {phase.name: phase.calls for phase in guided.phases}["recombine"]
