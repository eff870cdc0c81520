"""Parsers for cells that hold a date or a length of time, and conversions between clock times.

Dates may be typed values, ISO 8601, Excel's serial numbers, or any spelling that dateutil knows.
One that could be read in two ways, such as 03/04/2026, is refused unless other dates or the user
settle the order of day and month.

The readers calculate in epoch minutes, the minutes since 1970-01-01 00:00 UTC. Unlike local times,
these are never skipped or repeated when the clocks change for daylight saving.
"""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from fractions import Fraction
from typing import Any

from dateutil import parser, tz

from cpbatch.io.cells.basic import CellError, parse_number

HOUR = 60  # Minutes.
DAY = 24 * HOUR
MONTHS_IN_YEAR = 12
MINUTES_IN = {
    unit: Fraction(minutes)
    for units, minutes in (
        ("s sec secs second seconds", Fraction(1, 60)),
        ("m min mins minute minutes", 1),
        ("h hr hrs hour hours", HOUR),
        ("d day days", DAY),
    )
    for unit in units.split()
}

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
YEARS = range(1901, 3000)  # Text with any other year is not a date.
_DATE_LENGTH_LIMIT = 80  # Text with this many characters is not a date.
_UTC_OFFSET_HOURS = {"WET": 0, "WEST": 1, "BST": 1, "CET": 1, "CEST": 2, "EET": 2, "EEST": 3}
# dateutil fills in what a date lacks from a default. These differ in year, month and day.
_DEFAULT_DATES = (datetime(2000, 1, 1), datetime(2004, 3, 3))

# Excel stores both dates and lengths of time as a number of days.
_EXCEL_DATE_ORIGIN = datetime(1899, 12, 30)
_EXCEL_SERIAL_DATES = range(36_526, 73_051)  # The years 2000 to 2099.
_EXCEL_LENGTH_ORIGIN = datetime(1899, 12, 31)  # A length of 36:00 arrives as 1900-01-01 12:00.
_EXCEL_LENGTH_YEAR = 1900

_DATE_SHAPES = re.compile(
    r"\d+[-/.]\d+[-/.]\d+"  # 2026-03-02, 2.3.26 or 3/2/2026
    r"|\d.*[A-Za-z]{3}.*\d"  # 2 Mar 2026
    r"|[A-Za-z]{3}.*\d+\D+\d"  # March 2, 2026
    r"|^\d{8}T"  # 20260302T0600
)
# "2 hours 30 min" also has letters between digits, but is no date.
_STARTS_WITH_LENGTH = re.compile(r"[\d.,]+ ?(min|hour|day|hrs|sec)")
# 03/04/2026 or 3-4-26: either of the first two numbers may be the day.
_EITHER_ORDER_DATE = re.compile(r"(\d\d?)[/-](\d\d?)[/-]\d\d(?:\d\d)?\b")
# 3.4.2026: with points, the day always comes first.
_DOTTED_DATE = re.compile(r"\d\d?\.")
# 2026-03-02, with or without a time and an offset.
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d(?:[ T][\d:.]+(?:Z|[-+][\d:]+)?)?$")
# 1:30, 1:30:15, 2 days, 1:30:00 or 1:30 pm.
_CLOCK_NOTATION = re.compile(
    r"(?:(?P<days>\d{1,9}) days?,? )?"
    r"(?P<hours>\d{1,9}):(?P<minutes>[0-5]\d)(?::(?P<seconds>[0-5]\d))?\s*(?P<half_day>[ap]m)?"
)
_TIME_SPELLINGS = [
    (re.compile(pattern, re.IGNORECASE), replacement)
    for pattern, replacement in (
        (r"([ap])\.m\.?", r"\1m"),
        (r"\b(?:12 )?noon\b", "12:00 pm"),
        (r"\b(?:12 )?midnight\b", "12:00 am"),
        (r"(?<![\d:.])(\d\d?) ?(?=[ap]m\b)", r"\1:00 "),
        (r" ?uhr$|(?<=:\d\d) ?h$", ""),
    )
]
# Spaces, and the P and T of an ISO 8601 duration. Without them, p1dt2h reads like 1d 2h.
_IGNORED_IN_LENGTHS = re.compile(r"^pt?|(?<=d)t|\s")
# An amount begins only at its first digit, so that the time stays linear.
_AMOUNT_AND_UNIT = re.compile(r"(-?(?<![\d.,])[\d.,]+)([a-z]+)")


def parse_minutes(cell: Any, decimal_mark: str | None) -> Fraction | None:
    """A length of time that shows its unit, such as 1:30 or 1h 30min. None for anything else.

    A time of day gives the minutes since midnight.
    """
    if isinstance(cell, datetime) and cell.year <= _EXCEL_LENGTH_YEAR:
        cell = cell - _EXCEL_LENGTH_ORIGIN
    if isinstance(cell, time):
        seconds = cell.second + cell.microsecond / 1e6
        cell = timedelta(hours=cell.hour, minutes=cell.minute, seconds=seconds)
    if isinstance(cell, timedelta):
        return Fraction(round(cell.total_seconds()), 60)
    if not isinstance(cell, str):
        return None
    if match := _CLOCK_NOTATION.fullmatch(cell.lower()):
        return _clock_notation_minutes(match)
    text = _IGNORED_IN_LENGTHS.sub("", cell.lower())
    terms = _AMOUNT_AND_UNIT.findall(text)
    has_only_terms = "".join(amount + unit for amount, unit in terms) == text
    if has_only_terms and all(unit in MINUTES_IN for _, unit in terms):
        lengths = (parse_number(amount, decimal_mark) * MINUTES_IN[unit] for amount, unit in terms)
        return sum(lengths, Fraction())
    return None


def plain_time(text: str) -> str:
    """Times of day as `parse_minutes` takes them: "6 p.m.", "noon" and "16:00 Uhr" are changed."""
    for pattern, replacement in _TIME_SPELLINGS:
        text = pattern.sub(replacement, text)
    return text


def _clock_notation_minutes(match: re.Match[str]) -> Fraction:
    days, hours, minutes, seconds = (
        int(match[part] or 0) for part in ("days", "hours", "minutes", "seconds")
    )
    if match["half_day"]:
        hours = hours % 12 + (12 if match["half_day"] == "pm" else 0)
    return DAY * days + HOUR * hours + minutes + Fraction(seconds, 60)


def looks_like_date(cell: Any) -> bool:
    """Judges by shape alone: `parse_datetime` may still refuse the cell."""
    if isinstance(cell, str):
        return (
            bool(_DATE_SHAPES.search(cell))
            and len(cell) < _DATE_LENGTH_LIMIT
            and not _STARTS_WITH_LENGTH.match(cell)
        )
    return isinstance(cell, date) and cell.year > _EXCEL_LENGTH_YEAR


def detect_date_order(cells: Iterable[Any]) -> str | None:
    """Either "dmy" or "mdy", if some dates show it by a day over 12 and all of those agree."""
    orders = set()
    for cell in cells:
        if isinstance(cell, str) and (match := _EITHER_ORDER_DATE.match(cell)):
            if int(match[1]) > MONTHS_IN_YEAR:
                orders.add("dmy")
            elif int(match[2]) > MONTHS_IN_YEAR:
                orders.add("mdy")
    return orders.pop() if len(orders) == 1 else None


def from_excel_serial(days: Fraction) -> datetime | None:
    """The date that Excel stores as this number. None unless it is in this century."""
    if int(days) not in _EXCEL_SERIAL_DATES:
        return None
    return _EXCEL_DATE_ORIGIN + timedelta(seconds=round(days * DAY * 60))


def parse_datetime(cell: Any, date_order: str | None) -> datetime:
    """The result has a time zone only if the cell names one."""
    if isinstance(cell, datetime):  # To the nearest second: Excel's floats are slightly off.
        # Adding loses the fold, which tells the repeated hour from the first.
        return (cell + timedelta(milliseconds=500)).replace(microsecond=0, fold=cell.fold)
    if isinstance(cell, date):
        return datetime(cell.year, cell.month, cell.day)
    text = re.sub(r"[()]| Uhr$", "", " ".join(str(cell).split()))  # "06:00 (CET)", "06:00 Uhr"
    text = re.sub(r" ?(?:GMT|UTC) ?(?=[-+]\d)", " ", text)  # dateutil takes GMT+1 for UTC-1.
    is_day_first = _is_day_first(text, date_order)
    text, added_days = re.subn(r"(?<=[ T])24:00", "00:00", text)  # 24:00 begins the next day.
    try:
        if _ISO_DATE.match(text):
            parsed = datetime.fromisoformat(text)
        else:
            parsed = _parse_with_dateutil(text, is_day_first)
        if parsed.year not in YEARS:
            raise ValueError
    except (ValueError, ArithmeticError):
        raise CellError("must be a date and time, such as 2026-03-02 06:00") from None
    return parsed + timedelta(days=added_days)


def _is_day_first(text: str, date_order: str | None) -> bool:
    """Refuses a date whose order is in doubt, or contradicts `date_order`."""
    match = _EITHER_ORDER_DATE.match(text)
    if not match:
        return bool(_DOTTED_DATE.match(text))
    evident_order = detect_date_order([text])
    if date_order is None and evident_order is None and int(match[1]) != int(match[2]):
        raise CellError("may be day/month or month/day; settle it with --date-order dmy or mdy")
    if date_order and evident_order not in (None, date_order):
        raise CellError(f"does not have the order {date_order} of the other dates")
    return date_order == "dmy"  # If it is unknown, dateutil sees that a number over 12 is the day.


def _parse_with_dateutil(text: str, is_day_first: bool) -> datetime:
    results = {
        parser.parse(text, dayfirst=is_day_first, default=default, tzinfos=_zone_for_dateutil)
        for default in _DEFAULT_DATES
    }
    if len(results) > 1:
        raise ValueError("a part of the date is missing")
    return results.pop()


def _zone_for_dateutil(abbreviation: str | None, offset_seconds: int | None) -> Any:
    """Refuses an unknown abbreviation, which dateutil would ignore."""
    if offset_seconds is not None:
        return tz.tzoffset(None, offset_seconds) if offset_seconds else UTC
    if not abbreviation:
        return None
    if abbreviation not in _UTC_OFFSET_HOURS:
        raise ValueError(abbreviation)
    return tz.tzoffset(abbreviation, timedelta(hours=_UTC_OFFSET_HOURS[abbreviation]))


def to_epoch_minutes(clock_time: datetime, zone: tzinfo) -> Fraction:
    """`zone` applies if the time has none itself."""
    aware = clock_time if clock_time.tzinfo else clock_time.replace(tzinfo=zone)
    return Fraction((aware - _EPOCH) // timedelta(seconds=1), 60)


def to_local_time(epoch_minutes: int | Fraction, zone: tzinfo) -> datetime:
    return (_EPOCH + timedelta(minutes=float(epoch_minutes))).astimezone(zone)


def format_local_time(epoch_minutes: int | Fraction, zone: tzinfo) -> str:
    return f"{to_local_time(epoch_minutes, zone):%Y-%m-%d %H:%M}"


def drop_zone_if_unambiguous(aware: datetime) -> datetime:
    """The zone stays only on a time that the clock shows twice."""
    is_unambiguous = aware.replace(fold=0).utcoffset() == aware.replace(fold=1).utcoffset()
    return aware.replace(tzinfo=None) if is_unambiguous else aware
