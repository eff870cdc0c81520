"""Tracing a fault that validation found back to the file, row and column that caused it.

Validation sees only the problem's JSON form, so it says `job "L2": "size" must be at least 0`. This
module recognises the entry and the field in such a sentence, and puts `jobs.csv row 3, column
"Wafers"` before it. It depends on the wording in `model/fields.py` and `checking/validation.py`. A
sentence that it does not recognise gets only the name of the folder or workbook.

A fault in a lot's step is traced to the row of its route, and worded with the user's own labels.
"""

import re
from collections.abc import Iterable, Mapping, Sequence

from cpbatch.io.tables.routes import Routes, StepRow
from cpbatch.io.tables.table import EntriesByRow, Table

_TABLE_OF_NOUN = {
    "job": "jobs",
    "machine": "machines",
    "family": "families",
    "setup": "setups",
    "fixed batch": "fixed",
}
# A fault of one entry begins with its name or its position from 1: `job "L2"` or `setup 3`.
_ENTRY_FAULT = re.compile(
    rf'(?P<noun>{"|".join(_TABLE_OF_NOUN)}) (?:"(?P<name>.*?)"|(?P<position>\d+))(?P<rest>.*)'
)
# `fixed batch on "F1" at 2026-03-02 06:00: it is over by time 0.`
_FIXED_FAULT = re.compile(r'fixed batch on "(?P<machine>.*?)" at ')
_IS_OVER = re.compile(r"(?<=it is over by time 0).*")
_IS_OVER_ADVICE = (
    ', the plan\'s start. If it is still running, give its real end in a column "End"; '
    "if it is finished, remove it, and move its lots on or remove them too."
)
# `2 jobs are named "L2".`
_DUPLICATE_NAME_FAULT = re.compile(r'\d+ (?P<table>\w+) are named "(?P<name>.*)"\.')
# `job "L2": step 3 has no "duration".`
_STEP_FAULT = re.compile(r'job "(?P<name>.*?)": step (?P<number>\d+)(?P<rest>.*)')
_CURRENT_STEP = r"make \1 its current step"  # How tables leave out finished steps.
_JOB_NAME = re.compile(r'job "(.*?)"')
_STEP_NUMBER = re.compile(r'"[^"]*"|\bstep (\d+)')  # Names are matched only to be passed over.


def locate_faults(
    faults: Iterable[str],
    place: str,
    tables: Mapping[str, Table],
    entries: Mapping[str, EntriesByRow],
    routes: Routes,
) -> list[str]:
    """Each fault after its place. One that a route causes is given for its first lot only."""
    located: dict[object, str] = {}
    has_repeats = False
    for fault in faults:
        job = _JOB_NAME.search(fault)
        rows = routes.rows_of(job[1]) if job else ()
        labelled = _IS_OVER.sub(_IS_OVER_ADVICE, _with_labels(fault, rows))
        step = _STEP_FAULT.match(fault)
        if step and int(step["number"]) <= len(rows) and not step["rest"].startswith(" has size"):
            row = rows[int(step["number"]) - 1]
            row_place = row.table.place_of(row.number, _field_at_fault(step, row.table))
            key = row_place, _with_labels(step["rest"], rows)
            has_repeats |= key in located
            located.setdefault(key, f"{row_place}: {labelled}")
        elif fault.startswith("..."):  # "... and 5 more."
            located[fault] = "... and perhaps more." if has_repeats else fault
        else:
            located[fault] = f"{_place_of_fault(fault, place, tables, entries)}: {labelled}"
    return list(located.values())


def _with_labels(fault: str, rows: Sequence[StepRow]) -> str:
    def labelled(found: re.Match[str]) -> str:
        is_step = found[1] and 0 < int(found[1]) <= len(rows)
        return f"step {rows[int(found[1]) - 1].label}" if is_step else found[0]

    fault = _STEP_NUMBER.sub(labelled, fault)
    return re.sub(r"leave out its steps before (.*), which are finished", _CURRENT_STEP, fault)


def _place_of_fault(
    fault: str, place: str, tables: Mapping[str, Table], entries: Mapping[str, EntriesByRow]
) -> str:
    """The most exact place that can be found. `place` is the least exact."""
    if duplicate := _DUPLICATE_NAME_FAULT.match(fault):
        row_numbers = [
            str(row_number)
            for row_number, entry in entries.get(duplicate["table"], {}).items()
            if entry.get("name") == duplicate["name"]
        ]
        if row_numbers:
            place = f"{tables[duplicate['table']].place} rows {', '.join(row_numbers)}"
    elif (batch := _FIXED_FAULT.match(fault)) and "fixed" in entries:
        numbers = [n for n, e in entries["fixed"].items() if e.get("machine") == batch["machine"]]
        place = tables["fixed"].place_of(numbers[0]) if len(numbers) == 1 else tables["fixed"].place
    elif subject := _ENTRY_FAULT.match(fault):
        table_name = _TABLE_OF_NOUN[subject["noun"]]
        if table_name in entries:
            place = _place_of_entry(subject, tables[table_name], entries[table_name])
    return place


def _place_of_entry(subject: re.Match[str], table: Table, entries: EntriesByRow) -> str:
    for position, (row_number, entry) in enumerate(entries.items(), 1):
        if str(position) == subject["position"] or entry.get("name", "") == subject["name"]:
            return table.place_of(row_number, _field_at_fault(subject, table))
    return table.place


def _field_at_fault(subject: re.Match[str], table: Table) -> str:
    """The first word of the fault that is a field of the table. Empty if there is none."""
    words = [word for word in re.findall(r"\w+", subject["rest"]) if word != "step"]
    # An unknown family or machine may stand in a column that lists several.
    for singular, plural in (("family", "families"), ("machine", "machines")):
        if singular in subject.string:
            words.append(plural)
    return next((word for word in words if table.column(word)), "")


def without_repeated_rows(faults: Iterable[str], reported: Iterable[str]) -> list[str]:
    """Drop the faults of rows that already have one.

    A cell that could not be parsed is left out of its entry, which validation may then fault too.
    """
    reported_rows = {_row_of(fault) for fault in reported}
    return [fault for fault in faults if _row_of(fault) not in reported_rows]


def _row_of(fault: str) -> str:
    """`jobs.csv row 3`, from `jobs.csv row 3, column "Due": ...`. Without a row, the whole."""
    match = re.match(r'.*? row \d+(?=, column "|: )', fault)
    return match[0] if match else fault
