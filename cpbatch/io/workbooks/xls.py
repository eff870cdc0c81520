"""Excel's .xls, of 1997 to 2003, by way of xlrd."""

import io
from typing import Any

import xlrd
from openpyxl.styles.numbers import is_timedelta_format
from openpyxl.utils.datetime import MAC_EPOCH, WINDOWS_EPOCH, from_excel

from cpbatch.io.workbooks.grid import ERROR_BY_CODE, CellRange, ErrorCell, Workbook, as_displayed


def read_xls(workbook: Workbook, content: bytes) -> None:
    book = xlrd.open_workbook(
        file_contents=content,
        logfile=io.StringIO(),  # Or it prints its doubts on standard output.
        formatting_info=True,
        on_demand=True,
        ragged_rows=True,
    )
    workbook.counts_from_1904 = bool(book.datemode)
    for index in range(book.nsheets):
        sheet = book.sheet_by_index(index)
        grid = workbook.add_grid(sheet.name, is_hidden=bool(sheet.visibility))
        for row in range(sheet.nrows):
            grid.set_row(row, [_value_of(book, cell) for cell in sheet.row(row)])
        grid.hidden_rows = {row for row, about in sheet.rowinfo_map.items() if about.hidden}
        grid.merged = [
            CellRange(range(top, bottom), range(left, right))
            for top, bottom, left, right in sheet.merged_cells
        ]
        book.unload_sheet(index)


def _value_of(book: Any, cell: Any) -> Any:
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return ErrorCell(ERROR_BY_CODE.get(cell.value, "#ERROR"))
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(cell.value)
    if cell.ctype not in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
        return cell.value or None
    number_format = book.format_map[book.xf_list[cell.xf_index].format_key].format_str or ""
    if cell.ctype == xlrd.XL_CELL_NUMBER:
        return as_displayed(cell.value, number_format)
    epoch = MAC_EPOCH if book.datemode else WINDOWS_EPOCH
    try:
        return from_excel(cell.value, epoch, timedelta=is_timedelta_format(number_format))
    except (OverflowError, ValueError):  # A number that is too large for its date format.
        return ErrorCell("#NUM!")
