import pytest

import cpbatch
from cpbatch import Batch, Problem, Schedule
from cpbatch.checking.scoring import Scorer

PROBLEM = Problem(
    machines=[
        {"name": "F1", "capacity": 4, "max_jobs": 2, "power": 2, "idle_power": 0.5},
        {"name": "F2", "capacity": 9, "families": ["oxide"], "power_per_job": 1},
    ],
    families=[{"name": "oxide", "duration": 3, "capacity": 5}, {"name": "nitride", "duration": 2}],
    jobs=[
        {"name": "A", "family": "oxide", "size": 3, "weight": 2, "due": 2},
        {"name": "B", "family": "oxide", "size": 3, "release": 1, "due": 9},
        {"name": "C", "family": "nitride", "size": 1, "duration": {"F1": 1}},
        {"name": "D", "family": "oxide", "size": 0, "machines": ["F1"]},
        {"name": "E", "family": "oxide", "size": 0},
    ],
    prices=[1, 2, 3, 4, 5, -6],
)
GOOD = [("F1", 0, 3, "AD"), ("F2", 1, 4, "BE"), ("F1", 5, 6, "C")]


def schedule(rows, **objectives):
    return Schedule(tuple(Batch(*row[:3], tuple(row[3])) for row in rows), objectives)


def test_good_schedule_has_the_values_worked_out_by_hand():
    assert cpbatch.check(PROBLEM, schedule(GOOD)) == []
    assert Scorer(PROBLEM).objectives(schedule(GOOD)) == {
        "weighted_tardiness": 2,
        "weighted_completion": 6 + 3 + 4 + 4 + 6,
        "makespan": 6,
        "max_lateness": 1,
        "late_jobs": 1,
        "busy_time": 7,
        "family_finish": 3 + 6 + 4,
        "setup_cost": 0,
        "energy": 2 * 4 + 0.5 * 2 + 3 * 3,
        "energy_cost": 2 * (6 - 6) + 0.5 * 9 + 3 * 9,
        "peak_power": 5,
    }


@pytest.mark.parametrize(
    ("rows", "fault"),
    [
        (GOOD[:2], 'job "C" is in no batch'),
        ([*GOOD, ("F1", 3, 4, "C")], 'job "C" is scheduled 2 times'),
        ([*GOOD[:2], ("F9", 5, 6, "C")], 'unknown machine "F9"'),
        ([*GOOD[:2], ("F1", 5, 6, "CX")], 'unknown job "X"'),
        ([*GOOD, ("F2", 5, 6, "")], "holds no job"),
        ([*GOOD[:2], ("F1", -1, 0, "C")], "before time 0"),
        ([*GOOD[:2], ("F1", 6, 7, "C")], "after the horizon of 6"),
        ([*GOOD[:2], ("F1", 4, 6, "C")], "it lasts 2, but its longest job takes 1"),
        ([*GOOD[:2], ("F1", 2, 3, "C")], "overlaps"),
        ([*GOOD[:2], ("F2", 5, 6, "C")], "may not run the family"),
        ([*GOOD[:2], ("F2", 5, 6, "C")], "has no duration on this machine"),
        ([("F1", 0, 3, "AD"), ("F2", 0, 3, "BE"), GOOD[2]], "not released until 1"),
        ([("F1", 0, 3, "AE"), ("F2", 1, 4, "BD"), GOOD[2]], "may not use this machine"),
        ([("F1", 0, 3, "ADE"), ("F2", 1, 4, "B"), GOOD[2]], "holds 3 jobs"),
        ([("F1", 0, 3, "CD"), ("F2", 0, 3, "AE"), ("F2", 3, 6, "B")], "mixes the families"),
        ([("F1", 0, 3, "DE"), ("F2", 1, 4, "AB"), GOOD[2]], 'family "oxide" holds 5'),
        ([("F1", 1, 4, "AB"), ("F2", 1, 4, "DE"), GOOD[2]], "the machine holds 4"),
    ],
)
def test_each_rule_has_a_schedule_that_breaks_it(rows, fault):
    assert any(fault in found for found in cpbatch.check(PROBLEM, schedule(rows)))


def test_misstated_objective_is_a_fault():
    assert cpbatch.check(PROBLEM, schedule(GOOD, makespan=5, unheard_of=1)) == [
        "makespan is given as 5, but the batches give 6."
    ]


def test_decimal_sizes_add_up_exactly():
    jobs = [{"name": name, "size": 0.1, "duration": 1} for name in "ABC"]
    problem = Problem(machines=[{"name": "M", "capacity": 0.3}], jobs=jobs)
    assert cpbatch.check(problem, schedule([("M", 0, 1, "ABC")])) == []
    assert cpbatch.solve(problem).schedules[0].objectives["makespan"] == 1


CONSTRAINED = Problem(
    stages=["wet", "hot"],
    machines=[
        {"name": "W", "stage": "wet", "max_jobs": 2, "available": [[0, 4], [4, 20]]},
        {"name": "H", "stage": "hot", "max_jobs": 2, "downtime": [[12, 13]], "initial_family": "b"},
    ],
    families=[{"name": "a", "duration": 2, "min_load": 2}, {"name": "b", "duration": {"hot": 2}}],
    jobs=[
        {"name": "A", "family": "a", "max_wait": 2, "max_duration": 2},
        {"name": "B", "family": "a", "deadline": 10},
        {"name": "R", "family": "b"},
    ],
    setups=[{"from": "b", "to": "a", "duration": 2, "cost": 7}],
    fixed=[{"machine": "H", "start": -1, "jobs": ["R"]}],
    power_limit=1,
)
RUNNING = ("H", -1, 1, "R")


def test_good_schedule_with_rules():
    good = schedule(
        [RUNNING, ("W", 1, 3, "AB"), ("H", 3, 5, "AB")], setup_cost=7, busy_time=6, energy=5
    )
    assert cpbatch.check(CONSTRAINED, good) == []


@pytest.mark.parametrize(
    ("rows", "fault"),
    [
        ([RUNNING, ("W", 1, 3, "AB")], 'is in no batch in stage "hot"'),
        ([RUNNING, ("W", 4, 6, "AB"), ("H", 5, 7, "AB")], "before its previous stage ends"),
        ([RUNNING, ("W", 1, 3, "AB"), ("H", 6, 8, "AB")], "waits 3"),
        ([RUNNING, ("W", 3, 5, "AB"), ("H", 5, 7, "AB")], "lies in no window"),
        ([RUNNING, ("W", 10, 12, "AB"), ("H", 14, 16, "AB")], "setup of 2, it meets the downtime"),
        ([RUNNING, ("W", 7, 9, "AB"), ("H", 9, 11, "AB")], "has a deadline of 10"),
        ([RUNNING, ("W", 0, 2, "AB"), ("H", 2, 4, "AB")], "with its setup of 2, it overlaps"),
        ([RUNNING, ("W", 0, 2, "AB"), ("H", 3, 5, "AB")], "the draw is 2, over the limit of 1"),
        ([RUNNING, ("W", 1, 3, "AB"), ("H", 3, 5, "A"), ("H", 5, 7, "B")], 'family "a" needs 2'),
        ([RUNNING, ("W", 1, 3, "AB"), ("H", 3, 6, "AB")], "may stay no longer than 2"),
        ([("H", 0, 2, "R"), ("W", 2, 4, "AB"), ("H", 4, 6, "AB")], "fixed batch on"),
    ],
)
def test_each_further_rule_has_a_schedule_that_breaks_it(rows, fault):
    assert any(fault in found for found in cpbatch.check(CONSTRAINED, schedule(rows)))
