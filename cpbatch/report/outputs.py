"""The files that `--out` and `cpbatch report` write.

A run saves `result.json` first, since all other files derive from it: the CSV tables, and the
report (`report.html` and `plan.xlsx`). `write_report` makes the report alone, from any result.

A planner may have edited the files of an earlier plan. So none is ever deleted, only replaced by
one with a new schedule, and any that could not be replaced is named.
"""

import logging
import os
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from cpbatch.checking.checker import broken_rules
from cpbatch.checking.scoring import Scorer
from cpbatch.io.json_files import read_result, write_json
from cpbatch.io.tables.writing import write_csv
from cpbatch.io.text import FileInUseError, cause_of, write_each, write_text
from cpbatch.model.errors import InputError
from cpbatch.model.objectives import default_objectives
from cpbatch.model.problem import ProblemData
from cpbatch.model.result import Result
from cpbatch.problem import Problem
from cpbatch.replanning.in_force import with_recorded_in_force
from cpbatch.replanning.recorded import problem_of
from cpbatch.report.page.content import report_page
from cpbatch.report.tables import needless_tables, result_tables, write_plan_workbook
from cpbatch.runtime.faults import describe, log_failure
from cpbatch.solving.clock_conversion import convert
from cpbatch.solving.left_out_reasons import LeftOutReasons
from cpbatch.solving.progress import SaveError
from cpbatch.solving.recommendation import compared, recommend

log = logging.getLogger(__name__)

_Writer = Callable[[Path], None]  # Makes one file.

_RESULT = "result.json"
# A result goes to one of these where it cannot or must not replace that file.
_INTERIM_RESULT = "interim.json"  # The run has not ended.
_EMPTY_RESULT = "no-schedule.json"  # The run found no schedule.
_SPARE_RESULT = "new-result.json"  # The file is open in another program.


class OutputFolder:
    """The `--out` of one run, as its checkpointer's `ResultWriter`. Results arrive checked."""

    def __init__(self, problem: ProblemData, path: Path) -> None:
        self.problem = problem
        self.path = path
        # An earlier run's result stays until this one has ended.
        has_earlier_result = (path / _RESULT).exists()
        self.interim_path = path / (_INTERIM_RESULT if has_earlier_result else _RESULT)
        self._replaced: set[str] = set()  # Ctrl-C may end one save, and begin another.

    def save_interim(self, result: Result) -> None:
        write_json(result, self.interim_path)

    def save(self, result: Result, with_report: bool) -> Result:
        """The result as it was saved, with a note on each file that is not this run's."""
        try:
            if not result.schedules:
                self._save_without_schedule(result)
                return result
            result_path, faults = self._write_result(result)
        except InputError as error:
            raise SaveError(str(error), result) from None
        writers = _table_writers(self.problem, result, self.path)
        writers |= _report_writers(self.problem, result, None)
        warnings = self._remove_other_results(result_path)
        stale = [n for n in writers if n not in self._replaced and (self.path / n).exists()]
        if with_report:
            faults += self._write_derived(writers)
            if "plan.xlsx" in self._replaced:
                with suppress(OSError):  # Only a workbook that is newer is searched for edits.
                    os.utime(result_path)
        elif stale:
            names = ", ".join(stale)
            warnings.append(f"For lack of time, these files are still the earlier plan: {names}.")
        for warning in warnings:
            log.warning("%s", warning)
        if faults or warnings:
            result = replace(result, notes=(*result.notes, *faults, *warnings))
            with suppress(InputError):  # It is saved already, but for these notes.
                write_json(result, result_path)
        if faults:
            raise SaveError("\n".join(faults), result)
        return result

    def _save_without_schedule(self, result: Result) -> None:
        """Any earlier plan stays whole. In a new folder, the tables get only their titles."""
        if _may_hold_schedule(self.path / _RESULT):
            write_json(result, self.path / _EMPTY_RESULT)
            return
        write_json(result, self.path / _RESULT)
        if not (self.path / "plan.xlsx").exists():
            for name, write in _table_writers(self.problem, result, self.path).items():
                if not (self.path / name).exists():
                    write(self.path / name)

    def _write_result(self, result: Result) -> tuple[Path, list[str]]:
        """Where it was written and, if that is not the usual file, why."""
        try:
            write_json(result, self.path / _RESULT)
        except FileInUseError as error:
            write_json(result, spare := self.path / _SPARE_RESULT)
            return spare, [f"{error} It is not this run's final result, which is in {spare.name}."]
        return self.path / _RESULT, []

    def _write_derived(self, writers: dict[str, _Writer]) -> list[str]:
        """Returns a line for each file that could not be written."""

        def write(name: str) -> None:
            _write_file(self.path / name, writers[name])
            self._replaced.add(name)

        try:
            write_each(partial(write, name) for name in writers)
        except InputError as error:
            return str(error).splitlines()
        return []

    def _remove_other_results(self, kept: Path) -> list[str]:
        """They must not pass for this run's. Returns a sentence for each that stays."""
        sentences = []
        for name in (_INTERIM_RESULT, _EMPTY_RESULT, _SPARE_RESULT):
            try:
                if name != kept.name and (path := self.path / name).exists():
                    path.unlink()
            except OSError as error:
                sentences.append(
                    f"{path} is out of date, but cannot be removed: {cause_of(error)}."
                )
        return sentences


def write_report(
    problem: Problem, result: Result, out: str | Path, *, schedule: int | None = None
) -> None:
    """Write a result's interactive page, report.html, and its workbook, plan.xlsx.

    Every schedule is checked and scored afresh, so the result may come from an edited plan. One
    with another start or period than the problem's keeps its clock times.

    Args:
        problem: The problem that the result is for.
        result: A result with at least one schedule.
        out: The folder for the two files. It is made if need be, and they are replaced.
        schedule: The index of the schedule that the workbook holds and the page opens on. By
            default it is the recommended one. If the result records none, that is the one which
            gains most on dispatching in both objectives or, failing that, the knee of the front.

    Raises:
        InputError: If the result has no schedule, `schedule` is out of range, a schedule breaks
            a rule of the problem, or a file cannot be written, which does not stop the other.
    """
    if not result.schedules:
        raise InputError("the result holds no schedule.")
    if schedule is not None and not 0 <= schedule < len(result.schedules):
        raise InputError(
            f"the schedule must be from 0 to {len(result.schedules) - 1}, not {schedule}."
        )
    problem = problem_of(problem, result)
    result, note = convert(problem, result, exactly=True)
    if note:
        log.warning("The result %s", note)
    problem = with_recorded_in_force(problem, result)
    writers = _report_writers(problem, compared(problem, _rescored(problem, result)), schedule)
    write_each(partial(_write_file, Path(out, name), write) for name, write in writers.items())


def _table_writers(problem: ProblemData, result: Result, folder: Path) -> dict[str, _Writer]:
    """A table that this problem does not need is written only to empty an earlier plan's."""
    tables, needless = result_tables(problem, result), needless_tables(problem)
    return {
        name: partial(write_csv, rows=rows)
        for name, rows in tables.items()
        if name not in needless or _is_table_of_schedules(folder / name)
    }


def _is_table_of_schedules(path: Path) -> bool:
    """A file of the same name may be the user's own."""
    with suppress(OSError), path.open("rb") as file:
        return b"schedule,job," in file.readline()
    return False


def _report_writers(problem: ProblemData, result: Result, chosen: int | None) -> dict[str, _Writer]:
    shown = recommend(result) if chosen is None else chosen

    def write_page(path: Path) -> None:
        write_text(path, report_page(problem, result, shown))

    return {
        "report.html": write_page,
        "plan.xlsx": partial(write_plan_workbook, problem, result, shown),
    }


def _write_file(path: Path, write: _Writer) -> None:
    """Any failure, even a bug in making the content, is an `InputError` that names the file."""
    try:
        return write(path)
    except InputError as error:
        fault = str(error)
    except Exception as error:
        log_failure(f"Making {path.name}", error)
        fault = f"{path}: cannot make it: {describe(error)}."
    raise InputError(f"{fault} It is still the earlier plan." if path.is_file() else fault)


def _may_hold_schedule(path: Path) -> bool:
    """A file that cannot be read may be a later version's, or the user's own."""
    try:
        return path.exists() and bool(read_result(path).schedules)
    except InputError:
        return True


def _rescored(problem: ProblemData, result: Result) -> Result:
    """The result, checked and scored for this problem.

    Minimised objectives that the problem does not define are dropped. If none is left, as with an
    edited plan, the default ones stand in.
    """
    scorer = Scorer(problem, result.minimised)
    schedules, reasons = [], LeftOutReasons(problem)
    for index, schedule in enumerate(result.schedules):
        if faults := broken_rules(problem, schedule):
            raise InputError(f"schedule {index} does not fit this problem: {faults[0]}")
        schedules.append(replace(scorer.scored(schedule), reasons=reasons.of(schedule)))
    defined = [name for name in result.minimised if name in scorer.sums]
    minimised = tuple(defined or default_objectives(problem))
    return replace(
        result, minimised=minimised, schedules=tuple(schedules), baseline=None, baseline_bill={}
    )
