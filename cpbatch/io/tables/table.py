"""Reading tables, part 2 of 4: a `Sheet` becomes a `Table`, whose columns have a meaning.

Exports often have a caption above the header, repeat the header on each page, and end with a row
of totals. So the header is taken to be the row with the most known column titles, and only the data
rows below it are kept. Their cells are still unparsed: `row_parsing.py` does that next.
"""

import logging
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from cpbatch.io.tables.cells import detect_decimal_mark
from cpbatch.io.tables.columns import CellType, Header, cell_type_of, normalise, parse_header
from cpbatch.io.tables.sheets import Row, Sheet
from cpbatch.model.errors import InputError

log = logging.getLogger(__name__)

Entry = dict[str, Any]  # A parsed row: one job, machine or other record in its JSON form.
EntriesByRow = dict[int, Entry]  # The row numbers let a later fault name its row.

_HEADER_SEARCH_ROWS = 30  # The header must be among this many first rows.
_DECIMAL_SAMPLE_ROWS = 200  # Rows in which other columns may show the decimal mark.
_TOTALS_LABELS = ("total", "totals", "sum", "summe")


@dataclass(frozen=True)
class Column:
    index: int  # In the sheet, from 0.
    title: str  # As the user wrote it.
    header: Header  # What the title says.
    cell_type: CellType  # How its cells are parsed.
    decimal_mark: str | None  # "." or ",". None if nothing shows which.


class Table:
    """Faults are collected and not raised, so that the user sees all of them at once."""

    def __init__(
        self, name: str, sheet: Sheet, decimal_mark: str | None, unread: Collection[str] = ()
    ) -> None:
        """Columns for the fields in `unread` count as unused."""
        self._unread = unread
        self.name = name  # A key of `columns.TABLES`, such as "jobs".
        self.place = sheet.place  # What error messages call it.
        self.faults: list[str] = []
        self.columns: list[Column] = []
        self.unused_titles: list[str] = []

        header_index = _find_header(name, sheet)
        header_row = sheet.rows[header_index]
        self.rows = [row for row in sheet.rows[header_index + 1 :] if row.cells != header_row.cells]
        if self.rows and normalise(str(self.rows[-1].cells[0])) in _TOTALS_LABELS:
            totals_row = self.rows.pop()
            log.info("%s row %d is left out as a row of totals.", self.place, totals_row.number)
        self._identify_columns(sheet, header_row, decimal_mark)
        if sheet.delimiter:
            self._check_row_lengths(len(header_row.cells), sheet.delimiter)

    def column(self, field: str) -> Column | None:
        return next((column for column in self.columns if column.header.field == field), None)

    def cell(self, row: Row, field: str) -> Any:
        """None if it is empty, or if the table has no such column."""
        column = self.column(field)
        return row.cell(column.index) if column else None

    def place_of(self, row_number: int, field: str = "") -> str:
        """The start of an error message: the row, and the field's column if there is one."""
        row_place = f"{self.place} row {row_number}"
        column = self.column(field)
        return f'{row_place}, column "{column.title}"' if column else row_place

    def require_columns(self, *fields: str) -> None:
        for field in fields:
            if not self.column(field):
                titles = [*(column.title for column in self.columns), *self.unused_titles]
                raise InputError(
                    f'{self.place}: a column for "{field}" is missing; it has {", ".join(titles)}.'
                )

    def _identify_columns(self, sheet: Sheet, header_row: Row, given_mark: str | None) -> None:
        for index, title in enumerate(header_row.cells):
            if title is None:
                continue
            header = parse_header(self.name, title)
            if header is None or header.field in self._unread:
                self.unused_titles.append(str(title))
            elif (earlier := self._column_with_meaning(header)) and not self._adds_up(header):
                cause = f'"{earlier.title}" and "{title}" mean the same'
                self.faults.append(f"{self.place} row {header_row.number}: {cause}.")
            else:
                cell_type = cell_type_of(self.name, header.field)
                decimal_mark = column_decimal_mark(sheet, index, given_mark)
                self.columns.append(Column(index, str(title), header, cell_type, decimal_mark))

    def _adds_up(self, header: Header) -> bool:
        """A machine is in the groups of all such columns."""
        return (self.name, header.field) == ("machines", "group")

    def _column_with_meaning(self, header: Header) -> Column | None:
        """A column with this header, apart from the unit."""
        for column in self.columns:
            if column.header._replace(unit=header.unit) == header:
                return column
        return None

    def _check_row_lengths(self, header_length: int, delimiter: str) -> None:
        """An unquoted delimiter inside a cell shifts the rest of its row to the right."""
        cause = f'it has more cells than the header; quote any that hold "{delimiter}"'
        for row in self.rows:
            if any(cell is not None for cell in row.cells[header_length:]):
                self.faults.append(f"{self.place} row {row.number}: {cause}.")


def has_column(table_name: str, sheet: Sheet, field: str) -> bool:
    """Whether a row that could be the header has a title for the field."""
    cells = (cell for row in sheet.rows[:_HEADER_SEARCH_ROWS] for cell in row.cells if cell)
    return any((h := parse_header(table_name, cell)) and h.field == field for cell in cells)


def _find_header(table_name: str, sheet: Sheet) -> int:
    """The header's index in `sheet.rows`."""
    known_titles = [
        sum(bool(cell and parse_header(table_name, cell)) for cell in row.cells)
        for row in sheet.rows[:_HEADER_SEARCH_ROWS]
    ]
    if not any(known_titles):
        raise InputError(f"{sheet.place}: no row names the columns of a {table_name} table.")
    return known_titles.index(max(known_titles))


def column_decimal_mark(sheet: Sheet, column: int, given_mark: str | None) -> str | None:
    """The user's choice, else what the column shows, else what the whole sheet shows.

    Failing those, a comma-separated file is taken to use the point.
    """
    sample = sheet.rows[:_DECIMAL_SAMPLE_ROWS]
    return (
        given_mark
        or detect_decimal_mark(row.cell(column) for row in sheet.rows)
        or detect_decimal_mark(cell for row in sample for cell in row.cells)
        or ("." if sheet.delimiter == "," else None)
    )
