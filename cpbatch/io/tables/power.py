"""The tables and columns about power: recipes' curves, standby states and demand charges.

Until the period is known, a curve lists the end of each phase, counted from the batch's start.
Rounding those ends, and not the phases' lengths, keeps the errors from adding up.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from typing import Any

from cpbatch.io.cells.basic import CellError, parse_kilowatts, parse_text, recording_fault
from cpbatch.io.cells.recurring_windows import RecurringWindow, Season
from cpbatch.io.cells.time_values import NO_UNIT, TimeParser, TimeValue
from cpbatch.io.notes import warn
from cpbatch.io.prices.demand_rates import parse_billing_period, parse_demand_rate
from cpbatch.io.prices.readings import Charge
from cpbatch.io.prices.seasons import parse_season
from cpbatch.io.tables.columns import TRANSITION_FIELDS, CellType
from cpbatch.io.tables.table import EntriesByRow, Entry, Table
from cpbatch.io.tables.tool_groups import OTHER_MACHINES
from cpbatch.io.tables.windows import as_window, parse_window
from cpbatch.model.errors import unknown_name

Phase = tuple[TimeValue | None, float]  # Its length, if it has one, and its power.

_BETWEEN_PHASES = re.compile(r"(?i),?\s*\bthen\b|[|;\n]|->|→|(?<=[a-z]),|,\s")
_TIME = r"(?:[\d.,]+\s*(?:d|days?|h|hrs?|hours?|m|mins?|minutes?|s|sec)\b\s*)+|\d+:\d\d"
_PHASE_FORMS = tuple(
    re.compile(f"(?i){form}")
    for form in (
        r"(?P<power>.+?)\s*(?:\bfor\b|[x\u00d7*])\s*(?P<time>.+)",
        r"(?P<time>.+?)\s*(?:\bat\b|@|=|:\s)\s*(?P<power>.+)",
        r"(?P<power>.+?)\s*\((?P<time>.+)\)",
        rf"(?P<time>{_TIME})[\s:]*(?P<power>\d.*)",
        rf"(?P<power>[\d.,]+\s*(?:[km]?w)?)\s+(?P<time>{_TIME})",
    )
)
_CURVE_FORMS = 'must be a power, or a curve such as "110 kW for 1 h | 52 kW"'
_LONGEST_PHASE = 80  # Characters.
_WARM = ("warm", "hot", "on", "idle", "ready", "none", "-")  # As a state, they mean none.
_NO_TIME = TimeValue(Fraction(), is_absolute=False, rounds_up=True)


def has_time_unit(cell: Any) -> bool:
    """Whether a curve is in clock time."""
    return isinstance(cell, str) and bool(re.search(r"(?i)\d\s*(?:d|h|m(?!w)|s)|\d:\d", cell))


def parse_power(cell: Any, unit: str, time_parser: TimeParser, decimal_mark: str | None) -> Any:
    """A number or a curve. In a data frame, the cell may be a list of pairs (time, power)."""
    pieces = cell if isinstance(cell, list) else [cell]
    if isinstance(cell, str):
        pieces = [piece.strip() for piece in _BETWEEN_PHASES.split(cell) if piece.strip()]
    phases: list[Phase] = []
    for time, power in map(_time_and_power, pieces):
        try:
            length = None
            if time is not None:
                length = time_parser.parse(time, CellType.DURATION, "", decimal_mark)
            phases.append((length, parse_kilowatts(power, unit, decimal_mark)))
        except CellError as error:
            is_unclear = str(error) in (NO_UNIT, "must be a number")
            raise CellError(_CURVE_FORMS if is_unclear else str(error)) from None
    return _curve(phases)


def _time_and_power(piece: Any) -> Sequence[Any]:
    if isinstance(piece, list) and len(piece) == 2:
        return piece
    if isinstance(piece, str) and len(piece) < _LONGEST_PHASE:
        for form in _PHASE_FORMS:
            if match := form.fullmatch(piece):
                return match["time"].strip(), match["power"].strip()
    return None, piece


def _curve(phases: Sequence[Phase]) -> Any:
    """Where a phase ends inside a period, the higher power holds for that period."""
    if not phases or any(length is None for length, _ in phases[:-1]):
        raise CellError(_CURVE_FORMS)
    if any(power < 0 or (length and length.amount < 0) for length, power in phases):
        raise CellError("must not be negative")
    if len(phases) == 1 and phases[0][0] is None:
        return phases[0][1]
    curve, end = list[list[Any]](), Fraction()
    for (length, power), (_, later) in pairwise([*phases, (None, 0)]):
        end += length.amount if length else 0
        curve.append([length and TimeValue(end, False, rounds_up=power >= later), power])
    return curve


def with_phase_lengths(fields: dict[str, Any]) -> dict[str, Any]:
    """Once all times are periods: the curves as the problem file has them."""

    def converted(power: Any) -> Any:
        if isinstance(power, dict):
            return {name: converted(each) for name, each in power.items()}
        if not isinstance(power, list):
            return power
        curve, since = [], 0
        for end, kilowatts in power:
            length = 1 if end is None else max(0, end - since)
            curve.append([length, kilowatts])
            since += length
        return curve

    families = [
        family | {"power": converted(family["power"])} if "power" in family else family
        for family in fields.get("families", ())
    ]
    return fields | {"families": families}


def add_ramps(table: Table, families: EntriesByRow) -> None:
    """A ramp's time and power, in columns of their own, come before the recipe's power."""
    for number, family in families.items():
        time, ramp = family.pop("ramp_time", None), family.pop("ramp_power", None)
        if ramp is None and not (time and time.amount and table.column("ramp_power")):
            continue
        given = family.get("power")
        powers: Entry = given if isinstance(given, dict) else {OTHER_MACHINES: given}
        if (
            time is None
            or ramp is None
            or not all(isinstance(p, int | float) for p in powers.values())
        ):
            cause = "a ramp needs its time, its power, and one power for the rest of the batch"
            table.faults.append(f"{table.place_of(number)}: {cause}.")
            continue
        with recording_fault(table.faults, table.place_of(number, "ramp_power"), ramp):
            curves = {name: _curve([(time, ramp), (None, power)]) for name, power in powers.items()}
            family["power"] = curves if isinstance(given, dict) else curves[OTHER_MACHINES]


def add_curves(table: Table, phases: EntriesByRow, families: EntriesByRow) -> None:
    """From a table with a row for each phase, in order."""
    by_name = {family.get("name", ""): family for family in families.values()}
    rows: dict[tuple[str, str], list[int]] = defaultdict(list)
    for number, phase in phases.items():
        if phase.get("family") not in by_name:
            cause = unknown_name("recipe", phase.get("family", ""), by_name)
            table.faults.append(f"{table.place_of(number, 'family')}: {cause}")
        elif "power" in phase:
            for machine in phase.get("machine", [OTHER_MACHINES]):
                rows[phase["family"], machine].append(number)
        elif not table.has_faulty_cell(number):
            table.faults.append(f"{table.place_of(number, 'power')}: a phase needs a power.")
    for (name, machine), numbers in rows.items():
        given = by_name[name].get("power", {})
        powers = given if isinstance(given, dict) else {OTHER_MACHINES: given}
        try:
            curve = _curve([(phases[n].get("duration"), phases[n]["power"]) for n in numbers])
        except CellError:
            cause = "a curve needs powers from 0, and a duration for each phase but the last"
            table.faults.append(f"{table.place_of(numbers[0])}: {cause}.")
            continue
        if machine in powers:
            cause = f'recipe "{name}" has a power in its own table too; give one or the other'
            table.faults.append(f"{table.place_of(numbers[0])}: {cause}.")
        powers = powers | {machine: curve}
        by_name[name]["power"] = curve if powers.keys() == {OTHER_MACHINES} else powers


def add_states(
    tables: Mapping[str, Table], entries: dict[str, EntriesByRow], machines: Iterable[Entry]
) -> None:
    """Give the machines their standby states, from their own columns and from the table."""
    by_name = {machine.get("name", ""): machine for machine in machines}
    for number, machine in entries["machines"].items():
        row = {field: machine.pop(field) for field in TRANSITION_FIELDS if field in machine}
        if "standby_power" in machine:
            row["power"] = machine.pop("standby_power")
        if row:
            machine["standby"] = [_state(tables["machines"], number, row)]
    for number, row in entries.pop("standby", {}).items():
        table = tables["standby"]
        state = _state(table, number, row)
        for name in row.get("machine", by_name):
            if name in by_name:
                by_name[name].setdefault("standby", []).append(state)
            else:
                cause = unknown_name("machine", name, by_name)
                table.faults.append(f"{table.place_of(number, 'machine')}: {cause}")
    for machine in entries["machines"].values():
        names = {state["name"].casefold(): state["name"] for state in machine.get("standby", ())}
        for field in machine.keys() & {"initial_state", "final_state"}:
            given = machine[field]
            if given not in names.values():
                machine[field] = names.get(
                    given.casefold(), None if given.casefold() in _WARM else given
                )


def _state(table: Table, number: int, row: Entry) -> Entry:
    """Without a power of its own, a machine cools down at that of the state."""
    place, power = table.place_of(number), row.get("power", 0)
    enter = [row.get("enter_time", _NO_TIME), row.get("enter_power", power * ("enter_time" in row))]
    leave = [row.get("leave_time", _NO_TIME), row.get("leave_power", 0)]
    if table.has_faulty_cell(number):
        pass  # A cell that could not be read is not missing too.
    elif "power" not in row:
        table.faults.append(f"{place}: the standby state needs a power, even if it is 0.")
    elif leave[0].amount and "leave_power" not in row:
        table.faults.append(f'{place}: a warm-up time needs a "Warm-up power".')
    elif min(power, enter[1], leave[1], enter[0].amount, leave[0].amount) < 0:
        table.faults.append(f"{place}: the times and powers of a standby state must be at least 0.")
    elif "leave_time" not in row:
        warn(f'{table.place}: a standby state without a "Warm-up time" is left at once.')
    return {"name": row.get("name", "standby"), "power": power, "enter": enter, "leave": leave}


def charges_in(
    table: Table, rows: EntriesByRow, time_parser: TimeParser, holidays: tuple[Season, ...]
) -> list[tuple[Charge, str]]:
    """Each with its currency. Rows with the same name and rate are windows of one charge."""
    charges: dict[object, tuple[Charge, str]] = {}
    for number, row in rows.items():
        if (rate := row.get("rate")) is None:
            if not table.has_faulty_cell(number):
                table.faults.append(f"{table.place_of(number, 'rate')}: a charge needs a rate.")
            continue
        texts = (
            row[field] for field in ("days", "from", "to", "months", "per", "unit") if field in row
        )
        with recording_fault(table.faults, table.place_of(number), " ".join(map(str, texts))):
            if "unit" in row and (column := table.column("rate")):
                cell = next(column.cell(each) for each in table.rows if each.number == number)
                rate = parse_demand_rate(cell, row["unit"], column.decimal_mark)
            windows = None
            if (given := _windows_of(row, time_parser)) is not None:
                windows = tuple(as_window(w, holidays, time_parser.has_clock) for w in given)
            per = parse_billing_period(row["per"]) if "per" in row else rate.per or "month"
            charge = Charge(rate.amount, windows, row.get("paid"), per)
            key = (row["name"], rate, per) if "name" in row else number
            if key in charges and (earlier := charges[key][0]).windows and charge.windows:
                paid = charge.paid if earlier.paid is None else earlier.paid
                charge = replace(earlier, windows=earlier.windows + charge.windows, paid=paid)
            elif key in charges:
                key = number
            charges[key] = charge, rate.currency
    return list(charges.values())


def _windows_of(row: Entry, time_parser: TimeParser) -> list[Any] | None:
    windows = row.get("windows")
    if row.keys() & {"from", "to"}:
        window = parse_window(
            row.get("from"), row.get("to"), row.get("days"), "windows", time_parser
        )
        windows = [*(windows or ()), window]
    elif windows is None and row.keys() & {"days", "months"}:
        windows = [RecurringWindow.parse(0, 0)]
    if not row.keys() & {"days", "months"}:
        return windows
    if not all(isinstance(window, RecurringWindow) for window in windows or ()):
        raise CellError("cannot restrict windows that have dates")
    weekdays = RecurringWindow.parse(0, 0, row.get("days")).weekdays
    season = parse_season(parse_text(row.get("months", "")), time_parser.date_order)
    return [replace(w, weekdays=w.weekdays & weekdays, season=season) for w in windows or ()]
