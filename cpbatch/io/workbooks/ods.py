"""OpenDocument's .ods, as LibreOffice saves it. Its XML is streamed row by row."""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any
from xml.etree.ElementTree import Element
from zipfile import ZipFile

from cpbatch.io.workbooks.grid import (
    EPOCH_1904,
    CellRange,
    ErrorCell,
    Grid,
    UncalculatedFormula,
    Workbook,
    as_displayed,
)
from cpbatch.io.workbooks.package import attributes, elements, local_name

MAIN_PART = "content.xml"

_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_LENGTH = re.compile(r"(-?)P(?:(\d+)D)?T?(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")  # ISO 8601.
_WHITE_SPACE = {"s": " ", "tab": "\t", "line-break": "\n"}
_MAX_SPACES = 100  # In one run of them.


def read_ods(workbook: Workbook, package: ZipFile) -> None:
    hidden_styles = set()
    grid, row = Grid(workbook, "", False), 0
    for name, element in elements(package, MAIN_PART, "style", "null-date", "table-row", "table"):
        about = attributes(element)
        if name == "table-row":
            row = _add_rows(grid, row, element)
        elif name == "table":  # It ends after its rows.
            grid.title, grid.is_hidden = about["name"], about.get("style-name") in hidden_styles
            workbook.grids.append(grid)
            grid, row = Grid(workbook, "", False), 0
        elif name == "null-date":
            workbook.counts_from_1904 = about.get("date-value", "")[:4] == str(EPOCH_1904.year)
        elif any(attributes(child).get("display") == "false" for child in element):
            hidden_styles.add(about["name"])


def _add_rows(grid: Grid, first: int, element: Element) -> int:
    """Returns the next row's index. Equal rows and cells are saved once, with their count."""
    about, column = attributes(element), 0
    values: list[Any] = []
    for cell in element:
        of_cell = attributes(cell)
        count = int(of_cell.get("number-columns-repeated", 1))
        height, width = (
            int(of_cell.get(f"number-{way}-spanned", 1)) for way in ("rows", "columns")
        )
        if height * width > 1:
            grid.merged.append(
                CellRange(range(first, first + height), range(column, column + width))
            )
        if (value := _value_of(cell)) is not None:
            grid.workbook.refuse_over_limit(column + count)
            values += [None] * (column - len(values)) + [value] * count
        column += count
    stop = first + int(about.get("number-rows-repeated", 1))
    if values:
        grid.workbook.refuse_over_limit((stop - first) * len(values))
        for row in range(first, stop):
            grid.set_row(row, values)
            if about.get("visibility", "visible") != "visible":
                grid.hidden_rows.add(row)
    return stop


def _value_of(cell: Element) -> Any:
    about, kind = attributes(cell), cell.get(f"{_OFFICE}value-type")
    paragraphs = cell.findall("{*}p")  # Not those of a comment, which lie deeper.
    shown = "\n".join("".join(_text_in(paragraph)) for paragraph in paragraphs)
    # LibreOffice marks an error by a second value type, in a namespace of its own.
    if any(name.endswith("}value-type") and text == "error" for name, text in cell.items()):
        return ErrorCell(shown)
    match kind:
        case "float" | "percentage" | "currency":
            is_padded = re.fullmatch(r"0\d+", shown)
            unit = re.search(r"\d ?([A-Za-z]+)$", shown)
            number_format = f'0 "{unit[1]}"' if unit else ""
            return shown if is_padded else as_displayed(float(about["value"]), number_format)
        case "date":
            return datetime.fromisoformat(about["date-value"])
        case "time":
            return _length_of(about["time-value"])
        case "boolean":
            return about["boolean-value"] == "true"
        case None if "formula" in about and not paragraphs:
            return UncalculatedFormula(about["formula"].removeprefix("of:"))
    return about.get("string-value") or shown or None


def _text_in(element: Element) -> Iterator[str]:
    yield element.text or ""
    for child in element:
        if space := _WHITE_SPACE.get(local_name(child.tag)):
            yield space * min(_MAX_SPACES, int(attributes(child).get("c", 1)))
        else:
            yield from _text_in(child)
        yield child.tail or ""


def _length_of(text: str) -> Any:
    """Under a day it is a `time`, as in the other formats, since it may be a time of day."""
    if not (match := _LENGTH.fullmatch(text)):
        return text
    days, hours, minutes, seconds = (float(part or 0) for part in match.groups()[1:])
    length = timedelta(days=days, hours=hours, minutes=minutes, seconds=seconds)
    if match[1]:
        return -length
    return length if length.days else (datetime.min + length).time()
