"""Writing rows as a CSV file or a workbook, in which users' text stays text."""

import csv
import io
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import Any

from cpbatch.io.cells.datetimes import drop_zone_if_unambiguous
from cpbatch.io.tables.sheets import ERROR_TEXT
from cpbatch.io.text import for_excel, write_bytes, write_text
from cpbatch.model.errors import InputError
from cpbatch.model.problem import ProblemData

Rows = Iterable[Sequence[Any]]  # The header, and then the data.

# The widths of a workbook's columns, in characters.
_DATE_WIDTH = 17
_WIDTH_PADDING = 3
_MAX_WIDTH = 70
_WIDTH_SAMPLE_ROWS = 200  # A column is fitted to this many first rows.

_OUT_OF_RANGE = -1
_CONTROL_CHARACTERS = re.compile(r"[\000-\010\013\014\016-\037]")  # XML cannot hold them.
_FORMULA_PREFIXES = ("=", "+", "-", "@", "\t", "\r")


def escape_formula(cell: Any) -> Any:
    """Escape text that a spreadsheet would take for a formula or an error in a CSV file."""
    if isinstance(cell, str) and (cell.startswith(_FORMULA_PREFIXES) or ERROR_TEXT.fullmatch(cell)):
        return f"'{cell}"
    return cell


def typed_cell(text: str | None) -> Any:
    """A whole number or an ISO 8601 time as such, so that a workbook does not hold it as text."""
    for convert in (int, datetime.fromisoformat):
        with suppress(ValueError):
            return text and convert(text)
    return text


def write_csv(path: Path, rows: Rows) -> None:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    write_text(path, for_excel(text.getvalue()))


def write_workbook(path: Path, tables: Mapping[str, Rows]) -> None:
    """A worksheet for each table, titled with its key. Its header is bold, and stays in view."""
    import xlsxwriter

    content = io.BytesIO()
    workbook = xlsxwriter.Workbook(content, {"in_memory": True, "nan_inf_to_errors": True})
    bold = workbook.add_format({"bold": True})
    of_date = workbook.add_format({"num_format": "yyyy-mm-dd hh:mm"})
    for title, rows in tables.items():
        worksheet = workbook.add_worksheet(title)
        widths: dict[int, int] = defaultdict(int)
        for row_index, row in enumerate(rows):
            for column, value in enumerate(row):
                style = of_date if isinstance(value, datetime) else None if row_index else bold
                if _write_cell(worksheet, (row_index, column), value, style) == _OUT_OF_RANGE:
                    raise InputError(f'{path}: the sheet "{title}" is too large for a workbook.')
                if row_index < _WIDTH_SAMPLE_ROWS:
                    width = _DATE_WIDTH if style is of_date else len(str(value or ""))
                    widths[column] = max(widths[column], width)
        for column, width in widths.items():
            worksheet.set_column(column, column, min(_MAX_WIDTH, _WIDTH_PADDING + width))
        worksheet.freeze_panes(1, 0)
    workbook.close()
    write_bytes(path, content.getvalue())


def _write_cell(worksheet: Any, place: tuple[int, int], value: Any, style: Any) -> int:
    """By its type, or text that begins with = would be a formula. Returns XlsxWriter's status."""
    if isinstance(value, str):
        return worksheet.write_string(*place, _CONTROL_CHARACTERS.sub(" ", value), style)
    return worksheet.write(*place, value, style)


def clock_time(problem: ProblemData, period: int) -> datetime | str | int:
    """The cell for a point in time: the local time, or the period if there is no clock.

    A time that the clock shows twice needs its UTC offset. It is text, as Excel has no time zones.
    """
    if problem.clock is None:
        return period
    time = drop_zone_if_unambiguous(problem.clock.time_of(period))
    return time.isoformat(" ", "minutes") if time.tzinfo else time
