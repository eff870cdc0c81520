"""Parsing a table of prices, whose columns `table_layout.py` has identified.

Those columns decide which of four forms the table has. The first that fits is taken:

1. With dates, it is a series of prices, as in an exchange's export.
2. With times of day, weekdays or months, it is a time-of-use tariff.
3. A single price with a unit is a flat tariff.
4. Anything else is a price for each period.
"""

import re
from datetime import datetime, timedelta, tzinfo
from fractions import Fraction
from typing import Any
from zoneinfo import ZoneInfo

from cpbatch.io.prices.table_layout import PriceLayout, detect_layout, parse_serial_date
from cpbatch.io.prices.tariffs import Prices, PriceSeries, TimeOfUseTariff
from cpbatch.io.prices.timestamps import TimestampedPrice, to_intervals
from cpbatch.io.prices.unit_and_column import detect_unit_factor, require_unit_factor
from cpbatch.io.tables.cells import parse_number, recording_fault
from cpbatch.io.tables.datetimes import HOUR, detect_date_order, parse_datetime, parse_minutes
from cpbatch.io.tables.recurring_windows import RecurringWindow
from cpbatch.io.tables.settings import Settings
from cpbatch.io.tables.sheets import Row, Sheet
from cpbatch.model.errors import InputError
from cpbatch.model.fields import list_faults

# Patterns in the titles of the date columns, and the time zones that they imply.
_ZONE_BY_TITLE_PATTERN = {
    "CET": "Europe/Berlin",
    "Datum von|Start date.*End date": "Europe/Berlin",  # SMARD's titles, which name no zone.
    "EET": "Europe/Athens",
    "WET": "Europe/Lisbon",
    "UTC|GMT": "UTC",
}
_MISSING_PRICES = {"none", "-", "n/e", "n/a", "na", "nan", "null"}  # "none" is an empty cell too.
_HOURS_IN_LONGEST_DAY = 25  # When the clocks go back.

_DASH = re.compile("[-\u2013]")  # A hyphen or an en dash, as in "06:00-22:00".
_DASH_BETWEEN_DATES = re.compile(" [-\u2013] ")  # With spaces, since dates hold hyphens.


def parse_price_sheet(sheet: Sheet, settings: Settings) -> Prices:
    return _PriceParser(detect_layout(sheet, settings), settings).parse()


class _PriceParser:
    """Faults in cells are collected, so that the user sees all of them at once."""

    def __init__(self, layout: PriceLayout, settings: Settings) -> None:
        self.layout = layout
        self.settings = settings
        self.faults: list[str] = []

    def parse(self) -> Prices:
        layout, given_unit = self.layout, self.settings.price_unit
        has_times = any(role in layout.column_by_role for role in ("from", "days", "months"))
        prices: Prices
        if layout.date_columns:
            prices = self._series(require_unit_factor(layout.place, given_unit, layout.unit_text))
        elif has_times:
            prices = self._tariff(require_unit_factor(layout.place, given_unit, layout.unit_text))
        else:
            unit_factor = detect_unit_factor(given_unit or layout.unit_text)
            if unit_factor and len(layout.rows) == 1:
                prices = self._tariff(unit_factor)
            else:  # A problem without a clock has no units, so these prices need none.
                prices = [
                    float(self._price(row, unit_factor or Fraction(1))) for row in layout.rows
                ]
        self._raise_faults()
        return prices

    def _tariff(self, unit_factor: Fraction) -> TimeOfUseTariff:
        """Each row is a rate. Without times, days or months, it always applies."""
        rates = []
        for row in self.layout.rows:
            start, end = self._rate_hours(row)
            days, months = self._rate_days(row)
            row_text = " ".join(str(cell) for cell in row.cells if cell)
            with recording_fault(self.faults, f"{self.layout.place} row {row.number}", row_text):
                window = RecurringWindow.parse(start, end, days, months)
                rates.append((window, self._price(row, unit_factor)))
        return TimeOfUseTariff(self.layout.place, self.settings.zone, rates)

    def _rate_hours(self, row: Row) -> tuple[Any, Any]:
        """The start and end, from two cells or from one such as "06:00-22:00".

        A rate with only a start holds until the next row for the same days. The last such row holds
        overnight, until the first.
        """
        start, end = self._cell(row, "from"), self._cell(row, "to")
        if end is not None or start is None:
            return start, end
        if isinstance(start, str) and _DASH.search(start):
            start, end = _DASH.split(start, maxsplit=1)
            return start.strip(), end.strip()
        days = self._rate_days(row)
        same_days = (other for other in self.layout.rows if self._rate_days(other) == days)
        starts = [self._cell(other, "from") for other in same_days]
        return start, starts[(starts.index(start) + 1) % len(starts)]

    def _rate_days(self, row: Row) -> tuple[Any, Any]:
        return self._cell(row, "days"), self._cell(row, "months")

    def _series(self, unit_factor: Fraction) -> PriceSeries:
        """Each row is a dated price. Its end and even its price may be missing."""
        layout = self.layout
        date_titles = " ".join(layout.titles[column] for column in layout.date_columns)
        starts_and_ends = [self._date_cells(row) for row in layout.rows]
        date_order: str | None
        if "MTU" in date_titles:  # ENTSO-E's "market time unit".
            date_order = "dmy"
        else:
            starts = (start for start, _ in starts_and_ends)
            date_order = detect_date_order(starts) or self.settings.date_order

        prices = []
        for row, (start_cell, end_cell) in zip(layout.rows, starts_and_ends):
            with recording_fault(self.faults, self._place(row, layout.date_columns[0]), start_cell):
                start = _parse_date(start_cell, date_order) + self._time_of_day(row)
                end = _parse_date(end_cell, date_order) if end_cell else None
                is_missing = str(row.cell(layout.price_column)).lower() in _MISSING_PRICES
                price = None if is_missing else self._price(row, unit_factor)
                prices.append(TimestampedPrice(start, end, price))
        self._raise_faults()

        title_zone = _zone_in_titles(date_titles)
        file_has_zone = title_zone is not None or any(price.start.tzinfo for price in prices)
        intervals = to_intervals(prices, title_zone or self.settings.zone)
        return PriceSeries(layout.place, self.settings.zone, intervals, file_has_zone)

    def _date_cells(self, row: Row) -> tuple[Any, Any]:
        """The start and any end: from one cell, as ENTSO-E writes them, or from two columns."""
        start_column, *later_columns = self.layout.date_columns
        start = row.cell(start_column)
        if isinstance(start, str) and len(parts := _DASH_BETWEEN_DATES.split(start)) > 1:
            return parts[0], parts[1]
        if later_columns and later_columns[0] == self.layout.column_by_role.get("to"):
            return start, row.cell(later_columns[0])
        return start, None

    def _time_of_day(self, row: Row) -> timedelta:
        """What a column beside the date adds: "06:00", "06:00 - 07:00" or an hour's number."""
        column = self.layout.column_by_role.get("from")
        if column is None or column == self.layout.date_columns[0]:
            return timedelta()
        cell = row.cell(column)
        if isinstance(cell, str):
            cell = _DASH.split(cell)[0].rstrip()
        minutes = parse_minutes(cell, ".")
        if minutes is None:  # Hours count from 1, unless the first day has an hour 0.
            hours = {str(other.cell(column)) for other in self.layout.rows[:_HOURS_IN_LONGEST_DAY]}
            first_hour = 0 if hours & {"0", "00"} else 1
            minutes = HOUR * (parse_number(cell, ".") - first_hour)
        return timedelta(minutes=float(min(minutes, Fraction(HOUR * _HOURS_IN_LONGEST_DAY))))

    def _price(self, row: Row, unit_factor: Fraction) -> Fraction:
        """Per kWh. A bad cell is recorded as a fault, and gives 0."""
        cell = row.cell(self.layout.price_column)
        with recording_fault(self.faults, self._place(row, self.layout.price_column), cell):
            return parse_number(cell, self.layout.decimal_mark) * unit_factor
        return Fraction()

    def _cell(self, row: Row, role: str) -> Any:
        column = self.layout.column_by_role.get(role)
        return None if column is None else row.cell(column)

    def _place(self, row: Row, column: int) -> str:
        return f'{self.layout.place} row {row.number}, column "{self.layout.titles[column]}"'

    def _raise_faults(self) -> None:
        if self.faults:
            raise InputError(list_faults(self.faults))


def _parse_date(cell: Any, date_order: str | None) -> datetime:
    return parse_serial_date(cell) or parse_datetime(cell, date_order)


def _zone_in_titles(titles: str) -> tzinfo | None:
    for pattern, zone_name in _ZONE_BY_TITLE_PATTERN.items():
        if re.search(pattern, titles):
            return ZoneInfo(zone_name)
    return None
