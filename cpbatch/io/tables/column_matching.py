"""Finding a table's header, and the meaning of each column under it.

The user's `--column` comes first. Other columns are recognised by their titles. Two that mean the
same are a date and its time of day, or else a fault that names the flag.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, tzinfo
from functools import cached_property
from typing import Any

from cpbatch.io.cells.basic import detect_decimal_mark, parse_text
from cpbatch.io.cells.masses import LOAD_FIELDS, is_mass, unit_in_cells
from cpbatch.io.cells.time_values import is_date_only, time_of_day
from cpbatch.io.prices.time_zones import parse_zone
from cpbatch.io.tables.columns import (
    POINTS_IN_TIME,
    POWER_UNITS,
    TRANSITION_FIELDS,
    CellType,
    Header,
    cell_type_of,
    is_vague_title,
    normalise,
    parse_header,
    parse_machine_header,
    split_unit,
)
from cpbatch.io.tables.mapping import TableMapping
from cpbatch.io.tables.sheets import Row, Sheet
from cpbatch.model.errors import InputError

HEADER_SEARCH_ROWS = 30  # The header must be among this many first rows.

_AMOUNT = re.compile(r"(?i)[\d.,]+(?::\d\d)* ?(?:%|[a-z]+)?")  # 0.8, 80 %, 10 min or 0:10.
_DECIMAL_SAMPLE_ROWS = 200  # Rows in which other columns may show the decimal mark.


@dataclass(frozen=True)
class Column:
    index: int  # In the sheet, from 0.
    title: str  # As the user wrote it.
    header: Header  # What the title says.
    cell_type: CellType  # How its cells are parsed.
    decimal_mark: str | None = None  # "." or ",". None if nothing shows which.
    time_index: int | None = None  # If it holds dates: the column with their times of day.
    replacements: dict[str, str] = field(default_factory=dict)  # By a cell's `cell_key`.

    @cached_property
    def zone(self) -> tzinfo | None:
        """Of its times, if the title names UTC, an offset or an IANA zone: "Ready (UTC)"."""
        unit = self.header.unit
        return parse_zone(unit, UTC) if re.match(r"(?i)utc|gmt|[a-z]{4,}/", unit) else None

    def cell(self, row: Row) -> Any:
        """After the user's `--value`."""
        cell = row.cell(self.index)
        if self.replacements and (key := cell_key(cell)) in self.replacements:
            return self.replacements[key] or None
        return cell


def cell_key(cell: Any) -> str:
    """The text by which `--where` and `--value` know a cell. 20.0 and 20 are the same."""
    return "" if cell is None else re.sub(r"(?<=\d)\.0+$", "", parse_text(cell).casefold())


def find_header(table_name: str, sheet: Sheet, mapping: TableMapping) -> int:
    """The index in `sheet.rows` of the row that names the most fields.

    If none names any, it is the widest, so that a refusal can list its titles.
    """
    titles = [title for _, text in mapping.columns for title in (text, *text.split("+"))]
    named = {normalise(title) for title in titles} - {""}

    def meanings(row: Row) -> set[str | Header | None]:
        texts = (parse_text(cell) for cell in row.cells if cell is not None)
        found = (t if normalise(t) in named else parse_header(table_name, t) for t in texts)
        return set(found) - {None}

    rows = sheet.rows[:HEADER_SEARCH_ROWS]
    scores = [len(meanings(row)) for row in rows]
    if not any(scores):
        scores = [sum(cell is not None for cell in row.cells) for row in rows]
    return scores.index(max(scores))


class HeaderRow:
    """A table's titles, by the index of their column."""

    def __init__(self, table_name: str, place: str, row: Row) -> None:
        self.table_name, self.place, self.number = table_name, place, row.number
        self.titles = {i: parse_text(cell) for i, cell in enumerate(row.cells) if cell is not None}

    def indices_of(self, title: str) -> list[int]:
        """The closest matches: exact, else whatever the case and spacing, else the unit."""
        for form in (str, normalise, lambda text: normalise(split_unit(text)[0])):
            if found := [i for i, text in self.titles.items() if form(text) == form(title) != ""]:
                return found
        return []

    def index_of(self, title: str, flag: str) -> int:
        found = self.indices_of(title)
        if len(found) == 1:
            return found[0]
        cause = f"which {len(found)} columns have" if found else "which is not there"
        raise self.refusal(f'--{flag} names the column "{title}", {cause}')

    def refusal(self, cause: str, advice: str = "") -> InputError:
        titles = ", ".join(self.titles.values())
        return InputError(f"{self.place}: {cause}; it has {titles}.{advice and ' '}{advice}")


def match_columns(
    header_row: HeaderRow,
    rows: Sequence[Row],
    mapping: TableMapping,
    unread: Collection[str],
    machines: Collection[str],
    faults: list[str],
) -> list[Column]:
    """The columns that have a meaning, from left to right. Fields in `unread` get none.

    `machines` are the names that a title may hold: those of machines, groups and stages.
    """
    name, by_meaning = header_row.table_name, defaultdict(list)
    for index, header in sorted(_meanings(header_row, rows, mapping, unread, machines)):
        column = Column(index, header_row.titles[index], header, cell_type_of(name, header.field))
        by_meaning[header.field, header.machine_or_stage].append(column)
    columns = []
    for (field_name, _), alike in by_meaning.items():
        if (name, field_name) == ("machines", "group"):  # A machine is in the groups of them all.
            columns += alike
            continue
        if len(alike) == 2 and (joined := _date_with_time(alike, rows)):
            alike = [joined]
        first, *others = [c for c in alike if not is_vague_title(c.title)] or alike
        columns.append(first)
        for other in others:
            cause = f'"{first.title}" and "{other.title}" mean the same'
            advice = f'choose one, as in --column "{name}.{field_name}={first.title}"'
            if first.cell_type in POINTS_IN_TIME:
                advice += f', or join a date and a time by "{first.title}+{other.title}"'
            faults.append(f"{header_row.place} row {header_row.number}: {cause}; {advice}.")
    return sorted(columns, key=lambda column: column.index)


def _meanings(
    header_row: HeaderRow,
    rows: Sequence[Row],
    mapping: TableMapping,
    unread: Collection[str],
    machines: Collection[str],
) -> list[tuple[int, Header]]:
    """Each column's index with its meaning. The user may give one column two."""
    meanings = []
    for header, text in mapping.columns:
        is_one_title = "+" not in text or text in header_row.titles.values()
        for title in filter(None, [text] if is_one_title else text.split("+")):
            index = header_row.index_of(title.strip(), "column")
            unit = header.unit or split_unit(header_row.titles[index])[1]
            meanings.append((index, _with_mass_unit(header._replace(unit=unit), index, rows)))
    chosen = {header._replace(unit="") for header, _ in mapping.columns}
    taken = {index for index, _ in meanings}
    for index, title in header_row.titles.items():
        if index not in taken and (found := _header_of(header_row.table_name, title, machines)):
            if found.field == "loading" and _holds_amounts(index, rows):
                continue  # How long loading takes, or how busy the machine is.
            found = _with_mass_unit(found, index, rows)
            if found.field == "weight" and is_mass(found.unit):
                found = found._replace(field="size")
            if found.field == "duration" and normalise(title) == "time":
                found = _bare_time(header_row, index, rows, dict(meanings)) or found
            if found._replace(unit="") not in chosen:
                meanings.append((index, found))
    if header_row.table_name == "machines":
        meanings = _without_lone_standby(meanings)
    if all(header.field != "ramp_power" for _, header in meanings):
        unread = [*unread, "ramp_time"]
    return [(index, header) for index, header in meanings if header.field not in unread]


def _header_of(table_name: str, title: str, machines: Collection[str]) -> Header | None:
    """A machine's name in a title may be in any case, as the rest of it may."""
    header = parse_header(table_name, title)
    if header and not header.machine_or_stage and _is_known_unit(header.unit):
        return header  # "Capacity (t)", even if a machine is named T.
    header = parse_machine_header(table_name, title, machines) or header
    if header and (written := header.machine_or_stage) and written not in machines:
        alike = [name for name in machines if normalise(name) == normalise(written)]
        return header._replace(machine_or_stage=alike[0]) if len(alike) == 1 else header
    return header


def _is_known_unit(text: str) -> bool:
    return is_mass(text) or text.lower() in POWER_UNITS


def _without_lone_standby(meanings: list[tuple[int, Header]]) -> list[tuple[int, Header]]:
    """A machine's "Standby power" is its idle power, unless it has that or a warm-up time too.

    Without it, a "Warm-up time" or a "Cooling time" may be about anything.
    """
    fields = {header.field for _, header in meanings}
    if "standby_power" not in fields:
        return [(index, h) for index, h in meanings if h.field not in TRANSITION_FIELDS]
    if fields & {"idle_power", "leave_time"}:
        return meanings
    return [
        (index, header._replace(field="idle_power") if header.field == "standby_power" else header)
        for index, header in meanings
        if header.field not in TRANSITION_FIELDS
    ]


def _filled_cells(index: int, rows: Sequence[Row]) -> list[Any]:
    return [cell for row in rows if (cell := row.cell(index)) is not None]


def _holds_amounts(index: int, rows: Sequence[Row]) -> bool:
    """Whether it has cells, and all are numbers, shares or lengths of time."""
    cells = _filled_cells(index, rows)
    return bool(cells) and all(_AMOUNT.fullmatch(str(cell)) for cell in cells)


def _with_mass_unit(header: Header, index: int, rows: Sequence[Row]) -> Header:
    if header.unit or header.field not in (*LOAD_FIELDS, "weight"):
        return header
    return header._replace(unit=unit_in_cells(row.cell(index) for row in rows))


def _bare_time(
    header_row: HeaderRow, index: int, rows: Sequence[Row], meanings: dict[int, Header]
) -> Header | None:
    """The meaning of the date before a column "Time", if the latter holds that date's time of day.

    Alone, "Time" is a duration. After a date it may be either, unless another gives the duration.
    """
    name, titles, before = header_row.table_name, header_row.titles, meanings.get(index - 1)
    if before is None or cell_type_of(name, before.field) not in POINTS_IN_TIME:
        return None
    dates = _filled_cells(index - 1, rows)
    if not (dates and all(map(is_date_only, dates)) and _holds_times_of_day(index, rows)):
        return None
    others = (parse_header(name, title) for other, title in titles.items() if other != index)
    if any(header and header.field == "duration" for header in (*others, *meanings.values())):
        return before
    raise header_row.refusal(
        f'"{titles[index]}" may be a duration, or the time of day of "{titles[index - 1]}"',
        f'Give --column "{name}.duration={titles[index]}" or '
        f'--column "{name}.{before.field}={titles[index - 1]}+{titles[index]}".',
    )


def _date_with_time(pair: Sequence[Column], rows: Sequence[Row]) -> Column | None:
    """One column for the two, if one holds times of day and the other does not."""
    if pair[0].cell_type not in POINTS_IN_TIME and pair[0].header.field not in ("from", "to"):
        return None
    for dates, times in (pair, pair[::-1]):
        cells = _filled_cells(dates.index, rows)
        if _holds_times_of_day(times.index, rows) and (not cells or any(map(is_date_only, cells))):
            header = dates.header._replace(unit=dates.header.unit or times.header.unit)
            title = f"{dates.title}+{times.title}"
            return replace(dates, title=title, header=header, time_index=times.index)
    return None


def _holds_times_of_day(index: int, rows: Sequence[Row]) -> bool:
    """Most cells must, so that one bad cell gets a fault of its own."""
    cells = _filled_cells(index, rows)
    return 2 * sum(time_of_day(cell) is not None for cell in cells) >= len(cells)


def column_decimal_mark(sheet: Sheet, column: int, given_mark: str | None) -> str | None:
    """The user's choice, else what the column shows, else what the whole sheet shows.

    Failing those, a comma-separated file is taken to use the point.
    """
    sample = sheet.rows[:_DECIMAL_SAMPLE_ROWS]
    return (
        given_mark
        or detect_decimal_mark(row.cell(column) for row in sheet.rows)
        or detect_decimal_mark(cell for row in sample for cell in row.cells)
        or ("." if sheet.delimiter == "," else None)
    )
