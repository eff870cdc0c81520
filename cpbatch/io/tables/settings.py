"""Settings that say how to read a problem.

They come from command-line flags or the keywords of `cpbatch.read`. A table named "settings" may
supply those that are not given there. Whatever is still None is detected, or takes a default.
"""

import re
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Any, Literal
from zoneinfo import ZoneInfo

from cpbatch.io.cells.basic import parse_text
from cpbatch.io.cells.datetimes import looks_like_date
from cpbatch.io.notes import note, warn
from cpbatch.io.tables.columns import normalise, split_unit
from cpbatch.io.tables.mapping import (
    EXAMPLES,
    Entries,
    TableMapping,
    key_of,
    matching_files,
    parse_mappings,
)
from cpbatch.io.tables.sheets import Row, Sheet
from cpbatch.io.text import prefixing_errors
from cpbatch.io.workbooks.grid import ErrorCell
from cpbatch.model.entries import Clock
from cpbatch.model.errors import InputError, unknown_name
from cpbatch.model.fields import Count, Record

_SYNONYMS = {"period": "period_minutes", "end": "horizon", "zone": "timezone", "planstart": "start"}
_NAME_COLUMN_TITLES = ("setting", "settings", "key", "name", "parameter", "option")
_HEADER_SEARCH_ROWS = 3  # A header that begins with "Value" must be among this many first rows.
# "column", "--column jobs.family" or "column.jobs.family": the key may stand in either cell.
_MAPPING_TITLE = re.compile(rf"(?is)-*({'|'.join(EXAMPLES)})(?:[\s.:]+(.+))?")


class Settings(Record):
    start: Any = None  # The date and time at which the plan starts.
    timezone: str | None = None  # An IANA name, for the dates that have no zone.
    horizon: Any = None  # The plan's end: a date, a length such as "48h", or periods.
    prices: Path | None = None  # A file of electricity prices.
    price_column: str | None = None  # Which column or rate of that file to use.
    price_zone: str | None = None  # Which of its bidding zones or nodes.
    price_timezone: str | None = None  # Of its times. It overrides what the header says.
    price_stamps: Literal["start", "end"] | None = None  # Which end of its interval a time marks.
    price_unit: str | None = None  # Such as "EUR/MWh". It overrides the file's.
    decimal: Literal[",", "."] | None = None  # The decimal mark.
    date_order: Literal["dmy", "mdy"] | None = None  # How to read 03/04/2026.
    encoding: str | None = None  # Of CSV files that are not Unicode.
    period_minutes: Count | None = None  # The length of a period.
    idle_until: str | None = None  # The problem's field of this name, in any case.
    power_limit: Any = None  # A number of kW, or text such as "1.5 MW".
    stages: Any = None  # Their names in order: a list, or text such as "clean | bake".
    currency: str | None = None  # A label for amounts of money.
    table: Entries = ()  # Each like its example in `mapping.EXAMPLES`, as are the next three.
    column: Entries = ()
    where: Entries = ()
    value: Entries = ()

    @property
    def mappings(self) -> dict[str, TableMapping]:
        """By table name."""
        return parse_mappings({flag: getattr(self, flag) for flag in EXAMPLES})

    @property
    def zone(self) -> tzinfo:
        if self.timezone is None:
            return UTC
        # For an unknown zone, a clock raises the same error as in a problem file.
        Clock(start="2000-01-01", timezone=self.timezone, period_minutes=1)  # type: ignore[arg-type]
        return ZoneInfo(self.timezone)

    def with_defaults_from(self, sheet: Sheet, folder: Path) -> "Settings":
        """A copy in which the settings table supplies whatever is not given.

        The files that the table names are looked for in `folder`.
        """
        defaults, given = _parse_settings_table(sheet, folder), self.given()
        taken = [
            f"{name} {parse_text(value)}"
            for name, value in defaults.items()
            if name not in EXAMPLES and name not in given
        ]
        if taken:  # What the others do shows in the notes on their tables.
            note(f"{sheet.place}: {', '.join(taken)}.")
        for flag in EXAMPLES.keys() & defaults.keys() & given.keys():
            keys = {key_of(flag, entry) for entry in given[flag]}
            given[flag] += tuple(e for e in defaults[flag] if key_of(flag, e) not in keys)
        with prefixing_errors(sheet.place):
            return Settings(**defaults | given)

    def warn_of_unused_price_settings(self) -> None:
        """For a reading in which no prices are read."""
        if names := [name for name in self.given() if name.startswith("price_")]:
            flags = ", ".join(f"--{name.replace('_', '-')}" for name in names)
            warn(f"No prices are read from a table or from --prices, so this is not used: {flags}.")

    def given(self) -> dict[str, Any]:
        """By name, the settings that have a value."""
        return {name: value for name, value in self if value is not None and value != ()}


_SETTING_BY_TITLE = {normalise(name): name for name in Settings.model_fields} | _SYNONYMS


def _parse_settings_table(sheet: Sheet, folder: Path) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for row in _name_value_rows(sheet):
        with prefixing_errors(f"{sheet.place} row {row.number}"):
            _add_setting(settings, row.cells[0], row.cells[1:], folder)
    if "prices" in settings:
        settings["prices"] = folder / str(settings["prices"])
    return settings


def _add_setting(settings: dict[str, Any], title: Any, values: list[Any], folder: Path) -> None:
    words, unit = split_unit(str(title))
    title_text = normalise(words) if normalise(words) in EXAMPLES else str(title)
    if values and isinstance(values[0], ErrorCell):
        raise InputError(f'"{values[0]}" {values[0].cause}.')
    if normalise(words) in _NAME_COLUMN_TITLES:
        return
    if (match := _MAPPING_TITLE.fullmatch(title_text)) and (match[2] or values):
        flag = match[1].lower()
        entry = _mapping_entry(flag, [*filter(None, [match[2]]), *map(parse_text, values)], folder)
        settings.setdefault(flag, []).append(entry)
        return
    if not values:
        return
    if (name := _SETTING_BY_TITLE.get(normalise(words))) is None:
        raise InputError(unknown_name("setting", words, Settings.model_fields))
    value = values[0]
    if name == "stages" and len(values) > 1:
        value = values
    elif unit and name in ("horizon", "power_limit") and not looks_like_date(value):
        value = f"{value} {unit}"  # "Horizon (h)" and 48 give "48 h".
    if settings.setdefault(name, value) != value:
        raise InputError(f'"{name}" is set twice.')


def _mapping_entry(flag: str, texts: list[str], folder: Path) -> str:
    """KEY=TEXT, from one cell or from two. Later cells are remarks."""
    entry = texts[0] if "=" in texts[0] else "=".join([*texts, ""][:2])
    key_of(flag, entry)  # Refuses it here, where its row is known.
    table_name, _, file_name = entry.partition("=")
    if flag == "table" and matching_files(folder / file_name.strip().partition("#")[0]):
        return f"{table_name}={folder / file_name.strip()}"
    return entry


def _name_value_rows(sheet: Sheet) -> list[Row]:
    """A row for each setting, name first and without empty cells, whatever the table's layout.

    The table may also have the names in one row and the values below, or the values on the left.
    """
    rows = [
        Row(number, [cell for cell in cells if cell is not None]) for number, cells in sheet.rows
    ]
    if len(rows) == 2 and len(rows[0].cells) > 1 and all(map(is_setting_name, rows[0].cells)):
        names, values = sheet.rows
        pairs = zip(names.cells, values.cells)
        rows = [Row(values.number, list(pair)) for pair in pairs if None not in pair]
    first_rows = (list(map(str, row.cells)) for row in rows[:_HEADER_SEARCH_ROWS])
    # In the setting "value", as against the title, a key with points follows.
    if any(normalise(first) == "value" and "." not in "".join(rest) for first, *rest in first_rows):
        rows = [Row(row.number, row.cells[::-1]) for row in rows]
    return rows


def is_setting_name(cell: Any) -> bool:
    words, _ = split_unit(str(cell))
    return normalise(words) in _SETTING_BY_TITLE
