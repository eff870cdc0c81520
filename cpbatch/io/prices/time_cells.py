"""Parsers for the cells that say when a price holds: stamps, times of day and slots' numbers.

A year of quarter hours has 35,000 stamps, but few dates and few times of day. So a stamp is split
into the two, and each part is parsed once.
"""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, tzinfo
from functools import lru_cache
from typing import Any, NamedTuple

from cpbatch.io.cells.basic import CellError, is_number, parse_number, parse_text
from cpbatch.io.cells.datetimes import (
    DAY,
    HOUR,
    YEARS,
    looks_like_date,
    parse_datetime,
    parse_minutes,
    plain_time,
)
from cpbatch.io.cells.time_values import serial_date
from cpbatch.io.prices.time_zones import parse_zone

MIN_SLOTS = 23  # The hours of the shortest day.

_EPOCH = datetime(1970, 1, 1)
_EPOCH_SECONDS = range(900_000_000, 4_100_000_000)  # The years 1998 to 2099.
_LONGEST_STAMP = 100  # Characters.

_MONTH = "(?i:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
DATE_IN_TEXT = re.compile(
    r"(?<![\d.])(?:\d{4}([-/.])\d\d?\1\d\d?|\d\d?([-/.]) ?\d\d?\2 ?(?:\d{4}|\d\d))(?!\d)"
    r"|\d{4}[年년] ?\d\d?[月월] ?\d\d?[日일]"
    rf"|\b\d\d?[ -]{_MONTH}[ -]\d{{4}}|\b{_MONTH} \d\d?, \d{{4}}"
)
_COMPACT_DATE = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:([0-2]\d)([0-5]\d)(?:00)?)?")
_DATE_AND_TIME = re.compile(
    r"(?i)(?P<date>.{6,}?)(?:,? +|T|_)(?P<time>\d\d?:\d\d(?::\d\d)?)(?:\.0+)?(?P<half> ?[ap]m)?"
    r" ?(?P<zone>[-+(\[a-z].*)?"
)
# A dash needs spaces, since dates hold hyphens. ISO 8601 has a slash.
_BETWEEN_STAMPS = re.compile(r" [-\u2013] |(?<=[\dZ])/(?=\d{4}-\d\d-\d\dT)")
_BETWEEN_TIMES = re.compile(r"\s*(?:[-\u2013~\u301c\uff5e]|\bto\b|\bbis\b)\s*")
_TWELVE_HOUR_TIME = re.compile(r"(?i)(?P<hour>0?[1-9]|1[0-2])(?::\d\d)? ?(?P<half>[ap]m)?")
# "7", "HE 7", "Hour 3B", "02X", "02*", "7h" or "H7Q2".
_SLOT_LABEL = re.compile(
    r"(?i)(?P<prefix>h|he|hb|hr|hour|hour ending|stunde|hora|ora|sp|tp|p|period|block)?[ _.]?"
    r"(?P<number>\d{1,3})(?:\.0)? ?(?P<mark>[abx*])?(?:h|時|시)?(?:[ _]?q(?P<quarter>[1-4]))?"
)


class Stamp(NamedTuple):
    clock: datetime  # Without a zone.
    zone: tzinfo | None  # None unless the cell names one.

    def shifted(self, minutes: int) -> "Stamp":
        return Stamp(self.clock + timedelta(minutes=minutes), self.zone)


class SlotLabel(NamedTuple):
    number: int
    mark: str  # Tells the repeated hour from the first, which sorts before it.
    quarter: int | None  # Of the hour, from 1.
    prefix: str  # In lower case, such as "he".


def split_stamps(cell: Any) -> list[Any]:
    """The start and the end, if the cell has both as ENTSO-E writes them. Else just the cell."""
    return _BETWEEN_STAMPS.split(cell, maxsplit=1) if isinstance(cell, str) else [cell]


def parse_stamp(cell: Any, date_order: str | None, plan_zone: tzinfo) -> Stamp:
    """A date with or without a time: typed, as text, or as a number."""
    if isinstance(cell, str) and len(cell) < _LONGEST_STAMP:
        parts = _DATE_AND_TIME.fullmatch(cell.strip())
        zone = parse_zone(parts["zone"], plan_zone) if parts and parts["zone"] else None
        if parts and (zone or not parts["zone"]):
            minutes = parse_time_of_day(parts["time"] + (parts["half"] or ""))
            day = _parse_date(parts["date"], date_order).replace(tzinfo=None)
            return Stamp(day + timedelta(minutes=minutes), zone)
    if stamp := stamp_in_number(cell):
        return stamp
    if isinstance(cell, date) and cell.year not in YEARS:
        raise CellError("must be a date and time, such as 2026-03-02 06:00")
    parsed = _parse_date(cell, date_order) if isinstance(cell, str) else parse_datetime(cell, None)
    return Stamp(parsed.replace(tzinfo=None), parsed.tzinfo)


@lru_cache(maxsize=4096)
def _parse_date(text: str, date_order: str | None) -> datetime:
    text = re.sub(r"[年月년월] ?", "-", re.sub("[日일].*", "", text))
    return parse_datetime(re.sub(r"(?<=\d\.) (?=\d+\.|\d{4})", "", text), date_order)


def stamp_in_number(cell: Any) -> Stamp | None:
    """20260302, 202603020600, Excel's serial number, or seconds to nanoseconds since 1970."""
    if not str(cell)[:5].isdecimal() or not is_number(cell):
        return None
    if compact := _COMPACT_DATE.fullmatch(parse_text(cell)):
        year, month, day, hours, minutes = (int(part or 0) for part in compact.groups())
        with suppress(ValueError):
            return Stamp(datetime(year, month, day) + timedelta(hours=hours, minutes=minutes), None)
    number = parse_number(cell, ".")
    for per_second in (1, 10**3, 10**6, 10**9):
        if (seconds := int(number / per_second)) in _EPOCH_SECONDS:
            return Stamp(_EPOCH + timedelta(seconds=seconds), UTC)
    serial = serial_date(cell, number)
    return Stamp(serial, None) if serial else None


def is_written_date(cell: Any) -> bool:
    """Names such as "TH_NP15_GEN" are shaped like dates too, so those with letters are parsed."""
    if not isinstance(cell, str):
        return looks_like_date(cell)
    if len(cell) > _LONGEST_STAMP:
        return False
    if DATE_IN_TEXT.match(cell):
        return True
    if looks_like_date(start := split_stamps(cell)[0]):
        with suppress(CellError):
            return bool(parse_stamp(start, "dmy", UTC))
    return False


def consecutive_date_order(cells: Iterable[Any]) -> str | None:
    """The order of day and month in which all the dates are consecutive days, if just one is."""
    dates = {found[0] for cell in cells if (found := DATE_IN_TEXT.match(str(cell)))}
    orders = []
    for order in ("dmy", "mdy"):
        with suppress(CellError):
            days = {_parse_date(text, order).date() for text in dates}
            if len(days) > 1 and (max(days) - min(days)).days == len(days) - 1:
                orders.append(order)
    return orders[0] if len(orders) == 1 else None


@lru_cache(maxsize=4096)
def parse_time_of_day(cell: Any) -> int:
    """Minutes after midnight, up to the 25:00 of the longest day."""
    text = plain_time(cell) if isinstance(cell, str) else cell
    minutes = parse_minutes(text, ".")
    if minutes is None and is_number(text):
        number = parse_number(text, ".")
        minutes = number * (DAY if 0 < number < 1 else HOUR)  # Excel stores a share of the day.
    if minutes is None or not 0 <= minutes <= DAY + HOUR:
        raise CellError("must be a time of day, such as 06:00")
    return int(round(minutes * 60) // 60)


def split_times(cell: Any) -> list[Any]:
    """The start and the end of "06:00-07:00" or "06 - 07". Else just the cell."""
    if isinstance(cell, str) and len(cell) < _LONGEST_STAMP:
        return _with_both_half_days(_BETWEEN_TIMES.split(plain_time(cell), maxsplit=1))
    return [cell]


def _with_both_half_days(times: list[str]) -> list[str]:
    """ "4-9 pm" starts at 4 pm, and "11-2 pm" at 11 am."""
    start, end = (_TWELVE_HOUR_TIME.fullmatch(time) for time in (times[0], times[-1]))
    if not (start and end and end["half"]) or start["half"]:
        return times
    is_same_half = int(start["hour"]) % 12 <= int(end["hour"]) % 12
    is_afternoon = (end["half"].lower() == "pm") == is_same_half
    return [f"{times[0]} {'pm' if is_afternoon else 'am'}", times[1]]


def is_time_of_day(cell: Any) -> bool:
    """A plain number does not count, but two do: "06 - 07"."""
    times = split_times(cell)
    is_plain = isinstance(cell, str) and ":" not in times[0]
    if (len(times) == 1 and is_plain) or "" in times or is_number(cell):
        return False
    try:
        return all(parse_time_of_day(time) >= 0 for time in times)
    except CellError:
        return False


@lru_cache(maxsize=1024)
def parse_slot_label(cell: Any) -> SlotLabel | None:
    """The number of an hour, or of a shorter slot of the day. None for anything else."""
    label = _SLOT_LABEL.fullmatch(parse_text(cell))
    if not label:
        return None
    quarter = int(label["quarter"]) if label["quarter"] else None
    mark, prefix = (label["mark"] or "").lower(), (label["prefix"] or "").lower()
    return SlotLabel(int(label["number"]), mark, quarter, prefix)
