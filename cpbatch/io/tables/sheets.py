"""Reading tables, part 1 of 4: a CSV file, workbook or data frame becomes a `Sheet`.

A sheet is a plain grid of cells that no longer depends on the file format. Nothing here knows
what a column means: `table.py` finds the header next.
"""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from cpbatch.io.text import GUESS_ENCODING, cause_of, read_text
from cpbatch.model.errors import InputError
from cpbatch.model.limits import MAX_CELLS, MAX_UNPACKED_BYTES

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")

_DELIMITERS = "\t;,|"  # The earlier one wins a tie.
_SAMPLE_CHARACTERS = 20_000  # The delimiter is detected from this much of a file.
_SAMPLE_HEADER_ROWS = 20  # While it is, the header is looked for in this many rows.

# Excel's first line that declares the delimiter, as in `sep=;`. It may be quoted or padded.
_DELIMITER_DECLARATION = re.compile(r'"?sep=(.)"?[,;]*(?=\r|\n)')
# ="007" and '007 both keep a spreadsheet from taking text for a number or a formula.
_ESCAPED_TEXT = re.compile(r"""="(.*)"|'([=+\-@\d].*)""")


class Row(NamedTuple):
    number: int  # As a spreadsheet shows it, for error messages.
    cells: list[Any]  # Text, numbers, dates and so on. An empty cell is None.

    def cell(self, column: int) -> Any:
        """None beyond the row's end: rows may differ in length."""
        return self.cells[column] if column < len(self.cells) else None


@dataclass(frozen=True)
class Sheet:
    place: str  # What error messages call it: the path, and in a workbook the sheet's title.
    rows: list[Row]  # Without the empty ones.
    delimiter: str = ""  # Empty unless it is a CSV file with several columns.


def read_csv(
    path: Path,
    encoding: str | None = None,
    is_known_title: Callable[[str], object] = lambda _: False,
) -> Sheet:
    """Read a CSV file, without the comment lines that begin with "# ".

    Unless the file declares its delimiter, each is tried. The best gives the most known column
    titles in one row or, failing that, the most rows of equal width.
    """
    text = read_text(path, encoding or GUESS_ENCODING)
    if declaration := _DELIMITER_DECLARATION.match(text):
        text = text[declaration.end() :]

    def score(delimiter: str) -> tuple[int, int]:
        sample = _parse_csv(path, text[:_SAMPLE_CHARACTERS], delimiter)
        known_titles = (
            sum(bool(cell and is_known_title(cell)) for cell in row.cells)
            for row in sample[:_SAMPLE_HEADER_ROWS]
        )
        rows_by_width = Counter(len(row.cells) for row in sample if len(row.cells) > 1)
        return max(known_titles, default=0), max(rows_by_width.values(), default=0)

    delimiter = declaration[1] if declaration else max(_DELIMITERS, key=score)
    line_count = max(text.count("\r"), text.count("\n"))
    _refuse_too_many_cells(str(path), text.count(delimiter) + line_count)
    rows = _parse_csv(path, text, delimiter)
    rows = [row for row in rows if not str(row.cells[0]).startswith("# ")]
    _, split_rows = score(delimiter)
    return Sheet(str(path), rows, delimiter if split_rows else "")


def _parse_csv(path: Path, text: str, delimiter: str) -> list[Row]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    try:
        return _clean_rows(enumerate(reader, 1))
    except csv.Error as error:
        raise InputError(f"{path} line {reader.line_num}: this is not CSV: {error}.") from None


def read_workbook(path: Path) -> dict[str, Sheet]:
    """Every worksheet, by title. A formula gives the value that was saved with it."""
    import openpyxl

    try:
        with zipfile.ZipFile(path) as zipped:
            if sum(member.file_size for member in zipped.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(f"{path}: it unpacks to over {MAX_UNPACKED_BYTES // 10**6} MB.")
        with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
            workbook = openpyxl.load_workbook(file, read_only=True, data_only=True)
            return {
                worksheet.title: _read_worksheet(f'{path} sheet "{worksheet.title}"', worksheet)
                for worksheet in workbook.worksheets
            }
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {cause_of(error)}.") from None
    except Exception:  # A damaged workbook fails in many ways.
        raise InputError(f"{path}: this is not an .xlsx workbook, or it is damaged.") from None


def _read_worksheet(place: str, worksheet: Any) -> Sheet:
    worksheet.reset_dimensions()  # Some programs save them wrongly.
    rows = []
    cell_count = 0
    for row_number, cells in enumerate(worksheet.iter_rows(), 1):
        cell_count += 1 + len(cells)  # Empty rows count too.
        _refuse_too_many_cells(place, cell_count)
        rows.append((row_number, [_displayed_value(cell) for cell in cells]))
    return Sheet(place, _clean_rows(rows))


def _displayed_value(cell: Any) -> Any:
    """Keeps leading zeros: a job named 007 may be the number 7 with the format 000."""
    if type(cell.value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(cell.value).zfill(len(cell.number_format))
    return cell.value


def read_frame(name: str, frame: Any) -> Sheet:
    """The column labels become row 0. An index that is named, or holds times, is a column too."""
    import pandas as pd

    frame = pd.DataFrame(frame)
    if any(frame.index.names) or isinstance(frame.index, pd.DatetimeIndex):
        frame = frame.reset_index()

    def to_python(cell: Any) -> Any:
        if pd.api.types.is_scalar(cell) and pd.isna(cell):
            return None
        return cell.to_pydatetime() if isinstance(cell, pd.Timestamp) else cell

    titles = [str(label) for label in frame.columns]
    rows = [[to_python(cell) for cell in cells] for cells in frame.to_dict("split")["data"]]
    return Sheet(name, _clean_rows(enumerate([titles, *rows])))


def _clean_rows(numbered_rows: Iterable[tuple[int, Sequence[Any]]]) -> list[Row]:
    rows = (Row(number, [_clean_cell(cell) for cell in cells]) for number, cells in numbered_rows)
    return [row for row in rows if any(cell is not None for cell in row.cells)]


def _clean_cell(cell: Any) -> Any:
    """Text loses its byte-order marks, zero-width spaces, padding and escapes."""
    if not isinstance(cell, str):
        return cell
    text = cell.replace("\ufeff", "").replace("\u200b", "").strip()
    if escaped := _ESCAPED_TEXT.fullmatch(text):
        text = escaped[1] or escaped[2]
    return text or None


def _refuse_too_many_cells(place: str, cell_count: int) -> None:
    if cell_count > MAX_CELLS:
        raise InputError(f"{place}: it has over {MAX_CELLS:,} cells.")
