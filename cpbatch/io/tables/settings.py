"""Settings that say how to read a problem.

They come from command-line flags or the keywords of `cpbatch.read`. A table named "settings" may
supply those that are not given there. Whatever is still None is detected, or takes a default.
"""

from datetime import UTC, tzinfo
from pathlib import Path
from typing import Any, Literal
from zoneinfo import ZoneInfo

from cpbatch.io.tables.columns import normalise, split_unit
from cpbatch.io.tables.datetimes import looks_like_date
from cpbatch.io.tables.sheets import Row, Sheet
from cpbatch.io.text import prefixing_errors
from cpbatch.model.entries import Clock
from cpbatch.model.errors import InputError, unknown_name
from cpbatch.model.fields import Count, Record

_SYNONYMS = {"period": "period_minutes", "end": "horizon", "zone": "timezone", "planstart": "start"}
_NAME_COLUMN_TITLES = ("setting", "settings", "key", "name", "parameter", "option")
_HEADER_SEARCH_ROWS = 3  # A header that begins with "Value" must be among this many first rows.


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

    @property
    def zone(self) -> tzinfo:
        if self.timezone is None:
            return UTC
        # For an unknown zone, a clock raises the same error as in a problem file.
        Clock(start="2000-01-01", timezone=self.timezone, period_minutes=1)  # type: ignore[arg-type]
        return ZoneInfo(self.timezone)

    def with_defaults_from(self, sheet: Sheet) -> "Settings":
        """A copy in which the settings table supplies whatever is not given."""
        defaults = _parse_settings_table(sheet)
        with prefixing_errors(sheet.place):
            return Settings(**defaults | self.model_dump(exclude_none=True))


_SETTING_BY_TITLE = {normalise(name): name for name in Settings.model_fields} | _SYNONYMS


def _parse_settings_table(sheet: Sheet) -> dict[str, Any]:
    settings: dict[str, Any] = {}
    for row in _name_value_rows(sheet):
        title, *values = row.cells
        words, unit = split_unit(str(title))
        if normalise(words) in _NAME_COLUMN_TITLES or not values:
            continue
        name = _SETTING_BY_TITLE.get(normalise(words))
        if name is None:
            cause = unknown_name("setting", words, Settings.model_fields)
            raise InputError(f"{sheet.place} row {row.number}: {cause}")
        if name == "stages" and len(values) > 1:
            settings[name] = values
        elif unit and name in ("horizon", "power_limit") and not looks_like_date(values[0]):
            settings[name] = f"{values[0]} {unit}"  # "Horizon (h)" and 48 give "48 h".
        else:
            settings[name] = values[0]
    if "prices" in settings:  # The path is relative to the table's folder.
        settings["prices"] = Path(sheet.place).parent / str(settings["prices"])
    return settings


def _name_value_rows(sheet: Sheet) -> list[Row]:
    """A row for each setting, name first and without empty cells, whatever the table's layout.

    The table may also have the names in one row and the values below, or the values on the left.
    """
    rows = [
        Row(number, [cell for cell in cells if cell is not None]) for number, cells in sheet.rows
    ]
    if len(rows) == 2 and len(rows[0].cells) > 1 and all(map(_is_setting_name, rows[0].cells)):
        names, values = sheet.rows
        pairs = zip(names.cells, values.cells)
        rows = [Row(values.number, list(pair)) for pair in pairs if None not in pair]
    if any(normalise(str(row.cells[0])) == "value" for row in rows[:_HEADER_SEARCH_ROWS]):
        rows = [Row(row.number, row.cells[::-1]) for row in rows]
    return rows


def _is_setting_name(cell: Any) -> bool:
    words, _ = split_unit(str(cell))
    return normalise(words) in _SETTING_BY_TITLE
