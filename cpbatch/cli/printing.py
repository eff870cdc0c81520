"""Results and data frames as tables on standard output.

Users' names pass through `printable`, and Rich's markup is off, so a name cannot steer the
terminal. Long tables are cut short, since `--out` and `--json` give everything.
"""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table

from cpbatch.model.errors import printable
from cpbatch.model.result import Result
from cpbatch.model.schedule import machine_use
from cpbatch.problem import Problem
from cpbatch.report.formatting import format_number, name_with_unit

if TYPE_CHECKING:
    import pandas as pd

_MAX_ROWS = 15  # In a table of machines or of a front's schedules.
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
    if result.phases:
        rows = [
            (p.name, p.calls, p.improvements, f"{p.seconds:.1f}", f"{p.gain:.2%}")
            for p in result.phases
        ]
        _print_table(["phase", "calls", "improved", "seconds", "gain"], rows)


def print_objectives(problem: Problem, result: Result) -> None:
    if len(result.schedules) == 1:
        _print_schedule(problem, result)
    else:
        _print_front(problem, result)


def print_frame(frame: "pd.DataFrame", text_columns: int = 1) -> None:
    rows = frame.round(_FRAME_DECIMALS).to_dict("split")["data"]
    cells = [[_format_frame_cell(cell) for cell in row] for row in rows]
    _print_table(list(frame.columns), cells, text_columns)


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
    _print_table(["objective", "value", *bound_titles], rows)

    uses = machine_use(problem, schedule)
    _print_table(
        [
            "machine",
            "batches",
            "steps" if problem.has_routes else "jobs",
            "load",
            "occupancy",
            "last end",
        ],
        [
            (use.machine, use.batches, use.jobs, use.load, f"{use.occupancy:.0%}", use.last_end)
            for use in uses[:_MAX_ROWS]
        ],
    )
    if len(uses) > _MAX_ROWS:
        print(f"({_MAX_ROWS} of {len(uses)} shown)")


def _print_front(problem: Problem, result: Result) -> None:
    """Evenly spaced schedules with both ends among them, and the gaps to the lower bounds."""
    schedules = result.schedules
    scored = schedules[0].objectives
    # An edited table does not say what was minimised, so all its objectives are shown.
    wanted = [*result.minimised, "late_jobs"] if result.minimised else list(scored)
    names = [name for name in dict.fromkeys(wanted) if name in scored]
    is_partly_proven = len({schedule.proven for schedule in schedules}) > 1
    last = len(schedules) - 1
    shown = sorted({round(row * last / (_MAX_ROWS - 1)) for row in range(_MAX_ROWS)})

    header = ["schedule", *(name_with_unit(problem, name) for name in names), "batches"]
    rows: list[list[object]] = [
        [index, *(schedules[index].objectives[n] for n in names), len(schedules[index].batches)]
        for index in shown
    ]
    if is_partly_proven:
        header.append("proven")
        for index, row in zip(shown, rows):
            row.append("yes" if schedules[index].proven else "")
    _print_table(header, rows, text_columns=0)
    if len(shown) < len(schedules):
        print(f"({len(shown)} of {len(schedules)} shown)")
    for name, gap in result.gaps.items():
        if gap:
            bound = format_number(result.lower_bounds[name])
            print(f"No schedule has {name} under {bound}: a gap of {gap:.1%}.")


def _print_table(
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
