"""A result as tables: CSV files for all its schedules, and a workbook for the chosen one.

A planner may edit `schedules.csv` or the workbook, and `cpbatch check` reads them back by their
column titles. In the CSV files, names pass through `escape_formula` so that no spreadsheet runs one
as a formula; the workbook's writer sees to that itself.
"""

import functools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import count, zip_longest
from pathlib import Path
from typing import Any

from cpbatch.checking.changes import changed_steps
from cpbatch.io.tables.schedules import (
    FINGERPRINT_LABEL,
    RESTS_FINGERPRINT_LABEL,
    fingerprint,
    numbered_batches,
    rests_fingerprint,
)
from cpbatch.io.tables.transitions import RUN, Transition, dispatch_list, transitions
from cpbatch.io.tables.writing import clock_time, escape_formula, write_workbook
from cpbatch.model.entries import Step
from cpbatch.model.problem import ProblemData, estimate_caption, has_standby_states
from cpbatch.model.result import Result
from cpbatch.model.routes import operations_of, steps_in
from cpbatch.model.schedule import Batch, MachineUse, Schedule, fill_of, machine_use
from cpbatch.report.formatting import currency_of
from cpbatch.report.listings import (
    change_listing,
    is_replan,
    left_out_listing,
)
from cpbatch.report.trade_off import describe_trade_off

Row = Sequence[Any]  # The first row of a table holds its titles.


def result_tables(problem: ProblemData, result: Result) -> dict[str, Iterator[Row]]:
    """By the name of their CSV file."""
    return {
        "front.csv": with_currency(problem, _front_rows(result), escape_formula),
        "schedules.csv": _operation_rows(problem, result),
        "occupancy.csv": _occupancy_rows(problem, result),
        "left_out.csv": _left_out_rows(problem, result),
        "changes.csv": _change_rows(problem, result),
    }


def needless_tables(problem: ProblemData) -> set[str]:
    """Those that can have no rows for this problem."""
    is_needed = {"left_out.csv": problem.has_optional_jobs, "changes.csv": is_replan(problem)}
    return {name for name, needed in is_needed.items() if not needed}


def write_plan_workbook(problem: ProblemData, result: Result, chosen: int, path: Path) -> None:
    """The schedule with the index `chosen`: by batch ("Dispatch") and by job ("Lots")."""
    schedule = result.schedules[chosen]
    about: list[Row] = [
        ["Schedule", chosen],
        ["Summary", describe_trade_off(problem, result, chosen)],
        ["Times", problem.clock.timezone if problem.clock else "periods"],
        ["To score an edit", "Change Dispatch or Lots, and run: cpbatch check PROBLEM plan.xlsx"],
        # This tells `check` which sheet was edited.
        [FINGERPRINT_LABEL, fingerprint(schedule.batches, problem.clock)],
    ]
    if lines := [*transitions(problem, schedule.rests)]:
        about.append([RESTS_FINGERPRINT_LABEL, rests_fingerprint(lines, problem.clock)])
    if caption := estimate_caption(problem):
        about.append(["Prices", caption])
    if "left_out" in schedule.objectives:
        about.append(["left_out", "In the sheet Front: the weight of the lots, not their number"])
    sheets: dict[str, Iterable[Row]] = {
        "Dispatch": _dispatch_rows(problem, schedule),
        "Lots": _lot_rows(problem, schedule),
    }
    if schedule.left_out:
        sheets["Left out"] = left_out_listing(problem, schedule)
    if is_replan(problem):
        time_of = functools.cache(functools.partial(clock_time, problem))
        sheets["Changes"] = change_listing(problem, schedule, time_of)
    sheets["Front"] = with_currency(problem, _front_rows(result), str)
    write_workbook(path, sheets | {"About": about})


def with_currency(
    problem: ProblemData, rows: Iterator[Row], as_cell: Callable[[str], str]
) -> Iterator[Row]:
    """A table of objectives, with a last column for the currency if it holds money."""
    titles = next(rows)
    currency = next(filter(None, (currency_of(problem, title) for title in titles)), None)
    yield [*titles, "currency"] if currency else titles
    for row in rows:
        yield [*row, as_cell(currency)] if currency else row


def tardiness_by_job(problem: ProblemData, schedule: Schedule) -> dict[str, float]:
    """For the late jobs, the latest first. In hours if there is a clock, or else in periods."""
    tardiness = {}
    # In order of time, so that a job's last operation counts.
    for batch in sorted(schedule.batches, key=lambda batch: batch.end):
        for name in batch.jobs:
            if (due := problem.lots[name].due) is not None and batch.end > due:
                tardiness[name] = _length(problem, batch.end - due)
    return dict(sorted(tardiness.items(), key=lambda entry: -entry[1]))


def families_of(problem: ProblemData, batch: Batch) -> str:
    """Of a batch that has its steps, as in "oxide" or "oxide + anneal"."""
    return " + ".join(dict.fromkeys(s.family or "" for s in steps_in(problem, batch).values()))


def _length(problem: ProblemData, periods: int) -> float:
    """In hours if there is a clock."""
    return round(periods * problem.clock.period_minutes / 60, 2) if problem.clock else periods


def _front_rows(result: Result) -> Iterator[Row]:
    """A row for each schedule, with the minimised objectives first."""
    scored = result.schedules[0].objectives if result.schedules else {}
    names = list(dict.fromkeys([*result.minimised, *scored]))
    yield ["schedule", *names, "proven"]
    for index, schedule in enumerate(result.schedules):
        yield [index, *(schedule.objectives[name] for name in names), schedule.proven]


def _operation_rows(problem: ProblemData, result: Result) -> Iterator[Row]:
    """A row for each operation and transition of each schedule. A clock adds local times."""
    clock = problem.clock
    job_cells = {  # By job and step.
        (name, number): (escape_formula(name), escape_formula(step.family or ""))
        for name, steps in problem.routes.items()
        for number, step in enumerate(steps, 1)
    }

    time_cells = functools.cache(functools.partial(local_times, problem))
    time_titles = ["start_time", "end_time"] if clock else []
    step_titles = ["step"] if problem.has_routes else []
    action_titles, running = (
        (["action", "state"], (RUN, "")) if has_standby_states(problem) else ([], ())
    )
    yield [
        "schedule",
        "machine",
        "batch",
        "job",
        "family",
        "start",
        "end",
        *time_titles,
        *step_titles,
        *action_titles,
    ]
    for schedule_index, schedule in enumerate(result.schedules):
        batch_indices = count()
        for line in _lines_of(problem, schedule):
            place = schedule_index, escape_formula(line.machine)
            times = line.start, line.end, *time_cells(line.start), *time_cells(line.end)
            if isinstance(line, Transition):
                action = line.action, escape_formula(line.state)
                yield *place, "", "", "", *times, *[""] * len(step_titles), *action
                continue
            batch_index = next(batch_indices)
            for name, number in operations_of(line):
                row = *place, batch_index, *job_cells[name, number], *times
                yield (*row, number, *running) if step_titles else row + running
        if not schedule.batches:  # Without a row, it would be lost when the file is read back.
            padding = [""] * (2 + len(time_titles) + len(step_titles) + len(action_titles))
            for name in schedule.left_out:
                yield schedule_index, "", "", *job_cells[name, 1], *padding


def _lines_of(problem: ProblemData, schedule: Schedule) -> list[Batch | Transition]:
    return dispatch_list(problem, numbered_batches(problem, schedule.batches), schedule.rests)


def local_times(problem: ProblemData, *periods: int) -> list[str]:
    """Cells for a CSV file. There are none without a clock."""
    clock = problem.clock
    return [clock.time_of(period).isoformat(" ", "minutes") for period in periods] if clock else []


def _left_out_rows(problem: ProblemData, result: Result) -> Iterator[Row]:
    yield ["schedule", "job", "weight", "reason"]
    for index, schedule in enumerate(result.schedules):
        for row in left_out_listing(problem, schedule)[1:]:
            yield [index, *map(escape_formula, row)]


def _change_rows(problem: ProblemData, result: Result) -> Iterator[Row]:
    """A row for each changed step of each schedule. One that is left out has no new place."""
    fields = ["machine", "start", *(["start_time"] if problem.clock else [])]

    @functools.cache
    def cells(place: tuple[str, int] | None) -> Row:
        if place is None:
            return [""] * len(fields)
        return escape_formula(place[0]), place[1], *local_times(problem, place[1])

    yield ["schedule", "job", "step", *(f"{age}_{f}" for age in ("old", "new") for f in fields)]
    for index, schedule in enumerate(result.schedules):
        for job, step, before, after in changed_steps(problem, schedule):
            yield index, escape_formula(job), step, *cells(before), *cells(after)


def _occupancy_rows(problem: ProblemData, result: Result) -> Iterator[Row]:
    """A row for each machine of each schedule."""
    yield ["schedule", *MachineUse._fields]
    for index, schedule in enumerate(result.schedules):
        for machine, *totals in machine_use(problem, schedule):
            yield [index, escape_formula(machine), *totals]


def _dispatch_rows(problem: ProblemData, schedule: Schedule) -> Iterator[Row]:
    """A row for each batch, and for each time that a machine is turned down or heated."""
    machines = {machine.name: machine for machine in problem.machines}
    action_titles, running = (
        (["Action", "State"], [RUN, None]) if has_standby_states(problem) else ([], [])
    )
    step_titles = ["Steps"] if problem.has_routes else []
    yield ["Machine", "Start", "End", *action_titles, "Recipe", "Fill (%)", "Lots", *step_titles]
    for line in _lines_of(problem, schedule):
        place = line.machine, clock_time(problem, line.start), clock_time(problem, line.end)
        if isinstance(line, Transition):
            yield [*place, line.action, line.state]
            continue
        yield [
            *place,
            *running,
            families_of(problem, line),
            round(100 * fill_of(problem, machines[line.machine], [line])),
            " | ".join(line.jobs),
            *([" | ".join(map(str, line.steps))] if problem.has_routes else []),
        ]


def _lot_rows(problem: ProblemData, schedule: Schedule) -> Iterator[Row]:
    """A row for each operation, in the problem's order of jobs and then by start.

    A lot that is left out has no machine and no times, so that a planner can fill them in.
    """
    time_of = functools.cache(functools.partial(clock_time, problem))
    tardiness = tardiness_by_job(problem, schedule)
    batches_of = defaultdict(list)
    for batch in sorted(schedule.batches, key=lambda batch: batch.start):
        for name in batch.jobs:
            batches_of[name].append(batch)
    unit = " (h)" if problem.clock else ""
    titles = ["Lot", "Recipe", "Machine", "Start", "End", "Ready", "Due", f"Late by{unit}"]
    if problem.has_routes:
        waits = (title + unit for title in ("Wait", "Min wait", "Queue time", "Queue-time limit"))
        titles = ["Lot", "Step", *titles[1:], *waits, "Since step", "Start by"]
    yield titles
    for name, job in problem.lots.items():
        steps, batches = problem.routes[name], batches_of[name]
        for number, (step, batch) in enumerate(zip_longest(steps, batches), 1):
            row = [
                name,
                step.family,
                *(
                    (batch.machine, time_of(batch.start), time_of(batch.end))
                    if batch
                    else [None] * 3
                ),
                time_of(job.release),
                None if job.due is None else time_of(job.due),
                tardiness.get(name, 0) if batch and number == len(steps) else None,
            ]
            if problem.has_routes:
                start_by = None if step.start_by is None else time_of(step.start_by)
                row = [
                    name,
                    number,
                    *row[1:],
                    *_wait_cells(problem, step, number, batches),
                    start_by,
                ]
            yield row


def _wait_cells(problem: ProblemData, step: Step, number: int, batches: Sequence[Batch]) -> Row:
    """The wait and its minimum; the queue time, its limit, and the step that opens it."""
    if number == 1 or not batches:
        return [None] * 5
    start, since = batches[number - 1].start, step.since or number - 1
    wait = _length(problem, start - batches[number - 2].end)
    min_wait = _length(problem, step.min_wait) if step.min_wait else None
    if step.max_wait is None:
        return [wait, min_wait, None, None, None]
    queue_time = _length(problem, start - batches[since - 1].end)
    return [wait, min_wait, queue_time, _length(problem, step.max_wait), since]
