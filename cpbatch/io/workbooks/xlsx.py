"""Excel's .xlsx and .xlsm.

openpyxl streams the values. In that mode it tells nothing of merged ranges or hidden rows, and
gives a formula without a stored value as an empty cell, so each sheet's XML is scanned for those.
"""

import re
import warnings
from typing import Any
from xml.etree.ElementTree import Element
from zipfile import ZipFile

import openpyxl
from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries

from cpbatch.io.workbooks.grid import (
    EPOCH_1904,
    CellRange,
    ErrorCell,
    Grid,
    UncalculatedFormula,
    Workbook,
    as_displayed,
)
from cpbatch.io.workbooks.package import attributes, elements, related_parts

_MAIN_PART = re.compile(r"(?i)(xl/)?workbook\d*\.xml")
_TRUE = ("1", "true")


def read_xlsx(workbook: Workbook, package: ZipFile) -> None:
    main_part = next(name for name in package.namelist() if _MAIN_PART.fullmatch(name))
    parts, part_by_title, needs_calculation = related_parts(package, main_part), {}, False
    for name, element in elements(package, main_part, "sheet", "calcPr"):
        if name == "sheet":
            part_by_title[element.get("name")] = parts.get(attributes(element).get("id", ""), "")
        else:
            needs_calculation = element.get("fullCalcOnLoad") in _TRUE
    with warnings.catch_warnings(action="ignore"), workbook.path.open("rb") as file:
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        workbook.counts_from_1904 = book.epoch == EPOCH_1904
        for worksheet in book.worksheets:
            grid = workbook.add_grid(worksheet.title, worksheet.sheet_state != "visible")
            worksheet.reset_dimensions()  # Some programs save them wrongly.
            for row, cells in enumerate(worksheet.iter_rows()):
                grid.set_row(row, [_value_of(cell) for cell in cells])
            _scan(grid, package, part_by_title[worksheet.title], needs_calculation)


def _value_of(cell: Any) -> Any:
    if cell.value is None:
        return None
    if cell.data_type == "e":
        return ErrorCell(cell.value)
    return as_displayed(cell.value, cell.number_format or "")


def _scan(grid: Grid, package: ZipFile, part: str, needs_calculation: bool) -> None:
    row = -1
    for name, element in elements(package, part, "row", "mergeCell"):
        if name == "mergeCell":
            left, top, right, bottom = range_boundaries(element.attrib["ref"])
            grid.merged.append(CellRange(range(top - 1, bottom), range(left - 1, right)))
            continue
        row = int(float(element.get("r", row + 2))) - 1  # Positions may be left out.
        if element.get("hidden") in _TRUE:
            grid.hidden_rows.add(row)
        if element.find("*/{*}f") is not None:
            _mark_uncalculated(grid, row, element, needs_calculation)


def _mark_uncalculated(grid: Grid, row: int, cells: Element, needs_calculation: bool) -> None:
    """Programs that cannot calculate store nothing, or store 0 and ask for a calculation."""
    column = -1
    for cell in cells:
        column = coordinate_to_tuple(cell.attrib["r"])[1] - 1 if cell.get("r") else column + 1
        formula, stored = cell.findtext("{*}f"), cell.findtext("{*}v")
        has_value = bool(stored) or cell.get("t") in ("str", "inlineStr")  # Text may be empty.
        if formula is not None and (not has_value or (needs_calculation and stored == "0")):
            grid.set_cell(row, column, UncalculatedFormula(f"={formula}"))
