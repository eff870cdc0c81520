"""A result as CSV tables, and the chosen schedule as a workbook."""

import functools
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from cpbatch.io.tables.schedules import FINGERPRINT, fingerprint
from cpbatch.io.tables.writing import as_text, clock_time, write_csv, write_workbook
from cpbatch.model.problem import ProblemData
from cpbatch.model.result import Result
from cpbatch.model.schedule import MachineUse, Schedule, fill_of, machine_use

Row = Sequence[Any]


def write_result_tables(problem: ProblemData, result: Result, folder: Path) -> None:
    write_csv(folder / "front.csv", _front_rows(result))
    write_csv(folder / "schedules.csv", _job_rows(problem, result))
    used_measures = (
        (number, as_text(use.machine), *use[1:])
        for number, schedule in enumerate(result.schedules)
        for use in machine_use(problem, schedule)
    )
    write_csv(folder / "occupancy.csv", [("schedule", *MachineUse._fields), *used_measures])


def _front_rows(result: Result) -> Iterator[Row]:
    named = (name for schedule in result.schedules[:1] for name in schedule.objectives)
    names = list(dict.fromkeys([*result.minimised, *named]))
    yield ["schedule", *names, "proven"]
    for number, schedule in enumerate(result.schedules):
        yield [number, *(schedule.objectives[name] for name in names), schedule.proven]


def _job_rows(problem: ProblemData, result: Result) -> Iterator[Row]:
    clock = problem.clock
    labels = {
        name: (as_text(name), as_text(job.family or "")) for name, job in problem.lots.items()
    }

    @functools.cache
    def shown(period: int) -> tuple[str, ...]:
        return (clock.time_of(period).isoformat(" ", "minutes"),) if clock else ()

    times = ["start_time", "end_time"] if clock else []
    yield ["schedule", "machine", "batch", "job", "family", "start", "end", *times]
    for number, schedule in enumerate(result.schedules):
        for at, batch in enumerate(schedule.batches):
            place = number, as_text(batch.machine), at
            span = batch.start, batch.end, *shown(batch.start), *shown(batch.end)
            yield from ((*place, *labels[job], *span) for job in batch.jobs)


def lateness(problem: ProblemData, schedule: Schedule) -> dict[str, float]:
    """By how much each late lot is late, in hours if there is a clock; the latest first."""
    unit, late = problem.clock.period_minutes / 60 if problem.clock else 1, {}
    for batch in sorted(schedule.batches, key=lambda batch: batch.end):
        for name in batch.jobs:
            if (due := problem.lots[name].due) is not None and batch.end > due:
                late[name] = round((batch.end - due) * unit, 2)
    return dict(sorted(late.items(), key=lambda entry: -entry[1]))


def write_plan(
    problem: ProblemData, result: Result, chosen: int, sentence: str, path: Path
) -> None:
    schedule, machines = (
        result.schedules[chosen],
        {machine.name: machine for machine in problem.machines},
    )
    late, at = lateness(problem, schedule), functools.cache(functools.partial(clock_time, problem))
    dispatch: list[Row] = [["Machine", "Start", "End", "Recipe", "Fill (%)", "Lots"]]
    lots: list[Row] = []
    for batch in schedule.batches:
        jobs, times = [problem.lots[name] for name in batch.jobs], (at(batch.start), at(batch.end))
        recipes = " + ".join(dict.fromkeys(job.family or "" for job in jobs))
        fill = round(100 * fill_of(problem, machines[batch.machine], [batch]))
        dispatch.append([batch.machine, *times, recipes, fill, " | ".join(batch.jobs)])
        for name, job in zip(batch.jobs, jobs):
            dates = at(job.release), None if job.due is None else at(job.due)
            lots.append(
                [name, job.family, batch.machine, *times, *dates, late.get(name, 0), batch.start]
            )
    order = {name: number for number, name in enumerate(problem.lots)}
    lots = [row[:-1] for row in sorted(lots, key=lambda row: (order[row[0]], row[-1]))]
    late_by = "Late by" + " (h)" * bool(problem.clock)
    about = [
        ["Schedule", chosen],
        ["Summary", sentence],
        ["Times", problem.clock.timezone if problem.clock else "periods"],
        ["To score an edit", "Change Dispatch or Lots, and run: cpbatch check PROBLEM plan.xlsx"],
        [FINGERPRINT, fingerprint(schedule.batches)],
    ]
    sheets: dict[str, Any] = {
        "Dispatch": dispatch,
        "Lots": [["Lot", "Recipe", "Machine", "Start", "End", "Ready", "Due", late_by], *lots],
    }
    sheets |= {"Front": _front_rows(result), "About": about}
    write_workbook(path, sheets)
