"""A worksheet's cells, with what a spreadsheet shows beyond their values.

Rows and columns are indices from 0. All sheets of a workbook share one limit on cells, since a
small file can describe a vast sheet.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, NamedTuple

from cpbatch.model.errors import InputError
from cpbatch.model.limits import MAX_CELLS

EPOCH_1904 = datetime(1904, 1, 1)
ERROR_BY_CODE = {  # In the binary formats.
    0x00: "#NULL!",
    0x07: "#DIV/0!",
    0x0F: "#VALUE!",
    0x17: "#REF!",
    0x1D: "#NAME?",
    0x24: "#NUM!",
    0x2A: "#N/A",
}
_UNIT_IN_FORMAT = re.compile(r'(?:General|[#0,.]+)((?:\\? |\\[A-Za-z]|"[ A-Za-z]+")+)')


class ErrorCell(str):
    """A spreadsheet's error value, such as #N/A."""

    cause = "is a spreadsheet error; mend the cell, or empty it"


class UncalculatedFormula(ErrorCell):
    """A formula that a program wrote without its result."""

    cause = "is a formula without a stored value; open the workbook, and save it again"


class Number1904(float):
    """A number from a workbook that counts dates from 1904. That matters if it is a date."""


class NumberWithUnit(float):
    """A number whose format shows a word after it, as in "850 kg"."""

    unit: str


class CellRange(NamedTuple):
    rows: range
    columns: range


@dataclass
class Workbook:
    path: Path
    counts_from_1904: bool = False
    grids: list["Grid"] = field(default_factory=list)
    _cell_count: int = 0

    def add_grid(self, title: str, is_hidden: bool) -> "Grid":
        self.grids.append(Grid(self, title, is_hidden))
        return self.grids[-1]

    def count_cells(self, count: int) -> None:
        """Call this before making them."""
        self.refuse_over_limit(count)
        self._cell_count += count

    def refuse_over_limit(self, more_cells: int) -> None:
        refuse_too_many_cells(str(self.path), self._cell_count + more_cells)


@dataclass
class Grid:
    workbook: Workbook = field(repr=False)
    title: str
    is_hidden: bool
    hidden_rows: set[int] = field(default_factory=set)
    merged: list[CellRange] = field(default_factory=list)
    _rows: dict[int, list[Any]] = field(default_factory=dict)

    def set_row(self, row: int, values: Sequence[Any]) -> None:
        self.workbook.count_cells(1 + len(values))  # Empty rows count too.
        if any(value is not None for value in values):
            self._rows[row] = [self._in_date_system(value) for value in values]

    def set_cell(self, row: int, column: int, value: Any) -> None:
        cells = self._rows.setdefault(row, [])
        self.workbook.count_cells(max(1, column + 1 - len(cells)))
        cells += [None] * (column + 1 - len(cells))
        cells[column] = value

    def numbered_rows(self) -> Iterator[tuple[int, list[Any]]]:
        """With their numbers from 1. A merged cell holds in each of its rows that is not empty."""
        for cell_range in self.merged:
            self._fill(cell_range)
        return ((row + 1, cells) for row, cells in sorted(self._rows.items()))

    def _fill(self, merged: CellRange) -> None:
        cells, first = self._rows.get(merged.rows.start, []), merged.columns.start
        is_caption = len(merged.columns) > 1 and sum(cell is not None for cell in cells) == 1
        if merged.columns and first < len(cells) and cells[first] is not None and not is_caption:
            self.workbook.refuse_over_limit(len(merged.rows) * len(merged.columns))
            for row in filter(self._rows.__contains__, merged.rows):
                for column in merged.columns:
                    self.set_cell(row, column, cells[first])

    def _in_date_system(self, value: Any) -> Any:
        if not self.workbook.counts_from_1904:
            return value
        if isinstance(value, datetime) and value.year == EPOCH_1904.year:
            return value - EPOCH_1904  # A length of time of a day or more.
        return Number1904(value) if type(value) in (int, float) else value


def refuse_too_many_cells(place: str, cell_count: int) -> None:
    if cell_count > MAX_CELLS:
        raise InputError(f"{place}: it has over {MAX_CELLS:,} cells.")


def as_displayed(value: Any, number_format: str) -> Any:
    """Keeps a unit, and leading zeros: a job named 007 may be the number 7 with the format 000."""
    if type(value) in (int, float) and (shown := _UNIT_IN_FORMAT.fullmatch(number_format)):
        value = NumberWithUnit(value)
        value.unit = re.sub(r'[\\" ]', "", shown[1])
    if type(value) is float and value.is_integer():
        value = int(value)
    if type(value) is int and re.fullmatch("00+", number_format):
        return str(value).zfill(len(number_format))
    return value
