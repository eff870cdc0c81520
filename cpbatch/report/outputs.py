"""The files that `--out` and `cpbatch report` write.

A run saves `result.json` first, since all other files derive from it: the CSV tables, and the
report (`report.html` and `plan.xlsx`). `write_report` makes the report alone, from any result.
"""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from cpbatch.checking.checker import broken_rules
from cpbatch.checking.scoring import Scorer
from cpbatch.io.json_files import write_json
from cpbatch.io.text import write_text
from cpbatch.model.errors import InputError
from cpbatch.model.objectives import default_objectives
from cpbatch.model.problem import ProblemData
from cpbatch.model.result import Result
from cpbatch.problem import Problem
from cpbatch.report.page import report_page
from cpbatch.report.recommendation import describe_trade_off, recommend
from cpbatch.report.tables import write_plan_workbook, write_result_tables
from cpbatch.solving.baseline import plain_dispatching

_DERIVED_FILES = ("report.html", "plan.xlsx", "front.csv", "schedules.csv", "occupancy.csv")


class OutputFolder:
    """The `--out` of one run, as its checkpointer's `ResultWriter`. Results arrive checked."""

    def __init__(self, problem: ProblemData, path: Path) -> None:
        self.problem = problem
        self.path = path
        # An earlier run's result stays until this one has ended.
        has_earlier_result = (path / "result.json").exists()
        self.interim_path = path / ("interim.json" if has_earlier_result else "result.json")

    def save_interim(self, result: Result) -> None:
        write_json(result, self.interim_path)

    def save(self, result: Result, with_report: bool) -> None:
        write_json(result, self.path / "result.json")
        for name in (*_DERIVED_FILES, "interim.json"):  # Old files must not pass for this run's.
            with suppress(OSError):
                (self.path / name).unlink()
        if with_report:
            write_result_tables(self.problem, result, self.path)
            if result.schedules:
                _write_page_and_workbook(self.problem, result, self.path, chosen=None)


def write_report(
    problem: Problem, result: Result, out: str | Path, *, schedule: int | None = None
) -> None:
    """Write a result's interactive page, report.html, and its workbook, plan.xlsx.

    Every schedule is checked and scored afresh, so the result may come from an edited plan.

    Args:
        problem: The problem that the result is for.
        result: A result with at least one schedule.
        out: The folder for the two files. It is made if need be, and they are replaced.
        schedule: The index of the schedule that the workbook holds and the page opens on. By
            default it is the recommended one: that which gains most on plain dispatching in both
            objectives or, failing that, the knee of the front.

    Raises:
        InputError: If the result has no schedule, `schedule` is out of range, a schedule breaks
            a rule of the problem, or a file cannot be written.
    """
    if not result.schedules:
        raise InputError("the result holds no schedule.")
    if schedule is not None and not 0 <= schedule < len(result.schedules):
        raise InputError(
            f"the schedule must be from 0 to {len(result.schedules) - 1}, not {schedule}."
        )
    _write_page_and_workbook(problem, _rescored(problem, result), Path(out), chosen=schedule)


def _write_page_and_workbook(
    problem: ProblemData, result: Result, folder: Path, chosen: int | None
) -> None:
    baseline = plain_dispatching(problem, result.minimised)
    recommended = recommend(result, baseline)
    if chosen is None:
        chosen = recommended
    write_text(folder / "report.html", report_page(problem, result, recommended, chosen, baseline))
    summary = describe_trade_off(problem, result, chosen, baseline)
    write_plan_workbook(problem, result, chosen, summary, folder / "plan.xlsx")


def _rescored(problem: ProblemData, result: Result) -> Result:
    """The result, checked and scored for this problem.

    Minimised objectives that the problem does not define are dropped. If none is left, as with an
    edited plan, the default ones stand in.
    """
    scorer = Scorer(problem, result.minimised)
    schedules = []
    for index, schedule in enumerate(result.schedules):
        if faults := broken_rules(problem, schedule):
            raise InputError(f"schedule {index} does not fit this problem: {faults[0]}")
        schedules.append(scorer.scored(schedule))
    defined = [name for name in result.minimised if name in scorer.sums]
    minimised = tuple(defined or default_objectives(problem))
    return replace(result, minimised=minimised, schedules=tuple(schedules))
