"""What `--out` and `cpbatch report` write, and the plot of a front."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from cpbatch.checking.checker import broken_rules
from cpbatch.checking.scoring import Scorer
from cpbatch.io.json_files import write_json
from cpbatch.io.text import write_text
from cpbatch.model.errors import InputError
from cpbatch.model.objectives import default_objectives
from cpbatch.model.problem import ProblemData
from cpbatch.model.result import Result
from cpbatch.report.advice import recommend, verdict
from cpbatch.report.page import report_page
from cpbatch.report.plots import front_spec
from cpbatch.report.tables import write_plan, write_result_tables
from cpbatch.solving.baseline import plain_dispatching

if TYPE_CHECKING:
    import plotly.graph_objects as go

_DERIVED = ("report.html", "plan.xlsx", "front.csv", "schedules.csv", "occupancy.csv")


class Folder:
    """The `--out` of one run. It is given results that have just been checked."""

    def __init__(self, problem: ProblemData, path: Path) -> None:
        self.problem, self.path = problem, path
        # An earlier run's result stays until this one has ended.
        self.interim = path / ("interim.json" if (path / "result.json").exists() else "result.json")

    def save_interim(self, result: Result) -> None:
        write_json(result, self.interim)

    def save(self, result: Result, with_report: bool) -> None:
        write_json(result, self.path / "result.json")
        for name in (*_DERIVED, "interim.json"):  # An earlier plan must not pass for this one.
            with suppress(OSError):
                (self.path / name).unlink()
        if with_report:
            write_result_tables(self.problem, result, self.path)
        if with_report and result.schedules:
            _write_report(self.problem, result, self.path, None)


def write_report(
    problem: ProblemData, result: Result, out: str | Path, *, schedule: int | None = None
) -> None:
    """Write `report.html` and `plan.xlsx`, for the recommended schedule or the given one."""
    if not result.schedules:
        raise InputError("the result holds no schedule.")
    if schedule is not None and not 0 <= schedule < len(result.schedules):
        raise InputError(
            f"the schedule must be from 0 to {len(result.schedules) - 1}, not {schedule}."
        )
    _write_report(problem, _rescored(problem, result), Path(out), schedule)


def plot_front(problem: ProblemData, result: Result) -> go.Figure:
    """The trade-off, with plain dispatching and the recommended schedule marked."""
    import plotly.graph_objects as go

    if not result.schedules or len(result.minimised) != 2:
        raise InputError("a plot of a front needs a result with schedules and two objectives.")
    baseline = plain_dispatching(problem, result.minimised)
    return go.Figure(front_spec(problem, result, recommend(result, baseline), baseline))


def _write_report(problem: ProblemData, result: Result, folder: Path, schedule: int | None) -> None:
    baseline = plain_dispatching(problem, result.minimised)
    recommended = recommend(result, baseline)
    chosen = recommended if schedule is None else schedule
    write_text(folder / "report.html", report_page(problem, result, recommended, chosen, baseline))
    write_plan(
        problem, result, chosen, verdict(problem, result, chosen, baseline), folder / "plan.xlsx"
    )


def _rescored(problem: ProblemData, result: Result) -> Result:
    scorer, schedules = Scorer(problem, result.minimised), []
    for number, schedule in enumerate(result.schedules):
        if faults := broken_rules(problem, schedule):
            raise InputError(f"schedule {number} does not fit this problem: {faults[0]}")
        schedules.append(scorer.scored(schedule))
    names = [name for name in result.minimised if name in scorer.sums] or default_objectives(
        problem
    )
    return replace(result, minimised=tuple(names), schedules=tuple(schedules))
