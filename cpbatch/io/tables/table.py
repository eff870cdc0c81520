"""A sheet with its header found, and the faults of its cells."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from cpbatch.io.tables import cells
from cpbatch.io.tables.cells import CellError
from cpbatch.io.tables.columns import Header, folded, read_header
from cpbatch.io.tables.sheets import Sheet
from cpbatch.model.errors import InputError

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Column:
    at: int
    title: str
    header: Header
    mark: str | None  # Its decimal mark.


def cell_at(row: list[Any], at: int) -> Any:
    return row[at] if at < len(row) else None


def mark_of(sheet: Sheet, at: int, given: str | None) -> str | None:
    """By the column's own cells, else by the whole sheet's, else by its delimiter."""
    return (
        given
        or cells.decimal_mark(cell_at(row, at) for _, row in sheet.rows)
        or cells.decimal_mark(cell for _, row in sheet.rows[:200] for cell in row)
        or ("." if sheet.delimiter == "," else None)
    )


@contextmanager
def noting_faults(faults: list[str], place: str, cell: Any) -> Iterator[None]:
    try:
        yield
    except CellError as error:
        faults.append(f'{place}: "{str(cell)[:60]}" {error}.')


class Table:
    def __init__(self, kind: str, sheet: Sheet, decimal: str | None) -> None:
        self.kind, self.place, self.faults = kind, sheet.place, list[str]()
        known = [sum(bool(c and read_header(kind, c)) for c in row) for _, row in sheet.rows[:30]]
        if not any(known):
            raise InputError(f"{sheet.place}: no row names the columns of a {kind} table.")
        top = known.index(max(known))
        number, titles = sheet.rows[top]
        self.rows = [row for row in sheet.rows[top + 1 :] if row[1] != titles]
        if self.rows and folded(str(self.rows[-1][1][0])) in ("total", "totals", "sum", "summe"):
            log.info("%s row %d is left out as a row of totals.", self.place, self.rows.pop()[0])
        self.columns: list[Column] = []
        self.unused = []
        for at, title in enumerate(titles):
            header = read_header(kind, title) if title is not None else None
            twin = header and next((c for c in self.columns if c.header[::2] == header[::2]), None)
            if twin:
                self.faults.append(
                    f'{self.place} row {number}: "{twin.title}" and "{title}" mean the same.'
                )
            elif header:
                self.columns.append(Column(at, str(title), header, mark_of(sheet, at, decimal)))
            elif title is not None:
                self.unused.append(str(title))
        for number, row in self.rows if sheet.delimiter else ():
            if any(cell is not None for cell in row[len(titles) :]):
                cause = (
                    f'it has more cells than the header; quote any that hold "{sheet.delimiter}"'
                )
                self.faults.append(f"{self.place} row {number}: {cause}.")

    def column(self, field: str) -> Column | None:
        return next((column for column in self.columns if column.header.field == field), None)

    def cell(self, row: list[Any], field: str) -> Any:
        column = self.column(field)
        return cell_at(row, column.at) if column else None

    def where(self, number: int, field: str = "") -> str:
        column = self.column(field)
        return f"{self.place} row {number}" + (f', column "{column.title}"' if column else "")

    def require(self, *fields: str) -> None:
        for field in fields:
            if not self.column(field):
                found = ", ".join([*(column.title for column in self.columns), *self.unused])
                raise InputError(
                    f'{self.place}: a column for "{field}" is missing; it has {found}.'
                )
