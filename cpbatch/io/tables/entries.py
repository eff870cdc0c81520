"""From a table's rows to the entries of a problem file, with their times still as spans."""

import logging
import re
from fractions import Fraction
from typing import Any

from cpbatch.checking.scoring import as_number
from cpbatch.io.tables import cells, columns
from cpbatch.io.tables.cells import CellError
from cpbatch.io.tables.columns import FROM, TABLES, UNTIL
from cpbatch.io.tables.repeating import Repeating
from cpbatch.io.tables.table import Column, Table, cell_at, noting_faults
from cpbatch.io.tables.times import Span, TimeReader

log = logging.getLogger(__name__)

Entry = dict[str, Any]

_KILOWATTS: dict[str, int | Fraction] = {"": 1, "kw": 1, "w": Fraction(1, 1000), "mw": 1000}
_DASHES = {"-", "\u2013"}
_BLANKS = {"n/a", "na", "nan", "null", "none", "#n/a"}
_TIME_OF_DAY = r"\d\d?:\d\d"


def read_entries(table: Table, times: TimeReader) -> dict[int, Entry]:
    """By row. A cell that cannot be read is noted in the table's faults, and left out."""
    entries = {}
    for number, row in table.rows:
        entry: Entry = {}
        for column in table.columns:
            field, cell = column.header.field, cell_at(row, column.at)
            is_name = TABLES[table.kind][field][0] in (columns.TEXT, columns.NAMES)
            # "n/a" is no due date, but it is no reason to take 1 for a size.
            blanks = (
                _DASHES if TABLES[table.kind][field][0] == columns.NUMBER else _DASHES | _BLANKS
            )
            if cell is None or (not is_name and str(cell).lower() in blanks):
                continue
            with noting_faults(
                table.faults, f'{table.place} row {number}, column "{column.title}"', cell
            ):
                value = _read_cell(table.kind, column, cell, times)
                if column.header.key or (field == "duration" and field in entry):
                    if not (column.header.key and isinstance(entry.get(field, {}), dict)):
                        raise CellError(
                            "stands beside a duration for all machines; give one or the other"
                        )
                    value = entry.get(field, {}) | {column.header.key: value}
                entry[field] = value
        entries[number] = entry
    if table.column("size") and (rows := [n for n, e in entries.items() if "size" not in e]):
        log.info(
            "%s: a lot without a size counts as 1, here in %d rows.",
            table.where(rows[0], "size"),
            len(rows),
        )
    return entries


def _read_cell(table: str, column: Column, cell: Any, times: TimeReader) -> Any:
    field, unit, _ = column.header
    match kind := TABLES[table][field][0]:
        case columns.TEXT:
            return cells.text(cell)
        case columns.NAMES:
            return cells.names(cell)
        case columns.SWITCH:
            return cells.switch(cell)
        case columns.NUMBER:
            return as_number(cells.number(cell, column.mark))
        case columns.POWER:
            return kilowatts(cell, unit, column.mark)
        case columns.WINDOWS:
            return [
                _read_window(spelt.strip(), field, times)
                for spelt in re.split(r"[|;\n]", str(cell))
                if spelt.strip()
            ]
        case columns.RAW:
            return cell
    if isinstance(cell, dict):
        return {name: times.read(entry, kind, unit) for name, entry in cell.items()}
    return times.read(cell, kind, unit, column.mark)


def kilowatts(cell: Any, unit: str, mark: str | None) -> int | float:
    if isinstance(cell, str) and (found := re.fullmatch(r"(?i)(.*\d)\s*([km]?w)", cell)):
        cell, unit = found.groups()
    unit = unit.replace(" ", "")
    if unit.lower() not in _KILOWATTS:
        raise CellError(f'is in "{unit}", and power must be in W, kW or MW')
    return as_number(cells.number(cell, mark) * _KILOWATTS[unit.lower()])


def _read_window(spelt: str, field: str, times: TimeReader) -> list[Span] | Repeating:
    shift = re.fullmatch(rf"(\D*?)\s*({_TIME_OF_DAY})\s*(?:-|\u2013|to)\s*({_TIME_OF_DAY})", spelt)
    if shift:
        return Repeating.read(shift[2], shift[3], shift[1])
    if not re.search(r"\d", spelt):
        return Repeating.read(0, 0, spelt)
    ends = re.split(
        r"\s+(?:to|-|\u2013)\s+|\s*\.\.\s*|(?<=^\d)-|(?<=^\d\d)-|(?<=^\d{3})-", spelt, maxsplit=1
    )
    if len(ends) != 2:
        raise CellError(
            'must be like "2026-03-02 06:00 to 2026-03-02 10:00" or "Mon-Fri 06:00-22:00"'
        )
    return window(ends[0], ends[1], None, field, times)


def window(
    start: Any, end: Any, days: Any, field: str, times: TimeReader
) -> list[Span] | Repeating:
    """Available time is rounded inwards, and downtime outwards."""
    if days is not None or re.fullmatch(rf"{_TIME_OF_DAY}(:\d\d)?", str(start)):
        return Repeating.read(start, end, days)
    if start is None or end is None:
        raise CellError("needs both a start and an end")
    first, second = (FROM, UNTIL) if field == "available" else (UNTIL, FROM)
    return [times.read(start, first), times.read(end, second)]
