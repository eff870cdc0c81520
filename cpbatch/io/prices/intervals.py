"""From the stamps in a price table to the intervals in which each price holds.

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

from cpbatch.io.cells.datetimes import HOUR
from cpbatch.io.prices.tariffs import PriceInterval
from cpbatch.io.prices.time_cells import Stamp

MAX_RESOLUTION = HOUR  # Minutes. Markets price by the hour, or finer.
_MIN_RESOLUTION_COUNT = 3  # A spacing must occur this often to be a resolution.
_SINGLE_PRICE_LENGTH = HOUR  # Minutes, for a table with just one stamp.
_MINUTE = timedelta(minutes=1)
_EPOCH = datetime(1970, 1, 1)


class StampedPrice(NamedTuple):
    """A row of a price table."""

    row: int  # Its index.
    stamp: Stamp
    end: Stamp | None  # None if the row states none.
    price: Fraction | None  # Per kWh. None if it is missing.
    is_repeat: bool = False  # The file marks it as lying in the repeated hour.


class Placement(NamedTuple):
    intervals: list[PriceInterval]
    skipped: list[StampedPrice]  # Those with a price, at a time that the clocks skip.
    has_repeated_hour: bool  # Some time occurs twice, as it does where the clocks go back.


def place_in_time(rows: Sequence[StampedPrice], zone: tzinfo, stamps_end: bool) -> Placement:
    """`zone` is for stamps without one. When the clock shows a time twice, rows come in order."""
    rows_by_instant: dict[int, list[StampedPrice]] = {}
    skipped, has_repeated_hour = [], False
    for row in rows:
        instants = _instants(row.stamp, zone, stamps_end)
        free = [instant for instant in instants if instant not in rows_by_instant]
        # In spring, an interval that ends at 02:00 and one that ends at 03:00 are the same.
        is_after_skip = stamps_end and not _instants(row.stamp.shifted(-1), zone, False)
        if instants and (free or not is_after_skip):
            instant = free[0] if free and not row.is_repeat else instants[-1]
            has_repeated_hour |= instant != instants[0]
            rows_by_instant.setdefault(instant, []).append(row)
        elif row.price is not None:
            skipped.append(row)
    intervals = _from_ends(rows_by_instant) if stamps_end else _from_starts(rows_by_instant, zone)
    return Placement(intervals, skipped, has_repeated_hour)


def _instants(stamp: Stamp, zone: tzinfo, is_end: bool) -> list[int]:
    """The epoch minutes that the stamp can mean: none if it is skipped, two if it is repeated.

    An end may be written by the clock as it was just before, so that 02:00 ends the hour from
    01:00 even if the clocks change at that moment.
    """
    first, second = (epoch_minute(stamp, zone, fold) for fold in (0, 1))
    instants = {first, second} if first <= second else set()
    if is_end:
        instants |= {instant + 1 for instant in _instants(stamp.shifted(-1), zone, False)}
    return sorted(instants)


def epoch_minute(stamp: Stamp, zone: tzinfo, fold: int = 0) -> int:
    """`zone` applies if the stamp has none. A `fold` of 1 takes the later of two equal times."""
    offset = stamp.clock.replace(tzinfo=stamp.zone or zone, fold=fold).utcoffset()
    return (stamp.clock - (offset or timedelta()) - _EPOCH) // _MINUTE


def _from_ends(rows_by_end: dict[int, list[StampedPrice]]) -> list[PriceInterval]:
    ends = sorted(rows_by_end, reverse=True)
    lengths = _implied_lengths([-end for end in ends])  # With time reversed, ends are starts.
    return [
        PriceInterval(end - length, end, row.price)
        for end, length in zip(ends, lengths)
        for row in rows_by_end[end]
        if row.price is not None
    ]


def _from_starts(rows_by_start: dict[int, list[StampedPrice]], zone: tzinfo) -> list[PriceInterval]:
    """A stated end counts unless the next row is sooner."""
    starts = sorted(rows_by_start)
    next_starts = [*starts[1:], None]
    # Some files give the last minute of each interval: 00:00 to 00:59.
    first_length = _stated_length(rows_by_start[starts[0]][0], zone) if starts else 0
    is_inclusive = first_length % 5 == 4 and starts[0] + first_length + 1 == next_starts[0]
    intervals = []
    for start, next_start, implied_length in zip(starts, next_starts, _implied_lengths(starts)):
        for row in rows_by_start[start]:
            length = _stated_length(row, zone)
            length += is_inclusive and length > 0
            if length <= 0 or (next_start is not None and start + length > next_start):
                length = implied_length
            if row.price is not None:
                intervals.append(PriceInterval(start, start + length, row.price))
    return intervals


def _stated_length(row: StampedPrice, zone: tzinfo) -> int:
    """The minutes from the row's start to its end. 0 if it has no end."""
    start, end = row.stamp, row.end
    if end is None:
        return 0
    # "02:00 - 03:00" is one hour, even on the night when the clocks go back in between.
    if start.zone == end.zone and end.clock - start.clock <= MAX_RESOLUTION * _MINUTE:
        return (end.clock - start.clock) // _MINUTE
    return epoch_minute(end, zone) - epoch_minute(start, zone)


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
        if spacing <= MAX_RESOLUTION and count >= min_count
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
