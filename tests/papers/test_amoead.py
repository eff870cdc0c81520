import numpy as np
import pytest

import cpbatch
from cpbatch import Problem, Schedule
from cpbatch.arrays.plan import empty_plan
from cpbatch.checking.checker import broken_rules
from cpbatch.instance.builder import to_batches
from cpbatch.papers.amoead import graph as g
from cpbatch.papers.amoead.evolution import Settings, learn
from cpbatch.papers.amoead.initial import RANDOM, build_chart
from cpbatch.papers.amoead.method import new_desk
from cpbatch.papers.amoead.neighbours import best_batch, least_rv, refresh, split_batches
from tests.problems import arrays, ruled_problem, scores_of, true_front, values

NAMES = ["makespan", "energy"]


def liu(seed, jobs=8, stages=3):
    levels = {"jobs": jobs, "stages": stages, "most_machines": 2}
    return next(iter(cpbatch.generate("liu", factor=levels, seed=seed).values()))


def random_desk(seed):
    instance, _ = arrays(liu(seed), NAMES)
    shop, random = instance.shop, np.random.default_rng(seed)
    desk = new_desk(shop)
    desk.chart[:] = build_chart(shop, random.random(len(shop.operations)), RANDOM, random)
    refresh(shop, desk)
    return instance, shop, desk


def without(shop, chart, position):
    chart, graph = chart.copy(), g.new_graph(shop)
    job = g.take(chart, position)
    g.evaluate(shop, graph, chart, job)
    g.find_tails(shop, graph, chart, job)
    return chart, graph, job


def evaluated(shop, chart, *place):
    chart, graph = chart.copy(), g.new_graph(shop)
    g.put(chart, *place)
    g.evaluate(shop, graph, chart, -1)
    return chart, graph


@pytest.mark.parametrize("seed", range(3))
def test_theorem_1_any_reinsertion_is_feasible(seed):
    instance, shop, desk = random_desk(seed)
    for position in range(0, len(shop.operations), 3):
        chart, graph, job = without(shop, desk.chart, position)
        for machine in np.flatnonzero(shop.duration[job]):
            first, stop = graph.edges[machine]
            for at in [*(first + np.flatnonzero(chart[g.OPENS, first:stop])), stop]:
                whole, times = evaluated(shop, chart, at, job, machine, 1)
                plan = empty_plan(shop)
                plan.machine[whole[g.JOB]], plan.start[:] = whole[g.MACHINE], times.start
                assert not broken_rules(instance.problem, Schedule(to_batches(instance, plan)))


def test_theorem_2_holds_for_the_path_through_the_job_but_not_for_bv_as_printed():
    misses = {"path": 0, "printed": 0}
    for seed in range(12):
        _, shop, desk = random_desk(seed)
        for position in range(len(shop.operations)):
            chart, graph, job = without(shop, desk.chart, position)
            makespans, printed = {}, {}
            for first in np.flatnonzero(chart[g.OPENS, :-1]):
                machine, other = chart[g.MACHINE, first], chart[g.JOB, first]
                own, stop = (
                    shop.duration[job, machine],
                    g.batch_stop(chart, first, len(shop.operations) - 1),
                )
                if own and g.can_join(shop, chart, first, stop, job):
                    makespans[first] = evaluated(shop, chart, first + 1, job, machine, 0)[1].values[
                        0
                    ]
                    longer = graph.end[other] - graph.start[other] - own
                    printed[first] = max(0, graph.start[other] - g.head(shop, graph, job, -1))
                    printed[first] += max(
                        0, longer, graph.tail[other] - g.rest(shop, graph, job, -1)
                    )
            if makespans:
                least = min(makespans.values())
                misses["path"] += makespans[best_batch(shop, graph, chart, job)] > least
                misses["printed"] += makespans[min(printed, key=printed.get)] > least
    assert misses["path"] == 0 < misses["printed"]


def test_theorem_3_does_not_always_give_the_least_makespan():
    outcomes = []
    for seed in range(60):
        _, shop, desk = random_desk(seed)
        chart, count = desk.chart, len(shop.operations)
        firsts = [*np.flatnonzero(chart[g.OPENS]), count]
        for first, stop, last in zip(firsts, firsts[1:], firsts[2:]):
            machine = chart[g.MACHINE, first]
            if machine == chart[g.MACHINE, stop] and last - stop > 1:
                trials = {at: without(shop, chart, at) for at in range(stop, last)}
                makespans = {
                    at: evaluated(shop, rest, stop, job, machine, 0)[1].values[0]
                    for at, (rest, _, job) in trials.items()
                }
                chosen = least_rv(shop, desk.graph, chart, chart[g.JOB, first], stop, last)
                outcomes.append(makespans[chosen] == min(makespans.values()))
    assert 0.5 < np.mean(outcomes) < 1


def test_splitting_saves_energy_and_never_lengthens():
    savings = []
    for seed in range(6):
        _, shop, desk = random_desk(seed)
        makespan, energy, _ = desk.graph.values
        split_batches(shop, desk)
        assert desk.graph.values[0] <= makespan
        savings.append(energy - desk.graph.values[1])
    assert min(savings) >= 0 < max(savings)


def test_q_learning_by_hand():
    quality = np.zeros((4, 5))
    quality[3, 1] = 10
    learn(quality, Settings(5, 2, 0.1, 0.9, True, True), 0, 2, 3)
    assert quality[0, 2] == pytest.approx(0.1 * (10 + 0.9 * 10))


@pytest.mark.parametrize("off", [None, "hybrid_start", "critical_path", "matching"])
def test_amoead_comes_near_the_exact_front(off):
    problem, settings = liu(1, 4, 2), {off: False} if off else {}
    exact = values(cpbatch.front(problem, method="cpsat"), NAMES)
    found = values(cpbatch.front(problem, method="amoead", iterations=30, param=settings), NAMES)
    for at in (0, 1):
        assert exact[-at][at] <= found[-at][at] <= 1.05 * exact[-at][at]


@pytest.mark.parametrize("solver", ["scip", "highs"])
@pytest.mark.parametrize("seed", [1, 3, 5, 7])
def test_milp_cpsat_and_brute_force_agree_on_small_flow_shops(seed, solver):
    fields = ruled_problem(seed, odds=0).to_dict()
    fields["jobs"] = [job | {"max_wait": None} for job in fields["jobs"]]
    fields["families"] = [family | {"capacity": None} for family in fields["families"]]
    problem = Problem(
        **fields | {"machines": [m | {"mix_families": True} for m in fields["machines"]]}
    )
    front = true_front(scores_of(problem), NAMES)
    assert (
        values(cpbatch.front(problem, NAMES, method="milp", param={"solver": solver}), NAMES)
        == front
    )
    assert values(cpbatch.front(problem, NAMES, method="cpsat"), NAMES) == front
