"""Prices per kWh over time. Times are minutes since 1970."""

import re
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from fractions import Fraction
from itertools import pairwise

from cpbatch.io.tables.repeating import Repeating
from cpbatch.io.tables.times import instant, local, shown
from cpbatch.model.errors import InputError

Priced = tuple[int, int, Fraction]  # From, to and price.
Steps = list[tuple[int, Fraction]]  # Each price, and until when it holds.


def per_kwh(unit: str) -> Fraction | None:
    """What a price of 1 in a unit such as EUR/MWh or ct/kWh is per kWh."""
    if found := re.search(r"(?i)([^\W\d_]*|¢)[\s_]*(?:/|per|pro|_|^)[\s_]*([km])wh", unit):
        is_minor = found[1].lower() in (
            "c",
            "ct",
            "cent",
            "cents",
            "p",
            "pence",
            "¢",
            "öre",
            "øre",
            "rp",
        )
        return Fraction(1, (100 if is_minor else 1) * (1000 if found[2] in "mM" else 1))
    return None


def scale_of(place: str, given: str | None, own: str) -> Fraction:
    if scale := per_kwh(given or own):
        return scale
    cause = f'"{given}" is no unit of price' if given else "the prices have no unit"
    raise InputError(f"{place}: {cause}; give --price-unit, such as EUR/MWh, EUR/kWh or ct/kWh.")


def choose(place: str, names: Sequence[str], given: str | None) -> int:
    """Which of several price columns or zones is meant."""
    wanted = (given or "").casefold()
    bare = [re.sub(r"\s*[(\[].*|^bzn\|", "", name.casefold()) for name in names]
    exact = [at for at, name in enumerate(names) if wanted in (name.casefold(), bare[at])]
    matches = (
        exact if wanted and exact else [at for at, n in enumerate(names) if wanted in n.casefold()]
    )
    if len(matches) == 1:
        return matches[0]
    cause = f'"{given}" does not name one of its prices' if given else "it has several prices"
    choices = ", ".join(re.sub(r"\s*\[.*", "", name) for name in names)
    raise InputError(f"{place}: {cause}; choose with --price-column from: {choices}.")


@dataclass
class Tariff(ABC):
    place: str
    zone: tzinfo  # The plan's.

    def __post_init__(self) -> None:
        self.first: int | None = None  # None for a tariff that repeats.
        self.last, self.has_own_zone = 0, False

    @abstractmethod
    def priced(self, start: int, end: int) -> Sequence[Priced]:
        """In order, and at least those that meet the window."""

    def steps(self, start: int, end: int) -> Steps:
        if self.first is not None and not self.first <= start < end <= self.last:
            have, need = (
                " to ".join(shown(t, self.zone) for t in span)
                for span in ((self.first, self.last), (start, end))
            )
            raise InputError(f"{self.place}: the prices run from {have}, but the plan from {need}.")
        steps, reached = Steps(), start
        for opens, closes, price in [*self.priced(start, end), (end, end + 1, Fraction())]:
            if closes > reached < end:
                if opens > reached:
                    gap = f"{shown(reached, self.zone)} to {shown(min(end, opens), self.zone)}"
                    raise InputError(f"{self.place}: there is no price from {gap}.")
                reached = min(end, closes)
                steps[len(steps) - (bool(steps) and steps[-1][1] == price) :] = [(reached, price)]
        return steps


class Series(Tariff):
    def __init__(
        self, place: str, zone: tzinfo, spans: Sequence[Priced], has_own_zone: bool
    ) -> None:
        super().__init__(place, zone)
        if not spans:
            raise InputError(f"{place}: it holds no price.")
        self.spans, self.has_own_zone = sorted(set(spans)), has_own_zone
        self.first, self.last = self.spans[0][0], self.spans[-1][1]

    def priced(self, start: int, end: int) -> Sequence[Priced]:
        spans = [span for span in self.spans if span[1] > start and span[0] < end]
        for earlier, later in pairwise(spans):
            if later[0] < earlier[1] and later[2] != earlier[2]:
                raise InputError(
                    f"{self.place}: it has two prices for {shown(later[0], self.zone)}."
                )
        return spans


@dataclass
class Rates(Tariff):
    """By time of day, weekday and month, in the plan's zone. The first rate that applies counts."""

    rates: Sequence[tuple[Repeating, Fraction]]

    def priced(self, start: int, end: int) -> Sequence[Priced]:
        first, last, zone = local(start, self.zone), local(end, self.zone), self.zone
        spans = [
            (int(instant(opens, zone)), int(instant(closes, zone)), price)
            for hours, price in self.rates
            for opens, closes in hours.between(first, last)
        ]
        times = sorted({time for span in spans for time in span[:2]})
        place, prices = {time: at for at, time in enumerate(times)}, {}
        for opens, closes, price in reversed(spans):
            prices.update(dict.fromkeys(range(place[opens], place[closes]), price))
        return [(times[at], times[at + 1], prices[at]) for at in sorted(prices)]


def by_period(steps: Steps, start: int, period: int) -> list[float]:
    """A period in which the price changes has the mean."""
    prices: list[float] = []
    paid, reached = Fraction(), start
    for until, price in steps:
        whole = (until - start) // period - len(prices)
        if whole:
            paid += price * (start + (len(prices) + 1) * period - reached)
            prices += [round(float(paid / period), 12), *[float(price)] * (whole - 1)]
            paid, reached = Fraction(), start + len(prices) * period
        paid, reached = paid + price * (until - reached), until
    return prices
