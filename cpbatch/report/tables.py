"""A result as tables: CSV files for all its schedules, and a workbook for the chosen one.

A planner may edit `schedules.csv` or the workbook, and `cpbatch check` reads them back by their
column titles. In the CSV files, names pass through `escape_formula` so that no spreadsheet runs one
as a formula; the workbook's writer sees to that itself.
"""

import functools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from cpbatch.io.tables.schedules import FINGERPRINT_LABEL, fingerprint
from cpbatch.io.tables.writing import clock_time, escape_formula, write_csv, write_workbook
from cpbatch.model.problem import ProblemData
from cpbatch.model.result import Result
from cpbatch.model.schedule import MachineUse, Schedule, fill_of, machine_use

Row = Sequence[Any]  # The first row of a table holds its titles.


def write_result_tables(problem: ProblemData, result: Result, folder: Path) -> None:
    write_csv(folder / "front.csv", _front_rows(result))
    write_csv(folder / "schedules.csv", _operation_rows(problem, result))
    write_csv(folder / "occupancy.csv", _occupancy_rows(problem, result))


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
    period_length = problem.clock.period_minutes / 60 if problem.clock else 1
    tardiness = {}
    # In order of time, so that a job's last operation counts.
    for batch in sorted(schedule.batches, key=lambda batch: batch.end):
        for name in batch.jobs:
            if (due := problem.lots[name].due) is not None and batch.end > due:
                tardiness[name] = round((batch.end - due) * period_length, 2)
    return dict(sorted(tardiness.items(), key=lambda entry: -entry[1]))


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
    job_cells = {
        name: (escape_formula(name), escape_formula(job.family or ""))
        for name, job in problem.lots.items()
    }

    @functools.cache
    def time_cells(period: int) -> tuple[str, ...]:
        return (clock.time_of(period).isoformat(" ", "minutes"),) if clock else ()

    time_titles = ["start_time", "end_time"] if clock else []
    yield ["schedule", "machine", "batch", "job", "family", "start", "end", *time_titles]
    for schedule_index, schedule in enumerate(result.schedules):
        for batch_index, batch in enumerate(schedule.batches):
            batch_cells = schedule_index, escape_formula(batch.machine), batch_index
            times = batch.start, batch.end, *time_cells(batch.start), *time_cells(batch.end)
            for name in batch.jobs:
                yield *batch_cells, *job_cells[name], *times


def _occupancy_rows(problem: ProblemData, result: Result) -> Iterator[Row]:
    """A row for each machine of each schedule."""
    yield ["schedule", *MachineUse._fields]
    for index, schedule in enumerate(result.schedules):
        for machine, *totals in machine_use(problem, schedule):
            yield [index, escape_formula(machine), *totals]


def _dispatch_rows(problem: ProblemData, schedule: Schedule) -> Iterator[Row]:
    """A row for each batch."""
    machines = {machine.name: machine for machine in problem.machines}
    yield ["Machine", "Start", "End", "Recipe", "Fill (%)", "Lots"]
    for batch in schedule.batches:
        families = dict.fromkeys(problem.lots[name].family or "" for name in batch.jobs)
        yield [
            batch.machine,
            clock_time(problem, batch.start),
            clock_time(problem, batch.end),
            " + ".join(families),
            round(100 * fill_of(problem, machines[batch.machine], [batch])),
            " | ".join(batch.jobs),
        ]


def _lot_rows(problem: ProblemData, schedule: Schedule) -> Iterator[Row]:
    """A row for each operation, in the problem's order of jobs and then by start."""
    time_of = functools.cache(functools.partial(clock_time, problem))
    tardiness = tardiness_by_job(problem, schedule)
    batches_of = defaultdict(list)
    for batch in sorted(schedule.batches, key=lambda batch: batch.start):
        for name in batch.jobs:
            batches_of[name].append(batch)
    late_title = "Late by (h)" if problem.clock else "Late by"
    yield ["Lot", "Recipe", "Machine", "Start", "End", "Ready", "Due", late_title]
    for name, job in problem.lots.items():
        for batch in batches_of[name]:
            yield [
                name,
                job.family,
                batch.machine,
                time_of(batch.start),
                time_of(batch.end),
                time_of(job.release),
                None if job.due is None else time_of(job.due),
                tardiness.get(name, 0),
            ]
