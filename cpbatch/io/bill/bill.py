"""The `Bill`: what has been read of each quantity, and its values in the periods of a plan.

Times are epoch minutes. Without a clock they are periods, and the plan starts at 0.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from fractions import Fraction
from functools import cache
from typing import Any

from cpbatch.io.bill.inline import ALWAYS
from cpbatch.io.notes import collecting_notes, listed, note, warn, without_logging
from cpbatch.io.prices.currencies import agree, common_currency
from cpbatch.io.prices.estimates import plan_segments
from cpbatch.io.prices.quantities import (
    BASE_LOAD,
    EXPORT_PRICES,
    NO_LIMIT,
    POWER_LIMIT,
    PRICES,
    SOLAR,
    Quantity,
)
from cpbatch.io.prices.readings import Charge, Reading
from cpbatch.io.prices.tariffs import (
    PriceSegment,
    PriceSeries,
    Tariff,
    TimeOfUseTariff,
    added,
    lowest_by_period,
    prices_by_period,
    series_from_periods,
)
from cpbatch.model.errors import InputError
from cpbatch.model.numbers import as_number, as_written
from cpbatch.model.problem import ProblemData

# The sum of some tariffs, a value for each period, or one for ever.
Total = tuple[Tariff, ...] | list[float] | Fraction
Segments = dict[Quantity, list[PriceSegment]]


def total_of(readings: Sequence[Reading], quantity: Quantity, zone: tzinfo) -> Total:
    if len(readings) > 1:
        note(f"The {quantity.plural} are the sum of {listed(each.place for each in readings)}.")
    parts = [reading.values for reading in readings]
    constant = sum((part for part in parts if isinstance(part, Fraction)), Fraction())
    tariffs = [part for part in parts if isinstance(part, Tariff)]
    if lists := [part for part in parts if isinstance(part, list)]:
        if tariffs or len(set(map(len, lists))) > 1:
            raise InputError(
                f"{listed(each.place for each in readings)} cannot be added up: {quantity.plural} "
                "without times go only with others for as many periods."
            )
        return lists[0] if len(parts) == 1 else _sums(lists, constant)
    if not tariffs and quantity is not PRICES:
        return constant
    if len(tariffs) < len(parts):
        tariffs.append(TimeOfUseTariff(quantity.name, zone, quantity, [(ALWAYS, constant)], zone))
    return tuple(tariffs)


@dataclass
class Bill:
    values: dict[Quantity, Total] = field(default_factory=dict)
    charges: list[Charge] = field(default_factory=list)
    currencies: list[tuple[str, str]] = field(default_factory=list)  # Each after its place.
    demand_window: int | None = None  # In minutes, if a utility's rate states one.

    def tariffs(self, quantity: Quantity | None = None) -> list[Tariff]:
        """Those that add up to this quantity; or those of all."""
        totals = (total for q, total in self.values.items() if quantity in (None, q))
        return [part for total in totals if isinstance(total, tuple) for part in total]

    def dated(self) -> list[PriceSeries]:
        """The series that say which days are planned: those of prices, if there are any."""
        series = [each for each in self.tariffs() if isinstance(each, PriceSeries)]
        complete = [each for each in series if each.quantity.in_gaps is None]
        return [each for each in series if each.quantity is PRICES] or complete

    def tie_to_clock(self, quantity: Quantity, start: int, period: int, zone: tzinfo) -> None:
        """Makes a series of its values by period, so that later ones can be estimated."""
        if isinstance(values := self.values[quantity], list):
            self.values[quantity] = (series_from_periods(values, start, period, zone, quantity),)

    def segments(self, start: int, end: int) -> Segments:
        """Of the quantities that go by time."""
        timed = (q for q, total in self.values.items() if isinstance(total, tuple))
        return {quantity: plan_segments(self.tariffs(quantity), start, end) for quantity in timed}

    def room(self, start: int, end: int) -> list[PriceSegment]:
        """What the power limit leaves to the machines. Values by period count at their worst."""
        if POWER_LIMIT not in self.values:
            return []
        terms = []
        for quantity, sign in ((POWER_LIMIT, 1), (SOLAR, 1), (BASE_LOAD, -1)):
            total = self.values.get(quantity, Fraction())
            if isinstance(total, list):
                total = as_written(min(total) if sign > 0 else max(total))
            segments = [PriceSegment(end, total if isinstance(total, Fraction) else Fraction())]
            if isinstance(total, tuple):
                with collecting_notes(), without_logging():
                    try:
                        segments = plan_segments(total, start, end)
                    except InputError:  # A gap is an error only if the plan meets it.
                        return []
            terms.append([PriceSegment(until, sign * value) for until, value in segments])
        return added(terms)

    def fields(self, segments: Segments, start: int, period: int) -> dict[str, Any]:
        """The problem's numbers and lists by period."""
        fields: dict[str, Any] = {}
        for quantity, total in self.values.items():
            if quantity is POWER_LIMIT and quantity in segments:
                fields[quantity.name] = lowest_by_period(segments[quantity], start, period)
            elif quantity in segments:
                fields[quantity.name] = prices_by_period(
                    segments[quantity], start, period, quantity
                )
            else:
                fields[quantity.name] = as_number(total) if isinstance(total, Fraction) else total
        if SOLAR in self.values:
            fields[BASE_LOAD.name] = _net_load(
                fields.get(BASE_LOAD.name, 0), fields.pop(SOLAR.name)
            )
        is_flat = isinstance(self.values.get(EXPORT_PRICES), Fraction)
        if is_flat and fields[EXPORT_PRICES.name] > max(fields.get(PRICES.name, ()), default=0) > 0:
            warn("The export price is above every price of the power bought; check its unit.")
        return fields

    def currency(self, label: str | None) -> str | None:
        """That of the files, unless the user gives a label."""
        found = common_currency(self.currencies)
        if label and not agree(label, found):
            warn(f"The currency is given as {label}, but the files are in {found}.")
        return label or found or None


def _sums(lists: Sequence[Sequence[float]], constant: Fraction) -> list[float]:
    """In exact decimals."""
    total = cache(lambda *terms: float(sum(map(as_written, terms), constant)))
    return [total(*terms) for terms in zip(*lists)]


def _net_load(load: float | list[float], solar: float | list[float]) -> float | list[float]:
    """Some meters give generation as a negative load."""
    values = solar if isinstance(solar, list) else [solar]
    sign = 1 if max(values) <= 0 else -1
    note("The solar power is subtracted from the site's load, whichever its sign.")
    parts = [load, [sign * value for value in solar] if isinstance(solar, list) else sign * solar]
    constant = sum((as_written(part) for part in parts if not isinstance(part, list)), Fraction())
    lists = [part for part in parts if isinstance(part, list)]
    return _sums(lists, constant) if lists else as_number(constant)


def with_attainable_limit(problem: ProblemData) -> dict[str, Any]:
    """The field `power_limit`, with the most that the site can draw where there is no limit."""
    limits = problem.power_limit
    if not isinstance(limits, tuple) or NO_LIMIT not in limits:
        return {}
    most = max(0, *problem.by_period("base_load", len(limits)))
    for machine in problem.machines:
        curves = (problem.curve_of(family, machine) for family in (None, *problem.families))
        running = max(power for curve in curves for _, power in curve)
        running += machine.power_per_job * (machine.max_jobs or len(problem.lots))
        resting = (max(s.power, s.enter[1], s.leave[1]) for s in machine.standby)
        most += max(running, machine.idle_power, *resting)
    most = math.ceil(most)
    note(f"Where no power limit is given, it is {most:,} kW, which is all that the site can draw.")
    return {"power_limit": [most if limit == NO_LIMIT else limit for limit in limits]}
