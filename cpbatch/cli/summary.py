"""Results as tables in the terminal."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from rich import box
from rich.console import Console
from rich.table import Table

from cpbatch.model.errors import printable
from cpbatch.model.result import Result
from cpbatch.model.schedule import machine_use
from cpbatch.problem import Problem
from cpbatch.report.wording import figure, titled

if TYPE_CHECKING:
    import pandas as pd

_MAX_ROWS = 15
_MEANINGS = {
    "optimal": "proven",
    "feasible": "not proven best",
    "infeasible": "proven to have no schedule",
    "unknown": "none was found in time, but one may exist",
}


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]], names: int = 1) -> None:
    """The first `names` columns are text, and the others numbers."""
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for at, title in enumerate(header):
        table.add_column(title, justify="left" if at < names else "right", overflow="fold")
    for row in rows:
        table.add_row(
            *(figure(c) if isinstance(c, int | float) else printable(str(c)) for c in row)
        )
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = 200
    console.print()
    console.print(table)


def print_frame(frame: "pd.DataFrame", names: int = 1) -> None:
    def shown(cell: object) -> str:
        if isinstance(cell, bool):
            return "yes" if cell else "no"
        return "" if cell != cell else f"{cell:.6g}" if isinstance(cell, float) else str(cell)

    rows = frame.round(4).to_dict("split")["data"]
    print_table(list(frame.columns), [[shown(cell) for cell in row] for row in rows], names)


def print_result(problem: Problem, result: Result, out: Path | None) -> None:
    found = counted(len(result.schedules), "schedule")
    meaning = _MEANINGS[result.status]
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
        print_table(["phase", "calls", "improved", "seconds", "gain"], rows)
    if out is not None and (out / "report.html").exists():
        print(f"\nWrote report.html, plan.xlsx, result.json and its tables to {out}")
    elif out is not None:
        advice = " `cpbatch report` makes its report." * bool(result.schedules)
        print(f"\nWrote result.json to {out}.{advice}")


def print_objectives(problem: Problem, result: Result) -> None:
    (_print_schedule if len(result.schedules) == 1 else _print_front)(problem, result)


def _print_schedule(problem: Problem, result: Result) -> None:
    schedule, gaps = result.schedules[0], {} if result.status == "optimal" else result.gaps
    rows = [
        [titled(problem, name), schedule.objectives[name]]
        + ([result.lower_bounds[name], f"{gaps[name]:.1%}"] if name in gaps else [])
        for name in dict.fromkeys([*result.minimised, *schedule.objectives])
        if name in schedule.objectives
    ]
    print_table(["objective", "value", *(["lower bound", "gap"] if gaps else [])], rows)
    used_measures = machine_use(problem, schedule)
    print_table(
        ["machine", "batches", "jobs", "load", "occupancy", "last end"],
        [(*use[:4], f"{use.occupancy:.0%}", use.last_end) for use in used_measures[:_MAX_ROWS]],
    )
    if len(used_measures) > _MAX_ROWS:
        print(f"({_MAX_ROWS} of {len(used_measures)} shown)")


def _print_front(problem: Problem, result: Result) -> None:
    schedules, first = result.schedules, result.schedules[0].objectives
    names = [name for name in dict.fromkeys([*result.minimised, "late_jobs"]) if name in first]
    names = names if result.minimised else list(first)
    last, marks = len(schedules) - 1, len({schedule.proven for schedule in schedules}) - 1
    shown = sorted({round(step * last / (_MAX_ROWS - 1)) for step in range(_MAX_ROWS)})
    rows = [
        [at, *(schedules[at].objectives[name] for name in names), len(schedules[at].batches)]
        + ["yes" if schedules[at].proven else ""] * marks
        for at in shown
    ]
    titles = [titled(problem, name) for name in names]
    print_table(["schedule", *titles, "batches", *["proven"] * marks], rows, names=0)
    if len(shown) < len(schedules):
        print(f"({len(shown)} of {len(schedules)} shown)")
    for name, gap in (entry for entry in result.gaps.items() if entry[1]):
        print(
            f"No schedule has {name} under {figure(result.lower_bounds[name])}: a gap of {gap:.1%}."
        )
