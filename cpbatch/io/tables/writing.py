"""A problem as tables, and tables as CSV files or a workbook."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from itertools import groupby
from pathlib import Path
from typing import Any

from cpbatch.io.tables import columns
from cpbatch.io.tables.columns import AT_MOST, FROM, LASTS, TABLES, UNTIL
from cpbatch.io.tables.times import without_needless_zone
from cpbatch.io.text import write_bytes, write_text
from cpbatch.model.problem import ProblemData

Rows = Iterable[Sequence[Any]]

_TITLES = {"jobs": "Lot", "machines": "Tool", "families": "Recipe"}
_TRADE_WORDS = {
    "family": "Recipe",
    "families": "Recipes",
    "release": "Ready",
    "machines": "Tools",
    "jobs": "Lots",
}


def as_text(cell: Any) -> Any:
    """Text that a spreadsheet will not run as a formula."""
    is_risky = isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{cell}" if is_risky else cell


def write_csv(path: Path, rows: Rows) -> None:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    write_text(path, text.getvalue())


def write_workbook(path: Path, tables: Mapping[str, Rows]) -> None:
    import openpyxl
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.worksheets[0])
    for title, rows in tables.items():
        tab = book.create_sheet(title)
        for row in rows:
            tab.append(
                [ILLEGAL_CHARACTERS_RE.sub(" ", c) if isinstance(c, str) else c for c in row]
            )
        for at, column in enumerate(tab.columns, 1):
            widths = (17 if cell.is_date else len(str(cell.value or "")) for cell in column[:200])
            tab.column_dimensions[get_column_letter(at)].width = min(70, 3 + max(widths))
            column[0].font = Font(bold=True)
            for cell in column:
                if isinstance(cell.value, str):
                    cell.data_type = "s"  # Or text that begins with = would be a formula.
                elif isinstance(cell.value, datetime):
                    cell.number_format = "yyyy-mm-dd hh:mm"
        tab.freeze_panes = "A2"
    book.save(content)
    write_bytes(path, content.getvalue())


def clock_time(problem: ProblemData, period: int) -> datetime | str | int:
    """A local time; with its offset, as text, if the clock shows it twice."""
    if problem.clock is None:
        return period
    time = without_needless_zone(problem.clock.time_of(period))
    return time.isoformat(" ", "minutes") if time.tzinfo else time


def write_tables(problem: ProblemData, path: Path) -> None:
    """A workbook, or a folder of CSV files."""
    tables = _tables(problem)
    if path.suffix:
        write_workbook(path, tables)
    for name, rows in {} if path.suffix else tables.items():
        write_csv(path / f"{name}.csv", ([as_text(_spelt(cell)) for cell in row] for row in rows))


def _spelt(cell: Any) -> Any:
    return f"{cell:%Y-%m-%d %H:%M}" if isinstance(cell, datetime) else cell


def _tables(problem: ProblemData) -> dict[str, list[Sequence[Any]]]:
    fields, clock = problem.to_dict(), problem.clock
    tables: dict[str, list[Sequence[Any]]] = {}
    for kind in ("jobs", "machines", "families", "setups", "fixed"):
        rows = [dict(_cells(problem, kind, entry)) for entry in fields.get(kind, ())]
        order = list(TABLES[kind])
        keys = sorted(
            dict.fromkeys(key for row in rows for key in row), key=lambda key: order.index(key[0])
        )
        if rows:
            tables[kind] = [
                [title for _, title in keys],
                *([row.get(key) for key in keys] for row in rows),
            ]
    settings = {name: fields.get(name) for name in ("idle_until", "power_limit")}
    settings |= {"stages": " | ".join(problem.stages or ()) or None}
    if clock:
        settings |= {
            "start": clock_time(problem, 0),
            "timezone": clock.timezone,
            "period_minutes": clock.period_minutes,
        }
    if problem.end is not None:
        settings["horizon"] = clock_time(problem, problem.end)
    tables["settings"] = [
        ["Setting", "Value"],
        *(row for row in settings.items() if row[1] is not None),
    ]
    if problem.prices and clock:
        tables["prices"], start = [["Start", "End", "Price (per kWh)"]], 0
        for price, run in groupby(fields["prices"]):
            first, start = start, start + len(list(run))
            tables["prices"].append([clock_time(problem, first), clock_time(problem, start), price])
    elif problem.prices:
        tables["prices"] = [["Period", "Price"], *enumerate(fields["prices"])]
    return tables


def _cells(
    problem: ProblemData, table: str, entry: Mapping[str, Any]
) -> Iterable[tuple[tuple[str, str], Any]]:
    minutes = problem.clock.period_minutes if problem.clock else 1
    for field, value in entry.items():
        kind = TABLES[table][field][0]
        title = (
            _TITLES[table]
            if field == "name"
            else _TRADE_WORDS.get(field, field.replace("_", " ").capitalize())
        )
        if kind in (LASTS, AT_MOST):
            for key, length in value.items() if isinstance(value, dict) else [("", value)]:
                yield (
                    (field, f"{title}{f' on {key}' * bool(key)}{' (min)' * bool(problem.clock)}"),
                    length * minutes,
                )
            continue
        if kind in (FROM, UNTIL):
            value = clock_time(problem, value)
        elif kind == columns.WINDOWS:
            ends = (
                [_spelt(clock_time(problem, end)) for end in window] for window in value or [(0, 0)]
            )
            value = " | ".join(f"{opens} to {closes}" for opens, closes in ends)
        elif kind == columns.NAMES:  # A bar shows that a comma belongs to a name.
            value = " | ".join(value) + " |" * (
                len(value) < 2 and (not value or bool({*",;"} & {*value[0]}))
            )
        yield (field, title + " (kW)" * (kind == columns.POWER and bool(problem.clock))), value
