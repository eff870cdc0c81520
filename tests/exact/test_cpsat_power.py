"""The interval model with curves, rests and the meter: its hints, its fragments and its size."""

import random
from dataclasses import replace

import numpy as np
import pytest

import cpbatch
from cpbatch.arrays.plan import LEFT_OUT, REST, Plan
from cpbatch.checking.checker import broken_rules
from cpbatch.exact.cpsat.fragment import Fragment
from cpbatch.exact.cpsat.intervals import IntervalModel
from cpbatch.exact.formulation import TooLargeError
from cpbatch.instance.builder import to_batches, to_rests
from cpbatch.instance.evaluation import plan_totals
from cpbatch.lns.neighbourhoods.registry import NEIGHBOURHOODS
from cpbatch.lns.operators.reoptimise import Reoptimise
from cpbatch.lns.subproblem import Subproblem
from cpbatch.model import measures
from cpbatch.runtime.budget import Budget
from tests.power_problems import power_objectives, powered
from tests.problems import arrays, constrained_problem, random_problem, replanned

OFF = {"name": "off", "power": 0, "enter": [2, 1], "leave": [3, 6]}


def one_furnace(horizon, **changes):
    fields = {
        "machines": [{"name": "F", "max_jobs": 1, "power": 5, "idle_power": 4, "standby": [OFF]}],
        "families": [{"name": "a", "duration": 2}, {"name": "b", "duration": 1}],
        "jobs": [{"name": "A", "family": "a"}, {"name": "B", "family": "b"}],
        "prices": [1 + period * 7 % 5 for period in range(horizon)],
    }
    return cpbatch.Problem(**fields | changes)


def mixed_problem(seed):
    if seed % 8 == 7:
        fields = random_problem(seed, 4, 2, 9).to_dict() | {"prices": None, "idle_until": None}
        return powered(cpbatch.Problem(**fields), seed, 0.5)
    problem = constrained_problem(2 * seed, 5, 2, 18)
    return powered(replanned(problem, seed) if seed % 5 == 4 else problem, seed, 0.5)


def arbitrary_plan(shop, goal, seed):
    """A feasible one, with batches and rests in odd places; or None."""
    model, rng = (
        IntervalModel(Fragment.whole(shop, goal.used_measures), Budget()),
        random.Random(seed),
    )
    for index in range(len(model.model.proto.variables)):
        variable = model.model.get_int_var_from_proto_index(index)
        if rng.random() < 0.3:
            model.model.add_hint(variable, rng.choice(list(variable.proto.domain)))
    nothing = goal.objectives[0]._replace(factors=(0,) * measures.MEASURES)
    return model.minimise(nothing, [], None, Budget(), cp_model_presolve=False).plan


def assert_is_exact(instance, goal, fragment):
    """Its best plan is valid and has the claimed value, and so has the hint of its own plan."""
    model, before = IntervalModel(fragment, Budget()), plan_totals(instance.shop, fragment.plan)
    objective = goal.objectives[0]
    answer = model.minimise(objective, [], None, Budget())
    rests = to_rests(instance, answer.plan)
    schedule = cpbatch.Schedule(to_batches(instance, answer.plan), rests=rests)
    assert answer.proven and not broken_rules(instance.problem, schedule)
    assert answer.bound == objective.value(plan_totals(instance.shop, answer.plan))
    assert answer.bound <= objective.value(before)
    assert_hint_is_exact(model, goal)


def assert_hint_is_exact(model, goal):
    plan = model.fragment.plan
    hint, totals = model.complete_hint(plan, Budget()), plan_totals(model.shop, plan)
    assert len(hint) == len(model.model.proto.variables)
    for index, value in enumerate(hint):
        model.model.add(model.model.get_int_var_from_proto_index(index) == value)
    for objective in goal.objectives:
        assert model.minimise(objective, [], None, Budget()).bound == objective.value(totals)


@pytest.mark.parametrize("seed", [*range(10), 111])
def test_fragments_have_the_true_values(seed):
    problem = mixed_problem(seed)
    instance, goal = arrays(problem, random.Random(seed).sample(power_objectives(problem), 2))
    shop, used, rng = instance.shop, goal.used_measures, np.random.default_rng(seed)
    plan = arbitrary_plan(shop, goal, seed)
    if plan is None or (plan.machine == LEFT_OUT).all():
        return
    neighbourhood = NEIGHBOURHOODS["machines" if seed % 2 else "window"]
    assert_is_exact(instance, goal, neighbourhood.choose(shop, used, plan, rng, 2))
    assert_is_exact(instance, goal, Fragment(shop, used, plan, np.zeros(0, int), 0, shop.horizon))


@pytest.mark.parametrize("window", [(1, 22), (3, 18), (5, 17), (6, 16), (7, 15), (8, 13), (9, 12)])
def test_window_may_cut_rests_and_setups_anywhere(window):
    setups = [{"from": "a", "to": "b", "duration": 2}, {"from": "b", "to": "a", "duration": 1}]
    machine = one_furnace(26).to_dict()["machines"][0] | {"initial_family": "b"}
    instance, goal = arrays(one_furnace(26, machines=[machine], setups=setups), ["energy_cost"])
    rests = np.array([(0, 0, 0, 8), (0, 0, 12, 20)], REST)
    plan = Plan(np.array([0, 0]), np.array([9, 22]), rests)
    fragment = Fragment(instance.shop, goal.used_measures, plan, np.array([0]), *window)
    assert_is_exact(instance, goal, fragment)


def long_horizon(horizon, **changes):
    instance, goal = arrays(one_furnace(horizon, prices=[1] * horizon, **changes), ["energy_cost"])
    plan = Plan(np.array([0, 0]), np.array([0, horizon - 100]))
    return instance.shop, goal, goal.evaluate(instance.shop, plan)


def test_rests_are_estimated_only_in_a_neighbourhood():
    shop, goal, start = long_horizon(30_000)
    whole = Fragment.whole(shop, goal.used_measures)
    with pytest.raises(TooLargeError, match="too many periods"):
        IntervalModel(whole, Budget())
    model = IntervalModel(replace(whole, plan=start.plan, ops=np.array([0])), Budget())
    assert model.minimise(goal.objectives[0], [], start.plan, Budget()).plan.rests is None
    assert_hint_is_exact(model, goal)


def test_lns_gives_up_a_neighbourhood_that_is_always_too_large():
    shop, goal, start = long_horizon(3000, base_load=-2)
    subproblem = Subproblem(shop, goal.starting_from([start]))
    operator, rng = Reoptimise(NEIGHBOURHOODS["window"]), np.random.default_rng(0)
    for _ in range(7):
        assert operator.suits(subproblem, Budget())
        operator(subproblem, rng, Budget())
    assert not operator.suits(subproblem, Budget())


def test_limit_by_period_needs_no_variables_by_period():
    limit = [9] * 2000 + [4] * 1000 + [14] * 2000
    machines = [{"name": name, "max_jobs": 1, "power": 5} for name in "FG"]
    problem = one_furnace(5000, machines=machines, power_limit=limit)
    instance, goal = arrays(problem, ["makespan", "peak_power"])
    model = IntervalModel(Fragment.whole(instance.shop, goal.used_measures), Budget())
    assert len(model.model.proto.variables) < 20
    assert model.minimise(goal.objectives[0], [], None, Budget()).bound == 3
