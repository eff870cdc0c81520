"""Parsing the seasons of a tariff: "Jun-Sep", "May 16-Oct 15", "16.05.-15.10." and the like."""

import re
from collections.abc import Iterable
from datetime import date, timedelta
from typing import Any

from cpbatch.io.cells.basic import CellError, parse_text
from cpbatch.io.cells.datetimes import MONTHS_IN_YEAR, parse_datetime
from cpbatch.io.cells.recurring_windows import RecurringWindow, Season
from cpbatch.io.prices.time_cells import DATE_IN_TEXT, is_written_date

LEAP_YEAR = [date(2024, 1, 1) + timedelta(days=index) for index in range(366)]

_DAYS = [(day.month, day.day) for day in LEAP_YEAR]
_LONGEST_SEASON = 200  # Characters.
# "May 16", "16th May", "16-May", or two numbers.
_NAME_FIRST = re.compile(r"([^\W\d]{3,9})\.?[ -]?(\d\d?)(?:st|nd|rd|th)?")
_DAY_FIRST = re.compile(r"(\d\d?)(?:st|nd|rd|th|\.)?[ -]?(?:of )?([^\W\d]{3,9})\.?")
_TWO_NUMBERS = re.compile(r"(\d\d?)([-/.月])(\d\d?)[.日]?")
_ONE_DAY = "|".join(pattern.pattern for pattern in (_NAME_FIRST, _DAY_FIRST, _TWO_NUMBERS))
_UNTIL = re.compile(r" ?(?:[-\u2013\u2014~\uff5e]|\b(?:to|through|thru|until|bis)\b) ?")
_MONTH = r"(?i:jan|feb|m[aä]r|apr|ma[iy]|ju[nl]|aug|sep|o[ck]t|nov|de[cz])[a-z]{0,6}"
_MIDNIGHT = r"[ T]00:00:00"  # As a spreadsheet's date shows it.
# A date, "25 Dec", "Dec 25", "25.12." or "25/12". Without groups, since it is used twice.
_DAY = (
    rf"(?:\d{{4}}[-/.]\d\d?[-/.]\d\d?(?:{_MIDNIGHT})?|\d\d?[-/.]\d\d?[-/.](?:\d{{4}}|\d\d)"
    rf"|\d\d?(?:st|nd|rd|th|\.)?[ -]?{_MONTH}(?:[ -]\d{{4}})?"
    rf"|{_MONTH}\.? ?\d\d?(?:st|nd|rd|th)?(?:,? \d{{4}})?|\d\d?\.\d\d?\.|\d\d?/\d\d?)(?![\d:])"
)
_ENDS = ("first", "last")
_DAY_OR_RANGE = re.compile(rf"(?<![\w:])(?P<first>{_DAY})(?:{_UNTIL.pattern}(?P<last>{_DAY}))?")


def parse_season(cell: Any, date_order: str | None) -> Season:
    """Months, or ranges of days. A name may come first: "Summer (Jun-Sep)"."""
    text = re.sub(r"(?s)^[^(:\d]*[(:] ?(.+?)\)?$", r"\1", _plain(cell))
    if len(dates := [found[0] for found in DATE_IN_TEXT.finditer(text)]) == 2:
        return season_between(dates[0], dates[1], date_order)
    ranges = [_split_range(part.strip()) for part in re.split(r"[,;&|]| and ", text)]
    if not any(ranges):
        if _DAY_OR_RANGE.fullmatch(text):
            return find_days(text, date_order)[0][0]
        if re.search(r"[^\W\d]{3}\W*\d|\d\W*[^\W\d]{3}|\d[/.]\d", text.replace(" to ", "-")):
            raise CellError("must be a season, such as Jun-Sep or May 16-Oct 15")
        return _whole_months(text)
    days: set[tuple[int, int]] = set()
    for ends in ranges:
        if ends is None:
            raise CellError("must be a season, such as Jun-Sep or May 16-Oct 15")
        days |= season_between(*ends, date_order).days or set()
    return Season(frozenset(days))


def find_days(text: str, date_order: str | None) -> tuple[list[Season], str]:
    """The dates, days of the year and ranges of either that a text lists; and the rest of it."""
    days, rest = [], _DAY_OR_RANGE.sub(" ", text)
    for found in _DAY_OR_RANGE.finditer(text):
        first, last = (re.sub(_MIDNIGHT, "", found[end] or found["first"]) for end in _ENDS)
        season = season_between(first, last, date_order)
        is_before_leap_day = season.days == {(2, 28), (2, 29)} and first == last
        days.append(Season(frozenset([(2, 28)])) if is_before_leap_day else season)
    return days, rest


def has_days(cell: Any) -> bool:
    """Whether `find_days` finds any."""
    return bool(_DAY_OR_RANGE.search(str(cell)))


def _plain(cell: Any) -> str:
    return " ".join(parse_text(cell)[:_LONGEST_SEASON].split())


def _split_range(text: str) -> tuple[str, str] | None:
    """The first and the last day. A dash may also stand within each."""
    for until in _UNTIL.finditer(text):
        first, last = text[: until.start()], text[until.end() :]
        if re.fullmatch(_ONE_DAY, first) and re.fullmatch(_ONE_DAY, last):
            return first, last
    return None


def season_between(first: Any, last: Any, date_order: str | None) -> Season:
    """Both days belong to it. With years it happens once, and without them every year."""
    if all(cell is None or is_written_date(cell) for cell in (first, last)):
        begins = date.min if first is None else parse_datetime(first, date_order).date()
        ends = date.max if last is None else parse_datetime(last, date_order).date()
        return Season(None, begins, ends)
    first, last = _plain(first), _plain(last)
    if not (re.fullmatch(_ONE_DAY, first) or re.fullmatch(_ONE_DAY, last)):
        return _whole_months(f"{first}-{last}")
    order = season_date_order([first, last]) or date_order
    start, end = (_DAYS.index(_month_and_day(text, order)) for text in (first, last))
    end += _DAYS[end] == (2, 28)  # The leap day is in February's season.
    length = (end - start) % len(_DAYS) + 1
    return Season(frozenset(_DAYS[(start + offset) % len(_DAYS)] for offset in range(length)))


def season_date_order(cells: Iterable[Any]) -> str | None:
    """Either "dmy" or "mdy", if days such as 16/05 show it and all of those agree."""
    orders = set()
    for cell in cells:
        for first, _, second in _TWO_NUMBERS.findall(str(cell)[:_LONGEST_SEASON]):
            if max(int(first), int(second)) > MONTHS_IN_YEAR:
                orders.add("dmy" if int(first) > MONTHS_IN_YEAR else "mdy")
    return orders.pop() if len(orders) == 1 else None


def _month_and_day(text: str, date_order: str | None) -> tuple[int, int]:
    month = day = 0
    if named := _NAME_FIRST.fullmatch(text):
        month, day = _month_number(named[1]), int(named[2])
    elif named := _DAY_FIRST.fullmatch(text):
        month, day = _month_number(named[2]), int(named[1])
    elif numbers := _TWO_NUMBERS.fullmatch(text):
        order = {".": "dmy", "月": "mdy"}.get(numbers[2], date_order)
        if order is None and int(numbers[1]) != int(numbers[3]):
            raise CellError("may be day/month or month/day; settle it with --date-order dmy or mdy")
        month, day = int(numbers[1]), int(numbers[3])
        month, day = (day, month) if order == "dmy" else (month, day)
    if (month, day) not in _DAYS:
        raise CellError(f'has "{text}" where a day such as May 16 should be')
    return month, day


def _month_number(name: str) -> int:
    return min(RecurringWindow.parse(None, None, months=name).months) + 1


def _whole_months(text: str) -> Season:
    months = RecurringWindow.parse(None, None, months=text).months
    if len(months) == MONTHS_IN_YEAR:
        return Season()
    return Season(frozenset((month, day) for month, day in _DAYS if month - 1 in months))
