"""What keeps the search quick on very many jobs, at sizes that are scaled down."""

import random

import numpy as np
import pytest

import cpbatch
from cpbatch.instance.evaluation import plan_totals
from cpbatch.lns.operators import segments
from cpbatch.local_search import dispatching
from tests.problems import arrays

NAMES = ["weighted_tardiness", "energy_cost"]


def long_problem(jobs, spread, **machine):
    rng = random.Random(jobs)
    return cpbatch.Problem(
        machines=[{"name": name, "max_jobs": 3} | machine for name in "AB"],
        families=[{"name": name, "duration": time} for name, time in zip("xyz", (2, 4, 7))],
        jobs=[
            {"name": f"J{n}", "family": rng.choice("xyz"), "release": n * spread}
            | {"due": n + rng.randrange(12), "weight": rng.randint(1, 5)}
            for n in range(jobs)
        ],
        prices=[1 + time // 6 % 4 for time in range(2 * jobs)],
    )


@pytest.mark.parametrize("machine", [{}, {"downtime": [[50, 55], [140, 150]]}])
def test_segments_improve_a_long_plan_and_hold_the_first_objective(
    machine, monkeypatch, short_iterations
):
    monkeypatch.setattr(segments, "_MIN_OPERATIONS", 30)
    monkeypatch.setattr(segments, "_MIN_BATCHES_PER_MACHINE", 2)
    problem = long_problem(200, 1, **machine)
    off = {"relaxation": False, "neighbourhoods": False, "gga": False}
    result = cpbatch.solve(problem, NAMES, method="lns", iterations=60, workers=1, param=off)
    rule = cpbatch.solve(problem, NAMES, method="dispatch")
    assert {phase.name: phase.improvements for phase in result.phases}["segments"] >= 2
    tardiness, of_rule = (each.schedules[0].objectives[NAMES[0]] for each in (result, rule))
    assert tardiness < 0.9 * of_rule


def test_segments_cover_the_plan_and_do_not_meet():
    instance, _ = arrays(long_problem(5000, 1), NAMES)
    plan = dispatching.dispatch(instance.shop, 2.0)
    ends = plan.start + instance.shop.duration[:, 0]
    cuts = list(segments._cuts(instance.shop, plan, np.random.default_rng(0)))
    assert len(cuts) >= 5
    assert sorted(np.concatenate([ops for ops, *_ in cuts])) == list(range(5000))
    for (ops, opens, closes), following in zip(cuts, [*cuts[1:], None]):
        machines = plan.machine[ops]
        assert (opens[machines] <= plan.start[ops]).all() and (ends[ops] <= closes[machines]).all()
        assert following is None or (closes <= following[1]).all()


def test_dispatching_takes_the_jobs_that_its_queue_has_no_room_for_by_due_date():
    instance, _ = arrays(long_problem(2 * dispatching._MAX_QUEUE, 0), NAMES)
    plan = dispatching.dispatch(instance.shop, 2.0)
    assert (plan.machine >= 0).all() and not plan_totals(instance.shop, plan)[-1]
    assert np.corrcoef(plan.start, instance.shop.operations["due"])[0, 1] > 0.9
