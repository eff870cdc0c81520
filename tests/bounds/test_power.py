"""Bounds and quick tests with recipes' power, standby and the site's meter."""

import random

import pytest

from cpbatch import Problem
from cpbatch.bounds.infeasibility import infeasibility_causes
from cpbatch.bounds.simple import is_infeasible, objective_bounds
from tests.answers import scores_of
from tests.bounds.test_lagrangian import relaxed_bound
from tests.power_problems import power_objectives, powered_problem
from tests.problems import arrays

OFF = {"name": "off", "enter": [2, 1], "leave": [3, 5]}


def excessive_bounds(seed):
    """Those above the optimum, for all objectives together and for one, which may need no meter."""
    problem = powered_problem(seed)
    names = [*power_objectives(problem), "makespan"]
    scores = scores_of(problem, tuple(names))
    for named in (names, [random.Random(seed).choice(names)]) if scores else ():
        instance, goal = arrays(problem, named)
        shop = instance.shop
        yield from infeasibility_causes(instance, goal)
        yield from ["infeasible"] * is_infeasible(shop, goal)
        simple = objective_bounds(shop, goal)
        for objective in goal.objectives:
            relaxed = relaxed_bound(shop, goal, objective, iterations=200)
            bound = max(float(simple[objective.name] * objective.unit), relaxed)
            if bound > min(score[objective.name] for score in scores):
                yield objective.name, simple[objective.name], relaxed


@pytest.mark.parametrize("seed", range(16))
def test_no_schedule_is_under_a_bound(seed, short_iterations):
    assert not list(excessive_bounds(seed))


def furnace(machine=None, curve=((1, 6), (1, 2)), lots=2, **fields):
    """Each lot takes 2 periods and 8 units of energy."""
    return Problem(
        machines=[{"name": "F", "max_jobs": 1} | (machine or {})],
        families=[{"name": "s", "duration": 2, "power": curve}],
        jobs=[{"name": f"L{number}", "family": "s"} for number in range(lots)],
        **{"horizon": 8} | fields,
    )


@pytest.mark.parametrize(
    ("name", "case", "expected"),
    [
        ("energy", {"machine": {"idle_power": 2, "standby": [{"name": "low", "power": 1}]}}, 20),
        ("energy_cost", {"prices": [9] * 8, "base_load": -1, "export_prices": 2}, 8 * 2 + 8 * 9),
        ("emissions", {"carbon": [1] * 4 + [3] * 4, "base_load": [0] * 7 + [-5]}, 11),
        ("peak_power", {"base_load": 3}, 9),
        ("peak_power", {"base_load": 3, "metering": 4}, 5),
        ("demand_cost", {"base_load": 3, "demand_charges": [{"rate": 10, "paid": 5}]}, 40),
        ("demand_cost", {"curve": 6, "demand_charges": [{"rate": 1, "windows": [[0, 6]]}]}, 2),
        ("makespan", {"power_limit": [0] * 3 + [6] * 5, "curve": 6}, 7),
    ],
)
def test_simple_bound_sees_the_field(name, case, expected):
    instance, goal = arrays(furnace(**case), [name])
    assert objective_bounds(instance.shop, goal)[name] * goal.objectives[0].unit == expected


def test_relaxation_sees_curves_standby_and_the_surplus():
    machine = {"idle_power": 3, "standby": [{"name": "low", "power": 1}]}
    site = {"base_load": [0] * 6 + [-9] * 2, "export_prices": 1}
    problem = furnace(machine, prices=[7, 2, 9, 3, 3, 8, 8, 8], **site)
    instance, goal = arrays(problem, ["energy_cost"])
    bound = relaxed_bound(instance.shop, goal, goal.objectives[0])
    (best,) = scores_of(problem, ("energy_cost",))
    assert bound == best["energy_cost"]


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        (
            {"power_limit": 9, "base_load": [1, 1, 9, 12, 1, 1, 1, 1], "metering": 2},
            "From 2 to 4 the site draws 10.5 at least, for the base load alone, and the power "
            "limit is 9.",
        ),
        (
            {
                "power_limit": [1] + [9] * 7,
                "fixed": [{"machine": "F", "start": -1, "jobs": ["L0"]}],
            },
            "From 0 to 1 the site draws 2 at least, for the running or fixed batches alone, and "
            "the power limit is 1.",
        ),
        (
            {"power_limit": 7, "base_load": 1.5},
            'With a batch of recipe "s" on machine "F" the site draws 7.5 at least, and the power '
            "limit is 7.",
        ),
        (
            {"power_limit": [6, 1] * 4},
            'A batch of recipe "s" on machine "F" draws up to 6, and at no start does it stay '
            "under the power limit, even if all else draws as little as it can.",
        ),
        (
            {"power_limit": 1.75, "metering": 4},
            "By the horizon of 8, the power limit allows too little energy.",
        ),
        (
            {
                "machine": {"standby": [OFF], "final_state": "off"},
                "fixed": [{"machine": "F", "start": -1, "end": 7, "jobs": ["L0"]}],
                "lots": 1,
            },
            'Machine "F" takes 2 to enter its final state "off" by the horizon of 8, but its '
            "running batch ends at 7.",
        ),
        (
            {"machine": {"standby": [OFF], "initial_state": "off"}, "lots": 1, "horizon": 4},
            'Job "L0" cannot end before 5, and the horizon is 4. Machine "F" cannot leave its '
            'initial state "off" before 3.',
        ),
    ],
)
def test_cause(case, expected):
    causes = infeasibility_causes(*arrays(furnace(**case), ["makespan"]))
    assert expected in [cause.sentence for cause in causes]
