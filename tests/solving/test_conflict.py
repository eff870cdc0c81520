"""What an answer without a schedule says: the rules, the lots, and what may help."""

import cpbatch
from cpbatch import Problem
from cpbatch.model.problem import with_provenance
from tests.problems import example

PARTIAL = "With --partial, the plan runs the lots that it can, and says why others are left out."


def notes(bound=None, in_force=None, **changes):
    problem = with_provenance(Problem(**example(**changes)), in_force=in_force)
    result = cpbatch.solve(problem, bound=bound, method="cpsat", param={"warm_start": False})
    assert result.status == "infeasible"
    return list(result.notes)


def nitride(names, **fields):
    """Lots that take 2 periods on the machine F1, one at a time."""
    return [{"name": name, "family": "nitride", "size": 3} | fields for name in names]


def test_minimum_load_that_a_family_cannot_reach():
    families = [{"name": "oxide", "duration": 4}, {"name": "nitride", "duration": 2, "min_load": 4}]
    assert notes(families=families) == [
        'A lot of recipe "nitride" can share a batch with no other, and its size of 3 is under the '
        "minimum load of 4.",
        'Lot "L2" of recipe "nitride" cannot run.',
        PARTIAL,
    ]


def test_loads_that_do_not_divide_are_named_however_many_lots_there_are():
    machines = [{"name": "F1", "capacity": 7, "min_load": 5}]
    cause, lots, offer = notes(machines=machines, jobs=nitride("A", quantity=1001), prices=None)
    assert "3003 does not divide" in cause and offer == PARTIAL
    assert lots.startswith('These 1,001 lots cannot all run: "A#1", "A#2", ')
    assert lots.endswith('"A#8" and 993 more of recipe "nitride".')


def test_conflict_names_only_the_rules_and_lots_that_matter():
    jobs = [
        *nitride("AB", deadline=3),
        {"name": "C", "family": "oxide", "deadline": 7, "release": 1},
    ]
    assert notes(jobs=jobs, power_limit=9) == [
        'These cannot all hold: job "A" has a deadline of 3; job "B" has a deadline of 3.',
        'These 2 lots cannot all run: "A", "B" of recipe "nitride".',
        PARTIAL,
    ]


def test_horizon_that_would_do_needs_no_time_for_optional_lots():
    assert "A horizon of 10 would do, and no less." in notes(jobs=nitride("ABCDE"))
    jobs = nitride("ABCDE") + nitride("F", optional=True)
    assert "A horizon of 10 would do, and no less." in notes(jobs=jobs, power_limit=9)


def test_loading_times_and_a_bound_on_changes_are_assumptions():
    machines = [{"name": "F1", "capacity": 4, "loading": [[1, 5]]}]
    found = notes({"changes": 0}, {("A", 1): ("F1", 0)}, machines=machines, jobs=nitride("A"))
    assert found[0] == (
        'These cannot all hold: machine "F1" can be loaded only during 1 to 5; '
        "changes is at most 0."
    )
    assert PARTIAL not in found  # To leave the lot out is a change too.


def test_partial_is_not_offered_if_the_fixed_batches_conflict():
    fixed = [{"machine": "F2", "start": 0, "jobs": ["L1"]}]
    assert PARTIAL not in notes(fixed=fixed, power_limit=0.5)


def test_explanation_is_in_clock_time():
    clock = {"start": "2026-03-02T06:00", "period_minutes": 30}
    assert (
        notes(clock=clock, jobs=[{"name": "A", "family": "oxide", "deadline": 3}])[0]
        == 'Job "A" cannot end before 2026-03-02 08:00, and its deadline is 2026-03-02 07:30.'
    )


def test_a_single_rule_comes_with_the_running_batch_in_its_way():
    jobs = [*nitride("A"), *nitride("B", start_by=1), {"name": "C", "family": "oxide"}]
    fixed = [{"machine": "F1", "start": -1, "end": 3, "jobs": ["A"]}]
    fixed += [{"machine": "F2", "start": -1, "jobs": ["C"]}]
    assert notes(jobs=jobs, fixed=fixed)[:3] == [
        'This cannot hold: job "B" must start by 1.',
        'This batch cannot move: the one running on "F1" until 3.',
        'Lot "B" of recipe "nitride" cannot run.',
    ]


def test_freeze_is_named_only_if_a_batch_in_force_may_be_the_cause():
    def mentions(in_force, deadline):
        fixed = [{"machine": "F1", "start": 1, "jobs": ["A"], "steps": [1]}]
        jobs = nitride("A") + nitride("B", deadline=deadline)
        text = " ".join(notes(in_force=in_force, jobs=jobs, fixed=fixed))
        return "is frozen or fixed" in text, "--freeze" in text

    assert mentions({("A", 1): ("F1", 1)}, deadline=4) == (True, True)
    assert mentions({("A", 1): ("F1", 1)}, deadline=1) == (False, False)
    assert mentions({("A", 1): ("F1", 0)}, deadline=4) == (False, False)


def test_lots_that_cannot_run_even_alone_are_no_conflict_between_them():
    assert notes(jobs=nitride("AB", deadline=1))[-2] == (
        'None of these 2 lots can run, whatever the others do: "A", "B" of recipe "nitride".'
    )
