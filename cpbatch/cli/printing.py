"""Results and data frames as tables on standard output.

Users' names pass through `printable`, and Rich's markup is off, so a name cannot steer the
terminal. Long tables are cut short, since `--out` and `--json` give everything.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table

from cpbatch.cli.streams import is_verbose
from cpbatch.model.errors import printable
from cpbatch.model.result import Result
from cpbatch.model.schedule import Schedule, machine_use
from cpbatch.problem import Problem
from cpbatch.report.formatting import format_number, name_with_unit
from cpbatch.report.listings import change_listing, is_replan

if TYPE_CHECKING:
    import pandas as pd

_MAX_ROWS = 15  # In a table of machines or of a front's schedules.
_MAX_LISTED = 10  # Lots left out, changes or transitions.
_PIPE_WIDTH = 200  # Characters in a line, if the output is not a terminal.
_FRAME_DECIMALS = 4
_STATUS_MEANINGS = {
    "optimal": "proven",
    "feasible": "not proven best",
    "infeasible": "proven to have no schedule",
    "unknown": "none was found, but one may exist",
}


def counted(count: int, noun: str) -> str:
    """As in "1 schedule" or "2 schedules"."""
    return f"{count} {noun}{'' if count == 1 else 's'}"


def print_result(problem: Problem, result: Result) -> None:
    """The summary of a run."""
    found = counted(len(result.schedules), "schedule")
    meaning = _STATUS_MEANINGS[result.status]
    print(f"{result.status} ({meaning}): {found} by {result.method} in {result.seconds:.1f} s")
    for note in result.notes:
        print(printable(note))
    if result.schedules:
        print_objectives(problem, result)
    if result.phases and is_verbose():
        rows = [
            (p.name, p.calls, p.improvements, f"{p.seconds:.1f}", f"{p.gain:.2%}")
            for p in result.phases
        ]
        print_table(["phase", "calls", "improved", "seconds", "gain"], rows)
    if result.schedules:
        _print_advice(problem, result)


def _print_advice(problem: Problem, result: Result) -> None:
    """What the recommended schedule leaves out, changes and saves."""
    # These load the solvers, which other commands do without.
    from cpbatch.report.trade_off import advice
    from cpbatch.solving.recommendation import recommend

    index = recommend(result)
    schedule = result.schedules[index]
    subject = f"Schedule {index}" if len(result.schedules) > 1 else "The schedule"
    if schedule.left_out:
        print(f"\n{subject} leaves out {counted(len(schedule.left_out), 'lot')}:")
        for name in schedule.left_out[:_MAX_LISTED]:
            print(printable(f"  {name}: {schedule.reasons.get(name, '')}"))
        _print_remainder(len(schedule.left_out), "left_out.csv")
    if is_replan(problem):
        titles, *rows = change_listing(problem, schedule, problem.when)
        changed = counted(len(rows), "step" if problem.has_routes else "lot")
        print(f"\n{subject} changes {changed} of the schedule in force.")
        if rows:
            print_table(titles, rows[:_MAX_LISTED], text_columns=len(titles))
        _print_remainder(len(rows), "changes.csv")
    if schedule.rests:
        _print_transitions(problem, schedule, subject)
    if sentence := advice(problem, result):
        print(f"\n{printable(sentence)}")


def _print_transitions(problem: Problem, schedule: Schedule, subject: str) -> None:
    """The earliest ones."""
    from cpbatch.io.tables.transitions import transitions  # The table readers are slow to load.

    lines = sorted(transitions(problem, schedule.rests), key=lambda line: line.start)
    print(f"\n{subject} has {counted(len(schedule.rests), 'rest')} in standby.")
    rows = [(problem.when(x.start), x.machine, x.action, x.state) for x in lines[:_MAX_LISTED]]
    print_table(["time", "machine", "action", "state"], rows, text_columns=4)
    _print_remainder(len(lines), "schedules.csv")


def _print_remainder(count: int, file: str) -> None:
    if count > _MAX_LISTED:
        print(f"({_MAX_LISTED} of {count:,} shown; --out writes all to {file})")


def print_objectives(problem: Problem, result: Result) -> None:
    if len(result.schedules) == 1:
        _print_schedule(problem, result)
    else:
        _print_front(problem, result)


def print_frame(frame: "pd.DataFrame", text_columns: int = 1) -> None:
    rows = frame.round(_FRAME_DECIMALS).to_dict("split")["data"]
    cells = [[_format_frame_cell(cell) for cell in row] for row in rows]
    print_table(list(frame.columns), cells, text_columns)


def _format_frame_cell(cell: object) -> str:
    if isinstance(cell, bool):
        return "yes" if cell else "no"
    if cell != cell:  # NaN, which marks a missing value.
        return ""
    return f"{cell:.6g}" if isinstance(cell, float) else str(cell)


def _print_schedule(problem: Problem, result: Result) -> None:
    """The only schedule's objectives, the minimised ones first, and its use of the machines."""
    schedule = result.schedules[0]
    gaps = {} if result.status == "optimal" else result.gaps
    rows = []
    for name in dict.fromkeys([*result.minimised, *schedule.objectives]):
        if name in schedule.objectives:
            bound_cells = [result.lower_bounds[name], f"{gaps[name]:.1%}"] if name in gaps else []
            rows.append([name_with_unit(problem, name), schedule.objectives[name], *bound_cells])
    bound_titles = ["lower bound", "gap"] if gaps else []
    print_table(["objective", "value", *bound_titles], rows)

    uses = machine_use(problem, schedule)
    rests = Counter(rest.machine for rest in schedule.rests)
    print_table(
        [
            "machine",
            "batches",
            "steps" if problem.has_routes else "jobs",
            "load",
            "occupancy",
            "last end",
            *(["rests"] if rests else []),
        ],
        [
            (use.machine, use.batches, use.jobs, use.load, f"{use.occupancy:.0%}")
            + (problem.when(use.last_end) if use.batches else "",)
            + ((rests[use.machine],) if rests else ())
            for use in uses[:_MAX_ROWS]
        ],
    )
    if len(uses) > _MAX_ROWS:
        print(f"({_MAX_ROWS} of {len(uses)} shown)")


def _print_front(problem: Problem, result: Result) -> None:
    """Evenly spaced schedules with both ends and the recommended one, and the gaps."""
    schedules = result.schedules
    scored = schedules[0].objectives
    # An edited table does not say what was minimised, so all its objectives are shown.
    wanted = [*result.minimised, "late_jobs"] if result.minimised else list(scored)
    names = [name for name in dict.fromkeys(wanted) if name in scored]
    is_partly_proven = len({schedule.proven for schedule in schedules}) > 1
    last = len(schedules) - 1
    spaced = {round(row * last / (_MAX_ROWS - 1)) for row in range(_MAX_ROWS)}
    shown = sorted(spaced | ({result.recommended or 0} & set(range(len(schedules)))))

    header = ["schedule", *(name_with_unit(problem, name) for name in names), "batches"]
    rows: list[list[object]] = [
        [index, *(schedules[index].objectives[n] for n in names), len(schedules[index].batches)]
        for index in shown
    ]
    if is_partly_proven:
        header.append("proven")
        for index, row in zip(shown, rows):
            row.append("yes" if schedules[index].proven else "")
    print_table(header, rows, text_columns=0)
    if len(shown) < len(schedules):
        print(f"({len(shown)} of {len(schedules)} shown)")
    if result.lower_bounds:
        from cpbatch.report.trade_off import describe_bounds  # It loads the solvers.

        for sentence in describe_bounds(problem, result):
            print(printable(sentence))


def print_table(
    header: Sequence[str], rows: Iterable[Sequence[object]], text_columns: int = 1
) -> None:
    """The first `text_columns` are aligned to the left, and the others to the right."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for column, title in enumerate(header):
        is_text = column < text_columns
        table.add_column(printable(title), justify="left" if is_text else "right", overflow="fold")
    for row in rows:
        table.add_row(*map(_format_cell, row))
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = _PIPE_WIDTH
    console.print()
    console.print(table)


def _format_cell(cell: object) -> str:
    return format_number(cell) if isinstance(cell, int | float) else printable(str(cell))
