import math
import random

import numpy as np
import pytest

import cpbatch
from cpbatch.bounds.lagrangian.columns import build_columns
from cpbatch.bounds.lagrangian.cuts import Separator
from cpbatch.bounds.lagrangian.relaxation import Relaxation
from cpbatch.bounds.simple import objective_bounds
from cpbatch.checking.checker import broken_rules
from cpbatch.instance.builder import to_batches
from cpbatch.lns.beam.search import beam_search
from cpbatch.lns.relaxation_manager import RelaxationManager
from cpbatch.local_search.construction import dispatch_solution
from cpbatch.local_search.scalarisation import Scalarisation
from cpbatch.runtime.budget import Budget
from tests.answers import scores_of
from tests.problems import arrays, constrained_problem, random_problem, replanned, routed_problem


def relaxed_bound(shop, goal, objective, cell_length=1, knot_spacing=1, iterations=500):
    """In the user's units."""
    column_set, weights = build_columns(shop, 10**6), np.array(objective.factors, float)
    cell_length = min(cell_length, column_set.columns["duration"].min())
    parts = shop, column_set, Separator(shop, column_set), weights
    plan = dispatch_solution(shop, goal).plan
    relaxation = Relaxation(*parts, plan, shop.horizon, cell_length, knot_spacing)
    relaxation.tighten(Budget(), iterations)
    return float(math.ceil(relaxation.guide().bound) * objective.unit)


def small_problem(seed):
    kind = random_problem, constrained_problem, routed_problem, constrained_problem
    problem = kind[seed % 4](seed // 4)
    return replanned(problem, seed) if seed % 4 == 3 else problem


def excessive_bounds(seed):
    """By single periods, by two with few knots, and for a sum of all objectives."""
    problem = small_problem(seed)
    names = ["weighted_tardiness", "weighted_completion", "late_jobs", "busy_time", "energy_cost"]
    names = [*random.Random(seed).sample(names, 2), "+".join([*names, "setup_cost", "makespan"])]
    if scores := scores_of(problem, tuple(names)):
        instance, goal = arrays(problem, names)
        for objective, grid in zip(goal.objectives, [(1, 1), (2, 3), (1, 4)]):
            bound = relaxed_bound(instance.shop, goal, objective, *grid)
            if bound > min(score[objective.name] for score in scores) + 1e-9:
                yield objective.name, grid, bound


@pytest.mark.parametrize("seed", range(24))
def test_no_schedule_is_under_the_bound(seed):
    assert not list(excessive_bounds(seed))


def lots(count, **fields):
    return [{"name": f"L{n}", "family": "x", "due": 0} | fields for n in range(count)]


FURNACE = {"name": "F", "max_jobs": 6}
SETUPS = [{"from": a, "to": b, "duration": 5, "cost": 7} for a, b in ("xy", "yx")]
ROUTES = [
    {"name": f"L{n}", "due": 0, "steps": [{"family": "x"}, {"family": "y"}]} for n in range(3)
]
CLEAN_THEN_BAKE = [
    {"name": "W", "max_jobs": 1, "families": ["x"]},
    {"name": "F", "max_jobs": 6, "families": ["y"]},
]


@pytest.mark.parametrize(
    ("name", "fields", "expected"),
    [
        ("busy_time", {"jobs": lots(7)}, 2 * 10),  # Without cuts, 7/6 batches would do.
        ("busy_time", {"jobs": lots(7, size=3), "machines": [{"name": "F", "capacity": 19}]}, 20),
        ("weighted_tardiness", {"machines": [FURNACE | {"downtime": [[5, 30]]}]}, 40),
        ("weighted_tardiness", {"machines": [FURNACE | {"loading": [[12, 13]]}]}, 22),
        (
            "weighted_tardiness",
            {"machines": [FURNACE | {"initial_family": "y"}], "setups": SETUPS},
            15,
        ),
        ("weighted_tardiness", {"jobs": ROUTES, "machines": CLEAN_THEN_BAKE}, 20 + 30 + 40),
        (
            "weighted_tardiness",
            {"jobs": [*lots(1), {"name": "M", "family": "x", "release": 30}]}
            | {"machines": [FURNACE | {"min_load": 2}]},
            40,
        ),
        ("energy_cost", {"jobs": lots(1, deadline=20), "prices": [3] * 20 + [1] * 60}, 30),
    ],
)
def test_bound_sees_the_rule(name, fields, expected):
    families = [{"name": family, "duration": 10} for family in "xy"]
    usual = {"machines": [FURNACE], "families": families, "jobs": lots(1), "horizon": 80}
    instance, goal = arrays(cpbatch.Problem(**usual | fields), [name])
    bound = relaxed_bound(instance.shop, goal, goal.objectives[0], iterations=4000)
    assert objective_bounds(instance.shop, goal)[name] * goal.objectives[0].unit < bound
    assert 0.95 * expected <= bound <= expected


def test_bound_under_a_limit_sees_the_limit():
    problem, flags = busy_furnaces(0, jobs=12, prices=True), {"bound": {"weighted_tardiness": 400}}
    free, limited = (
        cpbatch.solve(problem, "energy_cost", method="cpsat", workers=1, **each)
        for each in ({}, flags)
    )
    found = cpbatch.solve(problem, "energy_cost", method="lns", iterations=40, workers=1, **flags)
    least, optimum = (each.schedules[0].objectives["energy_cost"] for each in (free, limited))
    assert least < found.lower_bounds["energy_cost"] <= optimum


@pytest.mark.parametrize(
    "names", ["weighted_tardiness,energy_cost", "energy_cost,weighted_tardiness"]
)
def test_bound_curve_lies_just_under_the_proven_front(names, tmp_path):
    problem = busy_furnaces(1, jobs=9, prices=True)
    exact = cpbatch.front(problem, names, method="dp")
    found = cpbatch.front(problem, names, method="lns", iterations=60, workers=1)
    curve, front = np.array(found.bound_curve), exact.to_frame().iloc[:, :2].to_numpy()
    assert exact.status == "optimal" and not exact.bound_curve
    assert (np.interp(front[:, 0], *curve.T) <= front[:, 1] + 1e-6).all()
    assert len(curve) >= 3
    for normal in np.abs(np.diff(curve, axis=0))[:, ::-1]:  # Each edge nearly touches the front.
        assert (curve @ normal).min() > 0.95 * (front @ normal).min()
    cpbatch.write(found, tmp_path / "result.json")
    assert cpbatch.read_result(tmp_path / "result.json").bound_curve == found.bound_curve


def busy_furnaces(seed, jobs=24, prices=False):
    rng = random.Random(seed)
    return cpbatch.Problem(
        machines=[{"name": name, "max_jobs": 3} for name in "AB"],
        families=[{"name": name, "duration": time} for name, time in zip("xyz", (2, 4, 7))],
        jobs=[
            {"name": f"J{n}", "family": "xyz"[n % 3], "release": (release := rng.randrange(10))}
            | {"due": release + rng.randrange(6), "weight": rng.randint(1, 9)}
            for n in range(jobs)
        ],
        prices=([9] * 12 + [5] * 10 + [1] * 14) if prices else None,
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
