"""Tables whose hours or dates run across the page, and their unpivoting to a row for each price."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

from cpbatch.io.notes import listed
from cpbatch.io.prices.long_table import refuse_too_many_cells
from cpbatch.io.prices.time_cells import (
    MIN_SLOTS,
    is_time_of_day,
    is_written_date,
    parse_slot_label,
    stamp_in_number,
)
from cpbatch.io.prices.units import is_amount
from cpbatch.io.tables.sheets import Row

_MIN_DATES = 2
_TITLE_BY_PREFIX = {"he": "Hour Ending", "hour ending": "Hour Ending", "hb": "Hour Beginning"}


class TimesAcross(NamedTuple):
    row: int  # The header's index.
    columns: list[int]  # Those that are titled with a time.
    title: str  # For the column that these times become.


def find_times_across(rows: Sequence[Row]) -> TimesAcross | None:
    """The first row that lists a day's slots or several dates, with numbers below them."""
    for index, (row, below) in enumerate(pairwise(rows)):
        if len(row.cells) <= _MIN_DATES:
            continue
        cells = {column: cell for column, cell in enumerate(row.cells) if cell is not None}
        times = [column for column, cell in cells.items() if is_time_of_day(cell)]
        if len(times) >= MIN_SLOTS:
            return TimesAcross(index, times, "Time")
        if numbered := _numbered_slots(index, cells):
            return numbered
        dates = [column for column, cell in cells.items() if is_written_date(cell)]
        has_amounts = any(map(is_amount, row.cells))
        if len(dates) >= _MIN_DATES and not has_amounts:
            cells_below = [cell for column in dates if (cell := below.cell(column)) is not None]
            if cells_below and all(
                is_amount(cell) and not stamp_in_number(cell) for cell in cells_below
            ):
                return TimesAcross(index, dates, "Date")
        if dates and has_amounts and any(map(is_written_date, below.cells)):
            return None  # The data have begun.
    return None


def _numbered_slots(index: int, cells: dict[int, Any]) -> TimesAcross | None:
    labels = {column: label for column, cell in cells.items() if (label := parse_slot_label(cell))}
    numbers = [label.number for label in labels.values()]
    if len(set(numbers)) < MIN_SLOTS or numbers[0] > 1:
        return None
    if any(not 0 <= later - earlier <= 2 for earlier, later in pairwise(numbers)):
        return None
    prefix = next(iter(labels.values())).prefix
    return TimesAcross(index, list(labels), _TITLE_BY_PREFIX.get(prefix, "Hour"))


def unpivot(
    place: str, header: Row, rows: Sequence[Row], across: TimesAcross
) -> tuple[list[Any], list[Row], list[str]]:
    """The titles and rows of the long table, and what it leaves out.

    Numbers to the right of the times, such as the day's average, are left out.
    """
    others = sorted(set(range(len(header.cells))) - set(across.columns))
    totals = {
        column
        for column in others
        if column > across.columns[0] and any(is_amount(row.cell(column)) for row in rows[:9])
    }
    kept = [column for column in others if column not in totals]
    refuse_too_many_cells(place, len(rows) * len(across.columns) * (len(kept) + 2))
    long_rows = []
    for row in rows:
        labels = [row.cell(column) for column in kept]
        long_rows += [
            Row(row.number, [*labels, header.cells[column], row.cell(column)])
            for column in across.columns
            if row.cell(column) is not None
        ]
    titles = [*(header.cells[column] for column in kept), across.title, "Price"]
    left_out = listed(f'"{header.cells[column]}"' for column in sorted(totals))
    return titles, long_rows, [f"columns {left_out}"] if totals else []
