"""Reading back a schedule that a planner has edited in `schedules.csv` or `plan.xlsx`.

Only machines, jobs and starts are read. Rows with the same machine and start form a batch, whose
end follows from its jobs. Unknown names are kept, for the checker to report. A job's batches, in
order of time, are its steps; a step that a row states is kept too, so that the checker can compare.
A job that has no row, or one with neither machine nor start, is left out. Rows whose
"action" turns a machine down or heats it give the rests.

`plan.xlsx` shows its schedule twice, by batch and by job, and the planner may edit either sheet.
The workbook also holds a fingerprint of the schedule as it was written. The sheet that no longer
matches that fingerprint is the edited one.
"""

import hashlib
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from cpbatch.io.cells.basic import (
    CellError,
    parse_names,
    parse_number,
    parse_text,
    recording_fault,
)
from cpbatch.io.cells.datetimes import (
    detect_date_order,
    looks_like_date,
    parse_datetime,
    to_epoch_minutes,
)
from cpbatch.io.notes import note
from cpbatch.io.tables.columns import parse_header
from cpbatch.io.tables.sheets import Row, Sheet, read_csv, read_workbook
from cpbatch.io.tables.table import Table
from cpbatch.io.tables.transitions import ACTIONS, RUN, Transition, rests_from
from cpbatch.io.workbooks import WORKBOOK_SUFFIXES
from cpbatch.model.entries import Clock
from cpbatch.model.errors import InputError, unknown_name
from cpbatch.model.fields import list_faults
from cpbatch.model.numbers import as_number
from cpbatch.model.problem import ProblemData
from cpbatch.model.result import Result
from cpbatch.model.routes import jobs_out_of_order, steps_in, with_steps
from cpbatch.model.schedule import Batch, Rest, Schedule, left_out_jobs

FINGERPRINT_LABEL = "Fingerprint of the schedule as written"  # The label in the cell to its left.
RESTS_FINGERPRINT_LABEL = "Fingerprint of the rests as written"

# By machine and start, which is not yet rounded: each job, and the step that its row states, or 0.
_Members = dict[tuple[str, Fraction], list[tuple[str, int]]]

_EDITABLE_SHEETS = ("Dispatch", "Lots")
_PLACE_FIELDS = ("machine", "start", "start_time")
_FINGERPRINT_DIGITS = 12


class _Version(NamedTuple):
    """One schedule, as a sheet states it."""

    members: _Members
    lines: Sequence[Transition]
    rests: tuple[Rest, ...]  # Those that the lines stand for.


def fingerprint(batches: Iterable[Batch], clock: Clock | None) -> str:
    """A hash that ignores the order of rows and, with the clock, the plan's start and period."""
    return _digest(((batch.machine, batch.start, batch.jobs) for batch in batches), clock)


def rests_fingerprint(lines: Iterable[Transition], clock: Clock | None) -> str:
    return _digest(((x.machine, x.start, [x.action, x.state]) for x in lines), clock)


def _digest(
    batches: Iterable[tuple[str, Fraction | int, Iterable[str]]], clock: Clock | None
) -> str:
    """The "x" keeps it from looking like a number."""
    origin, length = (_plan_start(clock), clock.period_minutes) if clock else (0, 1)
    content = sorted(
        (machine, as_number(origin + length * start), sorted(jobs))
        for machine, start, jobs in batches
    )
    return "x" + hashlib.sha256(repr(content).encode()).hexdigest()[:_FINGERPRINT_DIGITS]


def numbered_batches(problem: ProblemData, batches: Sequence[Batch]) -> Sequence[Batch]:
    """The batches in their given order, each with its `steps` if the problem has routes."""
    if not problem.has_routes or all(batch.steps for batch in batches):
        return batches
    numbered = {(b.machine, b.start, b.jobs): b for b in with_steps(problem, batches)}
    return [numbered[batch.machine, batch.start, batch.jobs] for batch in batches]


def read_edited_schedules(problem: ProblemData, path: Path, is_initial: bool) -> Result:
    """Every schedule of a CSV file, or the one schedule of a workbook. They are not checked.

    An initial one may have been written for another start or period. Its clock times then count,
    rounded up to this problem's periods.
    """
    if path.suffix.lower() not in WORKBOOK_SUFFIXES:
        sheet = read_csv(path, is_known_title=partial(parse_header, "schedule"))
        chosen = _parse_schedules(problem, sheet, is_initial)
    else:
        versions, edited, _ = _versions_in_workbook(problem, path, is_initial)
        if len(edited) > 1:
            raise InputError(
                f'{path}: the sheets "Dispatch" and "Lots" disagree; edit only one of them.'
            )
        chosen = edited or versions
    return Result(schedules=tuple(_to_schedule(problem, each, is_initial) for each in chosen))


def is_edited(problem: ProblemData, workbook: Path) -> bool:
    """Whether its schedule is no longer the one that was written, or can no longer be read."""
    try:
        _, edited, has_edited_rests = _versions_in_workbook(problem, workbook, is_initial=True)
    except InputError:
        return True
    return bool(edited) or has_edited_rests


def _versions_in_workbook(
    problem: ProblemData, path: Path, is_initial: bool
) -> tuple[list[_Version], list[_Version], bool]:
    """The different schedules on its sheets, those with edited batches, and if rests are edited.

    Only the first sheet has rests, and they hold for all.
    """
    workbook = read_workbook(path)
    sheets = [workbook[title] for title in _EDITABLE_SHEETS if title in workbook]
    found = [
        version
        for sheet in sheets or list(workbook.values())[:1]
        for version in _parse_schedules(problem, sheet, is_initial)[:1]
    ]
    by_fingerprints = {
        _fingerprints(members, problem.clock): found[0]._replace(members=members)
        for members, _, _ in found
    }
    rows = [row for sheet in workbook.values() for row in sheet.rows]
    as_written, rests_as_written = (
        {row.cell(1) for row in rows if row.cells[0] == label}
        for label in (FINGERPRINT_LABEL, RESTS_FINGERPRINT_LABEL)
    )
    edited = [each for digests, each in by_fingerprints.items() if not digests & as_written]
    lines = found[0].lines if found else ()
    has_edited_rests = rests_as_written != {rests_fingerprint(lines, problem.clock)}
    return [*by_fingerprints.values()], edited, bool(lines or rests_as_written) and has_edited_rests


def _fingerprints(members: _Members, clock: Clock | None) -> frozenset[str]:
    """In clock time, and in periods as older workbooks have it."""
    batches = [(*place, [job for job, _ in pairs]) for place, pairs in members.items()]
    return frozenset(_digest(batches, each) for each in (clock, None))


def _parse_schedules(problem: ProblemData, sheet: Sheet, is_initial: bool) -> list[_Version]:
    """A schedule for each value in the column "schedule"; just one if there is no such column."""
    table = Table("schedule", sheet, decimal_mark=None)
    table.require_column("machine")
    table.require_column("job", "jobs")
    date_order = detect_date_order(cell for row in table.rows for cell in row.cells)
    job_names = _names_by_cell_text(problem.lots)
    machine_names = _names_by_cell_text(machine.name for machine in problem.machines)
    schedules: dict[Any, _Members] = defaultdict(lambda: defaultdict(list))
    # A schedule may have no batch. Its rows then only name the jobs that it leaves out.
    numbers = [table.cell(r, "schedule") for r in table.rows if table.cell(r, "job") is not None]
    if numbers or all(job.optional for job in problem.jobs):
        for number in [number for number in numbers if number is not None] or [None]:
            schedules[number] = defaultdict(list)
    rows = [row for row in table.rows if any(table.cell(row, f) is not None for f in _PLACE_FIELDS)]
    starts = [_starts_of_row(problem, table, row, date_order) for row in rows]
    if is_initial and 2 * sum(len(set(each)) > 1 for each in starts) >= len(starts) > 0:
        note(f"{table.place}: its periods are not this problem's, so its clock times are read.")
        starts = [each[-1:] for each in starts]
    lines: dict[Any, list[tuple[str, Transition]]] = defaultdict(list)  # With their places.
    for row, stated in zip(rows, starts):
        if (start := _only_start(problem, table, row, stated, is_initial)) is not None:
            machine_text = parse_text(table.cell(row, "machine"))
            machine_name = machine_names.get(machine_text, machine_text)
            batches = schedules[table.cell(row, "schedule")]
            if line := _transition_of_row(problem, table, row, machine_name, math.ceil(start)):
                place = table.place_of(row.number)
                if machine_name not in machine_names and not is_initial:
                    cause = unknown_name("machine", machine_name, machine_names)
                    table.faults.append(f"{place}: {cause}")
                lines[table.cell(row, "schedule")].append((place, line))
                continue
            jobs = _jobs_of_row(table, row, job_names)
            steps = _steps_of_row(table, row, len(jobs)) if problem.has_routes else [0] * len(jobs)
            batches[machine_name, start] += zip(jobs, steps)
    if table.faults:  # Lines that are missing would mislead the pairing of the others.
        raise InputError(list_faults(table.faults))
    versions = [
        _Version(
            members if table.column("step") else _without_stale_steps(members),
            [line for _, line in lines[number]],
            rests_from(problem, lines[number], table.faults),
        )
        for number, members in schedules.items()
    ]
    if table.faults:
        raise InputError(list_faults(table.faults))
    return versions


def _transition_of_row(
    problem: ProblemData, table: Table, row: Row, machine: str, start: int
) -> Transition | None:
    """None if the row is a batch's."""
    action = " ".join(_text_under(table, row, "action").casefold().split()) or RUN
    if action not in ACTIONS:
        place = table.place_of(row.number)
        table.faults.append(f"{place}: {unknown_name('action', action, ACTIONS)}")
    if action == RUN or action not in ACTIONS:
        return None
    names = (state.name for m in problem.machines if m.name == machine for state in m.standby)
    text = _text_under(table, row, "state")
    return Transition(machine, action, _names_by_cell_text(names).get(text, text), start, start)


def _text_under(table: Table, row: Row, title: str) -> str:
    cells = (row.cell(index) for index in table.header.indices_of(title))
    return next((parse_text(cell) for cell in cells if cell is not None), "")


def _without_stale_steps(members: _Members) -> _Members:
    """A planner who moves a job to another batch need not change the list of steps beside it.

    So such lists count only where they show that a job's batches were moved past each other.
    """
    in_order = sorted(members.items(), key=lambda entry: entry[0][1])
    swapped = jobs_out_of_order([_batch_of(machine, 0, pairs) for (machine, _), pairs in in_order])
    return {
        place: [(job, step if job in swapped else 0) for job, step in pairs]
        for place, pairs in members.items()
    }


def _batch_of(machine: str, start: int, pairs: Sequence[tuple[str, int]]) -> Batch:
    """It has no length yet."""
    jobs, steps = tuple(job for job, _ in pairs), tuple(step for _, step in pairs)
    return Batch(machine, start, start, jobs, steps)


def _names_by_cell_text(names: Iterable[str]) -> dict[str, str]:
    """Reading a cell trims its text and composes its accents. This leads back to the true name."""
    exact = {name: name for name in names}
    return {parse_text(name).strip(): name for name in exact} | exact


def _starts_of_row(
    problem: ProblemData, table: Table, row: Row, date_order: str | None
) -> list[Fraction]:
    """In periods. A row may give a period, a clock time, or both in that order."""
    starts = []
    for field in ("start", "start_time"):
        if (cell := table.cell(row, field)) is not None:
            with recording_fault(table.faults, table.place_of(row.number, field), cell):
                starts.append(_parse_period(problem, cell, date_order))
    return starts


def _only_start(
    problem: ProblemData, table: Table, row: Row, starts: Sequence[Fraction], may_round: bool
) -> Fraction | None:
    """None if the row is at fault."""
    field = ""
    if not starts:
        cause = "it has no start"
    elif len(set(starts)) > 1:
        cause = "its two starts differ; empty the one that is out of date"
    elif starts[0].denominator > 1 and problem.clock and not may_round:
        field = "start_time" if table.column("start_time") else "start"
        grid = f"the plan's grid of {problem.clock.period_minutes} minutes"
        cause = f'"{table.cell(row, field)}" is not on {grid}'
    else:
        return starts[0]
    table.faults.append(f"{table.place_of(row.number, field)}: {cause}.")
    return None


def _plan_start(clock: Clock) -> Fraction:
    return to_epoch_minutes(clock.time_of(0), ZoneInfo(clock.timezone))


def _parse_period(problem: ProblemData, cell: Any, date_order: str | None) -> Fraction:
    if (clock := problem.clock) and looks_like_date(cell):
        time = to_epoch_minutes(parse_datetime(cell, date_order), ZoneInfo(clock.timezone))
        return (time - _plan_start(clock)) / clock.period_minutes
    if (period := parse_number(cell, ".")).denominator > 1:
        raise CellError("must be a whole number of periods")
    return period


def _jobs_of_row(table: Table, row: Row, job_names: Mapping[str, str]) -> list[str]:
    single_job, job_list = table.cell(row, "job"), table.cell(row, "jobs")
    if single_job is not None:
        texts = [parse_text(single_job)]
    elif parse_text(job_list) in job_names:  # One name, even if it holds a comma.
        texts = [parse_text(job_list)]
    else:
        texts = parse_names(job_list or "")
    return [job_names.get(text, text) for text in texts]


def _steps_of_row(table: Table, row: Row, count: int) -> list[int]:
    """For each of its jobs; 0 where none is stated."""
    if (cell := table.cell(row, "step")) is not None:
        with recording_fault(table.faults, table.place_of(row.number, "step"), cell):
            if (number := parse_number(cell, ".")).denominator > 1 or number < 1:
                raise CellError("must be the number of a step, from 1")
            return [int(number)] * count
    listed = re.findall(r"\d{1,9}", parse_text(table.cell(row, "steps") or ""))
    return [int(text) for text in listed] if len(listed) == count else [0] * count


def _to_schedule(problem: ProblemData, version: _Version, is_initial: bool) -> Schedule:
    """A batch lasts as long as its longest known step, unless its end is fixed.

    An initial schedule may be for other routes, so it has 0 for each step that is not stated.
    """
    fixed_ends = {(b.machine, b.start, frozenset(b.jobs)): b.end for b in problem.fixed}
    machines = {machine.name: machine for machine in problem.machines}
    rounded: dict[tuple[str, int], list[tuple[str, int]]] = defaultdict(list)
    for (machine_name, exact_start), pairs in version.members.items():
        rounded[machine_name, math.ceil(exact_start)] += pairs
    as_stated = [_batch_of(*place, pairs) for place, pairs in rounded.items()]
    swapped = jobs_out_of_order(sorted(as_stated, key=lambda batch: batch.start))
    placed = [
        _batch_of(*place, [(job, step if job in swapped else 0) for job, step in pairs])
        for place, pairs in rounded.items()
    ]
    numbered = {(batch.machine, batch.start): batch for batch in with_steps(problem, placed)}
    batches = []
    for place, pairs in rounded.items():
        batch = numbered[place]
        machine, steps = machines.get(batch.machine), steps_in(problem, batch).values()
        durations = (problem.duration_of(step, machine) or 0 for step in steps if machine)
        stated = tuple(
            step or (0 if is_initial else true) for (_, step), true in zip(pairs, batch.steps)
        )
        if (end := fixed_ends.get((batch.machine, batch.start, frozenset(batch.jobs)))) is None:
            end = batch.start + max(durations, default=0)
        batches.append(replace(batch, end=end, steps=stated))
    return Schedule(tuple(batches), left_out=left_out_jobs(problem, batches), rests=version.rests)
