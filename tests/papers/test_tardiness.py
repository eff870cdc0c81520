import itertools
import math

import numpy as np
import pytest

import cpbatch
from cpbatch import InputError, Problem
from cpbatch.arrays.plan import Plan
from cpbatch.local_search.dispatching import dispatch, log_urgency
from cpbatch.papers.tardiness import ants
from cpbatch.papers.tardiness.improvement import new_polish, polish_once
from cpbatch.papers.tardiness.lanes import lanes_of, new_plan
from tests.problems import arrays, example, random_problem


def shop_of(jobs, max_jobs=1, machines=1):
    """Jobs are (family, weight, due), and a family's name is its duration."""
    problem = Problem(
        machines=[{"name": f"M{at}", "max_jobs": max_jobs} for at in range(machines)],
        jobs=[
            {"name": f"J{at}", "family": str(family), "duration": family, "weight": w, "due": due}
            for at, (family, w, due) in enumerate(jobs)
        ],
    )
    return arrays(problem, ["weighted_tardiness"])[0].shop


def records(bundle, *fields):
    return bundle._replace(**{name: getattr(bundle, name).view(np.recarray) for name in fields})


def test_atc_index_by_hand():
    shop = records(shop_of([(4, 3, 20), (4, 1, 0)]), "operations")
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
    lanes = lanes_of(shop, Plan(np.zeros(5, int), np.array([0, 3, 8, 10, 14])))
    least = polish_once(shop, lanes, new_polish(5, 2, 1, False))
    assert least == min(map(tardiness, itertools.permutations(jobs))) < tardiness(jobs)


def test_swap_brings_the_urgent_job_forward():
    shop = shop_of([(2, 1, 9), (2, 1, 2), (2, 5, 2), (2, 1, 9)], max_jobs=2)
    lanes = lanes_of(shop, Plan(np.zeros(4, int), np.array([0, 0, 2, 2])))
    assert polish_once(shop, lanes, new_polish(5, 2, 0, True)) == 0
    assert new_plan(shop, lanes).start.tolist() == [2, 0, 0, 2]


@pytest.mark.parametrize(("p_best", "on_tour", "elsewhere"), [(0, 0.46, 0.5), (0.5, 1 / 9, 1 / 9)])
def test_global_pheromone_update_by_hand(p_best, on_tour, elsewhere):
    shop, plan = shop_of([(1, 1, 0)] * 3), Plan(np.zeros(3, int), np.array([2, 0, 1]))
    rules = ants.Rules(1, 0.9, 0.1, 0.1, 1.0, 0.5, 1.0, ants.GLOBAL_BEST, p_best, 1.0)
    colony = records(ants.new_colony(shop, lanes_of(shop, plan), plan, rules), "tally")
    ants.update_trails(colony, 10, 1)
    assert colony.trail[0].tolist() == pytest.approx([elsewhere, on_tour, elsewhere])


@pytest.mark.parametrize(
    "method", ["atc-ga", "acs", "acs:iteration-best", "acs:mixed", "mmas", "atc"]
)
def test_small_problems_against_the_optimum(method):
    name, *update = method.split(":")
    settings = {"dh": True, "swap": True} | ({"update": update[0]} if update else {})
    levels = {"jobs": 14, "families": 2, "batch": 3, "machines": 2}
    for problem in cpbatch.generate("moench-almeder", factor=levels, sample=4).values():
        least, plain, found = (
            cpbatch.solve(problem, "weighted_tardiness", workers=1, **how).to_frame().iloc[0, 0]
            for how in (
                {"method": "dp"},
                {"method": "atc"},
                {"method": name, "iterations": 60, "param": settings},
            )
        )
        assert least <= found <= (plain if name == "atc" else 1.03 * least)


@pytest.mark.parametrize("seed", range(10))
def test_atc_takes_releases_sizes_and_eligibility(seed):
    assert cpbatch.solve(random_problem(seed, 20, 3, 60), method="atc").status == "feasible"


def test_ants_refuse_what_their_paper_has_no_place_for():
    with pytest.raises(InputError, match=r"cannot honour machines that differ.*atc\."):
        cpbatch.solve(Problem(**example()), "weighted_tardiness", method="acs")
