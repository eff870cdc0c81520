"""From a sheet to a long table: which rows are captions, which the header, and which data.

Exchanges share no format, so this goes by content. The data begin at the first row that has dates,
or else numbers, where most rows have them. The header is above that, and may take several rows.
"""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

from cpbatch.io.prices.exchanges import implied_titles
from cpbatch.io.prices.long_table import LongTable, is_missing, to_columns
from cpbatch.io.prices.time_cells import is_time_of_day, is_written_date
from cpbatch.io.prices.units import has_meter_unit, has_price_unit, has_quantity_unit, is_amount
from cpbatch.io.prices.wide_tables import find_times_across, unpivot
from cpbatch.io.tables.sheets import Row, Sheet
from cpbatch.model.errors import InputError

_HEADER_SEARCH_ROWS = 40
_SAMPLE_ROWS = 80  # Show which columns hold dates and numbers.
_MAX_HEADER_ROWS = 3
_LONG_TABLE_ROWS = 12  # A few rows above the header of so many are captions, numbers or not.
_LONGEST_CAPTION = 300  # Characters.
_WEEKDAY = re.compile(r"(?i)(?:mon?|sat?|sun|monday|saturday|sunday|week ?(?:day|end)s?|all)\b")


def to_long_table(sheet: Sheet) -> LongTable:
    place, decimal_mark = sheet.place, "." if sheet.delimiter == "," else None
    comments = [row for row in sheet.rows if _is_comment(row)]
    rows = [row for row in sheet.rows if not _is_comment(row)]
    if across := find_times_across(rows[:_HEADER_SEARCH_ROWS]):
        above, header = rows[: across.row], rows[across.row]
        below = [row for row in rows[across.row + 1 :] if row.cells != header.cells]
        titles, data, unused = unpivot(place, header, below, across)
        corner = str(header.cells[0])
        if has_price_unit(corner) or has_meter_unit(corner):  # It describes the whole grid.
            above.append(Row(header.number, header.cells[:1]))
    else:
        top = _first_data_row(place, rows)
        above, header_rows = _split_header(rows[:top], rows[top])
        repeats = [row.cells for row in header_rows]
        data, unused = [row for row in rows[top:] if row.cells not in repeats], []
        titles = _titles(header_rows) or [*implied_titles(_captions(above), data[0].cells)]
        titles += [None] * (max(len(row.cells) for row in data) - len(titles))
    captions = _captions([*comments[:_HEADER_SEARCH_ROWS], *above])
    numbers = [row.number for row in data]
    columns = to_columns(place, titles, data)
    return LongTable(place, columns, numbers, captions, decimal_mark, unused)


def _is_comment(row: Row) -> bool:
    """Not an error such as "#N/A", nor a header whose first column is the row's number, "#"."""
    first = row.cells[0]
    return isinstance(first, str) and bool(re.match(r"#(?!$|N/A$|[A-Z/0]+[!?]$)", first))


def _first_data_row(place: str, rows: Sequence[Row]) -> int:
    if len(rows) > 1 and rows[0].number == 0:  # A data frame's labels, which may be numbers.
        return 1
    first = next((index for index, row in enumerate(rows) if any(map(is_amount, row.cells))), None)
    if first is None:
        raise InputError(f"{place}: it holds no price or other number.")
    sample = [row for row in rows[first : first + _SAMPLE_ROWS] if any(map(is_amount, row.cells))]
    number_columns = _columns_with(is_amount, sample)
    time_columns = _columns_with(is_time_of_day, sample)
    date_columns = _columns_with(is_written_date, sample)

    def is_rate(row: Row) -> bool:
        """Of a tariff, whose other rows may be for dates."""
        has_time = any(is_time_of_day(cell) or _WEEKDAY.match(str(cell)) for cell in row.cells)
        return has_time and bool(number_columns) and is_amount(row.cell(max(number_columns)))

    def is_data(row: Row) -> bool:
        if date_columns:
            return any(is_written_date(row.cell(c)) for c in date_columns) or is_rate(row)
        return any(is_amount(row.cell(column)) for column in number_columns) or any(
            is_time_of_day(row.cell(column)) for column in time_columns
        )

    def is_header(row: Row) -> bool:
        cells = [row.cell(column) for column in number_columns]
        return _filled(row) > 1 and not is_data(row) and all(map(_is_title, cells))

    top = next((index for index, row in enumerate(rows) if is_data(row)), first)
    if not date_columns and top >= 2 and is_header(rows[top - 2]):
        # A first row whose price is missing is no header.
        top -= all(is_missing(rows[top - 1].cell(column)) for column in number_columns)
    # Captions may look like data, as "Version, 3" and a date on its own do.
    for index in range(top + 1, min(top + _LONG_TABLE_ROWS // 2, len(rows) - 1)):
        is_new = all(rows[index].cells != row.cells for row in rows[:top])
        is_long = len(rows) - index > _LONG_TABLE_ROWS or index <= first
        if is_new and is_long and is_header(rows[index]) and is_data(rows[index + 1]):
            return index + 1
    return top


def _columns_with(has_property: Callable[[Any], bool], rows: Sequence[Row]) -> list[int]:
    """Those in which at least half of the rows have it."""
    counts = Counter(
        column for row in rows for column, cell in enumerate(row.cells[:40]) if has_property(cell)
    )
    return [column for column, count in counts.items() if 2 * count >= len(rows)]


def _split_header(above: Sequence[Row], first_data: Row) -> tuple[list[Row], list[Row]]:
    """The captions, and the header's rows. Of a table with several columns, these have several."""
    is_wide = _filled(first_data) > 1
    # Over a column of stamps, pandas writes no title.
    candidates = [row for row in above if not is_wide or _filled(row) > 1 or row.cells[0] is None]
    header = candidates[-1:]
    for upper in candidates[-2 : -_MAX_HEADER_ROWS - 1 : -1]:
        if not _continues(upper, header[0]):
            break
        header.insert(0, upper)
    return [row for row in above if row not in header], header


def _continues(upper: Row, lower: Row) -> bool:
    """Whether the lower row cannot be the whole header: it gives units, or repeats its titles."""
    titles = [str(cell) for cell in lower.cells if cell is not None]
    if upper.number + 1 != lower.number or _filled(upper) < 2:
        return False
    if len(set(titles)) < len(titles):
        return True
    has_units = any(has_price_unit(title) or has_quantity_unit(title) for title in titles)
    are_bare = all(re.fullmatch(r"\S*|[(\[].*|.* / .*", title) for title in titles)
    return _filled(upper) >= len(titles) and (
        lower.cells[0] in (None, upper.cells[0]) or (has_units and are_bare)
    )


def _titles(header: Sequence[Row]) -> list[Any]:
    """What lower rows add to a title is put in brackets."""
    titles: list[Any] = []
    for column in range(max((len(row.cells) for row in header), default=0)):
        parts = dict.fromkeys(str(row.cell(column)) for row in header if row.cell(column))
        first, *rest = parts or [None]
        titles.append(f"{first} ({', '.join(map(str, rest))})" if rest else first)
    return titles


def _captions(rows: Sequence[Row]) -> list[str]:
    """A text for each cell, but a label stays with its value: "Created:" and a date are one."""
    captions: list[str] = []
    for row in rows[-2 * _HEADER_SEARCH_ROWS :]:
        label = ""
        for cell in row.cells:
            if cell is not None:
                label = f"{label} {cell}".strip()[:_LONGEST_CAPTION]
                if re.search(r"\d", label):
                    captions.append(label)
                    label = ""
        captions += [label] if label else []
    return captions


def _is_title(cell: Any) -> bool:
    return isinstance(cell, str) and not is_missing(cell) and not is_amount(cell)


def _filled(row: Row) -> int:
    return sum(cell is not None for cell in row.cells)
