"""Reading a problem from wherever it is."""

import logging
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

from cpbatch.checking.validation import validated
from cpbatch.io.json_files import blamed_on, read_problem
from cpbatch.io.prices.feeds import read_feed
from cpbatch.io.prices.sheets import read_price_sheet
from cpbatch.io.prices.tariffs import Tariff, by_period
from cpbatch.io.tables import cells
from cpbatch.io.tables.assembly import assemble
from cpbatch.io.tables.columns import TABLES, read_header, table_named
from cpbatch.io.tables.planning import default_end, read_setting
from cpbatch.io.tables.settings import Settings
from cpbatch.io.tables.sheets import WORKBOOKS, Sheet, read_csv, read_frame, read_workbook
from cpbatch.io.tables.times import Span, TimeReader, in_periods, local
from cpbatch.model.errors import InputError
from cpbatch.model.problem import ProblemData

log = logging.getLogger(__name__)

_TEXT_TABLES = (".csv", ".tsv", ".txt")


def read_any(path: Path, settings: Settings) -> ProblemData:
    if path.is_dir():
        return _from_sheets(str(path), _folder(path, settings), settings)
    if path.suffix.lower() in WORKBOOKS:
        return _from_sheets(str(path), _named(str(path), read_workbook(path)), settings)
    if path.suffix.lower() in (".csv", ".tsv", ".xls", ".ods"):
        advice = (
            "give the folder that holds the tables"
            if "sv" in path.suffix.lower()
            else "save it as .xlsx"
        )
        raise InputError(f"{path}: {advice}.")
    return with_settings(read_problem(path), settings)


def read_frames(given: Mapping[str, Any]) -> ProblemData:
    given = {name: value for name, value in given.items() if value is not None}
    if isinstance(given.get("settings"), Mapping):
        given = {**given.pop("settings"), **given}
    frames = [
        name
        for name, value in given.items()
        if table_named(name) == name and not isinstance(value, str | Path)
    ]
    sheets = {name: read_frame(name, given.pop(name)) for name in frames}
    return _from_sheets("the frames", sheets, Settings(**given))


def _folder(folder: Path, settings: Settings) -> dict[str, Sheet]:
    sheets = {}
    for path in sorted(folder.iterdir()):
        kind = table_named(path.stem)
        if kind and path.suffix.lower() in _TEXT_TABLES:
            is_known = partial(read_header, kind if kind in TABLES else "schedule")
            sheets[path.name] = read_csv(path, settings.encoding, is_known)
        elif kind and path.suffix.lower() in WORKBOOKS:
            sheets[path.name] = next(iter(read_workbook(path).values()))
        elif path.suffix.lower() == ".csv" and path != settings.prices:
            log.info("%s is not used.", path)
    return _named(str(folder), sheets)


def _named(place: str, sheets: Mapping[str, Sheet]) -> dict[str, Sheet]:
    found: dict[str, Sheet] = {}
    for title, sheet in sheets.items():
        kind = table_named(title.partition(".")[0])
        if kind in found:
            raise InputError(f'{place}: two tables are for "{kind}"; keep one.')
        if kind:
            found[kind] = sheet
        else:
            log.info("%s is not used.", sheet.place)
    return found


def _from_sheets(place: str, sheets: Mapping[str, Sheet], settings: Settings) -> ProblemData:
    if "settings" in sheets:
        settings = settings.over(sheets["settings"])
    if settings.date_order is None:
        everything = (cell for sheet in sheets.values() for _, row in sheet.rows for cell in row)
        settings = settings.model_copy(
            update={"date_order": cells.date_order([*everything, settings.start])}
        )
    prices = read_prices(settings.prices, settings) if settings.prices else None
    if prices is None and "prices" in sheets:
        prices = read_price_sheet(sheets["prices"], settings)
    return assemble(place, sheets, settings, prices)


def read_prices(path: Path, settings: Settings) -> Tariff | list[float]:
    if path.suffix.lower() == ".json":
        return read_feed(path, settings)
    if path.suffix.lower() not in WORKBOOKS:
        return read_price_sheet(read_csv(path, settings.encoding), settings)
    book = read_workbook(path)
    sheet = next((sheet for title, sheet in book.items() if table_named(title) == "prices"), None)
    return read_price_sheet(sheet or next(iter(book.values())), settings)


def with_settings(problem: ProblemData, settings: Settings) -> ProblemData:
    """A problem file keeps its periods. The flags move its clock, horizon and prices."""
    if not any((settings.start, settings.timezone, settings.horizon is not None, settings.prices)):
        return problem
    fields, clock = problem.to_dict(), problem.clock
    if clock is None and (settings.start or settings.timezone):
        raise InputError(
            '--start and --timezone need a problem that has a "clock", with its "period_minutes".'
        )
    settings = settings.model_copy(
        update={"timezone": settings.timezone or (clock and clock.timezone)}
    )
    period, start = clock.period_minutes if clock else 1, 0
    times = TimeReader(
        settings.zone, settings.date_order, clock is not None, period if clock else None
    )
    if clock:
        span = read_setting(times, "start", settings.start or clock.start)
        if not span.is_instant:
            raise InputError(f'the start "{settings.start}" must be a date and time.')
        start = in_periods(span, 0, 1)
        fields["clock"] |= {
            "start": local(start, settings.zone).isoformat(),
            "timezone": settings.timezone,
        }
    if settings.horizon is not None:
        if clock is None and not str(settings.horizon).isdecimal():
            raise InputError(
                f'the horizon "{settings.horizon}" must be whole periods: there is no "clock".'
            )
        fields["horizon"] = in_periods(
            read_setting(times, "horizon", settings.horizon), start, period
        )
    if settings.prices:
        prices = read_prices(settings.prices, settings)
        if isinstance(prices, Tariff):
            if clock is None:
                raise InputError(
                    f'{settings.prices}: prices by time need a problem that has a "clock".'
                )
            periods = fields.get("horizon", problem.end)
            spans = _in_minutes(fields, period)
            end = (
                start + periods * period
                if periods
                else default_end(spans, start, prices, settings.zone)
            )
            prices = by_period(prices.steps(start, end), start, period)
        fields["prices"] = prices
    with blamed_on("with these flags"):
        return validated(fields)


def _in_minutes(fields: Mapping[str, Any], period: int) -> dict[str, Any]:
    """The releases and durations as spans, from which the plan's end is estimated."""

    def span(value: Any) -> Span:
        return Span(
            period * (max(value.values()) if isinstance(value, dict) else value), False, True
        )

    return {"stages": fields.get("stages"), "machines": fields["machines"]} | {
        table: [
            entry | {name: span(entry[name]) for name in entry.keys() & {"release", "duration"}}
            for entry in fields.get(table, ())
        ]
        for table in ("jobs", "families")
    }
