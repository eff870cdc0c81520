"""Laying demand charges out over a plan: one for each billing period that the plan touches.

Times are epoch minutes. Without a clock they are periods, and the plan is one billing period.
"""

from collections.abc import Iterator, Sequence
from datetime import datetime, tzinfo
from fractions import Fraction
from typing import Any

from cpbatch.io.cells.datetimes import MONTHS_IN_YEAR, to_epoch_minutes, to_local_time
from cpbatch.io.cells.time_values import TimeValue
from cpbatch.io.notes import listed, note, warn
from cpbatch.io.prices.readings import BillingPeriod, Charge
from cpbatch.io.tables.settings import Settings
from cpbatch.io.tables.windows import DatedWindow
from cpbatch.model.errors import InputError
from cpbatch.model.numbers import as_number
from cpbatch.model.windows import merged

Entry = dict[str, Any]  # A charge as the problem file has it, but with `TimeValue`s for times.


def need_end(charges: Sequence[Charge]) -> bool:
    """Whether they cannot be laid out without the plan's end."""
    return not all(charge.per == "plan" and _is_dated(charge) for charge in charges)


def _is_dated(charge: Charge) -> bool:
    return all(isinstance(window, DatedWindow) for window in charge.windows or ())


def laid_out(
    charges: Sequence[Charge], start: int, end: int | None, settings: Settings, has_clock: bool
) -> list[Entry]:
    """With the peak so far, and notes. `end` may be None if the charges do not `need_end`."""
    entries: list[Entry] = []
    current: list[Entry] = []  # Those of the billing period in which the plan starts.
    floors: list[float] = []
    unpaid: dict[str, None] = {}
    for charge in charges:
        if not (has_clock or _is_dated(charge)):
            raise InputError("a demand charge by time of day needs clock time; give --start.")
        per, zone = charge.per if has_clock else "plan", charge.zone or settings.zone
        periods = list(_billing_periods(per, start, end or start + 1, zone))
        for index, (since, until) in enumerate(periods):
            entry: Entry = {"rate": as_number(charge.rate), "paid": charge.free}
            if per == "plan" and _is_dated(charge):
                dated = (w for w in charge.windows or () if isinstance(w, DatedWindow))
                if charge.windows is not None:
                    entry["windows"] = [[t._replace(rounds_up=True) for t in w[:2]] for w in dated]
            elif charge.windows is not None or len(periods) > 1:
                entry["windows"] = _windows(charge, start, since, until, zone)
                if not entry["windows"]:
                    continue
            entries.append(entry)
            if index == 0:
                entry["paid"] = max(charge.free, charge.paid or 0)
                current.append(entry)
                floors.append(charge.free)
            if per != "plan" and index == 0 and charge.paid is None:
                unpaid[per] = None
            if index:
                begins = f"{to_local_time(since, zone):%Y-%m-%d}"
                note(f"A new billing {per} begins on {begins}, whose peak is charged from 0.")
    if charges and not entries:
        note("No demand charge applies in the hours of the plan.")
    if entries and has_clock:
        rates = listed(dict.fromkeys(f"{entry['rate']:g}" for entry in entries))
        note(f"Demand charges are {rates} per kW.")
    if settings.peak_so_far is not None:
        set_peaks(current, settings)
        for entry, floor in zip(current, floors):
            entry["paid"] = max(entry["paid"], floor)
    elif unpaid:
        warn(
            f"The plan bears a whole {' or '.join(unpaid)}'s demand charge, however short it is. "
            "With --peak-so-far KW, only a peak above the one already reached costs more."
        )
    return entries


def set_peaks(current: Sequence[Entry], settings: Settings) -> None:
    """The user's peak so far, for the charges of the current billing period: one, or one each."""
    peaks = settings.peaks
    if not current:
        warn("No demand charge applies at the plan's start, so --peak-so-far is not used.")
        return
    rates = listed(f"{entry['rate']:g}" for entry in current)
    if len(peaks) not in (1, len(current)):
        raise InputError(
            f"--peak-so-far takes one peak, or one for each charge, which are {rates}."
        )
    if len(peaks) < len(current):
        note(f'The peak so far holds for each charge ({rates}); "A | B" gives each its own.')
    for entry, peak in zip(current, peaks * len(current)):
        entry["paid"] = peak


def next_period(per: BillingPeriod, time: int, zone: tzinfo) -> int:
    """When the next month or year begins."""
    local = to_local_time(time, zone)
    years, month = divmod(local.month if per == "month" else MONTHS_IN_YEAR, MONTHS_IN_YEAR)
    return int(to_epoch_minutes(datetime(local.year + years, month + 1, 1), zone))


def _billing_periods(
    per: BillingPeriod, start: int, end: int, zone: tzinfo
) -> Iterator[tuple[int, int]]:
    """Cut to the plan."""
    while start < end:
        until = end if per == "plan" else min(end, next_period(per, start, zone))
        yield start, until
        start = until


def _windows(
    charge: Charge, plan_start: int, since: int, until: int, zone: tzinfo
) -> list[list[TimeValue]]:
    """Both ends are rounded up, since an interval counts if it starts inside."""
    times = [(0, until - plan_start)]
    if charge.windows is not None:
        found = (times for w in charge.windows for times in w.occurrences(plan_start, until, zone))
        times = merged(
            [(int(opens) - plan_start, int(closes) - plan_start) for opens, closes in found]
        )
    cut = ((max(since, plan_start + a), min(until, plan_start + b)) for a, b in times)
    return [
        [TimeValue(Fraction(time), is_absolute=True, rounds_up=True) for time in window]
        for window in cut
        if window[0] < window[1]
    ]
