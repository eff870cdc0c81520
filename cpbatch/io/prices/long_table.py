"""The long table that every source of prices becomes: a row for each time, zone and so on.

It is stored by column, since what a column holds is judged from its title and a sample of cells.
"""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, time, timedelta, timezone
from functools import cached_property
from typing import Any

from cpbatch.io.cells.basic import detect_decimal_mark
from cpbatch.io.prices.quantities import PRICES, Quantity
from cpbatch.io.prices.vocabulary import words_of
from cpbatch.io.tables.sheets import Row
from cpbatch.model.errors import InputError
from cpbatch.model.limits import MAX_CELLS

_SAMPLE_SIZE = 24  # Different values of one column.
_DECIMAL_SAMPLE_SIZE = 2000
_MISSING = {"none", "-", "--", "\u2013", "n/e", "n/a", "na", "nan", "null", "#n/a"}


def is_missing(cell: Any) -> bool:
    """Whether the cell is empty, or says that it has no value."""
    return cell is None or (isinstance(cell, str | float) and str(cell).lower() in _MISSING)


@dataclass(eq=False)
class Column:
    title: str  # One without a title is called "column 3" or the like.
    cells: Sequence[Any]  # By row. An empty cell is None.
    holds_days: bool = False  # Its dates are exceptions in a tariff, and not the times of a series.

    @cached_property
    def words(self) -> str:
        """The title as the patterns of `vocabulary.py` expect it."""
        return words_of(self.title)

    @cached_property
    def values(self) -> list[Any]:
        """Each value once, in the file's order."""
        return [cell for cell in dict.fromkeys(self.cells) if not is_missing(cell)]

    @cached_property
    def sample(self) -> list[Any]:
        """Values from all over the column."""
        return self.values[:: 1 + len(self.values) // _SAMPLE_SIZE]

    def mostly(self, has_property: Callable[[Any], object]) -> bool:
        """Whether it holds for at least half of the sample: footers and slips are no obstacle."""
        count = sum(bool(has_property(cell)) for cell in self.sample)
        return count > 0 and 2 * count >= len(self.sample)


@dataclass(frozen=True)
class LongTable:
    place: str  # What messages call it.
    columns: list[Column]
    row_numbers: Sequence[int]  # As the file counts them.
    captions: list[str] = field(default_factory=list)  # The texts above the header.
    default_decimal_mark: str | None = None  # For numbers that do not show theirs.
    unused: list[str] = field(default_factory=list)  # Parts of the file that it leaves out.
    quantity: Quantity = PRICES  # What is being read from it.
    read_apart: Collection[str] = ()  # The titles of the columns that are for other quantities.

    def cell_place(self, row: int, column: Column) -> str:
        return f'{self.place} row {self.row_numbers[row]}, column "{column.title}"'

    def decimal_mark(self, column: Column) -> str | None:
        """What the column shows, else what the whole table shows, else the format's."""
        return (
            detect_decimal_mark(column.values[:_DECIMAL_SAMPLE_SIZE])
            or detect_decimal_mark(cell for other in self.columns for cell in other.sample)
            or self.default_decimal_mark
        )

    def describe_columns(self) -> str:
        return "its columns are " + ", ".join(f'"{column.title}"' for column in self.columns[:30])


def to_columns(place: str, titles: Sequence[Any], rows: Sequence[Row]) -> list[Column]:
    """A column for each title. Those without a title and without cells are dropped."""
    refuse_too_many_cells(place, len(titles) * len(rows))
    columns = []
    for index, title in enumerate(titles):
        cells = [_comparable(row.cell(index)) for row in rows]
        if title is not None or any(cell is not None for cell in cells):
            columns.append(Column(f"column {index + 1}" if title is None else str(title), cells))
    return columns


def refuse_too_many_cells(place: str, cell_count: int) -> None:
    if cell_count > MAX_CELLS:
        raise InputError(f"{place}: as a table, it has over {MAX_CELLS:,} cells.")


def first_column(columns: Iterable[Column], is_wanted: Callable[[Column], object]) -> Column | None:
    return next((column for column in columns if is_wanted(column)), None)


def cell_in(column: Column | None, row: int) -> Any:
    return column.cells[row] if column else None


def _comparable(cell: Any) -> Any:
    """A value that can be a key. Within one zone, Python takes a repeated hour's times as equal."""
    if cell is None or isinstance(cell, str | int | float):
        return cell
    if isinstance(cell, datetime) and (offset := cell.utcoffset()) is not None:
        return cell.replace(tzinfo=timezone(offset))
    return cell if isinstance(cell, date | time | timedelta) else str(cell)
