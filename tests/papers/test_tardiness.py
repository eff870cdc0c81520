import functools
import itertools
import math

import numpy as np
import pytest

import cpbatch
from cpbatch import InputError, Problem
from cpbatch.arrays.plan import Plan
from cpbatch.local_search.dispatching import dispatch, log_urgency
from cpbatch.papers.tardiness import ant_colony
from cpbatch.papers.tardiness.local_search import new_local_search, run_local_search
from cpbatch.papers.tardiness.sequences import to_plan, to_sequences
from tests.problems import arrays, example, random_problem


def shop_of(jobs, max_jobs=1, machines=1):
    """Jobs are (family, weight, due), and a family's name is its duration."""
    problem = Problem(
        machines=[{"name": f"M{machine}", "max_jobs": max_jobs} for machine in range(machines)],
        jobs=[
            {"name": f"J{job}", "family": str(family), "duration": family}
            | {"weight": weight, "due": due}
            for job, (family, weight, due) in enumerate(jobs)
        ],
    )
    return arrays(problem, ["weighted_tardiness"])[0].shop


def test_atc_index_by_hand():
    shop = shop_of([(4, 3, 20), (4, 1, 0)])
    assert math.exp(log_urgency(shop, 0, 4, 6, 5.0)) == pytest.approx(3 / 4 * math.exp(-10 / 5))
    assert math.exp(log_urgency(shop, 1, 4, 6, 5.0)) == pytest.approx(1 / 4)


def test_batc_takes_the_batch_with_the_greatest_sum():
    # Two of weight 2 in 4 periods (1.0) beat one of weight 1 in 2 periods (0.5).
    shop = shop_of([(2, 1, 0), (4, 2, 0), (4, 2, 0), (4, 1, 0)], max_jobs=2)
    assert dispatch(shop, 1.0).start.tolist() == [4, 0, 0, 6]


def test_dh_orders_a_window_as_well_as_enumeration():
    jobs = [(3, 2, 4), (5, 1, 6), (2, 4, 9), (4, 3, 5), (1, 1, 2)]

    def tardiness(order):
        ends = itertools.accumulate(job[0] for job in order)
        return sum(weight * max(0, end - due) for (_, weight, due), end in zip(order, ends))

    shop = shop_of(jobs)
    sequences = to_sequences(shop, Plan(np.zeros(5, int), np.array([0, 3, 8, 10, 14])))
    only_dh = new_local_search(window=5, stride=2, max_passes=1, use_swap=False)
    least = run_local_search(shop, sequences, only_dh)
    assert least == min(map(tardiness, itertools.permutations(jobs))) < tardiness(jobs)


def test_swap_brings_the_urgent_job_forward():
    shop = shop_of([(2, 1, 9), (2, 1, 2), (2, 5, 2), (2, 1, 9)], max_jobs=2)
    sequences = to_sequences(shop, Plan(np.zeros(4, int), np.array([0, 0, 2, 2])))
    only_swap = new_local_search(window=5, stride=2, max_passes=0, use_swap=True)
    assert run_local_search(shop, sequences, only_swap) == 0
    assert to_plan(shop, sequences).start.tolist() == [2, 0, 0, 2]


@pytest.mark.parametrize(("p_best", "on_best", "elsewhere"), [(0, 0.46, 0.5), (0.5, 1 / 9, 1 / 9)])
def test_global_pheromone_update_by_hand(p_best, on_best, elsewhere):
    shop, plan = shop_of([(1, 1, 0)] * 3), Plan(np.zeros(3, int), np.array([2, 0, 1]))
    settings = ant_colony.Settings(
        ants=1,
        greed=0.9,
        local_evaporation=0.1,
        evaporation=0.1,
        beta=1.0,
        initial_pheromone=0.5,
        look_ahead=1.0,
        update=ant_colony.GLOBAL_BEST,
        p_best=p_best,
        tardiness_unit=1.0,
    )
    colony = ant_colony.new_colony(shop, to_sequences(shop, plan), plan, settings)
    ant_colony.update_pheromone(colony, best_tardiness=10, batch_size=1)
    assert colony.pheromone[0].tolist() == pytest.approx([elsewhere, on_best, elsewhere])


def tardiness_of(problem, **options):
    result = cpbatch.solve(problem, "weighted_tardiness", workers=1, **options)
    return result.to_frame().iloc[0, 0]


@functools.cache
def small_problems():
    """Each with its optimum, and the tardiness of plain dispatching."""
    levels = {"jobs": 14, "families": 2, "batch": 3, "machines": 2}
    return [
        (problem, tardiness_of(problem, method="dp"), tardiness_of(problem, method="atc"))
        for problem in cpbatch.generate("moench-almeder", factor=levels, sample=4).values()
    ]


@pytest.mark.parametrize(
    "variant", ["atc-ga", "acs", "acs:iteration-best", "acs:mixed", "mmas", "atc"]
)
def test_small_problems_against_the_optimum(variant):
    method, _, update = variant.partition(":")
    param = {"dh": True, "swap": True} | ({"update": update} if update else {})
    for problem, optimum, dispatched in small_problems():
        found = tardiness_of(problem, method=method, iterations=60, param=param)
        assert optimum <= found <= (dispatched if method == "atc" else 1.03 * optimum)


@pytest.mark.parametrize("seed", range(10))
def test_atc_takes_releases_sizes_and_eligibility(seed):
    assert cpbatch.solve(random_problem(seed, 20, 3, 60), method="atc").status == "feasible"


def test_ants_refuse_machines_that_differ():
    with pytest.raises(InputError, match=r"cannot honour machines that differ.*atc\."):
        cpbatch.solve(Problem(**example()), "weighted_tardiness", method="acs")
