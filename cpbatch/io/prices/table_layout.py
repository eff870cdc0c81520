"""Detecting the layout of a price table: its header, its data rows, and what each column holds.

Exchanges share no format, so the layout is found from the content. The data begin at the first row
with a number, and the row above that is the header. Dates are recognised by their shape, the other
columns by their titles, and the prices are in a numeric column that is left over. Where several
could be meant, the user must choose. `price_tables.py` then parses the rows.
"""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from cpbatch.io.prices.unit_and_column import choose_by_name, detect_unit_factor
from cpbatch.io.tables.cells import is_number, parse_number
from cpbatch.io.tables.columns import normalise, split_unit
from cpbatch.io.tables.datetimes import from_excel_serial, looks_like_date
from cpbatch.io.tables.settings import Settings
from cpbatch.io.tables.sheets import Row, Sheet
from cpbatch.io.tables.table import column_decimal_mark
from cpbatch.model.errors import InputError

# The roles of the columns that hold no prices, and their titles as `normalise` leaves them.
_TITLES_BY_ROLE = {
    "from": "from start begin starttime time hour hours".split(),
    "to": "to end until endtime enddate datumbis".split(),
    "days": "days day weekday weekdays".split(),
    "months": "months month season".split(),
    "bidding zone": "area zone biddingzone region sequence".split(),
    "period": ["period"],
}
_PRICE_TITLE = re.compile("(?i)pri[cx]|preis|rate")  # Price, prix, Preis or rate.
# Octopus Agile's export has no header, so it is given this one.
_OCTOPUS_TITLES = ["Start (UTC)", "Local", "Code", "Region", "Price (p/kWh)"]


@dataclass(frozen=True)
class PriceLayout:
    """Columns are indices from 0."""

    place: str  # What error messages call the table.
    titles: list[str]  # By column. One without a title is called "column 3" or the like.
    rows: list[Row]  # The data, of the chosen bidding zone only.
    column_by_role: dict[str, int]  # Keys of `_TITLES_BY_ROLE`, for the roles that it has.
    date_columns: list[int]  # From left to right. The first is when a price starts.
    price_column: int  # The chosen one.
    decimal_mark: str | None  # Of the prices. None if nothing shows it.
    unit_text: str  # Text that may hold the prices' unit: their title, and the first row's text.


def detect_layout(sheet: Sheet, settings: Settings) -> PriceLayout:
    titles, rows = _split_header(sheet.place, _without_notes(sheet.rows))
    first_cells = rows[0].cells
    column_by_role = _columns_by_role(titles)
    date_columns = _date_columns(rows[0], column_by_role.get("from"))

    # Some files have rows for each bidding zone, and --price-column then chooses among those.
    given_name = settings.price_column
    for column, title in enumerate(titles):
        if normalise(title) in _TITLES_BY_ROLE["bidding zone"]:
            zones = list(dict.fromkeys(str(row.cell(column)) for row in rows if len(row.cells) > 1))
            if len(zones) > 1:
                chosen = zones[choose_by_name(sheet.place, zones, given_name)]
                rows = [row for row in rows if str(row.cell(column)) == chosen]
                given_name = None

    other_columns = {*date_columns, *column_by_role.values()}
    price_column = _choose_price_column(sheet.place, titles, rows, other_columns, given_name)
    texts = [titles[price_column], *(cell for cell in first_cells if isinstance(cell, str))]
    return PriceLayout(
        sheet.place,
        titles,
        rows,
        column_by_role,
        date_columns,
        price_column,
        decimal_mark=column_decimal_mark(sheet, price_column, settings.decimal),
        unit_text=" ".join(texts),
    )


def parse_serial_date(cell: Any) -> datetime | None:
    """The date, if the cell is a number that Excel would show as one."""
    return from_excel_serial(parse_number(cell, ".")) if is_number(cell) else None


def _without_notes(rows: Sequence[Row]) -> list[Row]:
    """Drop comments. If most rows have several cells, also drop captions, which have just one."""
    uncommented = [row for row in rows if not str(row.cells[0]).startswith("#")]
    wide = [row for row in uncommented if sum(cell is not None for cell in row.cells) > 1]
    return wide if len(wide) > len(uncommented) / 2 else uncommented


def _split_header(place: str, rows: Sequence[Row]) -> tuple[list[str], list[Row]]:
    """The columns' titles, and the data rows without any repeats of the header."""
    top = next((index for index, row in enumerate(rows) if any(map(is_number, row.cells))), None)
    if top is None:
        raise InputError(f"{place}: it holds no price.")
    # Dated rows just above are data too, whose prices are missing.
    while top and looks_like_date(rows[top - 1].cells[0]) and looks_like_date(rows[top].cells[0]):
        top -= 1
    first_cells = rows[top].cells
    if top:
        header = rows[top - 1]
    else:
        header = Row(0, _OCTOPUS_TITLES if _is_octopus_row(first_cells) else [])
    width = max(len(header.cells), len(first_cells))
    titles = [str(header.cell(column) or f"column {column + 1}") for column in range(width)]
    return titles, [row for row in rows[top:] if row.cells != header.cells]


def _is_octopus_row(cells: Sequence[Any]) -> bool:
    """It has five cells, begins with a time in UTC, and names a region."""
    return (
        len(cells) == len(_OCTOPUS_TITLES)
        and str(cells[0]).endswith("Z")
        and not is_number(cells[_OCTOPUS_TITLES.index("Region")])
    )


def _columns_by_role(titles: Sequence[str]) -> dict[str, int]:
    """The first column in each role."""
    column_by_role: dict[str, int] = {}
    for column, title in enumerate(titles):
        words, _ = split_unit(title)
        for role, role_titles in _TITLES_BY_ROLE.items():
            if normalise(words) in role_titles:
                column_by_role.setdefault(role, column)
    return column_by_role


def _date_columns(first_row: Row, from_column: int | None) -> list[int]:
    """Going by the first row. A plain number counts as a date only under a title like "From"."""
    columns = [column for column, cell in enumerate(first_row.cells) if looks_like_date(cell)]
    if not columns and from_column is not None and parse_serial_date(first_row.cell(from_column)):
        return [from_column]
    return columns


def _choose_price_column(
    place: str,
    titles: Sequence[str],
    rows: Sequence[Row],
    other_columns: Collection[int],
    given_name: str | None,
) -> int:
    """The user may name any numeric column. Otherwise those titled like a price come first."""
    numeric = [
        column
        for column in range(len(titles))
        if column not in other_columns and any(is_number(row.cell(column)) for row in rows)
    ]
    if not numeric:
        raise InputError(f"{place}: no column holds prices.")
    titled_as_price = [
        column
        for column in numeric
        if detect_unit_factor(titles[column]) or _PRICE_TITLE.search(titles[column])
    ]
    choices = titled_as_price if titled_as_price and not given_name else numeric
    return choices[choose_by_name(place, [titles[column] for column in choices], given_name)]
