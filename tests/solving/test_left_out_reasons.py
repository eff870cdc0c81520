"""Each reason names what a planner can change, and is true."""

import re

import pytest

from cpbatch import Batch, Problem, Schedule
from cpbatch.checking.checker import broken_rules
from cpbatch.model.batchable import batchable_sets
from cpbatch.solving.left_out_reasons import LeftOutReasons
from tests.exact.brute_force import placements
from tests.problems import constrained_problem, replanned, routed_problem

BOTH_OTHERS = (Batch("F", 0, 3, ("B", "C")),)


def reason(batches=(), lot=None, machine=None, recipe=None, **fields):
    """Why lot A is left out. It and two others take 3 periods, and any two fill the machine."""
    jobs = [{"name": name, "family": "s", "size": 30, "optional": True} for name in "ABC"]
    jobs[0] |= lot or {}
    problem = Problem(
        machines=[{"name": "F", "capacity": 70} | (machine or {})],
        families=[{"name": "s", "duration": 3} | (recipe or {})],
        jobs=jobs,
        **{"horizon": 8} | fields,
    )
    assert broken_rules(problem, Schedule(batches)) == []
    return LeftOutReasons(problem).of(Schedule(batches))["A"]


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        ({"lot": {"size": 80}}, "has size 80, but the largest machine that may run it holds 70"),
        ({"recipe": {"capacity": {"F": 20}}}, 'has size 30, but a batch of family "s" holds 20'),
        ({"lot": {"deadline": 2}}, "cannot end before 3, which is after its deadline of 2"),
        ({"lot": {"release": 6}}, "cannot end before 9, which is after the horizon of 8"),
        (
            {"lot": {"start_by": 1}, "machine": {"loading": [[2, 4]]}},
            "cannot start before 2, and it must start by 1",
        ),
        (
            {"machine": {"available": [[0, 2], [2, 4]]}},
            'It takes 3, and from 0 on it fits no window in which machine "F" is available.',
        ),
        ({"lot": {"deadline": 2}}, "To run it anyway, give it a later deadline"),
        (
            {
                "lot": {"start_by": 1},
                "fixed": [{"machine": "F", "start": -1, "jobs": ["B"]}],
                "batches": (Batch("F", -1, 2, ("B",)),),
            },
            "It cannot start before 2, and it must start by 1. This batch cannot move: the one "
            'running on "F" until 2. To run it anyway, extend or remove the queue time',
        ),
        ({"power_limit": 0.5}, "draw 1 at least, and the power limit is 0.5"),
        (
            {"recipe": {"min_load": 100}},
            '3 lots of recipe "s" can share batches, but their total size of 90 is under the '
            "minimum load of 100.",
        ),
        ({"recipe": {"min_load": 80}}, 'lots of recipe "s" holds 70 at most, but needs 80'),
        (
            {"machine": {"min_load": 40}, "batches": BOTH_OTHERS},
            "size of 90 does not divide into batches between the minimum load of 40 and the full "
            "load of 70: at most 60 can run.",
        ),
        (
            {"machine": {"min_load": 40}},
            'This lot has a size of 30, and other left-out lots of recipe "s" add 60 at most;',
        ),
        (
            {"lot": {"deadline": 5}, "batches": BOTH_OTHERS},
            'no room for it on machine "F" between 0 and its deadline of 5, unless other batches',
        ),
        (
            {"batches": BOTH_OTHERS, "setups": [{"from": "s", "to": "s", "duration": 1}]},
            'There is room for it on machine "F" at 4. It is left out for the objective or a bound',
        ),
    ],
)
def test_sentence(case, expected):
    assert expected in reason(**case)


def without(batches, name):
    """What the other lots do."""
    rests = ((batch, frozenset(batch.jobs) - {name}) for batch in batches)
    return frozenset((batch.machine, batch.start, batch.end, jobs) for batch, jobs in rests if jobs)


def test_every_claim_holds_by_brute_force():
    kinds = set()
    for seed in range(50):
        if seed % 3:
            problem = replanned(constrained_problem(2 * seed, 3, 1, 6, 0.4), seed)
        else:
            problem = replanned(routed_problem(seed, 2, 3, 2, 6, 0.3), seed)
        valid = [each for each in placements(problem) if not broken_rules(problem, Schedule(each))]
        assert not (valid and any(each.rules_out_a_schedule for each in batchable_sets(problem)))
        with_room_for = {
            name: {without(each, name) for each in valid if any(name in b.jobs for b in each)}
            for name in problem.lots
        }
        reasons = LeftOutReasons(problem)
        for batches in valid:
            for name, sentence in reasons.of(Schedule(batches)).items():
                has_room = without(batches, name) in with_room_for[name]
                kinds.add(sentence[:10])
                if reasons.in_any_schedule(name):
                    assert not with_room_for[name], (seed, sentence)
                elif not re.search("for (setups|the power limit|its queue-time limit)", sentence):
                    assert has_room == sentence.startswith("There is room"), (seed, sentence)
    assert kinds >= {"There is r", "There is n", "No batch h", "Even alone"}
