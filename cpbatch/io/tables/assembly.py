"""Tables to a problem: the clock, the window of the plan, and faults traced back to their rows."""

import logging
import re
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from cpbatch.checking.validation import validated
from cpbatch.io.prices.tariffs import Tariff
from cpbatch.io.tables import cells
from cpbatch.io.tables.columns import AT_MOST, FROM, LASTS, TABLES, UNTIL
from cpbatch.io.tables.entries import Entry, kilowatts, read_entries, window
from cpbatch.io.tables.planning import to_periods
from cpbatch.io.tables.settings import Settings
from cpbatch.io.tables.sheets import Sheet
from cpbatch.io.tables.table import Table, cell_at, noting_faults
from cpbatch.io.tables.times import TimeReader
from cpbatch.model.errors import InputError, unknown_name
from cpbatch.model.fields import list_faults
from cpbatch.model.problem import ProblemData

log = logging.getLogger(__name__)

_TABLE_OF = {
    "job": "jobs",
    "machine": "machines",
    "family": "families",
    "setup": "setups",
    "fixed batch": "fixed",
}
_REQUIRED = {
    "setups": ("from", "to"),
    "fixed": ("machine", "start", "jobs"),
    "available": ("machine",),
    "downtime": ("machine",),
}


def assemble(
    place: str, sheets: Mapping[str, Sheet], settings: Settings, prices: Tariff | list[float] | None
) -> ProblemData:
    for kind in ("jobs", "machines"):
        if kind not in sheets:
            raise InputError(f'{place}: the table "{kind}" is missing.')
    tables = {
        kind: Table(kind, sheet, settings.decimal)
        for kind, sheet in sheets.items()
        if kind in TABLES and sheet.rows
    }
    for kind in ("jobs", "machines"):
        if kind not in tables:
            raise InputError(f"{sheets[kind].place}: it is empty.")
    for kind, table in tables.items():
        table.require(*_REQUIRED.get(kind, ("name",)))
        if table.unused:
            log.info("%s: these columns are not used: %s.", table.place, ", ".join(table.unused))
    has_clock = isinstance(prices, Tariff) or _tells_time(tables, settings)
    times = TimeReader(settings.zone, settings.date_order, has_clock, settings.period_minutes)
    entries = {kind: read_entries(table, times) for kind, table in tables.items()}
    for field in ("available", "downtime"):
        if field in tables:
            _add_windows(tables[field], entries.pop(field), entries["machines"], times)
    if "fixed" in entries:
        entries["fixed"] = _one_entry_for_each_batch(entries["fixed"])
    faults = [fault for table in tables.values() for fault in table.faults]
    fields: dict[str, Any] = {kind: list(rows.values()) for kind, rows in entries.items()}
    stages = dict.fromkeys(machine["stage"] for machine in fields["machines"] if "stage" in machine)
    fields["stages"] = cells.names(settings.stages) if settings.stages else list(stages) or None
    fields["idle_until"] = settings.idle_until and settings.idle_until.lower()
    if settings.power_limit is not None:
        with noting_faults(faults, "the power limit", settings.power_limit):
            fields["power_limit"] = kilowatts(settings.power_limit, "", settings.decimal)
    try:
        problem = validated(to_periods(fields, settings, times, prices))
    except InputError as error:
        known = {fault.split(",")[0].split(":")[0] for fault in faults}
        traced = (_traced(line, tables, entries, place) for line in str(error).splitlines())
        faults += [fault for fault in traced if fault.split(",")[0].split(":")[0] not in known]
    if faults:
        raise InputError(list_faults(faults))
    return problem


def _tells_time(tables: Mapping[str, Table], settings: Settings) -> bool:
    """Without any date or unit of time, numbers are periods."""
    if settings.start or settings.period_minutes:
        return True
    for table in tables.values():
        for column in table.columns:
            if TABLES[table.kind][column.header.field][0] in (LASTS, AT_MOST, FROM, UNTIL):
                spelt = (cell_at(row, column.at) for _, row in table.rows)
                if column.header.unit.lower() in cells.MINUTES_IN or any(map(_is_timed, spelt)):
                    return True
    return False


def _is_timed(cell: Any) -> bool:
    try:
        return cells.is_dated(cell) or cells.minutes(cell, ".") is not None
    except cells.CellError:
        return False


def _add_windows(
    table: Table, rows: Mapping[int, Entry], machines: Mapping[int, Entry], times: TimeReader
) -> None:
    named = {machine.get("name", ""): machine for machine in machines.values()}
    for number, row in rows.items():
        with noting_faults(
            table.faults, table.where(number), f"{row.get('from')} to {row.get('to')}"
        ):
            found = window(row.get("from"), row.get("to"), row.get("days"), table.kind, times)
            for name in row.get("machine", named):
                if name in named:
                    named[name].setdefault(table.kind, []).append(found)
                else:
                    table.faults.append(
                        f"{table.where(number, 'machine')}: {unknown_name('machine', name, named)}"
                    )


def _one_entry_for_each_batch(rows: Mapping[int, Entry]) -> dict[int, Entry]:
    batches: dict[object, list[int]] = defaultdict(list)
    for number, row in rows.items():
        batches[row.get("machine"), row.get("start")].append(number)
    return {
        numbers[0]: rows[numbers[0]]
        | {"jobs": [job for n in numbers for job in rows[n].get("jobs", ())]}
        for numbers in batches.values()
    }


def _traced(
    fault: str, tables: Mapping[str, Table], entries: Mapping[str, Mapping[int, Entry]], place: str
) -> str:
    """The fault with the file, row and column that it is about, where it is about one."""
    subject = re.match(r'(job|machine|family|setup|fixed batch) (?:"(.*?)"|(\d+))(.*)', fault)
    if twins := re.match(r'\d+ (\w+) are named "(.*)"\.', fault):
        listed = [
            str(n)
            for n, entry in entries.get(twins[1], {}).items()
            if entry.get("name") == twins[2]
        ]
        return (
            f"{tables[twins[1]].place} rows {', '.join(listed)}: {fault}"
            if listed
            else f"{place}: {fault}"
        )
    if not subject or _TABLE_OF[subject[1]] not in entries:
        return fault if fault.startswith("...") else f"{place}: {fault}"
    table, rows = tables[_TABLE_OF[subject[1]]], entries[_TABLE_OF[subject[1]]]
    numbers = [
        n
        for at, (n, e) in enumerate(rows.items(), 1)
        if str(at) == subject[3] or e.get("name", "") == subject[2]
    ]
    words = [
        *re.findall(r"\w+", subject[4]),
        "families" * ("family" in fault),
        "machines" * ("machine" in fault),
    ]
    field = next((word for word in words if table.column(word)), "")
    return f"{table.where(numbers[0], field)}: {fault}" if numbers else f"{table.place}: {fault}"
