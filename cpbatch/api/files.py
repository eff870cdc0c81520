"""Reading and writing problems and results."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date, datetime
from pathlib import Path
from typing import Any, Literal

from cpbatch.io import json_files
from cpbatch.io.notes import warn, without_logging
from cpbatch.io.workbooks import WORKBOOK_SUFFIXES
from cpbatch.model.errors import InputError
from cpbatch.model.problem import ProblemData
from cpbatch.model.result import Result
from cpbatch.problem import Problem, as_problem
from cpbatch.replanning.recorded import rederived
from cpbatch.solving.clock_conversion import clock_fields, convert

Location = str | os.PathLike[str]
Values = Location | float  # A file, a number, or text such as "08:00-20:00 100 kW | 200 kW".


def read(
    path: Location,
    *,
    start: str | datetime | None = None,
    timezone: str | None = None,
    horizon: str | int | datetime | None = None,
    prices: Location | Sequence[Location] | None = None,
    price_column: str | None = None,
    price_zone: str | None = None,
    price_timezone: str | None = None,
    price_stamps: Literal["start", "end"] | None = None,
    price_unit: str | None = None,
    decimal: Literal[",", "."] | None = None,
    date_order: Literal["dmy", "mdy"] | None = None,
    encoding: str | None = None,
    period_minutes: int | None = None,
    idle_until: str | None = None,
    power_limit: Values | None = None,
    base_load: Values | Sequence[Location] | None = None,
    solar: Values | Sequence[Location] | None = None,
    export_prices: Values | None = None,
    carbon: Values | None = None,
    series: Mapping[str, str] | Sequence[str] | None = None,
    holidays: Location | Sequence[str | date] | None = None,
    metering: str | int | None = None,
    demand_charge: str | float | Sequence[str] | None = None,
    peak_so_far: float | str | Sequence[float] | None = None,
    stages: str | Sequence[str] | None = None,
    currency: str | None = None,
    table: Mapping[str, Location] | Sequence[str] | None = None,
    column: Mapping[str, str] | Sequence[str] | None = None,
    where: Mapping[str, Any] | Sequence[str] | None = None,
    value: Mapping[str, Any] | Sequence[str] | None = None,
    advance: bool = False,
    partial: bool = False,
    **unknown: Any,
) -> Problem:
    """Read a problem from a JSON file, a folder of CSV tables or a workbook.

    A keyword overrides the same entry in a table of settings. A JSON problem keeps its periods:
    the keywords only change its clock, horizon and bill. What is read, assumed, rounded and
    left unused is logged to "cpbatch" at level INFO, and repeated in the report.

    Args:
        path: The file or the folder.
        start: When the plan starts, such as "2026-03-02T06:00". For tables the default is the
            first release, or the first price if that is later.
        timezone: The IANA zone of local times, such as "Europe/Berlin". For tables the default is
            UTC, but it must be given if the prices have a zone and the other times do not.
        horizon: When the plan ends: a time, a length such as "48h", or a number of periods. For
            tables with prices by time the default is where those end, if that is within 14 days,
            and otherwise whole days that hold the work and the due dates.
        prices: A price export or a tariff (a table, JSON or XML), in place of the problem's own.
            Several are added up, and one may be an amount such as "15 EUR/MWh".
        price_column: Which prices to take, if there are several.
        price_zone: Which bidding zone or node to take, if there are several.
        price_timezone: The zone of the price file's times: an IANA name, or an offset such as
            "UTC+10". By default what the file says, or else `timezone`.
        price_stamps: Whether a time in the price file is the "start" or the "end" of its
            interval. By default what the file says, or else the start.
        price_unit: The unit of the prices, such as "EUR/MWh" or "ct/kWh".
        decimal: The decimal mark of tables. By default it is inferred from the cells.
        date_order: Whether 03/04/2026 has the day or the month first. By default it is inferred.
        encoding: The code page of tables that are not Unicode. By default it is detected.
        period_minutes: The length of a period. By default, the longest that divides every time
            given. For tables only.
        idle_until: Machines draw their idle power until "horizon" or "makespan". For tables only.
        power_limit: The most that the site may draw. This and the next four take a file in any
            form that prices may have, a data frame, a number, or text such as "1.2 MW" or
            "08:00-20:00 100 kW | 200 kW". A plain number is in kW, per kWh or in kg/kWh.
        base_load: What the rest of the site draws. Several are added up.
        solar: What the site generates, which is subtracted from that. Several are added up.
        export_prices: What is paid for energy that the site feeds in.
        carbon: The CO₂ of the energy that is bought.
        series: What the `price_` keywords settle, for any of those five or for one of several
            files: `{"carbon.unit": "g/kWh", "spot.csv.zone": "DE"}`.
        holidays: Dates, or a table of them, on which a tariff has its rates for holidays, or else
            those of a Sunday.
        metering: The length over which the meter averages, such as "15 min". That is the default
            with demand charges, unless their rate states another.
        demand_charge: A monthly charge on the peak, such as "9 EUR/kW" or
            "Mon-Fri 16:00-21:00 45 USD/kW"; or a list of them.
        peak_so_far: The kW that this month's peak has reached: one for all demand charges, or one
            for each.
        stages: The stages' names in process order, as a list or as text with commas. By default,
            their order in the table of machines. For tables only.
        currency: A label for amounts of money, such as "EUR". By default that of the files.
        table: The file or sheet of a table, as in `{"jobs": "WIP.txt"}`. This and the next three
            also take a list of texts as their flags do, such as `["jobs=WIP.txt"]`.
        column: The header of a field, as in `{"jobs.family": "PART"}`.
        where: The rows to read, as in `{"jobs.Status": ["Released", "Planned"]}`.
        value: What a cell's text stands for, as in `{"jobs.weight.High": 3}`.
        advance: Read it for a run with `advance`. A JSON problem's times then keep their clock
            times under a later `start`, and fixed batches may be over by then.
        partial: Read it for a run with `partial`. A job that no machine can run is then made
            optional, instead of being an error.
        **unknown: Any other keyword is an error, which names the nearest known one.

    Returns:
        The problem, with its times in whole periods.

    Raises:
        InputError: If a keyword is unknown or not valid, a file cannot be read, or the problem is
            inconsistent. The message gives each fault's place and cause.
    """
    from cpbatch.io.tables.settings import Settings
    from cpbatch.replanning.reading import read_for_run

    settings: dict[str, Any] = {
        "start": start,
        "timezone": timezone,
        "horizon": horizon,
        "prices": prices,
        "price_column": price_column,
        "price_zone": price_zone,
        "price_timezone": price_timezone,
        "price_stamps": price_stamps,
        "price_unit": price_unit,
        "decimal": decimal,
        "date_order": date_order,
        "encoding": encoding,
        "period_minutes": period_minutes,
        "idle_until": idle_until,
        "power_limit": power_limit,
        "base_load": base_load,
        "solar": solar,
        "export_prices": export_prices,
        "carbon": carbon,
        "series": series,
        "holidays": holidays,
        "metering": metering,
        "demand_charge": demand_charge,
        "peak_so_far": peak_so_far,
        "stages": stages,
        "currency": currency,
        "table": table,
        "column": column,
        "where": where,
        "value": value,
    }
    given = Settings(**settings, **unknown)
    return as_problem(read_for_run(Path(path), given, advance=advance, partial=partial))


def read_to_plan(path: Path, *, partial: bool, **settings: Any) -> Problem:
    """`read`, for the commands that plan. An error offers `--partial` if that would mend it."""
    try:
        return read(path, partial=partial, **settings)
    except InputError as error:
        if partial or not (path.is_file() or path.is_dir()):  # A pipe cannot be read twice.
            raise
        try:
            with without_logging():
                read(path, partial=True, **settings)
        except InputError:
            raise error from None
        advice = "With --partial, the plan leaves out the lots that cannot run."
        raise InputError(f"{error}\n{advice}") from None


def read_result(path: Location, problem: Problem | None = None) -> Result:
    """Read a saved result, or schedules that a planner has edited.

    Args:
        path: A result file, or a folder that holds result.json. With `problem`, also a CSV file
            or a workbook, such as schedules.csv or plan.xlsx.
        problem: The problem that the schedules are for. Only a table needs it.

    Returns:
        The result. That of a table holds only schedules, without objectives, and what a
        result.json beside it records of `advance`. No schedule is checked here; see `check`.

    Raises:
        InputError: If the file cannot be read, or is not a result.
    """
    return _read_result(Path(path), problem, is_initial=False)


def read_initial(initial: Result | Location | None, problem: Problem) -> Result | None:
    """The argument `initial` as a result. It is not public."""
    if initial is None or isinstance(initial, Result):
        return initial
    return _read_result(Path(initial), problem, is_initial=True)


def edited_workbook_notes(source: Result | Location | None, problem: Problem) -> list[str]:
    """Warn if `source` is a folder with an edited workbook, which is unread. It is not public."""
    if source is None or isinstance(source, Result):
        return []
    saved, workbook = Path(source) / "result.json", Path(source) / "plan.xlsx"
    try:  # Reading a workbook is slow, and a run leaves its result.json the newer of the two.
        if workbook.stat().st_mtime <= saved.stat().st_mtime:
            return []
    except OSError:
        return []
    from cpbatch.io.tables.schedules import is_edited

    if not is_edited(problem, workbook):
        return []
    text = (
        f"{workbook} has been edited, but the edits are NOT used: a folder stands for its "
        f"result.json. To use them, give {workbook} in place of the folder."
    )
    warn(text)
    return [text]


def read_record(path: Path) -> Result:
    """A result file; or for a table the one beside it, if any. It is not public.

    A table does not hold what `--advance` took as begun, nor which schedule was recommended.
    """
    if not is_table(path):
        return _read_result(path, None, is_initial=False)
    with suppress(InputError):
        return json_files.read_result(path.parent / "result.json")
    return Result()


def is_table(path: Path) -> bool:
    return path.suffix.lower() in (".csv", *WORKBOOK_SUFFIXES)


def _read_result(path: Path, problem: Problem | None, is_initial: bool) -> Result:
    if problem is None or not is_table(path):
        return json_files.read_result(path / "result.json" if path.is_dir() else path)
    from cpbatch.io.tables.schedules import read_edited_schedules

    record = read_record(path)
    if record.begun is not None and not is_initial:  # The table's steps are those that were left.
        problem, _ = rederived(problem, record, partial=False)
    result = read_edited_schedules(problem, path, is_initial)
    if len(result.schedules) == len(record.schedules):
        result = replace(result, recommended=record.recommended)
    if record.begun is None or problem.clock is None:
        return result
    record = convert(problem, record, exactly=False).result
    return replace(
        result,
        begun=record.begun,
        resting=record.resting,
        peaks=record.peaks,
        **clock_fields(problem.clock),
    )


def write(record: Problem | Result, path: Location) -> None:
    """Write a problem or a result, so that `read` or `read_result` can read it back.

    Args:
        record: The problem or the result.
        path: For a problem, a .json file, an .xlsx workbook or, without a suffix, a folder of CSV
            tables. A result is always written as JSON. Existing files are replaced.

    Raises:
        InputError: If a problem's path has another suffix, or a file cannot be written.
    """
    from cpbatch.io.tables.problem_tables import write_tables

    path = Path(path)
    if isinstance(record, ProblemData) and path.suffix.lower() in ("", ".xlsx"):
        write_tables(record, path)
    elif isinstance(record, ProblemData) and path.suffix.lower() != ".json":
        raise InputError(f"{path}: a problem is written as .json, as .xlsx, or to a folder.")
    else:
        json_files.write_json(record, path)
