"""From the timestamps in a price table to the intervals in which each price holds.

Two things make this hard. Exports in local time repeat an hour in autumn without marking it, and
may list the hour that is skipped in spring. And many give no ends, or wrong ones, so a price's
length must come from the spacing of the rows. In a regular series, such as an hourly one, a longer
spacing means that rows are missing, and is left as a gap. In an irregular one, each price holds
until the next.
"""

from collections import Counter
from collections.abc import Sequence
from datetime import datetime, timedelta, tzinfo
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from cpbatch.io.prices.tariffs import PriceInterval
from cpbatch.io.tables.datetimes import HOUR, to_epoch_minutes

_MAX_RESOLUTION = HOUR  # Minutes. Markets price by the hour, or finer.
_MIN_RESOLUTION_COUNT = 3  # A spacing must occur this often to be a resolution.
_SINGLE_PRICE_LENGTH = HOUR  # Minutes, for a table with just one timestamp.


class TimestampedPrice(NamedTuple):
    """A row of a price table."""

    start: datetime  # With a time zone only if the cell names one.
    end: datetime | None  # None if the row states none.
    price: Fraction | None  # Per kWh. None if it is missing.


def to_intervals(rows: Sequence[TimestampedPrice], zone: tzinfo) -> list[PriceInterval]:
    """`zone` is for the times that have none. A stated end counts unless the next row is sooner."""
    rows_by_start = _group_by_start(rows, zone)
    starts = sorted(rows_by_start)
    next_starts = [*starts[1:], None]
    intervals = []
    for start, next_start, implied_length in zip(starts, next_starts, _implied_lengths(starts)):
        for row in rows_by_start[start]:
            length = _stated_length(row, zone)
            if length <= 0 or (next_start is not None and start + length > next_start):
                length = implied_length
            if row.price is not None:
                intervals.append(PriceInterval(start, start + length, row.price))
    return intervals


def _group_by_start(
    rows: Sequence[TimestampedPrice], zone: tzinfo
) -> dict[int, list[TimestampedPrice]]:
    """By epoch minute. When the clock shows a time twice, its second row is the later time."""
    if to_epoch_minutes(rows[0].start, zone) > to_epoch_minutes(rows[-1].start, zone):
        rows = rows[::-1]  # The newest came first.
    rows_by_start: dict[int, list[TimestampedPrice]] = {}
    for row in rows:
        # The two are equal except at a change of the clocks. For a skipped time, second < first.
        first, second = (_epoch_minute(row.start.replace(fold=fold), zone) for fold in (0, 1))
        if second >= first:
            rows_by_start.setdefault(second if first in rows_by_start else first, []).append(row)
    return rows_by_start


def _stated_length(row: TimestampedPrice, zone: tzinfo) -> int:
    """The minutes from the row's start to its end. 0 if it has no end."""
    start, end = row.start, row.end
    if end is None:
        return 0
    # "02:00 - 03:00" is one hour, even on the night when the clocks go back in between.
    is_local = start.tzinfo is None and end.tzinfo is None
    if is_local and end - start <= timedelta(minutes=_MAX_RESOLUTION):
        return (end - start) // timedelta(minutes=1)
    return _epoch_minute(end, zone) - _epoch_minute(start.replace(fold=0), zone)


def _implied_lengths(starts: Sequence[int]) -> list[int]:
    """How many minutes each price holds, going by the sorted starts alone.

    A resolution is a short spacing that is common. A file may have several, as when a market goes
    from hours to quarter hours. The series is regular if most spacings are a resolution.
    """
    spacings = [later - earlier for earlier, later in pairwise(starts)] or [_SINGLE_PRICE_LENGTH]
    min_count = min(_MIN_RESOLUTION_COUNT, len(spacings) / 2)
    resolutions = {
        spacing
        for spacing, count in Counter(spacings).items()
        if spacing <= _MAX_RESOLUTION and count >= min_count
    }
    is_regular = sum(spacing in resolutions for spacing in spacings) > len(spacings) / 2
    last = len(spacings) - 1
    lengths = []
    for index in range(len(starts)):
        length = spacings[min(index, last)]  # The last price holds as long as the one before it.
        if is_regular:  # Whatever exceeds the resolution of the rows around it is a gap.
            around = {spacings[max(0, index - 1)], spacings[min(index + 1, last)]}
            length = min(length, max(around & resolutions or resolutions))
        lengths.append(length)
    return lengths


def _epoch_minute(clock_time: datetime, zone: tzinfo) -> int:
    return int(to_epoch_minutes(clock_time, zone))
