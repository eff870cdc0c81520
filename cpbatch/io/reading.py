"""The entry point for reading a problem: it chooses the reader, and applies the user's settings.

A folder, a workbook or a set of data frames is read into sheets, whose names say which table each
one is. `tables/problem_builder.py` takes them from there. Any other file is read as JSON. That is
in periods already, so the settings can only replace its start, time zone, horizon and prices.
"""

import logging
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from cpbatch.checking.validation import validated
from cpbatch.io.json_files import read_problem
from cpbatch.io.prices.price_files import read_price_file
from cpbatch.io.prices.price_tables import parse_price_sheet
from cpbatch.io.prices.tariffs import Tariff, prices_by_period
from cpbatch.io.tables.columns import TABLES, parse_header, table_named
from cpbatch.io.tables.datetimes import detect_date_order, to_local_time
from cpbatch.io.tables.horizon import default_end, parse_horizon, parse_start
from cpbatch.io.tables.problem_builder import build_problem
from cpbatch.io.tables.settings import Settings
from cpbatch.io.tables.sheets import WORKBOOK_SUFFIXES, Sheet, read_csv, read_frame, read_workbook
from cpbatch.io.tables.time_values import TimeParser, TimeValue
from cpbatch.io.text import prefixing_errors
from cpbatch.model.errors import InputError
from cpbatch.model.problem import ProblemData

log = logging.getLogger(__name__)

_CSV_SUFFIXES = (".csv", ".tsv", ".txt")


def read_source(path: Path, settings: Settings) -> ProblemData:
    """Read a folder of tables, a workbook or a JSON file."""
    suffix = path.suffix.lower()
    if path.is_dir() or suffix in WORKBOOK_SUFFIXES:
        sheets = _read_folder(path, settings) if path.is_dir() else read_workbook(path)
        return _problem_from_sheets(str(path), _by_table_name(str(path), sheets), settings)
    if suffix in (".csv", ".tsv"):
        raise InputError(f"{path}: give the folder that holds the tables.")
    if suffix in (".xls", ".ods"):
        raise InputError(f"{path}: save it as .xlsx.")
    return with_settings(read_problem(path), settings)


def read_frames(arguments: Mapping[str, Any]) -> ProblemData:
    """Read the arguments of `Problem.from_frames`: data frames by table name, and settings."""
    arguments = {name: value for name, value in arguments.items() if value is not None}
    if isinstance(arguments.get("settings"), Mapping):
        defaults = arguments.pop("settings")
        arguments = {**defaults, **arguments}
    sheets, settings = {}, {}
    for name, value in arguments.items():
        # "prices" names a table, but as a path it is a setting.
        if table_named(name) == name and not isinstance(value, str | Path):
            sheets[name] = read_frame(name, value)
        else:
            settings[name] = value
    return _problem_from_sheets("the frames", sheets, Settings(**settings))


def _read_folder(folder: Path, settings: Settings) -> dict[str, Sheet]:
    """By file name, the files that are named after a table. A workbook gives its first sheet."""
    sheets = {}
    for path in sorted(folder.iterdir()):
        table_name, suffix = table_named(path.stem), path.suffix.lower()
        if table_name and suffix in _CSV_SUFFIXES:
            # Known titles help to detect the delimiter. Prices and settings have none listed, and
            # borrow those of a schedule, which include "start".
            titles_of = table_name if table_name in TABLES else "schedule"
            sheets[path.name] = read_csv(path, settings.encoding, partial(parse_header, titles_of))
        elif table_name and suffix in WORKBOOK_SUFFIXES:
            sheets[path.name] = next(iter(read_workbook(path).values()))
        elif suffix == ".csv" and path != settings.prices:
            log.info("%s is not used.", path)
    return sheets


def _by_table_name(place: str, sheets: Mapping[str, Sheet]) -> dict[str, Sheet]:
    """Replace keys such as "Lots" or "lots.csv" by the table's name, "jobs"."""
    by_name: dict[str, Sheet] = {}
    for title, sheet in sheets.items():
        table_name = table_named(title.partition(".")[0])
        if table_name is None:
            log.info("%s is not used.", sheet.place)
        elif table_name in by_name:
            raise InputError(f'{place}: two tables are for "{table_name}"; keep one.')
        else:
            by_name[table_name] = sheet
    return by_name


def _problem_from_sheets(
    place: str, sheets: Mapping[str, Sheet], settings: Settings
) -> ProblemData:
    if "settings" in sheets:
        settings = settings.with_defaults_from(sheets["settings"])
    if settings.date_order is None:  # One unambiguous date, in any table, settles it for all.
        cells = [cell for sheet in sheets.values() for row in sheet.rows for cell in row.cells]
        date_order = detect_date_order([*cells, settings.start])
        settings = settings.model_copy(update={"date_order": date_order})
    prices = None
    if settings.prices:
        prices = read_price_file(settings.prices, settings)
    elif "prices" in sheets:
        prices = parse_price_sheet(sheets["prices"], settings)
    return build_problem(place, sheets, settings, prices)


def with_settings(problem: ProblemData, settings: Settings) -> ProblemData:
    """Replace the start, time zone, horizon and prices of a problem that is in periods already.

    The length of a period stays, and so does every time in periods: a new start moves them all.
    """
    if not any((settings.start, settings.timezone, settings.horizon is not None, settings.prices)):
        return problem
    fields, clock = problem.to_dict(), problem.clock
    if clock:
        settings = settings.model_copy(update={"timezone": settings.timezone or clock.timezone})
        period_minutes = clock.period_minutes
        time_parser = TimeParser(
            settings.zone, settings.date_order, has_clock=True, period_minutes=period_minutes
        )
        start = parse_start(settings.start or clock.start, time_parser)
        fields["clock"]["start"] = to_local_time(start, settings.zone).isoformat()
        fields["clock"]["timezone"] = settings.timezone
    else:
        _refuse_clock_settings(settings)
        settings = settings.model_copy(update={"timezone": None})  # It may be empty text.
        start, period_minutes = 0, 1  # With these, converting to periods changes nothing.
        time_parser = TimeParser(
            settings.zone, settings.date_order, has_clock=False, period_minutes=None
        )
    if settings.horizon is not None:
        horizon = parse_horizon(settings.horizon, time_parser)
        fields["horizon"] = horizon.in_periods(start, period_minutes)
    if settings.prices:
        prices = read_price_file(settings.prices, settings)
        if isinstance(prices, Tariff):
            if clock is None:
                raise InputError(
                    f'{settings.prices}: prices by time need a problem that has a "clock".'
                )
            timed_fields = _with_time_values(fields, period_minutes)
            if periods := fields.get("horizon", problem.end):
                end = start + periods * period_minutes
            else:
                end = default_end(timed_fields, start, prices, settings.zone)
            prices = prices_by_period(prices.segments(start, end), start, period_minutes)
        fields["prices"] = prices
    with prefixing_errors("with these flags"):
        return validated(fields)


def _refuse_clock_settings(settings: Settings) -> None:
    """For a problem that has no clock."""
    if settings.start or settings.timezone:
        raise InputError(
            '--start and --timezone need a problem that has a "clock", with its "period_minutes".'
        )
    if settings.horizon is not None and not str(settings.horizon).isdecimal():
        raise InputError(
            f'the horizon "{settings.horizon}" must be whole periods: there is no "clock".'
        )


def _with_time_values(fields: Mapping[str, Any], period_minutes: int) -> dict[str, Any]:
    """The fields that `default_end` needs, with their times as it expects them."""

    def to_time_value(periods: Any) -> Any:
        if isinstance(periods, dict):
            return {name: to_time_value(each) for name, each in periods.items()}
        return TimeValue(periods * period_minutes, is_absolute=False, rounds_up=True)

    def converted(entry: dict[str, Any]) -> dict[str, Any]:
        times = entry.keys() & {"release", "duration", "min_wait"}
        steps = {"steps": [converted(step) for step in entry["steps"]]} if "steps" in entry else {}
        return entry | steps | {field: to_time_value(entry[field]) for field in times}

    return {
        "stages": fields.get("stages"),
        "machines": fields["machines"],
        "jobs": [converted(job) for job in fields["jobs"]],
        "families": [converted(family) for family in fields.get("families", ())],
    }
