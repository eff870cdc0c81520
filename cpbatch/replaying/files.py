"""The files that a replay writes to `--out`: its result, three CSV tables and a page."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

from cpbatch.io.json_files import write_json
from cpbatch.io.tables.transitions import RUN, Transition, dispatch_list
from cpbatch.io.tables.writing import escape_formula, write_csv
from cpbatch.io.text import prepare_folder, write_each, write_text
from cpbatch.model.errors import InputError
from cpbatch.model.problem import ProblemData, has_standby_states
from cpbatch.model.routes import operations_of
from cpbatch.replaying.page import replay_page
from cpbatch.replaying.record import Replay
from cpbatch.report.tables import Row, local_times, with_currency
from cpbatch.solving.progress import SaveError


def prepare(folder: Path) -> None:
    """Fail before the replay, and not after it."""
    prepare_folder(folder)
    if (folder / "plan.xlsx").exists():
        raise InputError(
            f"{folder}: it holds a plan, whose result.json a replay would replace; choose another "
            "folder."
        )


def save(problem: ProblemData, replay: Replay, folder: Path) -> None:
    """Raises `SaveError` if a file cannot be written, which does not stop the others."""
    tables = {
        "days.csv": with_currency(problem, _day_rows(replay), escape_formula),
        "carried-out.csv": _operation_rows(problem, replay),
        "broken-limits.csv": _limit_rows(problem, replay),
    }
    try:
        write_each(
            [
                partial(write_json, replay, folder / "result.json"),
                *(partial(write_csv, folder / name, rows) for name, rows in tables.items()),
                lambda: write_text(folder / "replay.html", replay_page(problem, replay)),
            ]
        )
    except InputError as error:
        raise SaveError(str(error), replay) from None


def _day_rows(replay: Replay) -> Iterator[Row]:
    names = replay.daily_names
    yield ["day", "side", *names]
    for day in [*replay.planned.days, "all"]:
        for name, side in replay.sides.items():
            figures = side.days.get(day, side.totals)
            yield [day, name, *(round(figures[figure], 6) for figure in names)]


def _operation_rows(problem: ProblemData, replay: Replay) -> Iterator[Row]:
    titles = ["side", "machine", "job", "step", "family", "start", "end"]
    titles += ["start_time", "end_time"] if problem.clock else []
    action_titles, running = (
        (["action", "state"], [RUN, ""]) if has_standby_states(problem) else ([], [])
    )
    yield titles + action_titles
    for name, side in replay.sides.items():
        for line in dispatch_list(problem, side.batches, side.rests):
            place = name, escape_formula(line.machine)
            times = [line.start, line.end, *local_times(problem, line.start, line.end)]
            if isinstance(line, Transition):
                yield [*place, "", "", "", *times, line.action, escape_formula(line.state)]
                continue
            for job, number in operations_of(line):
                family = problem.routes[job][number - 1].family or ""
                yield [*place, *map(escape_formula, (job, number, family)), *times, *running]


def _limit_rows(problem: ProblemData, replay: Replay) -> Iterator[Row]:
    yield ["side", "job", "step", "limit", "at", "over", *(["time"] if problem.clock else [])]
    for name, side in replay.sides.items():
        for broken in side.broken_limits:
            yield [name, *map(escape_formula, broken), *local_times(problem, broken.at)]
