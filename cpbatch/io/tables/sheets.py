"""Grids of cells, from CSV files, workbooks and data frames."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cpbatch.io.text import cause_of, read_text
from cpbatch.model.errors import InputError
from cpbatch.model.limits import MAX_CELLS, MAX_UNPACKED_BYTES

WORKBOOKS = (".xlsx", ".xlsm")

Row = tuple[int, list[Any]]  # Its number as a spreadsheet shows it, and its cells.


@dataclass(frozen=True)
class Sheet:
    """Empty cells are None, and empty rows are left out."""

    place: str
    rows: list[Row]
    delimiter: str = ""


def _rows(numbered: Iterable[tuple[int, Sequence[Any]]]) -> list[Row]:
    cleaned = ((number, [_clean(cell) for cell in cells]) for number, cells in numbered)
    return [(number, cells) for number, cells in cleaned if any(c is not None for c in cells)]


def _clean(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    text = cell.replace("\ufeff", "").replace("\u200b", "").strip()
    # Both are ways to keep a spreadsheet from taking text for a number or a formula.
    if guarded := re.fullmatch(r"""="(.*)"|'([=+\-@\d].*)""", text):
        text = guarded[1] or guarded[2]
    return text or None


def read_csv(
    path: Path, encoding: str | None = None, is_known: Callable[[str], object] = lambda _: False
) -> Sheet:
    """The delimiter is the one that yields the most known headers, and then the most even rows."""
    text = read_text(path, encoding or "guess")
    declared = re.match(r'"?sep=(.)"?[,;]*(?=\r|\n)', text)
    text = text[declared.end() :] if declared else text

    def parse(content: str, delimiter: str) -> list[Row]:
        reader = csv.reader(
            io.StringIO(content, newline=""), delimiter=delimiter, skipinitialspace=True
        )
        try:
            return _rows(enumerate(reader, 1))
        except csv.Error as error:
            raise InputError(f"{path} line {reader.line_num}: this is not CSV: {error}.") from None

    def merit(delimiter: str) -> tuple[int, int]:
        rows = [cells for _, cells in parse(text[:20_000], delimiter)]
        known = (sum(bool(cell and is_known(cell)) for cell in cells) for cells in rows[:20])
        widths = Counter(len(cells) for cells in rows if len(cells) > 1)
        return max(known, default=0), max(widths.values(), default=0)

    delimiter = declared[1] if declared else max("\t;,|", key=merit)
    _limit_cells(str(path), text.count(delimiter) + max(map(text.count, "\r\n")))
    rows = [row for row in parse(text, delimiter) if not str(row[1][0]).startswith("# ")]
    return Sheet(str(path), rows, delimiter if merit(delimiter)[1] else "")


def read_workbook(path: Path) -> dict[str, Sheet]:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
                raise InputError(f"{path}: it unpacks to over {MAX_UNPACKED_BYTES // 10**6} MB.")
        with warnings.catch_warnings(action="ignore"), path.open("rb") as file:
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            return {
                tab.title: _read_tab(f'{path} sheet "{tab.title}"', tab) for tab in book.worksheets
            }
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {cause_of(error)}.") from None
    except Exception:  # A damaged workbook fails in many ways.
        raise InputError(f"{path}: this is not an .xlsx workbook, or it is damaged.") from None


def _read_tab(place: str, tab: Any) -> Sheet:
    tab.reset_dimensions()  # Some programs state them wrongly.
    rows, cells = [], 0
    for number, row in enumerate(tab.iter_rows(), 1):
        _limit_cells(place, cells := cells + 1 + len(row))
        rows.append((number, [_as_shown(cell) for cell in row]))
    return Sheet(place, _rows(rows))


def _limit_cells(place: str, cells: int) -> None:
    if cells > MAX_CELLS:
        raise InputError(f"{place}: it has over {MAX_CELLS:,} cells.")


def _as_shown(cell: Any) -> Any:
    """A lot named 007 may be the number 7 with the format 000."""
    if type(cell.value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(cell.value).zfill(len(cell.number_format))
    return cell.value


def read_frame(name: str, frame: Any) -> Sheet:
    import pandas as pd

    frame = pd.DataFrame(frame)
    if any(frame.index.names) or isinstance(frame.index, pd.DatetimeIndex):
        frame = frame.reset_index()

    def plain(cell: Any) -> Any:
        if pd.api.types.is_scalar(cell) and pd.isna(cell):
            return None
        return cell.to_pydatetime() if isinstance(cell, pd.Timestamp) else cell

    rows = [list(map(plain, row)) for row in frame.to_dict("split")["data"]]
    return Sheet(name, _rows(enumerate([list(map(str, frame.columns)), *rows])))
