"""Excel's binary .xlsb.

python-calamine gives the values. Each sheet's records are scanned first (see [MS-XLSB]), for the
error cells, merged ranges and hidden rows that it drops, and because it lays out a sheet as one
dense block, whose size must be within the limit.
"""

import struct
from collections.abc import Iterator
from zipfile import ZipFile

from python_calamine import CalamineWorkbook

from cpbatch.io.workbooks.grid import (
    ERROR_BY_CODE,
    CellRange,
    ErrorCell,
    Grid,
    Workbook,
    as_displayed,
)
from cpbatch.io.workbooks.package import related_parts
from cpbatch.model.errors import InputError

MAIN_PART = "xl/workbook.bin"

# Types of record.
_ROW, _WORKBOOK_PROPERTIES, _SHEET, _MERGED_RANGE = 0, 153, 156, 176
_CELLS = range(1, 12)  # Each begins with its column and its style.
_SHORT_CELLS = range(12, 19)  # Each has no column, and follows the cell before it.
_BLANK_CELLS, _ERROR_CELLS = (1, 12), (3, 11, 14)
_RICH_TEXT_CELL = 62  # python-calamine would skip it.

_HIDDEN_ROW_BIT = 0x10
_DATES_FROM_1904_BIT = 0x01


def read_xlsb(workbook: Workbook, package: ZipFile) -> None:
    parts, errors = related_parts(package, MAIN_PART), {}
    for kind, body in _records(package.read(MAIN_PART)):
        if kind == _WORKBOOK_PROPERTIES:
            workbook.counts_from_1904 = bool(body[0] & _DATES_FROM_1904_BIT)
        elif kind == _SHEET:
            link, after_link = _text_at(body, 8)
            if "worksheets" in parts[link]:  # And not a chart.
                grid = workbook.add_grid(_text_at(body, after_link)[0], is_hidden=bool(body[0]))
                errors[grid.title] = _scan(grid, package.read(parts[link]))
    with workbook.path.open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    for grid in workbook.grids:
        rows = book.get_sheet_by_name(grid.title).to_python(skip_empty_area=False)
        for row, values in enumerate(rows):
            grid.set_row(row, [None if each == "" else as_displayed(each, "") for each in values])
        for (row, column), error in errors[grid.title].items():
            grid.set_cell(row, column, error)


def _scan(grid: Grid, content: bytes) -> dict[tuple[int, int], ErrorCell]:
    """Fill in the hidden rows and merged ranges, and return the error cells by position."""
    path, errors = grid.workbook.path, {}
    row = column = height = width = 0
    for kind, body in _records(content):
        if kind == _ROW:
            row, flags = struct.unpack_from("<I7xB", body)
            column = -1
            if flags & _HIDDEN_ROW_BIT:
                grid.hidden_rows.add(row)
        elif kind in _CELLS or kind in _SHORT_CELLS:
            is_short = kind in _SHORT_CELLS
            column = column + 1 if is_short else struct.unpack_from("<I", body)[0]
            if kind not in _BLANK_CELLS:
                height, width = max(height, row + 1), max(width, column + 1)
            if kind in _ERROR_CELLS:
                code = body[4 if is_short else 8]
                errors[row, column] = ErrorCell(ERROR_BY_CODE.get(code, "#ERROR"))
        elif kind == _RICH_TEXT_CELL:
            raise InputError(f"{path}: some of its cells cannot be read; save it as .xlsx.")
        elif kind == _MERGED_RANGE:
            top, bottom, left, right = struct.unpack_from("<4I", body)
            grid.merged.append(CellRange(range(top, bottom + 1), range(left, right + 1)))
    grid.workbook.refuse_over_limit(height * width)
    return errors


def _records(content: bytes) -> Iterator[tuple[int, bytes]]:
    """Each record is its type, its length and its body."""
    position = 0
    while position < len(content):
        kind, position = _number_at(content, position)
        length, position = _number_at(content, position)
        yield kind, content[position : position + length]
        position += length


def _number_at(content: bytes, position: int) -> tuple[int, int]:
    """A number in up to four groups of 7 bits, the lowest first; and the position after it."""
    number = 0
    for shift in (0, 7, 14, 21):
        byte, position = content[position], position + 1
        number |= (byte & 0x7F) << shift
        if byte < 0x80:
            break
    return number, position


def _text_at(body: bytes, position: int) -> tuple[str, int]:
    (length,) = struct.unpack_from("<I", body, position)
    end = position + 4 + 2 * length
    return body[position + 4 : end].decode("utf-16-le"), end
