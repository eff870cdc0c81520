"""Reading tables, part 1 of 4: a CSV file, workbook or data frame becomes a `Sheet`.

A sheet is a plain grid of cells that no longer depends on the file format. Nothing here knows
what a column means: `table.py` finds the header next.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

from cpbatch.io.notes import listed, note
from cpbatch.io.text import GUESS_ENCODING, read_text
from cpbatch.io.workbooks.grid import ErrorCell, refuse_too_many_cells
from cpbatch.model.errors import InputError

# A spreadsheet's error values, as it saves them in a CSV file: in English, German and French.
ERROR_TEXT = re.compile(
    r"#(?:N/A|NV|NAME\?|NOM\?|Err:\d+|(?:DIV/0|NULL?|NUM|REF|VALUE|SPILL|CALC|"
    r"BEZUG|WERT|ZAHL|NOMBRE|VALEUR)!)|Err:5\d\d"
)

_MAX_CELL_CHARACTERS = 1_000_000  # Enough for a whole calendar in one cell.
_DELIMITERS = "\t;,|"  # The earlier one wins a tie.
_SAMPLE_CHARACTERS = 20_000  # The delimiter is detected from this much of a file.
_SAMPLE_HEADER_ROWS = 20  # While it is, the header is looked for in this many rows.

# Excel's first line that declares the delimiter, as in `sep=;`. It may be quoted or padded.
_DELIMITER_DECLARATION = re.compile(r'"?sep=(.)"?[,;]*(?=\r|\n)')
# ="007" and '007 both keep a spreadsheet from taking text for a number or a formula.
_ESCAPED_TEXT = re.compile(r"""="(.*)"|'([=+\-@#\d].*|Err:.*)""")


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
    hidden_rows: frozenset[int] = frozenset()  # Their numbers. They are among `rows`.
    is_hidden: bool = False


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
    refuse_too_many_cells(str(path), text.count(delimiter) + line_count)
    rows = _parse_csv(path, text, delimiter)
    if comments := [row.number for row in rows if _is_comment(row)]:
        note(f'{path}: rows not used, as they begin with "# ": {listed(comments)}.')
        rows = [row for row in rows if not _is_comment(row)]
    _, split_rows = score(delimiter)
    return Sheet(str(path), rows, delimiter if split_rows else "")


def _is_comment(row: Row) -> bool:
    return str(row.cells[0]).startswith("# ")


def _parse_csv(path: Path, text: str, delimiter: str) -> list[Row]:
    csv.field_size_limit(max(csv.field_size_limit(), _MAX_CELL_CHARACTERS))
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    try:
        return _clean_rows(enumerate(reader, 1), has_errors_as_text=True)
    except csv.Error as error:
        raise InputError(f"{path} line {reader.line_num}: this is not CSV: {error}.") from None


def read_workbook(path: Path) -> dict[str, Sheet]:
    """Every worksheet, by title. A formula gives the value that was saved with it."""
    from cpbatch.io.workbooks.formats import is_plain_text, read_grids  # They are slow to load.

    if path.suffix.lower() == ".xls" and is_plain_text(path):  # As many ERP systems export it.
        return {path.stem: read_csv(path)}
    return {
        grid.title: Sheet(
            f'{path} sheet "{grid.title}"',
            _clean_rows(grid.numbered_rows()),
            hidden_rows=frozenset(row + 1 for row in grid.hidden_rows),
            is_hidden=grid.is_hidden,
        )
        for grid in read_grids(path).grids
    }


def read_frame(name: str, frame: Any) -> Sheet:
    """The column labels become row 0. An index that is named, or holds times, is a column too."""
    import numpy as np
    import pandas as pd

    def to_python(cell: Any) -> Any:
        if isinstance(cell, dict):
            pairs = ((key, to_python(value)) for key, value in cell.items())
            return {key: value for key, value in pairs if value is not None}
        if pd.api.types.is_list_like(cell):
            return [to_python(value) for value in cell]
        if isinstance(cell, np.datetime64 | np.timedelta64):
            cell = pd.Series([cell])[0]
        if pd.isna(cell):
            return None
        if isinstance(cell, Decimal | Fraction):
            return float(cell) if cell % 1 else int(cell)
        if isinstance(cell, pd.Timestamp):  # A fixed offset tells the repeated hour's two apart.
            return datetime.fromisoformat(cell.isoformat())
        if isinstance(cell, np.floating):
            return float(str(cell))  # So that a 32-bit 0.1 stays a tenth.
        return cell.item() if isinstance(cell, np.generic) else cell

    try:
        frame = pd.DataFrame(frame)
        if any(frame.index.names) or isinstance(frame.index, pd.DatetimeIndex):
            frame = frame.reset_index()
        refuse_too_many_cells(name, frame.size)
        columns = [[str(label), *map(to_python, cells.array)] for label, cells in frame.items()]
    except InputError:
        raise
    except (ValueError, TypeError, ArithmeticError) as error:
        raise InputError(f"{name}: it cannot be read as a data frame: {error}.") from None
    return Sheet(name, _clean_rows(enumerate(zip(*columns)), has_errors_as_text=True))


def _clean_rows(
    numbered_rows: Iterable[tuple[int, Sequence[Any]]], has_errors_as_text: bool = False
) -> list[Row]:
    rows = (
        Row(number, [_clean_cell(cell, has_errors_as_text) for cell in cells])
        for number, cells in numbered_rows
    )
    return [row for row in rows if any(cell is not None for cell in row.cells)]


def _clean_cell(cell: Any, has_errors_as_text: bool) -> Any:
    """Text loses its byte-order marks, zero-width spaces, padding and escapes."""
    if not isinstance(cell, str) or isinstance(cell, ErrorCell):
        return cell
    text = cell.replace("\ufeff", "").replace("\u200b", "").strip()
    if has_errors_as_text and ERROR_TEXT.fullmatch(text):
        return ErrorCell(text)
    if escaped := _ESCAPED_TEXT.fullmatch(text):
        text = escaped[1] or escaped[2]
    return text or None
