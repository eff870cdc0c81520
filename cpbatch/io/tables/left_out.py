"""Keeping the other tables consistent when `--where` leaves out machines or lots.

A machine that is down is still named in tool groups, recipes and maintenance plans, and a lot on
hold still has its steps. Those mentions are no faults, and are dropped.
"""

from collections.abc import Collection, Mapping

from cpbatch.io.cells.basic import parse_names, parse_text
from cpbatch.io.tables.table import EntriesByRow, Entry, Table
from cpbatch.io.tables.tool_groups import BY_MACHINE_FIELDS


def left_out_machines(table: Table) -> list[Entry]:
    """Their names and groups, which must be known until groups and windows are resolved."""
    names = _left_out_names(table)
    groups = [column for column in table.columns if column.header.field == "group"]
    return [
        {"name": name, "group": [g for c in groups for g in parse_names(c.cell(row) or "")]}
        for row in table.filtered_rows
        if (name := parse_text(table.cell(row, "name"))) in names
    ]


def drop_mentions(tables: Mapping[str, Table], entries: dict[str, EntriesByRow]) -> None:
    """Fixed batches keep theirs: one with a lot or machine that is left out is a fault."""
    if machines := _left_out_names(tables["machines"]):
        for entry in (entry for by_row in entries.values() for entry in by_row.values()):
            _drop_machines(entry, machines)
        for number, job in entries["jobs"].items():
            if job.get("machines") == []:
                place = tables["jobs"].place_of(number, "machines")
                tables["jobs"].faults.append(f"{place}: --where leaves it no machine.")
    if "steps" in entries:
        lots = _left_out_names(tables["jobs"])
        entries["steps"] = {n: e for n, e in entries["steps"].items() if e.get("job") not in lots}


def families_of_left_out_lots(table: Table) -> list[str]:
    cells = (table.cell(row, "family") for row in table.filtered_rows)
    return [parse_text(cell) for cell in cells if cell is not None]


def _left_out_names(table: Table) -> set[str]:
    """Without those that a row in use has too."""
    if not table.filtered_rows:
        return set()
    left_out, kept = (
        {parse_text(table.cell(row, "name")) for row in rows}
        for rows in (table.filtered_rows, table.rows)
    )
    return left_out - kept


def _drop_machines(entry: Entry, names: Collection[str]) -> None:
    if "machines" in entry:
        entry["machines"] = [name for name in entry["machines"] if name not in names]
    for field in BY_MACHINE_FIELDS:
        if isinstance(entry.get(field), dict):
            entry[field] = {k: value for k, value in entry[field].items() if k not in names}
