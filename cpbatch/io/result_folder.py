"""What `--out` writes: the result file, and tables of the front and the schedules."""

import csv
import functools
import io
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from cpbatch.io.json_files import write_json
from cpbatch.io.text import write_text
from cpbatch.model.occupancy import MachineUse, machine_use
from cpbatch.model.problem import Problem
from cpbatch.model.schedule import Result

Row = Sequence[object]


def write_folder(problem: Problem, result: Result, folder: Path) -> None:
    write_json(result, folder / "result.json")
    write_csv(folder / "front.csv", _front_rows(result))
    write_csv(folder / "schedules.csv", _job_rows(problem, result))
    uses = (
        (number, as_text(use.machine), *use[1:])
        for number, schedule in enumerate(result.schedules)
        for use in machine_use(problem, schedule)
    )
    write_csv(folder / "machines.csv", [("schedule", *MachineUse._fields), *uses])


def write_csv(path: Path, rows: Iterable[Row]) -> None:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    write_text(path, text.getvalue())


def as_text(name: str) -> str:
    """A name that a spreadsheet will not run as a formula."""
    return f"'{name}" if name.startswith(("=", "+", "-", "@", "\t", "\r")) else name


def _front_rows(result: Result) -> Iterator[Row]:
    named = (name for schedule in result.schedules[:1] for name in schedule.objectives)
    names = list(dict.fromkeys([*result.minimised, *named]))
    yield ["schedule", *names, "proven"]
    for number, schedule in enumerate(result.schedules):
        yield [number, *(schedule.objectives[name] for name in names), schedule.proven]


def _job_rows(problem: Problem, result: Result) -> Iterator[Row]:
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
