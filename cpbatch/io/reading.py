"""The entry point for reading a problem: it chooses the reader, and applies the user's settings.

A folder, a workbook or a set of data frames is read into sheets, one for each table.
`tables/problem_builder.py` takes them from there. Any other file is read as JSON. That is in
periods already, so the settings can only replace its start, time zone, horizon and prices.
"""

import logging
from collections.abc import Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any

from cpbatch.checking.validation import validated
from cpbatch.io.cells.datetimes import detect_date_order, to_local_time
from cpbatch.io.cells.time_values import TimeParser, TimeValue
from cpbatch.io.horizon.start_and_end import default_end, parse_horizon, parse_start
from cpbatch.io.json_files import read_problem
from cpbatch.io.notes import collecting_notes, note, warn
from cpbatch.io.prices.price_files import read_price_file
from cpbatch.io.prices.price_tables import parse_price_sheet
from cpbatch.io.prices.tariffs import Tariff, prices_by_period
from cpbatch.io.tables.columns import WINDOW_FIELDS, table_named
from cpbatch.io.tables.mapping import EXAMPLES
from cpbatch.io.tables.problem_builder import build_problem
from cpbatch.io.tables.settings import Settings
from cpbatch.io.tables.sheets import Sheet, read_frame
from cpbatch.io.tables.sources import read_sheets
from cpbatch.io.text import prefixing_errors
from cpbatch.io.workbooks import WORKBOOK_SUFFIXES
from cpbatch.model.errors import InputError
from cpbatch.model.problem import ProblemData, with_provenance

_TABLE_ONLY_SETTINGS = ("period_minutes", "idle_until", "power_limit", "stages", "currency")


def read_source(path: Path, settings: Settings) -> ProblemData:
    """Read a folder of tables, a workbook or a JSON file."""
    suffix = path.suffix.lower()
    with collecting_notes() as notes:
        if path.is_dir() or suffix in WORKBOOK_SUFFIXES:
            problem = _problem_from_sheets(str(path), *read_sheets(path, settings))
        elif suffix in (".csv", ".tsv"):
            raise InputError(f"{path}: give the folder that holds the tables.")
        else:
            note(f"{path}: the problem, in JSON.", logging.DEBUG)  # News only to a report's reader.
            problem = with_settings(read_problem(path), settings)
    return with_provenance(problem, notes=tuple(notes))


def read_frames(arguments: Mapping[str, Any]) -> ProblemData:
    """Read the arguments of `Problem.from_frames`: data frames by table name, and settings."""
    arguments = {name: value for name, value in arguments.items() if value is not None}
    if isinstance(arguments.get("settings"), Mapping):
        defaults = arguments.pop("settings")
        arguments = {**defaults, **arguments}
    sheets, given = {}, {}
    for name, value in arguments.items():
        # "prices" names a table, but as a path it is a setting.
        if table_named(name) == name and not isinstance(value, str | Path):
            sheets[name] = read_frame(name, value)
        else:
            given[name] = value
    settings = Settings(**given)
    with collecting_notes() as notes:
        if "settings" in sheets:
            settings = settings.with_defaults_from(sheets["settings"], Path())
        if settings.table:
            raise InputError('"table" names files; give each data frame by its own keyword.')
        problem = _problem_from_sheets("the frames", sheets, settings)
    return with_provenance(problem, notes=tuple(notes))


def _problem_from_sheets(
    place: str, sheets: Mapping[str, Sheet], settings: Settings
) -> ProblemData:
    if settings.date_order is None:  # One unambiguous date, in any table, settles it for all.
        cells = [cell for sheet in sheets.values() for row in sheet.rows for cell in row.cells]
        date_order = detect_date_order([*cells, settings.start])
        settings = settings.model_copy(update={"date_order": date_order})
    prices = None
    if settings.prices:
        prices = read_price_file(settings.prices, settings)
    elif "prices" in sheets:
        prices = parse_price_sheet(sheets["prices"], settings)
    else:
        _warn_of_price_settings(settings)
    return build_problem(place, sheets, settings, prices)


def _warn_of_price_settings(settings: Settings) -> None:
    if names := [name for name in settings.given() if name.startswith("price_")]:
        flags = ", ".join(f"--{name.replace('_', '-')}" for name in names)
        warn(f"No prices are read from a table or from --prices, so this is not used: {flags}.")


def with_settings(problem: ProblemData, settings: Settings) -> ProblemData:
    """Replace the start, time zone, horizon and prices of a problem that is in periods already.

    The length of a period stays, and so does every time in periods: a new start moves them all.
    """
    given = settings.given()
    if flags := [f"--{name}" for name in EXAMPLES if name in given]:
        raise InputError(f"{' and '.join(flags)} can only be given for tables.")
    if names := [name for name in _TABLE_ONLY_SETTINGS if name in given]:
        warn(f"These settings are for tables, and are not used: {', '.join(names)}.")
    if not settings.prices:
        _warn_of_price_settings(settings)
    if not any((settings.start, settings.timezone, settings.horizon is not None, settings.prices)):
        return problem
    fields, clock, assumed = problem.to_dict(), problem.clock, None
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
            if periods := fields.get("horizon", problem.end):
                end = start + periods * period_minutes
            else:
                timed = _with_time_values(fields, start, period_minutes)
                end, assumed = default_end(timed, lambda: problem, start, prices, settings.zone)
            prices = prices_by_period(prices.segments(start, end), start, period_minutes)
        fields["prices"] = prices
    with prefixing_errors("with these flags"):
        return with_provenance(validated(fields), assumed_horizon=assumed)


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


def _with_time_values(fields: Mapping[str, Any], start: int, period_minutes: int) -> dict[str, Any]:
    """The fields that `default_end` needs, with their times as it expects them."""

    def to_time_value(periods: Any) -> Any:
        if isinstance(periods, dict):
            return {name: to_time_value(each) for name, each in periods.items()}
        return TimeValue(Fraction(periods * period_minutes), is_absolute=False, rounds_up=True)

    def converted(entry: dict[str, Any]) -> dict[str, Any]:
        times = entry.keys() & {"release", "duration", "min_wait"}
        steps = {"steps": [converted(step) for step in entry["steps"]]} if "steps" in entry else {}
        return entry | steps | {field: to_time_value(entry[field]) for field in times}

    def with_windows(machine: dict[str, Any]) -> dict[str, Any]:
        return machine | {
            field: [[instant(period) for period in window] for window in machine[field]]
            for field in machine.keys() & WINDOW_FIELDS
        }

    def instant(period: int) -> TimeValue:
        return TimeValue(
            Fraction(start + period * period_minutes), is_absolute=True, rounds_up=True
        )

    return {
        "stages": fields.get("stages"),
        "machines": [with_windows(machine) for machine in fields["machines"]],
        "jobs": [converted(job) for job in fields["jobs"]],
        "families": [converted(family) for family in fields.get("families", ())],
    }
