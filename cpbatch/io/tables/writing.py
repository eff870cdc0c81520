"""Writing tables as CSV files or a workbook, and turning a problem into such tables.

A problem's tables can be read back. They use the planner's words (lot, tool, recipe) and, if the
problem has a clock, local times and minutes in place of periods. The reports use the CSV and
workbook writers too.
"""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

from cpbatch.io.tables.columns import (
    LENGTHS_OF_TIME,
    POINTS_IN_TIME,
    TABLES,
    CellType,
    cell_type_of,
)
from cpbatch.io.tables.datetimes import drop_zone_if_unambiguous
from cpbatch.io.text import write_bytes, write_text
from cpbatch.model.problem import ProblemData

Rows = Iterable[Sequence[Any]]  # The header, and then the data.

# The widths of a workbook's columns, in characters.
_DATE_WIDTH = 17
_WIDTH_PADDING = 3
_MAX_WIDTH = 70
_WIDTH_SAMPLE_ROWS = 200  # A column is fitted to this many first rows.

_FORMULA_PREFIXES = ("=", "+", "-", "@", "\t", "\r")
_NAME_TITLE_BY_TABLE = {"jobs": "Lot", "machines": "Tool", "families": "Recipe"}
_TITLE_BY_FIELD = {  # Any other field is titled with its name.
    "family": "Recipe",
    "families": "Recipes",
    "release": "Ready",
    "machines": "Tools",
    "jobs": "Lots",
    "job": "Lot",
}


class _OutputColumn(NamedTuple):
    field: str  # Durations by machine give several columns for one field.
    title: str  # With any unit.


def escape_formula(cell: Any) -> Any:
    """Escape text that a spreadsheet would run as a formula when it opens a CSV file."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_PREFIXES) else cell


def write_csv(path: Path, rows: Rows) -> None:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    write_text(path, text.getvalue())


def write_workbook(path: Path, tables: Mapping[str, Rows]) -> None:
    """A worksheet for each table, titled with its key."""
    import openpyxl

    workbook = openpyxl.Workbook()
    workbook.remove(workbook.worksheets[0])
    for title, rows in tables.items():
        worksheet = workbook.create_sheet(title)
        _fill_worksheet(worksheet, rows)
        _format_worksheet(worksheet)
    content = io.BytesIO()
    workbook.save(content)
    write_bytes(path, content.getvalue())


def _fill_worksheet(worksheet: Any, rows: Rows) -> None:
    """Empty cells are not made at all, since each costs as much time as a full one."""
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    for row_number, row in enumerate(rows, 1):
        for column_number, value in enumerate(row, 1):
            if isinstance(value, str):
                text = ILLEGAL_CHARACTERS_RE.sub(" ", value)
                # Without the type, text that begins with = would be a formula.
                worksheet.cell(row_number, column_number, text).data_type = "s"
            elif isinstance(value, datetime):
                cell = worksheet.cell(row_number, column_number)
                cell.number_format, cell.value = "yyyy-mm-dd hh:mm", value
            elif value is not None:
                worksheet.cell(row_number, column_number, value)


def _format_worksheet(worksheet: Any) -> None:
    """Fit the columns' widths, and make the header bold and keep it in view."""
    from openpyxl.styles import Font

    for cells in worksheet.iter_cols(max_row=min(worksheet.max_row, _WIDTH_SAMPLE_ROWS)):
        widest = max(_DATE_WIDTH if cell.is_date else len(str(cell.value or "")) for cell in cells)
        dimensions = worksheet.column_dimensions[cells[0].column_letter]
        dimensions.width = min(_MAX_WIDTH, _WIDTH_PADDING + widest)
        cells[0].font = Font(bold=True)
    worksheet.freeze_panes = "A2"


def clock_time(problem: ProblemData, period: int) -> datetime | str | int:
    """The cell for a point in time: the local time, or the period if there is no clock.

    A time that the clock shows twice needs its UTC offset. It is text, as Excel has no time zones.
    """
    if problem.clock is None:
        return period
    time = drop_zone_if_unambiguous(problem.clock.time_of(period))
    return time.isoformat(" ", "minutes") if time.tzinfo else time


def write_tables(problem: ProblemData, path: Path) -> None:
    """Write a workbook or, if the path has no suffix, a folder of CSV files."""
    tables = _problem_tables(problem)
    if path.suffix:
        write_workbook(path, tables)
        return
    for name, rows in tables.items():
        csv_rows = ([escape_formula(_date_to_text(cell)) for cell in row] for row in rows)
        write_csv(path / f"{name}.csv", csv_rows)


def _date_to_text(cell: Any) -> Any:
    return f"{cell:%Y-%m-%d %H:%M}" if isinstance(cell, datetime) else cell


def _problem_tables(problem: ProblemData) -> dict[str, Rows]:
    fields = problem.to_dict()
    fields["steps"] = [  # A step's label is its number.
        {"job": job["name"], "step": number} | step
        for job in fields["jobs"]
        for number, step in enumerate(job.pop("steps", ()), 1)
    ]
    for batch in fields.get("fixed", ()):
        # Without a table of steps, the machine tells the step.
        if (numbers := batch.pop("steps", None)) and fields["steps"]:
            batch["steps"] = " | ".join(map(str, numbers))
    tables = {
        name: _entries_table(problem, name, fields[name])
        for name in ("jobs", "steps", "machines", "families", "setups", "fixed")
        if fields.get(name)
    }
    tables["settings"] = _settings_table(problem, fields)
    if problem.prices:
        tables["prices"] = _prices_table(problem, fields["prices"])
    return tables


def _entries_table(
    problem: ProblemData, table_name: str, entries: Iterable[Mapping[str, Any]]
) -> Rows:
    """A row for each entry. Only the columns that some entry uses, in the order of `TABLES`."""
    rows = [dict(_entry_cells(problem, table_name, entry)) for entry in entries]
    field_order = list(TABLES[table_name])
    used = dict.fromkeys(column for row in rows for column in row)
    columns = sorted(used, key=lambda column: field_order.index(column.field))
    titles = [column.title for column in columns]
    return [titles, *([row.get(column) for column in columns] for row in rows)]


def _entry_cells(
    problem: ProblemData, table_name: str, entry: Mapping[str, Any]
) -> Iterator[tuple[_OutputColumn, Any]]:
    # Without a clock, numbers have no units, and lengths of time stay in periods.
    period_length = problem.clock.period_minutes if problem.clock else 1
    time_unit, power_unit = (" (min)", " (kW)") if problem.clock else ("", "")
    for field, value in entry.items():
        cell_type, title = cell_type_of(table_name, field), _title_of(table_name, field)
        if cell_type in LENGTHS_OF_TIME and isinstance(value, dict):
            for machine_or_stage, periods in value.items():
                column = _OutputColumn(field, f"{title} on {machine_or_stage}{time_unit}")
                yield column, periods * period_length
        elif cell_type in LENGTHS_OF_TIME:
            yield _OutputColumn(field, title + time_unit), value * period_length
        elif cell_type in POINTS_IN_TIME:
            yield _OutputColumn(field, title), clock_time(problem, value)
        elif cell_type is CellType.WINDOWS:
            yield _OutputColumn(field, title), _windows_text(problem, value)
        elif cell_type is CellType.NAMES:
            yield _OutputColumn(field, title), _names_text(value)
        elif cell_type is CellType.POWER:
            yield _OutputColumn(field, title + power_unit), value
        else:
            yield _OutputColumn(field, title), value


def _title_of(table_name: str, field: str) -> str:
    if field == "name":
        return _NAME_TITLE_BY_TABLE[table_name]
    return _TITLE_BY_FIELD.get(field, field.replace("_", " ").capitalize())


def _windows_text(problem: ProblemData, windows: Sequence[Sequence[int]]) -> str:
    """An empty list becomes one empty window, since an empty cell would mean "always available"."""
    return " | ".join(
        " to ".join(str(_date_to_text(clock_time(problem, period))) for period in window)
        for window in windows or [(0, 0)]
    )


def _names_text(names: Sequence[str]) -> str:
    """A final bar marks an empty list, or keeps a single name from being split at its comma."""
    needs_final_bar = not names or (len(names) == 1 and ("," in names[0] or ";" in names[0]))
    return " | ".join(names) + (" |" if needs_final_bar else "")


def _settings_table(problem: ProblemData, fields: Mapping[str, Any]) -> Rows:
    settings = {name: fields.get(name) for name in ("idle_until", "power_limit", "currency")}
    settings["stages"] = " | ".join(problem.stages or ()) or None
    if problem.clock:
        settings["start"] = clock_time(problem, 0)
        settings["timezone"] = problem.clock.timezone
        settings["period_minutes"] = problem.clock.period_minutes
    if problem.end is not None:
        settings["horizon"] = clock_time(problem, problem.end)
    given = [(name, value) for name, value in settings.items() if value is not None]
    return [("Setting", "Value"), *given]


def _prices_table(problem: ProblemData, prices: Sequence[float]) -> Rows:
    """With a clock, a row for each run of equal prices. Without one, a row for each period."""
    if problem.clock is None:
        return [("Period", "Price"), *enumerate(prices)]
    rows: list[Sequence[Any]] = [("Start", "End", "Price (per kWh)")]
    start = 0
    for price, run in groupby(prices):
        end = start + len(list(run))
        rows.append((clock_time(problem, start), clock_time(problem, end), price))
        start = end
    return rows
