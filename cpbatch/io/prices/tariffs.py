"""Tariffs: the price of electricity as a function of clock time.

A `PriceSeries` has dated prices, as from a day-ahead market. A `TimeOfUseTariff` has rates that
recur. Once the plan's start and end are known, either is cut into segments of constant price, and
`prices_by_period` turns those into the list that a problem holds.

Prices are per kWh, and times are epoch minutes (since 1970). The other quantities of
`quantities.py` take the same forms: a "price" is then in kW, or in kg/kWh.
"""

from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import tzinfo
from fractions import Fraction
from itertools import groupby, pairwise
from typing import NamedTuple, Protocol

from cpbatch.io.cells.datetimes import HOUR, format_local_time, to_local_time
from cpbatch.io.prices.quantities import Quantity
from cpbatch.model.errors import InputError
from cpbatch.model.numbers import as_written

_MEAN_PRICE_DECIMALS = 12
_POWER_DECIMALS = 3  # Of kW that are not exact. More would only make the solvers' integers large.


class Window(Protocol):
    """A dated or a recurring one."""

    def occurrences(
        self, plan_start: int, plan_end: int, zone: tzinfo
    ) -> Iterator[tuple[Fraction, Fraction]]: ...


class PriceInterval(NamedTuple):
    start: int  # Epoch minutes.
    end: int  # Epoch minutes, exclusive.
    price: Fraction  # Per kWh.


class PriceSegment(NamedTuple):
    """It starts where the one before it ends, or at the plan's start."""

    end: int  # Epoch minutes, exclusive.
    price: Fraction  # Per kWh.


class Tariff(ABC):
    def __init__(self, place: str, zone: tzinfo, quantity: Quantity) -> None:
        self.quantity = quantity
        self.place = place  # What error messages call the file.
        self.zone = zone  # The plan's.

    @abstractmethod
    def intervals(self, start: int, end: int) -> Sequence[PriceInterval]:
        """In order of time, at least those that overlap the plan. They may leave gaps."""

    @abstractmethod
    def lowest_price(self, since: int) -> Fraction:
        """No price at or after this epoch minute is lower."""

    def segments(self, start: int, end: int) -> list[PriceSegment]:
        """Cover the plan exactly, with equal neighbours merged. A gap is mostly an error."""
        segments: list[PriceSegment] = []
        covered_until = start
        for interval in self.intervals(start, end):
            if interval.end <= covered_until or covered_until >= end:
                continue
            if interval.start > covered_until:
                segments.append(self._gap(covered_until, min(end, interval.start)))
            covered_until = min(end, interval.end)
            if interval.start < end:
                segments.append(PriceSegment(covered_until, interval.price))
        if covered_until < end:
            segments.append(self._gap(covered_until, end))
        return _merged(segments)

    def _gap(self, start: int, end: int) -> PriceSegment:
        if self.quantity.in_gaps is not None:
            return PriceSegment(end, self.quantity.in_gaps)
        gap = f"{self.quantity.noun} from {self._format_range(start, end)}"
        raise InputError(f"{self.place}: there is no {gap}.{self._gap_advice(start)}")

    def _gap_advice(self, start: int) -> str:
        return ""

    def _format_range(self, start: int, end: int) -> str:
        return f"{format_local_time(start, self.zone)} to {format_local_time(end, self.zone)}"


class PriceSeries(Tariff):
    """Dated prices. Gaps and contradictions are errors only where the plan meets them."""

    def __init__(
        self,
        place: str,
        zone: tzinfo,
        quantity: Quantity,
        intervals: Sequence[PriceInterval],
        file_has_zone: bool,
    ) -> None:
        super().__init__(place, zone, quantity)
        if not intervals:
            raise InputError(f"{place}: it holds no {quantity.noun}.")
        self.all_intervals = sorted(set(intervals))
        self.start = self.all_intervals[0].start
        self.end = max(interval.end for interval in self.all_intervals)
        self.file_has_zone = file_has_zone  # If not, its times were read in the plan's zone.

    def intervals(self, start: int, end: int) -> Sequence[PriceInterval]:
        plural = self.quantity.plural
        if self.quantity.in_gaps is None and not self.start <= start < end <= self.end:
            raise self.range_error(start, end)
        in_plan = [
            interval
            for interval in self.all_intervals
            if interval.end > start and interval.start < end
        ]
        for earlier, later in pairwise(in_plan):
            if later.start < earlier.end and later.price != earlier.price:
                time = format_local_time(later.start, self.zone)
                raise InputError(
                    f"{self.place}: it has two {plural} for {time}. If it holds several series, "
                    "choose with --price-zone; if the clocks change, see --price-timezone."
                )
        return in_plan

    def range_error(self, start: int, end: int) -> InputError:
        known, plan = self._format_range(self.start, self.end), self._format_range(start, end)
        return InputError(
            f"{self.place}: the {self.quantity.plural} run from {known}, but the plan from {plan}."
        )

    def lowest_price(self, since: int) -> Fraction:
        """After the series has ended, the lowest of all its prices."""
        later = [interval for interval in self.all_intervals if interval.end > since]
        return min(interval.price for interval in later or self.all_intervals)

    def _gap_advice(self, start: int) -> str:
        before, after = (to_local_time(start + shift, self.zone) for shift in (-3 * HOUR, 3 * HOUR))
        if before.utcoffset() == after.utcoffset():
            return ""
        return " The clocks change then; if the file's do not, give --price-timezone, as in UTC+1."


class TimeOfUseTariff(Tariff):
    """Rates by time of day, weekday and season. The first that applies wins."""

    def __init__(
        self,
        place: str,
        zone: tzinfo,
        quantity: Quantity,
        rates: Sequence[tuple[Window, Fraction]],
        rate_zone: tzinfo,
    ) -> None:
        super().__init__(place, zone, quantity)
        self._rates = rates
        self._rate_zone = rate_zone  # The clock that the rates follow.

    def lowest_price(self, since: int) -> Fraction:
        return min(price for _, price in self._rates)

    def intervals(self, start: int, end: int) -> Sequence[PriceInterval]:
        occurrences = [
            PriceInterval(int(opens), int(closes), price)
            for window, price in self._rates
            for opens, closes in window.occurrences(start, end, self._rate_zone)
        ]
        # Cut time wherever a rate opens or closes. Piece i runs from cut i to cut i + 1.
        cuts = sorted({time for opens, closes, _ in occurrences for time in (opens, closes)})
        index_of_cut = {time: index for index, time in enumerate(cuts)}
        price_of_piece: dict[int, Fraction] = {}
        for opens, closes, price in occurrences:
            for piece in range(index_of_cut[opens], index_of_cut[closes]):
                price_of_piece.setdefault(piece, price)
        return [
            PriceInterval(cuts[piece], cuts[piece + 1], price_of_piece[piece])
            for piece in sorted(price_of_piece)
        ]


def series_from_periods(
    prices: Sequence[float], start: int, period_minutes: int, zone: tzinfo, quantity: Quantity
) -> PriceSeries:
    """Prices without times, tied to the plan's clock."""
    intervals = []
    for price, run in groupby(prices):
        end = start + period_minutes * len(list(run))
        intervals.append(PriceInterval(start, end, as_written(price)))
        start = end
    return PriceSeries(f'"{quantity.name}"', zone, quantity, intervals, file_has_zone=False)


def _merged(segments: Sequence[PriceSegment]) -> list[PriceSegment]:
    return [[*run][-1] for _, run in groupby(segments, lambda segment: segment.price)]


def added(terms: Sequence[Sequence[PriceSegment]]) -> list[PriceSegment]:
    """The sum of several lists of segments, which cover the same time."""
    changes: dict[int, Fraction] = defaultdict(Fraction)
    for term in terms:
        for (end, price), later in pairwise([*term, PriceSegment(0, Fraction())]):
            changes[end] += later.price - price
    total, segments = sum((term[0].price for term in terms), Fraction()), []
    for end in sorted(changes):
        segments.append(PriceSegment(end, total))
        total += changes[end]
    return _merged(segments)


def mean_power(kilowatt_hours: Fraction, minutes: int) -> Fraction:
    power = kilowatt_hours * HOUR / minutes
    return (
        power
        if 10**_MEAN_PRICE_DECIMALS % power.denominator == 0
        else round(power, _POWER_DECIMALS)
    )


def prices_by_period(
    segments: Sequence[PriceSegment], start: int, period_minutes: int, quantity: Quantity
) -> list[float]:
    """A price for each whole period. One in which the price changes has the time-weighted mean."""
    prices: list[float] = []
    decimals = _POWER_DECIMALS if quantity.is_power else _MEAN_PRICE_DECIMALS
    # The sum of price times minutes, from the start of the unfinished period to `summed_until`.
    weighted_sum, summed_until = Fraction(), start
    for end, price in segments:
        if finished_periods := (end - start) // period_minutes - len(prices):
            # The first may have begun at other prices. The rest lie wholly in this segment.
            first_end = start + (len(prices) + 1) * period_minutes
            weighted_sum += price * (first_end - summed_until)
            mean = weighted_sum / period_minutes
            prices.append(float(price) if mean == price else round(float(mean), decimals))
            prices += [float(price)] * (finished_periods - 1)
            weighted_sum, summed_until = Fraction(), start + len(prices) * period_minutes
        weighted_sum += price * (end - summed_until)
        summed_until = end
    return prices


def lowest_by_period(
    segments: Sequence[PriceSegment], start: int, period_minutes: int
) -> list[float]:
    """For a limit, which must hold throughout each period."""
    lowest: list[float] = []
    since = start
    for end, price in segments:
        if (since - start) % period_minutes:
            lowest[-1] = min(lowest[-1], float(price))
        lowest += [float(price)] * (-((start - end) // period_minutes) - len(lowest))
        since = end
    return lowest[: (since - start) // period_minutes]


def describe_range(prices: Sequence[Fraction]) -> str:
    """As in "0.05 to 0.3"."""
    lowest, highest = (f"{float(price):.6g}" for price in (min(prices), max(prices)))
    return lowest if lowest == highest else f"{lowest} to {highest}"
