"""Prices as a table: an exchange's export, times with prices, a tariff, or one for each period."""

import re
from collections import Counter
from collections.abc import Sequence
from datetime import datetime, timedelta, tzinfo
from fractions import Fraction
from itertools import pairwise
from typing import Any
from zoneinfo import ZoneInfo

from cpbatch.io.prices.tariffs import Priced, Rates, Series, Tariff, choose, per_kwh, scale_of
from cpbatch.io.tables import cells
from cpbatch.io.tables.columns import folded, split_unit
from cpbatch.io.tables.repeating import Repeating
from cpbatch.io.tables.settings import Settings
from cpbatch.io.tables.sheets import Row, Sheet
from cpbatch.io.tables.table import cell_at, mark_of, noting_faults
from cpbatch.io.tables.times import instant
from cpbatch.model.errors import InputError
from cpbatch.model.fields import list_faults

# What a header says about the zone of its times. SMARD's are German without saying so.
_ZONES = {
    "CET|Datum von|Start date.*End date": "Europe/Berlin",
    "EET": "Europe/Athens",
    "WET": "Europe/Lisbon",
    "UTC|GMT": "UTC",
}
_OCTOPUS = ["Start (UTC)", "Local", "Code", "Region", "Price (p/kWh)"]
_MISSING = {"none", "-", "n/e", "n/a", "na", "nan", "null"}
_WORDS = {
    "from": "from start begin starttime time hour hours",
    "to": "to end until endtime enddate datumbis",
    "days": "days day weekday weekdays",
    "months": "months month season",
    "zone": "area zone biddingzone region sequence",
    "period": "period",
}


def read_price_sheet(sheet: Sheet, settings: Settings) -> Tariff | list[float]:
    return _PriceTable(sheet, settings).read()


class _PriceTable:
    def __init__(self, sheet: Sheet, settings: Settings) -> None:
        self.sheet, self.settings, self.place, self.faults = (
            sheet,
            settings,
            sheet.place,
            list[str](),
        )
        rows = [row for row in sheet.rows if not str(row[1][0]).startswith("#")]
        widths = Counter(sum(cell is not None for cell in row) > 1 for _, row in rows)
        rows = [
            (n, row)
            for n, row in rows
            if sum(c is not None for c in row) > (widths[True] > widths[False])
        ]
        top = next((at for at, (_, row) in enumerate(rows) if any(map(_is_number, row))), None)
        if top is None:
            raise InputError(f"{self.place}: it holds no price.")
        while (
            top
            and any(map(cells.is_dated, rows[top - 1][1][:1]))
            and cells.is_dated(rows[top][1][0])
        ):
            top -= 1  # Rows whose prices are missing.
        self.rows: Sequence[Row] = rows[top:]
        first = self.rows[0][1]
        is_octopus = (
            len(first) == len(_OCTOPUS) and str(first[0]).endswith("Z") and not _is_number(first[3])
        )
        titles = rows[top - 1][1] if top else _OCTOPUS if is_octopus else []
        self.titles = [
            str(cell_at(titles, at) or f"column {at + 1}")
            for at in range(max(len(titles), len(first)))
        ]
        self.rows = [row for row in self.rows if row[1] != titles]

    def find(self, role: str) -> int | None:
        words = _WORDS[role].split()
        return next(
            (at for at, title in enumerate(self.titles) if folded(split_unit(title)[0]) in words),
            None,
        )

    def read(self) -> Tariff | list[float]:
        first = self.rows[0][1]
        dated = [at for at, cell in enumerate(first) if cells.is_dated(cell)]
        if not dated and (at := self.find("from")) is not None and _is_number(first[at]):
            dated = [at] * bool(
                cells.excel_moment(cells.number(first[at], cells.decimal_mark([first[at]]) or "."))
            )
        column = self._price_column(dated)
        self.mark = mark_of(self.sheet, column, self.settings.decimal)
        unit = self.settings.price_unit or " ".join(
            [self.titles[column], *(c for c in first if isinstance(c, str))]
        )
        found: Tariff | list[float]
        if dated or any(self.find(role) is not None for role in ("from", "days", "months")):
            scale = scale_of(self.place, self.settings.price_unit, unit)
            found = self._series(dated, column, scale) if dated else self._rates(column, scale)
        elif len(self.rows) == 1 and per_kwh(unit):
            found = self._rates(column, scale_of(self.place, None, unit))
        else:
            prices = (
                self._price(row, column, per_kwh(unit) or Fraction(1), False) for row in self.rows
            )
            found = [float(price or 0) for price in prices]
        if self.faults:
            raise InputError(list_faults(self.faults))
        return found

    def _price_column(self, dated: Sequence[int]) -> int:
        """Where zones are rows and not columns, this keeps only the chosen one's rows."""
        given, taken = self.settings.price_column, {*dated, *map(self.find, _WORDS)}
        for at, title in enumerate(self.titles):
            zones = list(
                dict.fromkeys(str(cell_at(row, at)) for _, row in self.rows if len(row) > 1)
            )
            if folded(title) in _WORDS["zone"].split() and len(zones) > 1:
                zone, given = zones[choose(self.place, zones, given)], None
                self.rows = [row for row in self.rows if str(cell_at(row[1], at)) == zone]
        columns = [at for at in range(len(self.titles)) if at not in taken]
        numeric = [
            at for at in columns if any(_is_number(cell_at(row, at)) for _, row in self.rows)
        ]
        named = [
            at
            for at in numeric
            if per_kwh(self.titles[at]) or re.search("(?i)pri[cx]|preis|rate", self.titles[at])
        ]
        if not numeric:
            raise InputError(f"{self.place}: no column holds prices.")
        columns = numeric if given else named or numeric
        return columns[choose(self.place, [self.titles[at] for at in columns], given)]

    def _price(
        self, row: Row, column: int, scale: Fraction, may_lack: bool = True
    ) -> Fraction | None:
        cell = cell_at(row[1], column)
        if not (may_lack and str(cell).lower() in _MISSING):
            with noting_faults(self.faults, self._where(row, column), cell):
                return cells.number(cell, self.mark) * scale
        return None

    def _where(self, row: Row, column: int) -> str:
        return f'{self.place} row {row[0]}, column "{self.titles[column]}"'

    def _rates(self, column: int, scale: Fraction) -> Tariff:
        places, rates = [self.find(role) for role in ("from", "to", "days", "months")], []
        rows = [[None if at is None else cell_at(row, at) for at in places] for _, row in self.rows]
        for row, (start, end, days, months) in zip(self.rows, rows):
            if end is None and isinstance(start, str) and re.search("[-\u2013]", start):
                start, end = (part.strip() for part in re.split("[-\u2013]", start, maxsplit=1))
            elif end is None and start is not None:  # It holds until the next of its kind begins.
                starts = [other[0] for other in rows if other[2:] == [days, months]]
                end = starts[(starts.index(start) + 1) % len(starts)]
            with noting_faults(
                self.faults, f"{self.place} row {row[0]}", " ".join(map(str, filter(None, row[1])))
            ):
                rates.append(
                    (
                        Repeating.read(start, end, days, months),
                        self._price(row, column, scale, False) or Fraction(),
                    )
                )
        return Rates(self.place, self.settings.zone, rates)

    def _series(self, dated: Sequence[int], column: int, scale: Fraction) -> Tariff:
        header = " ".join(self.titles[at] for at in dated)
        own = next(
            (ZoneInfo(name) for words, name in _ZONES.items() if re.search(words, header)), None
        )
        starts = [
            re.split(r" - | \u2013 ", c) if isinstance(c := cell_at(row, dated[0]), str) else [c]
            for _, row in self.rows
        ]
        order = (
            "dmy"
            if "MTU" in header
            else cells.date_order(cell[0] for cell in starts) or self.settings.date_order
        )
        hour = self.find("from") if self.find("from") != dated[0] else None
        entries = []
        for row, (start, *end) in zip(self.rows, starts):
            end = end or [cell_at(row[1], at) for at in dated[1:2] if at == self.find("to")]
            with noting_faults(self.faults, self._where(row, dated[0]), start):
                begins = self._moment(start, order) + self._time_of_day(row, hour)
                ends = self._moment(end[0], order) if end and end[0] else None
                entries.append((begins, ends, self._price(row, column, scale)))
        if self.faults:
            raise InputError(list_faults(self.faults))
        has_own_zone = own is not None or any(start.tzinfo for start, _, _ in entries)
        return Series(
            self.place, self.settings.zone, _spans(entries, own or self.settings.zone), has_own_zone
        )

    def _moment(self, cell: Any, order: str | None) -> datetime:
        serial = (
            cells.excel_moment(cells.number(cell, cells.decimal_mark([cell]) or "."))
            if _is_number(cell)
            else None
        )
        return serial or cells.moment(cell, order)

    def _time_of_day(self, row: Row, column: int | None) -> timedelta:
        if column is None:
            return timedelta()
        cell = cell_at(row[1], column)
        cell = re.split(r"\s*[-\u2013]", cell)[0] if isinstance(cell, str) else cell
        if (minutes := cells.minutes(cell, ".")) is None:  # Hours count from 0, or else from 1.
            counts_from_one = all(
                str(cell_at(other, column)) not in ("0", "00") for _, other in self.rows[:25]
            )
            minutes = 60 * (cells.number(cell, ".") - counts_from_one)
        return timedelta(minutes=float(min(minutes, Fraction(1500))))


def _is_number(cell: Any) -> bool:
    try:
        cells.number(cell, ".")
    except cells.CellError:
        return False
    return True


def _spans(
    entries: list[tuple[datetime, datetime | None, Fraction | None]], zone: tzinfo
) -> list[Priced]:
    """Of an hour that the clock repeats, the second reading is the later one."""
    if instant(entries[0][0], zone) > instant(entries[-1][0], zone):
        entries.reverse()
    found: dict[int, list[tuple[int | None, Fraction | None]]] = {}
    for start, end, price in entries:
        early, late = (int(instant(start.replace(fold=fold), zone)) for fold in (0, 1))
        if late >= early:  # Otherwise the clock skipped this time.
            length = None
            if end is not None:  # A short stretch is as long as the clock shows, even at a change.
                on_clock = (
                    end.tzinfo is None
                    and start.tzinfo is None
                    and end - start <= timedelta(hours=1)
                )
                length = (
                    (end - start) // timedelta(minutes=1)
                    if on_clock
                    else int(instant(end, zone)) - early
                )
            found.setdefault(late if early in found else early, []).append((length, price))
    times = sorted(found)
    steps = [later - earlier for earlier, later in pairwise(times)] or [60]
    usual = {
        step
        for step, count in Counter(steps).items()
        if step <= 60 and count >= min(3, len(steps) / 2)
    }
    is_regular, spans = sum(step in usual for step in steps) > len(steps) / 2, []
    for at, time in enumerate(times):
        step = steps[min(at, len(steps) - 1)]
        if is_regular:  # A longer step than those around it is a gap.
            around = [
                other
                for other in (steps[max(0, at - 1)], steps[min(at + 1, len(steps) - 1)])
                if other in usual
            ]
            step = min(step, max(around or usual))
        for length, price in found[time]:
            is_sound = length and length > 0 and (at + 1 == len(times) or length <= steps[at])
            if price is not None:
                spans.append((time, time + (length if length and is_sound else step), price))
    return spans
