"""What a replay may know, how it carries plans out, and what it reports."""

import csv
import json
import random
from datetime import timedelta
from pathlib import Path

import pytest

import cpbatch
from cpbatch import InputError, Problem, Schedule
from cpbatch.model.problem import with_provenance
from cpbatch.replaying import planner
from cpbatch.replaying.knowledge import Knowledge
from cpbatch.replaying.record import Replay, Side
from cpbatch.replaying.settings import parse_settings
from cpbatch.replaying.wording import verdict
from tests.problems import constrained_problem, example, replanned, routed_problem

CLOCK = {"start": "2026-03-28T06:00", "timezone": "Europe/Berlin", "period_minutes": 60}
SEARCH = {"method": "lns", "param": {"gga": False, "relaxation": False, "neighbourhoods": False}}


def replay(problem, objective=None, **options):
    problem = problem if isinstance(problem, Problem) else Problem(**problem)
    usual = {"every": 4, "look_ahead": 8, "method": "dispatch", "iterations": 1, "workers": 1}
    return cpbatch.replay(problem, objective, **usual | options)


def runs(side):
    return [(batch.start, *sorted(batch.jobs)) for batch in side.batches]


def furnace(*jobs, machine=(), **fields):
    """One furnace for two lots, and jobs of two periods named A, B, ..."""
    jobs = [{"name": name, "duration": 2} | job for name, job in zip("ABCD", jobs)]
    return {"machines": [{"name": "F", "capacity": 2} | dict(machine)], "jobs": jobs} | fields


def knowledge_of(problem, error=0, published="13:00"):
    return Knowledge(problem, parse_settings(problem, 4, 8, error, published), seed=0)


def test_it_cannot_see_the_future():
    def carried_out(later_lots_seed, later_prices_seed):
        rng, later = random.Random(0), random.Random(later_lots_seed)
        jobs = [{"family": rng.choice("ab"), "release": rng.randrange(14)} for _ in range(6)]
        jobs = [job | {"name": f"J{n}", "due": job["release"] + 12} for n, job in enumerate(jobs)]
        for number in range(later.randint(2, 4)):  # None is known before period 24.
            job = {"name": f"K{number}", "family": later.choice(["a", f"new{later_lots_seed}"])}
            job |= {"release": later.randint(27, 32), "due": 36, "weight": later.random()}
            jobs.insert(later.randrange(6), job)
        rng, later = random.Random(1), random.Random(later_prices_seed)
        prices = [rng.randint(1, 9) for _ in range(41)]  # The third day's are known from period 30.
        prices += [later.random() for _ in range(later.randint(150, 200))]
        jobs += [{"name": "last", "family": "a", "release": 14, "due": 50}]
        problem = Problem(
            clock=CLOCK,
            machines=[{"name": name, "capacity": 3} for name in "FG"],
            jobs=[job | {"duration": 3} for job in jobs],
            prices=prices,
        )
        options = {"every": "6h", "look_ahead": "6h", "arrival_error": "2h", **SEARCH}
        return replay(problem, "weighted_tardiness+energy_cost", **options)

    def before(result, time):
        return [[b for b in side.batches if b.start < time] for side in result.sides.values()]

    first, other_lots, other_prices = carried_out(1, 1), carried_out(2, 2), carried_out(1, 2)
    assert all(before(first, 24)) and before(first, 24) == before(other_lots, 24)
    assert before(first, 30) == before(other_prices, 30)
    assert other_lots.planned.batches != first.planned.batches != other_prices.planned.batches


def test_what_is_known_of_prices_and_arrivals():
    jobs = [{"name": f"L{n}", "duration": 1, "release": n} for n in range(20)]
    fields = {"machines": [{"name": "F", "capacity": 1}], "jobs": jobs, "prices": [*range(99)]}
    problem = Problem(**fields, clock=CLOCK)
    knowledge = knowledge_of(problem, error=3)
    assert [knowledge.published(now) for now in (6, 7, 29, 30)] == [18, 41, 41, 65]  # One has 23 h.
    assert knowledge_of(problem, published="06:00").published(0) == 41
    prices = knowledge.problem(7, {"L0": 0}, horizon=60).prices
    assert prices[:41] == tuple(range(41)) and len(prices) == 60 and max(prices) <= 40
    assert knowledge_of(Problem(**fields)).published(0) == 99
    assert knowledge_of(with_provenance(problem, estimated_from=30)).published(40) == 30
    with_provenance(problem, estimated_from=None, has_repeating_tariff=True)
    assert knowledge_of(problem).published(0) == 99

    known = knowledge.arrivals(5)
    errors = {at - int(name[1:]) for name, at in known.items() if int(name[1:]) > 5}
    assert all(known[f"L{n}"] == n for n in range(6)) and max(known.values()) <= 13
    assert len(errors) > 2 and max(map(abs, errors)) <= 3
    fewer = knowledge_of(Problem(**fields | {"jobs": jobs[::-2]}, clock=CLOCK), error=3)
    assert fewer.arrivals(5).items() <= known.items()


@pytest.mark.parametrize(
    ("first", "fields", "expected"),
    [
        ({}, {}, [(4, "A", "late")]),
        ({"due": 4}, {}, [(2, "A"), (6, "late")]),
        ({"due": 4}, {"machine": {"min_load": 2}}, [(4, "A", "late")]),
        ({"deadline": 5}, {}, [(3, "A"), (6, "late")]),
        ({}, {"machine": {"loading": [[0, 3], [6, 9]]}}, [(2, "A"), (6, "late")]),
        ({}, {"power_limit": 1}, [(2, "A"), (6, "late")]),
        ({}, {"power_limit": 1, "machine": {"min_load": 2}}, [(6, "A", "late")]),
    ],
)
def test_a_batch_waits_for_a_late_lot_while_the_plan_can_give_way(first, fields, expected):
    jobs = [{"name": f"L{number}", "duration": 1, "release": 4} for number in range(40)]
    forecasts = knowledge_of(Problem(**furnace(jobs=jobs)), error=2).arrivals(0)
    name = min(forecasts, key=forecasts.get)  # It is forecast for period 2.
    problem = furnace(first, {"name": name, "release": 4}, **fields)
    result = replay(
        problem, "busy_time+0.1*weighted_completion", every=6, arrival_error=2, **SEARCH
    )
    assert runs(result.planned) == [tuple(name if x == "late" else x for x in r) for r in expected]


def test_a_lot_that_nobody_knew_of_takes_a_free_place():
    jobs = {"due": 2}, {"release": 1, "size": 2}, {"family": "a", "due": 4}
    problem = furnace(*jobs, {"family": "a", "release": 1})
    assert runs(replay(problem, look_ahead=0).planned)[:2] == [(0, "A"), (2, "C", "D")]


def test_a_setup_that_outlasts_the_interval_goes_on():
    setups = [{"from": "a", "to": "b", "duration": 5}]
    jobs = {"family": "a", "due": 2}, {"family": "b", "due": 9, "release": 3}
    assert runs(replay(furnace(*jobs, setups=setups), every=2).planned) == [(0, "A"), (7, "B")]


def test_only_the_limits_that_must_break_do():
    jobs = {"size": 2, "duration": 6, "due": 6}, {"release": 1, "start_by": 3, "deadline": 7}
    later = [{"release": 8, "deadline": 10, "size": 2, "weight": weight} for weight in (1, 2)]
    result = replay(furnace(*jobs, *later), "makespan", look_ahead=0, method="auto")
    assert result.planned.broken_limits == (
        ("B", 1, "start_by", 3, 3),
        ("B", 1, "deadline", 7, 1),
        ("C", 1, "deadline", 10, 2),
    )
    assert result.status == "feasible" and 'job "C" missed its deadline by 2' in str(result.notes)
    assert result.planned.totals["queue_time_breaches"] == 1


def test_lots_under_a_minimum_load_wait_for_mates():
    problem = furnace({}, {"release": 21}, {"release": 40}, machine={"min_load": 2})
    result = replay(problem)
    assert runs(result.planned) == [(21, "A", "B")] and not result.schedules
    assert 'job "C" is in no batch.' in result.notes[-1] and "--partial" in result.notes[-1]
    assert replay(problem, partial=True).schedules[0].left_out == ("C",)


def test_dispatching_stands_in_for_a_method_that_finds_nothing(monkeypatch):
    def run(*arguments, options, solve=planner.run, **more):
        is_dispatch = options.method == "dispatch"
        return solve(*arguments, options=options, **more) if is_dispatch else cpbatch.Result()

    monkeypatch.setattr(planner, "run", run)
    result = replay(furnace({"due": 3}, {"release": 20}), method="lns", bound={"makespan": 1})
    assert result.schedules[0].batches == result.dispatch.batches
    assert "dispatching stood in" in str(result.notes)


def test_changes_and_the_freeze_hold_a_plan_steady():
    jobs = {"release": 5, "due": 7, "size": 2}, {"release": 5, "due": 7, "weight": 9, "size": 2}
    alone = cpbatch.solve(Problem(**furnace(jobs[0])), method="dispatch")
    for options, changes in [
        ({}, 1),
        ({"objective": "weighted_tardiness+99*changes"}, 0),
        ({"bound": {"changes": 0}}, 0),
        ({"freeze": 6}, 0),
    ]:
        result = replay(furnace(*jobs), initial=alone, **SEARCH, **options)
        assert result.schedules[0].objectives["changes"] == changes
        assert runs(result.planned)[0] == (5, "B" if changes else "A")
        assert runs(result.dispatch)[0] == (5, "B")


@pytest.mark.parametrize("seed", range(3, 13))
def test_every_rule_but_the_listed_limits_is_kept(seed):
    rng = random.Random(seed)
    if seed % 3:
        problem = constrained_problem(seed, jobs=6, horizon=30, probability=0.4)
    else:
        problem = routed_problem(seed, jobs=4, steps=9, horizon=30, probability=0.35)
    problem = replanned(problem, seed, probability=0.25)
    options = {"every": rng.choice([2, 5]), "look_ahead": rng.choice([0, 5]), "seed": seed}
    result = replay(problem, arrival_error=rng.choice([0, 2]), **options)
    for side in result.sides.values():
        faults = cpbatch.check(problem, Schedule(side.batches))
        unfinished = [fault for fault in faults if "is in no batch" in fault]
        limits = ("deadline", "must start by", "over a limit")
        assert all(any(word in fault for word in limits) for fault in {*faults} - {*unfinished})
        assert side.is_whole == (not unfinished)
        assert unfinished or bool(faults) == bool(side.broken_limits)
        for name in result.daily_names:
            assert sum(day[name] for day in side.days.values()) == pytest.approx(side.totals[name])


def test_ctrl_c_keeps_what_both_sides_have_done(tmp_path):
    def stop(progress):
        if progress.phase == "8":
            raise KeyboardInterrupt

    problem = furnace({"due": 1}, {"release": 5, "due": 6, "duration": 9}, {"release": 20})
    with pytest.raises(cpbatch.Interrupted) as stopped:
        replay(problem, look_ahead=1, progress=stop, out=tmp_path)
    result = stopped.value.result
    assert (result.until, result.schedules, runs(result.planned)) == (8, (), [(0, "A"), (5, "B")])
    assert result.planned.totals == result.dispatch.totals
    assert (result.planned.totals["weighted_tardiness"], result.planned.totals["energy"]) == (3, 5)
    assert json.loads((tmp_path / "result.json").read_text())["replay"]["until"] == 8
    assert (tmp_path / "replay.html").exists()


def test_the_command(command, tmp_path):
    jobs = {"name": "=A\x1b", "due": 1, "deadline": 1}, {"release": 20, "due": 30, "quantity": 2}
    path = tmp_path / "problem.json"
    path.write_text(json.dumps(furnace(*jobs, clock=CLOCK, prices=[2] * 18 + [1] * 30)))
    line = "replay", path, "--every", "4h", "--look-ahead", "12h", "--method", "dispatch"
    status, text, _ = command(*line, "--out", tmp_path / "out")
    assert status == 0 and "2026-03-29" in text and "\x1b" not in text and "replay.html" in text
    days = (tmp_path / "out/days.csv").read_text(encoding="utf-8-sig").splitlines()
    costs = [(row["day"], row["energy_cost"]) for row in csv.DictReader(days)][::2]
    assert costs == [("2026-03-28", "4"), ("2026-03-29", "2"), ("all", "6")]
    assert "'=A" in (tmp_path / "out/broken-limits.csv").read_text(encoding="utf-8")
    status, text, _ = command(*line, "--json")
    assert json.loads(text)["schedules"][0]["objectives"]["energy_cost"] == 6
    status, text, _ = command("check", path, tmp_path / "out")
    assert status == 1 and "deadline" in text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"every": 0}, "--every must be from 1"),
        ({"every": "90min"}, "multiple of the period of 60 min"),
        ({"every": "30min"}, 'period of 60 min, not "30min".*"period_minutes": 30 would do'),
        ({"arrival_error": "100min"}, '"period_minutes": 20 would do'),
        ({"look_ahead": "soon"}, "--look-ahead must be a length"),
        ({"arrival_error": timedelta(hours=-1)}, "--arrival-error must be a length"),
        ({"prices_published": "25:00"}, "must be a time of day"),
        ({"method": "gga-hyb"}, "These can: auto"),
        ({"param": {"gga": 1}}, 'no parameter "gga"'),
        ({"bound": {"energy_cost": 1}}, 'needs "prices"'),
        ({"schedule": 1}, "give --initial"),
    ],
)
def test_bad_arguments_are_refused_before_the_first_plan(options, message):
    with pytest.raises(InputError, match=message):
        replay(furnace({}, clock=CLOCK), **options)


def test_a_lot_that_can_never_run_is_given_its_reason():
    result = replay(furnace({}, {"deadline": 1, "optional": True, "weight": 7}, horizon=8))
    reason = result.schedules[0].reasons["B"]
    assert reason.startswith("Even alone it cannot end before 2")
    assert f'Planning left out lot "B". {reason}' in result.notes


def test_verdict_names_each_objective_and_claims_no_saving_for_less_work():
    def said(finished):
        ours = Side(totals={"makespan": 12, "energy": 30, "finished_jobs": finished}, is_whole=True)
        theirs = Side(totals={"makespan": 10, "energy": 40, "finished_jobs": 3}, is_whole=True)
        replay = Replay(minimised=("makespan", "energy"), planned=ours, dispatch=theirs)
        return verdict(example_problem, replay)

    example_problem = cpbatch.Problem(**example())
    assert "20.0% more" in said(3) and "25.0% less" in said(3)
    assert "%" not in said(2) and said(2).endswith("But 2 lots were finished, against 3.")


def test_dispatching_pays_no_price_on_its_changes():
    problem, name = cpbatch.read(Path(__file__).parents[2] / "data/furnaces"), "energy+9*changes"
    result = cpbatch.replay(problem, name, every="12h", look_ahead="12h", method="dispatch")
    ours, theirs = result.planned.totals, result.dispatch.totals
    assert ours[name] == pytest.approx(ours["energy"] + 9 * ours["changes"])
    assert theirs["changes"] and theirs[name] == theirs["energy"]
