"""Routes through the public functions: first plans, replanning, explanations and refusals."""

import random

import pytest

import cpbatch
from cpbatch import InputError, Problem
from cpbatch.local_search.construction import dispatch_solution
from tests.problems import arrays

ONCE = {"method": "lns", "iterations": 1, "workers": 1}


def busy_area(lots, slack, **changes):
    """Each lot is cleaned and fired twice, and may wait only `slack` for a furnace."""
    rng = random.Random(lots)

    def route():
        fire = {"family": rng.choice(["oxide", "nitride"]), "min_wait": 1, "max_wait": 1 + slack}
        anneal = {"family": "oxide", "max_wait": 3 + slack, "since": 2}
        return [{"family": "clean"}, fire, {"family": "clean", "min_wait": 1}, anneal]

    fields = {
        "machines": [{"name": f"W{n}", "max_jobs": 2, "families": ["clean"]} for n in range(2)]
        + [{"name": f"F{n}", "max_jobs": 4, "families": ["oxide", "nitride"]} for n in range(3)],
        "families": [
            {"name": name, "duration": duration}
            for name, duration in (("clean", 2), ("oxide", 9), ("nitride", 13))
        ],
        "jobs": [
            {"name": f"L{n}", "release": 2 * n, "due": 2 * n + 40, "steps": route()}
            for n in range(lots)
        ],
    }
    return Problem(**fields | changes)


@pytest.mark.parametrize("slack", [0, 2, 10])
def test_the_first_plan_keeps_every_queue_time_limit(slack):
    fixed = [{"machine": "W0", "start": -1, "jobs": ["L0"]}]
    setups = [{"from": "oxide", "to": "nitride", "duration": 2}]
    instance, goal = arrays(busy_area(80, slack, fixed=fixed, setups=setups), ["makespan"])
    assert dispatch_solution(instance.shop, goal).excess == 0


def test_no_rule_switches_the_genetic_algorithm_off():
    problem = busy_area(12, 0, fixed=[{"machine": "W0", "start": -1, "jobs": ["L0"]}])
    seeding = {"annealing": False, "neighbourhoods": False, "relaxation": False}
    without, evolved = (
        cpbatch.solve(problem, **ONCE | {"iterations": 200}, param=seeding | {"gga": gga})
        for gga in (False, True)
    )
    tardiness = [r.schedules[0].objectives["weighted_tardiness"] for r in (evolved, without)]
    assert tardiness[0] < tardiness[1]


def test_a_replan_keeps_the_old_batches_when_steps_are_done_and_lots_are_new():
    problem = busy_area(10, 4)
    earlier, fields = cpbatch.solve(problem, **ONCE), problem.to_dict()
    for batch in earlier.schedules[0].batches:
        assert len(batch.steps) == len(batch.jobs)
    done = fields["jobs"][0]
    done["steps"] = [{"family": "clean"}, {"family": "oxide"}]
    fields["jobs"].append(fields["jobs"][1] | {"name": "new", "release": 500, "due": 600})
    nothing = dict.fromkeys(["annealing", "neighbourhoods", "relaxation", "gga"], False)
    replan = cpbatch.solve(Problem(**fields), **ONCE, param=nothing, initial=earlier)

    def places(result):
        batches = result.schedules[0].batches
        return {(job, b.machine, b.start) for b in batches for job in b.jobs if job != "new"}

    assert places(replan) < places(earlier)


def one_lot(*steps, **fields):
    machines = [{"name": "M", "max_jobs": 1} | fields.pop("machine", {})]
    jobs = [{"name": "A", "steps": [{"duration": 2} | step for step in steps]}]
    return Problem(machines=machines, jobs=jobs, **fields)


def test_a_latest_start_that_cannot_be_reached_is_named():
    result = cpbatch.solve(one_lot({}, {"min_wait": 3, "start_by": 4}))
    assert result.status == "infeasible"
    assert result.notes[0] == 'Job "A" cannot start in step 2 before 5, and must start by 4.'


def test_a_conflict_names_the_steps():
    steps = {"start_by": 0}, {"min_wait": 1}, {"max_wait": 4, "since": 1}
    result = cpbatch.solve(one_lot(*steps, machine={"downtime": [[5, 8]]}), workers=1)
    assert result.status == "infeasible"
    assert result.notes[0] == (
        'These cannot all hold: step 1 of job "A" must start by 0; step 3 of job "A" may wait 4 at '
        'most; machine "M" is down during 5 to 8.'
    )


def two_machines(*jobs, **fields):
    """Each job is given as its steps' machines, and further fields by step."""
    entries = [
        {"name": f"J{n}", "steps": [{"duration": 2, "machines": [m]} | s for m, s in zip(*job)]}
        for n, job in enumerate(jobs)
    ]
    entries[0] |= fields.pop("first", {})
    machines = [{"name": name, "max_jobs": 1} for name in "AB"]
    return Problem(machines=machines, jobs=entries, **fields)


RUNNING = [{"machine": "A", "start": -1, "jobs": ["J0"]}]


def test_a_running_lot_is_past_its_release():
    problem = two_machines(("AB", [{}, {"max_wait": 1}]), first={"release": 5}, fixed=RUNNING)
    result = cpbatch.solve(problem, "makespan", workers=1)
    assert (result.status, result.schedules[0].objectives["makespan"]) == ("optimal", 3)


def test_a_conflict_does_not_blame_a_running_lot_for_having_started():
    rivals = [("B", [{"start_by": 0}])] * 2
    result = cpbatch.solve(two_machines(("A", [{"start_by": -1}]), *rivals, fixed=RUNNING))
    assert result.notes[0] == (
        'These cannot all hold: step 1 of job "J1" must start by 0; '
        'step 1 of job "J2" must start by 0.'
    )


@pytest.mark.parametrize("route", ["AB", "BA"])
def test_steps_in_one_order_are_a_flow_shop(route):
    result = cpbatch.solve(two_machines(*[(route, [{}, {}])] * 2), "makespan", method="milp")
    assert (result.status, result.schedules[0].objectives["makespan"]) == ("optimal", 6)


@pytest.mark.parametrize("method", ["milp", "amoead", "dp", "gga-hyb", "atc"])
@pytest.mark.parametrize(
    ("steps", "field"),
    [([{}, {}], "steps"), ([{}, {"min_wait": 1}], "min_wait"), ([{"start_by": 3}], "start_by")],
)
def test_other_methods_refuse_by_field(method, steps, field):
    with pytest.raises(InputError, match=f'"{field}"'):
        cpbatch.solve(one_lot(*steps), "makespan", method=method)
