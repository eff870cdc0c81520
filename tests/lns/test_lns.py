import numpy as np
import pytest

import cpbatch
from cpbatch.checking.checker import broken_rules
from cpbatch.instance.builder import to_batches
from cpbatch.instance.decomposition import decompose
from cpbatch.lns.neighbourhoods.registry import NEIGHBOURHOODS
from cpbatch.lns.operator_selection import OperatorSelection
from cpbatch.local_search.dispatching import dispatch
from cpbatch.pareto.archive import Gain
from cpbatch.runtime.budget import Budget
from tests.answers import best_in_order, every_score, scores_of, true_front, values
from tests.problems import OBJECTIVES, arrays, example, random_problem

QUICK = {"method": "lns", "iterations": 12, "workers": 1}


@pytest.mark.parametrize("seed", range(20))
def test_small_optimum_is_reached(seed):
    names = [OBJECTIVES[seed % 10], OBJECTIVES[(seed + 3) % 10]]
    result = cpbatch.solve(random_problem(seed), names, **QUICK)
    assert values(result, names) == best_in_order(every_score(seed), names)


@pytest.mark.parametrize("seed", range(10))
def test_small_front_is_reached(seed):
    names = [OBJECTIVES[seed % 5], "energy_cost"]
    result = cpbatch.front(random_problem(seed), names, **QUICK)
    assert values(result, names) == true_front(every_score(seed), names)


@pytest.mark.parametrize("name", ["window", "machines", "order"])
@pytest.mark.parametrize("seed", range(10))
def test_neighbourhood_model_counts_the_cost_of_the_frozen_batches(name, seed):
    instance, goal = arrays(random_problem(seed, 16, 3, 40), [OBJECTIVES[seed]])
    shop, neighbourhood = instance.shop, NEIGHBOURHOODS[name]
    start = goal.evaluate(shop, dispatch(shop, 2.0))
    rng = np.random.default_rng(seed)
    fragment = neighbourhood.choose(shop, goal.used_measures, start.plan, rng, 5)
    model = neighbourhood.model(fragment, Budget())
    answer = model.minimise(goal.objectives[0], [], start.plan, Budget())
    assert answer.proven
    assert goal.evaluate(shop, answer.plan).values[0] == answer.bound <= start.values[0]
    assert not broken_rules(instance.problem, cpbatch.Schedule(to_batches(instance, answer.plan)))


@pytest.mark.parametrize("method", ["lns", "cpsat"])
def test_fronts_of_independent_groups_add_up(method):
    machines = [
        {"name": name, "capacity": 3, "families": [name], "idle_power": 0.5}
        for name in ("oxide", "nitride")
    ]
    jobs = [
        {"name": f"L{n}", "family": ("oxide", "nitride")[n % 2], "size": 2, "due": n}
        for n in range(4)
    ]
    problem = cpbatch.Problem(**example(machines=machines, jobs=jobs, prices=[*range(11, 0, -1)]))
    names = ["weighted_tardiness", "energy_cost"]
    instance, goal = arrays(problem, names)
    assert len(decompose(instance.shop, goal)) == 2
    result = cpbatch.front(problem, method=method, iterations=60, workers=1, points=0)
    assert values(result, names) == true_front(scores_of(problem), names)


def test_few_moves_per_operation_still_beat_the_best_dispatching():
    rng, name = np.random.default_rng(0), "weighted_tardiness"
    jobs = [
        {"name": f"J{n}", "family": f"F{n % 10}", "duration": 20 + 4 * (n % 10), "release": release}
        | {"due": release + int(rng.integers(30, 200))}
        for n, release in enumerate(rng.integers(6500, size=5000).tolist())
    ]
    machines = [{"name": f"M{n}", "max_jobs": 6} for n in range(5)]
    problem = cpbatch.Problem(machines=machines, jobs=jobs)
    searched = cpbatch.solve(problem, name, **QUICK | {"iterations": 1}, param={"gga": False})
    assert values(searched, [name]) < values(cpbatch.solve(problem, name, method="atc"), [name])


def test_result_says_what_each_phase_gained():
    result = cpbatch.front(random_problem(1, 40, 3, 70), method="lns", iterations=150, workers=1)
    phases = {phase.name: phase for phase in result.phases}
    assert {"dispatch", "gga", "anneal", "bound", "fill", "reheat", "order"} <= set(phases)
    assert phases["gga"].gain > 0 and phases["anneal"].gain > 0


def test_effort_goes_to_the_operator_that_gains():
    selection, chosen = OperatorSelection(), []
    for _ in range(100):
        chosen.append(selection.select(0, {"good": 1, "bad": 3}, {"good": 1, "bad": 1}))
        selection.update(0, chosen[-1], Gain(True, 0.1) if chosen[-1] == "good" else Gain(), 1)
    assert 5 < chosen.count("bad") < 25
