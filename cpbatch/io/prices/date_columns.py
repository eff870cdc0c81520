"""Giving a table a plain column of dates, where it writes them in another way.

The date may be spread over three columns, share its cell with the number of an hour, or stand in a
caption above one day's prices. Times of day get their colon here too.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from cpbatch.io.cells.basic import is_number, parse_text
from cpbatch.io.notes import listed, note
from cpbatch.io.prices import vocabulary
from cpbatch.io.prices.long_table import Column, LongTable, first_column
from cpbatch.io.prices.time_cells import DATE_IN_TEXT, MIN_SLOTS, is_time_of_day, parse_slot_label
from cpbatch.io.prices.time_columns import is_end, is_stamp_column
from cpbatch.model.errors import InputError

_MAX_OFFSETS = 3  # "05:00-06:00" could be a time and its offset, but a column has few of those.
# "03/02/2026 24" or "03/02/2026 02*", and 2026030224.
_DATE_AND_NUMBER = re.compile(r"(\S{6,10}) (?:HE ?)?(\d\d?[*xX]?)|(20\d\d[01]\d[0-3]\d)([0-2]\d)")
_TIME_WITHOUT_COLON = re.compile(r"([01]?\d|2[0-4])[.h]?([0-5][05])")
_DATE_AND_TIMES = re.compile(r"(\S{6,10}),? (\d\d?:\d\d ?[-\u2013] ?\d\d?:\d\d)")


def with_date_column(table: LongTable) -> LongTable:
    table = replace(table, columns=[_with_colons(column) for column in table.columns])
    for index, column in enumerate(table.columns):
        if parts := _split_date(column):
            return replace(
                table, columns=[*table.columns[:index], *parts, *table.columns[index + 1 :]]
            )
    if any(map(is_stamp_column, table.columns)):
        return table
    return _join_date_parts(table) or _with_caption_date(table) or table


def _with_colons(column: Column) -> Column:
    """A whole day's times that are written as 0615, 6.15 or 6h15."""
    if not (vocabulary.TIME.search(column.words) or vocabulary.HOUR.search(column.words)):
        return column
    times = {}
    for cell in column.values:
        text = parse_text(cell)
        found = _TIME_WITHOUT_COLON.fullmatch(text.zfill(4) if text.isdecimal() else text)
        if not found:
            return column
        times[cell] = f"{int(found[1]):02}:{found[2]}"
    # Hours may be decimals too, as in 6.50.
    is_whole_day = "23:00" in times.values() and {time[-2:] for time in times.values()} != {
        "00",
        "50",
    }
    if not is_whole_day or all(str(cell).endswith(".00") for cell in times):
        return column
    return Column(column.title, [times.get(cell) for cell in column.cells])


def _split_date(column: Column) -> list[Column] | None:
    """The date and the rest, if that is the number of an hour, or two times of day."""
    for pattern in (_DATE_AND_NUMBER, _DATE_AND_TIMES):
        if not all(pattern.fullmatch(parse_text(cell)) for cell in column.sample[:-1]):
            continue
        parts: dict[Any, Any] = {
            cell: [part for part in match.groups() if part]
            for cell in column.values
            if (match := pattern.fullmatch(parse_text(cell)))
        }
        dates = Column(column.title, [parts.get(cell, [cell])[0] for cell in column.cells])
        rests = [parts[cell][1] if cell in parts else None for cell in column.cells]
        if not parts or not is_stamp_column(dates):
            continue
        if pattern is _DATE_AND_TIMES:
            if len(set(rests)) > _MAX_OFFSETS or any(" " in str(rest) for rest in rests):
                return [dates, Column("Time", rests)]
        elif is_end(column):
            return [dates, Column("Hour Ending", rests)]
        else:
            return [dates, Column("Hour" if "24" in rests else "Hour Beginning", rests)]
    return None


def _join_date_parts(table: LongTable) -> LongTable | None:
    parts = []
    for pattern in (vocabulary.YEAR, vocabulary.MONTH, vocabulary.DAY):
        parts += [column for column in table.columns if pattern.search(column.words)][:1]
    if len(parts) < 3 or not parts[0].mostly(is_number) or not parts[2].mostly(is_number):
        return None
    dates = [
        None if None in cells else "-".join(parse_text(cell).zfill(2) for cell in cells)
        for cells in zip(*(part.cells for part in parts))
    ]
    others = [column for column in table.columns if column not in parts]
    return replace(table, columns=[Column("Date", dates), *others])


def _with_caption_date(table: LongTable) -> LongTable | None:
    """Only for a whole day's slots."""
    slots = first_column(table.columns, _lists_a_day)
    if slots is None or any(vocabulary.CALENDAR.fullmatch(c.words) for c in table.columns):
        return None
    texts = [*table.captions, *(column.title for column in table.columns)]
    dates = dict.fromkeys(date for text in texts for date in _delivery_dates(text))
    if len(dates) > 1:
        raise InputError(
            f"{table.place}: its rows have no date, and its captions several: {listed(dates)}. "
            'Add a column "Date".'
        )
    for date in dates:
        note(f"{table.place}: the day of the prices is {date}, from the caption.")
        return replace(table, columns=[Column("Date", [date] * len(slots.cells)), *table.columns])
    return None


def _delivery_dates(text: str) -> Iterator[str]:
    """Not those after "Valid from" or "Created", nor those with a time of day."""
    label_start = 0
    for found in DATE_IN_TEXT.finditer(text):
        label = vocabulary.words_of(text[label_start : found.start()])
        if vocabulary.VALID_FROM.search(label):
            return
        has_time = re.match(r"[ T,-]+(?!00:00)\d\d?:\d\d", text[found.end() :])
        if not vocabulary.ISSUED.search(label) and not has_time:
            yield found[0]
        label_start = found.end()


def _lists_a_day(column: Column) -> bool:
    is_titled = vocabulary.HOUR.search(column.words) or vocabulary.SLOT.search(column.words)
    return len(column.values) >= MIN_SLOTS and (
        column.mostly(is_time_of_day) or bool(is_titled and column.mostly(parse_slot_label))
    )
