"""Schedules that a planner has edited, in `schedules.csv` or `plan.xlsx`."""

import hashlib
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

from cpbatch.io.tables import cells
from cpbatch.io.tables.cells import CellError
from cpbatch.io.tables.columns import read_header
from cpbatch.io.tables.sheets import WORKBOOKS, Sheet, read_csv, read_workbook
from cpbatch.io.tables.table import Table, noting_faults
from cpbatch.io.tables.times import instant
from cpbatch.model.errors import InputError
from cpbatch.model.fields import list_faults
from cpbatch.model.problem import ProblemData
from cpbatch.model.result import Result
from cpbatch.model.schedule import Batch, Schedule

EDITABLE = ("Dispatch", "Lots")
FINGERPRINT = "Fingerprint of the schedule as written"


def fingerprint(batches: Iterable[Batch]) -> str:
    content = sorted((batch.machine, batch.start, sorted(batch.jobs)) for batch in batches)
    return "x" + hashlib.sha256(repr(content).encode()).hexdigest()[:12]


def read_edited(problem: ProblemData, path: Path) -> Result:
    """Machines, lots and starts are read. Each batch's end follows from them."""
    if path.suffix.lower() not in WORKBOOKS:
        sheet = read_csv(path, is_known=lambda title: read_header("schedule", title))
        return Result(schedules=_schedules(problem, sheet))
    book = read_workbook(path)
    sheets = [book[title] for title in EDITABLE if title in book] or list(book.values())[:1]
    versions = {
        fingerprint(s.batches): s for sheet in sheets for s in _schedules(problem, sheet)[:1]
    }
    written = {row[1] for sheet in book.values() for _, row in sheet.rows if row[0] == FINGERPRINT}
    edited = [schedule for mark, schedule in versions.items() if mark not in written]
    if len(edited) > 1:
        raise InputError(
            f'{path}: the sheets "Dispatch" and "Lots" disagree; edit only one of them.'
        )
    return Result(schedules=tuple(edited or versions.values()))


def _schedules(problem: ProblemData, sheet: Sheet) -> tuple[Schedule, ...]:
    table = Table("schedule", sheet, None)
    table.require("machine", "jobs" if table.column("jobs") else "job")
    order = cells.date_order(cell for _, row in table.rows for cell in row)
    lots, machines = _as_read(problem.lots), _as_read(m.name for m in problem.machines)
    found: dict[Any, dict[tuple[str, int], list[str]]] = defaultdict(lambda: defaultdict(list))
    for number, row in table.rows:
        starts = set()
        for field in ("start", "start_time"):
            if (cell := table.cell(row, field)) is not None:
                with noting_faults(table.faults, table.where(number, field), cell):
                    starts.add(_period(problem, cell, order))
        if len(starts) != 1:
            cause = (
                "its two starts differ; empty the one that is out of date"
                if starts
                else "it has no start"
            )
            table.faults.append(f"{table.where(number)}: {cause}.")
            continue
        job, jobs = table.cell(row, "job"), table.cell(row, "jobs")
        is_one = job is not None or cells.text(jobs) in lots
        names = [cells.text(jobs if job is None else job)] if is_one else cells.names(jobs or "")
        machine = cells.text(table.cell(row, "machine"))
        place = machines.get(machine, machine), starts.pop()
        found[table.cell(row, "schedule")][place] += [lots.get(name, name) for name in names]
    if table.faults:
        raise InputError(list_faults(table.faults))
    return tuple(
        Schedule(tuple(_batch(problem, *at, jobs) for at, jobs in b.items()))
        for b in found.values()
    )


def _as_read(names: Iterable[str]) -> dict[str, str]:
    """Each name by what a cell that holds it reads as: trimmed, and with its accents composed."""
    given = {name: name for name in names}
    return {cells.text(name).strip(): name for name in given} | given


def _period(problem: ProblemData, cell: Any, order: str | None) -> int:
    if problem.clock and cells.is_dated(cell):
        zone, clock = ZoneInfo(problem.clock.timezone), problem.clock
        minutes = instant(cells.moment(cell, order), zone) - instant(clock.time_of(0), zone)
        if minutes % clock.period_minutes:
            raise CellError(f"is not on the plan's grid of {clock.period_minutes} minutes")
        return int(minutes // clock.period_minutes)
    if (period := cells.number(cell, ".")).denominator > 1:
        raise CellError("must be a whole number of periods")
    return int(period)


def _batch(problem: ProblemData, name: str, start: int, jobs: list[str]) -> Batch:
    machines = [machine for machine in problem.machines if machine.name == name]
    lots = [problem.lots[job] for job in jobs if job in problem.lots]
    lengths = (problem.duration_of(lot, machine) or 0 for machine in machines for lot in lots)
    return Batch(name, start, start + max(lengths, default=0), tuple(jobs))
