import numpy as np
import pytest
from ortools.sat.python import cp_model

import cpbatch
from cpbatch.exact.cpsat.element import element
from cpbatch.exact.cpsat.fragment import Fragment
from cpbatch.exact.cpsat.method import MODELS
from cpbatch.exact.formulation import Answer, minimise_checked
from cpbatch.instance.evaluation import plan_totals
from cpbatch.local_search.dispatching import dispatch
from cpbatch.runtime.budget import Budget
from tests.problems import OBJECTIVES, arrays, example, random_problem


@pytest.mark.parametrize("name", ["intervals", "slots"])
@pytest.mark.parametrize("seed", range(6))
def test_hint_is_complete_and_has_the_schedules_values(name, seed):
    instance, goal = arrays(random_problem(seed, 8, 3, 30), OBJECTIVES)
    plan = dispatch(instance.shop, 2.0)
    model = MODELS[name](Fragment.whole(instance.shop, goal.used_measures), Budget())
    hint = model.complete_hint(plan, Budget())
    assert len(hint) == len(model.model.proto.variables)
    for index, value in enumerate(hint):
        model.model.add(model.model.get_int_var_from_proto_index(index) == value)
    for objective, value in zip(goal.objectives, goal.evaluate(instance.shop, plan).values):
        assert model.minimise(objective, [], None, Budget()).bound == value


def test_long_tariff_is_looked_up_by_pieces():
    paid = np.cumsum(np.repeat([5, -2, 7, 7, 1], 80))
    table = np.append(paid[30:] - paid[:-30], 0)
    for time in (0, 49, 50, 51, 200, len(table) - 2, len(table) - 1):
        model = cp_model.CpModel()
        value = element(model, model.new_int_var(time + 9, time + 9, ""), 9, table)
        assert len(model.proto.variables) < 20
        for sign in (1, -1):
            model.minimize(sign * value)
            solver = cp_model.CpSolver()
            assert solver.solve(model) == cp_model.OPTIMAL
            assert solver.value(value) == table[time]


def test_infeasible_claim_that_a_known_schedule_contradicts_is_set_aside():
    class Faulty:
        def minimise(self, *_, confirm):
            return Answer(proven=True)

    instance, goal = arrays(cpbatch.Problem(**example()), ["makespan"])
    plan = dispatch(instance.shop, 2.0)
    assert goal.objectives[0].value(plan_totals(instance.shop, plan)) > 0
    assert not minimise_checked(
        instance.shop, Faulty(), goal.objectives[0], [], plan, Budget()
    ).proven


def test_front_cut_short_is_not_called_optimal():
    problem = random_problem(3, 5, 2, 14)
    options = {"method": "cpsat", "workers": 1, "param": {"warm_start": False}}
    whole, cut = cpbatch.front(problem, **options), cpbatch.front(problem, iterations=3, **options)
    assert (whole.status, cut.status) == ("optimal", "feasible")
    true_points = [[s.objectives[name] for name in whole.minimised] for s in whole.schedules]
    for schedule in cut.schedules:
        assert not schedule.proven or [schedule.objectives[n] for n in cut.minimised] in true_points
    assert all(cut.lower_bounds[name] <= bound for name, bound in whole.lower_bounds.items())
