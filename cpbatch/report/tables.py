"""A result as tables: CSV files for all its schedules, and a workbook for the chosen one.

A planner may edit `schedules.csv` or the workbook, and `cpbatch check` reads them back by their
column titles. In the CSV files, names pass through `escape_formula` so that no spreadsheet runs one
as a formula; the workbook's writer sees to that itself.
"""

import functools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import repeat
from pathlib import Path
from typing import Any

from cpbatch.io.tables.schedules import FINGERPRINT_LABEL, fingerprint, numbered_batches
from cpbatch.io.tables.writing import clock_time, escape_formula, write_workbook
from cpbatch.model.entries import Step
from cpbatch.model.problem import ProblemData
from cpbatch.model.result import Result
from cpbatch.model.routes import steps_in
from cpbatch.model.schedule import Batch, MachineUse, Schedule, fill_of, machine_use

Row = Sequence[Any]  # The first row of a table holds its titles.


def result_tables(problem: ProblemData, result: Result) -> dict[str, Iterator[Row]]:
    """By the name of their CSV file."""
    return {
        "front.csv": _front_rows(result),
        "schedules.csv": _operation_rows(problem, result),
        "occupancy.csv": _occupancy_rows(problem, result),
    }


def write_plan_workbook(
    problem: ProblemData, result: Result, chosen: int, summary: str, path: Path
) -> None:
    """The schedule with the index `chosen`: by batch ("Dispatch") and by job ("Lots")."""
    schedule = result.schedules[chosen]
    about: list[Row] = [
        ["Schedule", chosen],
        ["Summary", summary],
        ["Times", problem.clock.timezone if problem.clock else "periods"],
        ["To score an edit", "Change Dispatch or Lots, and run: cpbatch check PROBLEM plan.xlsx"],
        [FINGERPRINT_LABEL, fingerprint(schedule.batches)],  # Tells `check` which sheet was edited.
    ]
    sheets = {
        "Dispatch": _dispatch_rows(problem, schedule),
        "Lots": _lot_rows(problem, schedule),
        "Front": _front_rows(result),
        "About": about,
    }
    write_workbook(path, sheets)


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
    """A row for each operation of each schedule. A clock adds local times to the periods."""
    clock = problem.clock
    job_cells = {  # By job and step.
        (name, number): (escape_formula(name), escape_formula(step.family or ""))
        for name, steps in problem.routes.items()
        for number, step in enumerate(steps, 1)
    }

    @functools.cache
    def time_cells(period: int) -> tuple[str, ...]:
        return (clock.time_of(period).isoformat(" ", "minutes"),) if clock else ()

    time_titles = ["start_time", "end_time"] if clock else []
    step_titles = ["step"] if problem.has_routes else []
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
    ]
    for schedule_index, schedule in enumerate(result.schedules):
        for batch_index, batch in enumerate(numbered_batches(problem, schedule.batches)):
            batch_cells = schedule_index, escape_formula(batch.machine), batch_index
            times = batch.start, batch.end, *time_cells(batch.start), *time_cells(batch.end)
            for name, number in zip(batch.jobs, batch.steps or repeat(1)):
                row = *batch_cells, *job_cells[name, number], *times
                yield (*row, number) if step_titles else row


def _occupancy_rows(problem: ProblemData, result: Result) -> Iterator[Row]:
    """A row for each machine of each schedule."""
    yield ["schedule", *MachineUse._fields]
    for index, schedule in enumerate(result.schedules):
        for machine, *totals in machine_use(problem, schedule):
            yield [index, escape_formula(machine), *totals]


def _dispatch_rows(problem: ProblemData, schedule: Schedule) -> Iterator[Row]:
    """A row for each batch."""
    machines = {machine.name: machine for machine in problem.machines}
    yield [
        "Machine",
        "Start",
        "End",
        "Recipe",
        "Fill (%)",
        "Lots",
        *(["Steps"] if problem.has_routes else []),
    ]
    for batch in numbered_batches(problem, schedule.batches):
        yield [
            batch.machine,
            clock_time(problem, batch.start),
            clock_time(problem, batch.end),
            families_of(problem, batch),
            round(100 * fill_of(problem, machines[batch.machine], [batch])),
            " | ".join(batch.jobs),
            *([" | ".join(map(str, batch.steps))] if problem.has_routes else []),
        ]


def _lot_rows(problem: ProblemData, schedule: Schedule) -> Iterator[Row]:
    """A row for each operation, in the problem's order of jobs and then by start."""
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
        for number, (step, batch) in enumerate(zip(steps, batches), 1):
            row = [
                name,
                step.family,
                batch.machine,
                time_of(batch.start),
                time_of(batch.end),
                time_of(job.release),
                None if job.due is None else time_of(job.due),
                tardiness.get(name, 0) if number == len(steps) else None,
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
    if number == 1:
        return [None] * 5
    start, since = batches[number - 1].start, step.since or number - 1
    wait = _length(problem, start - batches[number - 2].end)
    min_wait = _length(problem, step.min_wait) if step.min_wait else None
    if step.max_wait is None:
        return [wait, min_wait, None, None, None]
    queue_time = _length(problem, start - batches[since - 1].end)
    return [wait, min_wait, queue_time, _length(problem, step.max_wait), since]
