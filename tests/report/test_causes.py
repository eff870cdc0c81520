"""The page's causes of waiting and its bill, against the checker and a sum period by period."""

import json
from dataclasses import replace

import openpyxl
import pytest

import cpbatch
from cpbatch import Batch, Problem, Result, Schedule
from cpbatch.checking.scoring import Scorer
from cpbatch.report.page.assembly import joined
from cpbatch.report.page.content import SCRIPTS, report_data
from cpbatch.solving.recommendation import compared
from tests.power_problems import powered_problem
from tests.problems import constrained_problem, example, replanned, routed_problem

ANALYSIS = """text => {
  const data = JSON.parse(text), schedule = new Schedule(new Shop(data), data.schedules[0], 0);
  return schedule.shop.lots.filter(lot => schedule.endOf(lot) !== undefined).map(lot => ({
    name: lot.name,
    end: schedule.endOf(lot),
    earliest: earliestEnd(schedule, lot),
    delay: sum(lot.ops.flatMap(op => delaysOf(schedule, op)).map(delay => delay.length)),
    pieces: waitPieces(schedule, lot.ops[0]).map(piece => [piece.start, piece.end, piece.kind]),
    text: element("p", detailsOf(schedule, {lot})).textContent,
  }));
}"""


@pytest.fixture(scope="module")
def analyse(browser):
    page = browser.new_page()
    page.add_script_tag(content=joined(SCRIPTS))

    def analysed(problem, schedule):
        result = Result(schedules=(Scorer(problem).scored(schedule),))
        return page.evaluate(ANALYSIS, json.dumps(report_data(problem, result, 0)))

    return analysed


def dispatched(problems):
    results = ((p, cpbatch.solve(p, "makespan", method="dispatch")) for p in problems)
    return [(problem, result.schedules[0]) for problem, result in results if result.schedules]


def test_the_causes_add_up_to_the_delay(analyse):
    problems = (
        replanned(make(seed), seed)
        for make in (routed_problem, constrained_problem)
        for seed in range(25)
    )
    cases = dispatched([*problems, *map(powered_problem, range(25))])
    lots = [lot for case in cases for lot in analyse(*case)]
    assert sum(lot["delay"] > 0 for lot in lots) > 30
    for lot in lots:
        assert lot["earliest"] + lot["delay"] == lot["end"]
        assert "undefined" not in lot["text"] and "NaN" not in lot["text"]


def test_a_machine_is_blamed_just_when_the_checker_allows_no_start(analyse):
    def problem_of(seed):
        fields = replanned(constrained_problem(seed, 4, 2, 12, probability=0.5), seed).to_dict()
        dropped = "min_load", "max_duration", "deadline", "quantity"
        for entry in (*fields["machines"], *fields["jobs"], *fields.get("families", ())):
            for name in dropped:
                entry.pop(name, None)
        fields["machines"] = [machine | {"max_jobs": 1} for machine in fields["machines"]]
        is_plain = not (fields.get("stages") or fields.get("fixed"))
        return is_plain and Problem(**fields | {"power_limit": None, "prices": None, "horizon": 40})

    def can_start(problem, schedule, name, time):
        others = tuple(batch for batch in schedule.batches if batch.jobs != (name,))
        lengths = {m.name: problem.duration_of(problem.lots[name], m) for m in problem.machines}
        moves = (Batch(m, time, time + length, (name,)) for m, length in lengths.items() if length)
        return any(not cpbatch.check(problem, Schedule((*others, move))) for move in moves)

    verdicts = []
    for later, schedule in dispatched(filter(None, map(problem_of, range(100)))):
        jobs = [job.model_copy(update={"release": 0}) for job in later.jobs]
        problem = later.model_copy(update={"jobs": jobs})  # Its lots also wait without need.
        for lot in analyse(problem, schedule):
            for start, end, kind in lot["pieces"]:
                for time in range(start, end):
                    verdicts.append(can_start(problem, schedule, lot["name"], time))
                    assert verdicts[-1] == (kind not in ("machine", "downtime", "shift"))
    assert min(verdicts.count(True), verdicts.count(False)) > 15


def one_lot(start, job=(), **fields):
    """It waits for so long on a machine of 5 kW, beside a lot that runs from 0 to 4."""
    machines = [{"name": name, "max_jobs": 1, "power": 5} for name in "FG"]
    jobs = [
        {"name": "A", "duration": 1, "machines": ["F"], **dict(job)},
        {"name": "B", "duration": 4, "machines": ["G"]},
    ]
    problem = Problem(**{"machines": machines, "jobs": jobs, "prices": [1] * 8} | fields)
    return problem, Schedule((Batch("F", start, start + 1, ("A",)), Batch("G", 0, 4, ("B",))))


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"power_limit": 9}, "for room under the power limit"),
        ({"demand_charges": [{"rate": 1}]}, "to avoid a higher peak"),
        ({"demand_charges": [{"rate": 1, "paid": 10}]}, "though a machine was free"),
        ({"base_load": [0] * 4 + [-5] * 4}, "solar surplus"),
        ({"fixed": [{"machine": "F", "start": 4, "jobs": ["A"]}]}, "for its fixed batch on F"),
        ({}, "though a machine was free"),
    ],
)
def test_a_wait_at_a_flat_price(analyse, fields, words):
    assert words in analyse(*one_lot(4, **fields))[0]["text"]


@pytest.mark.parametrize(
    ("calendar", "words"),
    [
        ({"downtime": [[0, 4]]}, "for F to be back from downtime"),
        ({"available": [[4, 8]]}, "for a shift at F"),
        ({"loading": [[4, 8]]}, "for a shift at F"),
        ({"standby": [{"name": "off", "leave": [4, 1]}], "initial_state": "off"}, "for F to heat"),
    ],
)
def test_a_wait_for_a_closed_machine(analyse, calendar, words):
    machines = [{"name": "F", "max_jobs": 1, **calendar}, {"name": "G", "max_jobs": 1}]
    assert f"4 periods waiting {words}" in analyse(*one_lot(4, machines=machines))[0]["text"]


def test_a_lot_that_is_held_back_waits_for_the_machine_of_its_later_step(analyse):
    problem, schedule = one_lot(2)
    steps = [{"duration": 1, "machines": ["F"]}, {"duration": 1, "machines": ["G"], "max_wait": 1}]
    problem = problem.model_copy(update={"jobs": [{"name": "A", "steps": steps}, problem.jobs[1]]})
    schedule = replace(schedule, batches=(*schedule.batches, Batch("G", 4, 5, ("A",))))
    words = "2 periods waiting for G †"
    assert words in analyse(problem, schedule)[0]["text"]


def test_the_items_of_a_bill_add_up_and_the_baseline_has_those_of_dispatching():
    seen = set()
    for problem, _ in dispatched(p for p in map(powered_problem, range(40)) if p.prices):
        result = cpbatch.solve(problem, "bill", method="dispatch")
        (items,) = (each["bill"] for each in report_data(problem, result, 0)["schedules"])
        assert sum(items.values()) == pytest.approx(
            result.schedules[0].objectives["bill"], abs=1e-5
        )
        if not any(machine.idle_power for machine in problem.machines):
            assert items["idle"] == 0
        assert compared(problem, replace(result, method="")).baseline_bill == items
        seen |= {name for name, cost in items.items() if cost}
    assert seen == {"running", "idle", "standby", "solar", "demand"}


def test_a_saved_replan_knows_its_changes_and_its_baseline(tmp_path):
    first = cpbatch.solve(Problem(**example()), method="dispatch")
    later = Problem(**example(jobs=[job | {"release": 1} for job in example()["jobs"]]))
    result = cpbatch.solve(later, method="dp", initial=first, out=tmp_path)
    saved = cpbatch.read_result(tmp_path)
    assert saved.in_force == result.in_force and {job for job, *_ in saved.in_force} == {"L1", "L2"}
    assert saved.baseline_bill == result.baseline_bill and saved.baseline_bill["running"] > 0
    cpbatch.write_report(later, saved, tmp_path / "again")
    changes = openpyxl.load_workbook(tmp_path / "again/plan.xlsx")["Changes"]
    assert changes.max_row - 1 == result.schedules[0].objectives["changes"] > 0
