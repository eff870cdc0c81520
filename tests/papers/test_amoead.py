import functools

import numpy as np
import pytest

import cpbatch
from cpbatch import Problem, Schedule
from cpbatch.arrays.plan import empty_plan
from cpbatch.checking.checker import broken_rules
from cpbatch.instance.builder import to_batches
from cpbatch.papers.amoead.encoding import (
    MACHINE,
    OP,
    OPENS_BATCH,
    batch_stop,
    can_join,
    insert,
    remove,
)
from cpbatch.papers.amoead.graph import (
    ENERGY,
    MAKESPAN,
    NO_OP,
    compute_tails,
    evaluate,
    new_graph,
    route_head,
    route_tail,
)
from cpbatch.papers.amoead.initialisation import MachineRule, build_encoding
from cpbatch.papers.amoead.local_search import (
    best_batch_to_join,
    best_to_pull_forward,
    new_workspace,
    split_batches,
    update_graph,
)
from cpbatch.papers.amoead.q_learning import learn, new_learner
from tests.answers import scores_of, true_front, values
from tests.problems import arrays, constrained_problem

NAMES = ["makespan", "energy"]


@functools.cache
def liu_problem(seed, jobs=8, stages=3):
    levels = {"jobs": jobs, "stages": stages, "most_machines": 2}
    return next(iter(cpbatch.generate("liu", factor=levels, seed=seed).values()))


def random_workspace(seed):
    instance, _ = arrays(liu_problem(seed), NAMES)
    shop, rng = instance.shop, np.random.default_rng(seed)
    workspace = new_workspace(shop)
    keys = rng.random(len(shop.operations))
    workspace.current[:] = build_encoding(shop, keys, MachineRule.RANDOM, rng)
    update_graph(shop, workspace)
    return instance, shop, workspace


def after_removal(shop, encoding, position):
    """A copy without the operation at this position, its graph, and that operation."""
    encoding, graph = encoding.copy(), new_graph(shop)
    op = remove(encoding, position)
    evaluate(shop, graph, encoding, op)
    compute_tails(shop, graph, encoding, op)
    return encoding, graph, op


def after_insertion(shop, encoding, position, op, machine, opens_batch):
    """A copy with a removed operation put back, and its graph."""
    encoding, graph = encoding.copy(), new_graph(shop)
    insert(encoding, position, op, machine, opens_batch)
    evaluate(shop, graph, encoding, NO_OP)
    return encoding, graph


def makespan_after_joining(shop, encoding, position, op, machine):
    _, graph = after_insertion(shop, encoding, position, op, machine, opens_batch=False)
    return graph.values[MAKESPAN]


def printed_bv(shop, graph, op, member, machine):
    """The formula of Theorem 2, for putting a removed operation in the batch of `member`."""
    head_excess = graph.start[member] - route_head(shop, graph, op, NO_OP)
    duration_excess = graph.end[member] - graph.start[member] - shop.duration[op, machine]
    tail_excess = graph.tail[member] - route_tail(shop, graph, op, NO_OP)
    return max(0, head_excess) + max(0, duration_excess, tail_excess)


@pytest.mark.parametrize("seed", range(3))
def test_theorem_1_any_reinsertion_is_feasible(seed):
    instance, shop, workspace = random_workspace(seed)
    for position in range(0, len(shop.operations), 3):
        partial, partial_graph, op = after_removal(shop, workspace.current, position)
        for machine in np.flatnonzero(shop.duration[op]):
            first, stop = partial_graph.span[machine]
            for target in [*(first + np.flatnonzero(partial[OPENS_BATCH, first:stop])), stop]:
                whole, graph = after_insertion(shop, partial, target, op, machine, opens_batch=True)
                plan = empty_plan(shop)
                plan.machine[whole[OP]], plan.start[:] = whole[MACHINE], graph.start
                assert not broken_rules(instance.problem, Schedule(to_batches(instance, plan)))


def test_theorem_2_holds_for_the_path_through_the_operation_but_not_for_bv_as_printed():
    misses = {"path": 0, "printed": 0}
    for seed in range(12):
        _, shop, workspace = random_workspace(seed)
        for position in range(len(shop.operations)):
            partial, graph, op = after_removal(shop, workspace.current, position)
            makespans, bv = {}, {}
            for first in np.flatnonzero(partial[OPENS_BATCH, :-1]):
                machine = partial[MACHINE, first]
                stop = batch_stop(partial, first, len(shop.operations) - 1)
                if shop.duration[op, machine] and can_join(shop, partial, first, stop, op):
                    makespans[first] = makespan_after_joining(shop, partial, first + 1, op, machine)
                    bv[first] = printed_bv(shop, graph, op, partial[OP, first], machine)
            if makespans:
                least = min(makespans.values())
                misses["path"] += makespans[best_batch_to_join(shop, graph, partial, op)] > least
                misses["printed"] += makespans[min(bv, key=bv.get)] > least
    assert misses["path"] == 0 < misses["printed"]


def test_theorem_3_does_not_always_give_the_least_makespan():
    is_best = []
    for seed in range(60):
        _, shop, workspace = random_workspace(seed)
        current, graph = workspace.current, workspace.graph
        firsts = [*np.flatnonzero(current[OPENS_BATCH]), len(shop.operations)]
        for first, stop, next_stop in zip(firsts, firsts[1:], firsts[2:]):
            machine, member = current[MACHINE, first], current[OP, first]
            if machine == current[MACHINE, stop] and next_stop - stop > 1:
                makespans = {}
                for position in range(stop, next_stop):
                    partial, _, op = after_removal(shop, current, position)
                    makespans[position] = makespan_after_joining(shop, partial, stop, op, machine)
                chosen = best_to_pull_forward(shop, graph, current, member, stop, next_stop)
                is_best.append(makespans[chosen] == min(makespans.values()))
    assert 0.5 < np.mean(is_best) < 1


def test_splitting_saves_energy_and_never_raises_the_makespan():
    savings = []
    for seed in range(6):
        _, shop, workspace = random_workspace(seed)
        before = workspace.graph.values.copy()
        split_batches(shop, workspace)
        assert workspace.graph.values[MAKESPAN] <= before[MAKESPAN]
        savings.append(before[ENERGY] - workspace.graph.values[ENERGY])
    assert min(savings) >= 0 < max(savings)


def test_q_learning_by_hand():
    learner = new_learner(learning_rate=0.1, discount=0.9)
    learner.table[3, 1] = 10
    learn(learner, action=2, makespan_fell=True, energy_fell=True)
    assert learner.table[0, 2] == pytest.approx(0.1 * (10 + 0.9 * 10))
    assert learner.state[0] == 3


@functools.cache
def exact_front(*problem_key):
    return values(cpbatch.front(liu_problem(*problem_key), method="cpsat"), NAMES)


@pytest.mark.parametrize("switched_off", [None, "hybrid_start", "critical_path", "matching"])
def test_amoead_comes_near_both_ends_of_the_exact_front(switched_off):
    param = {switched_off: False} if switched_off else {}
    result = cpbatch.front(liu_problem(1, 4, 2), method="amoead", iterations=30, param=param)
    for exact, found in zip(np.min(exact_front(1, 4, 2), 0), np.min(values(result, NAMES), 0)):
        assert exact <= found <= 1.05 * exact


@functools.cache
def small_flow_shop(seed):
    """A problem that the flow-shop MILP takes, and its front by brute force."""
    fields = constrained_problem(seed, probability=0).to_dict()
    fields["jobs"] = [job | {"max_wait": None} for job in fields["jobs"]]
    fields["families"] = [family | {"capacity": None} for family in fields["families"]]
    fields["machines"] = [machine | {"mix_families": True} for machine in fields["machines"]]
    problem = Problem(**fields)
    return problem, true_front(scores_of(problem), NAMES)


@pytest.mark.parametrize(
    ("method", "param"),
    [("milp", {"solver": "scip"}), ("milp", {"solver": "highs"}), ("cpsat", {})],
    ids=["scip", "highs", "cpsat"],
)
@pytest.mark.parametrize("seed", [1, 3, 5, 7])
def test_exact_methods_agree_with_brute_force_on_small_flow_shops(seed, method, param):
    problem, front = small_flow_shop(seed)
    assert values(cpbatch.front(problem, NAMES, method=method, param=param), NAMES) == front
