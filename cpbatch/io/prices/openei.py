"""Utility rates from OpenEI's database, in JSON.

A rate has price levels, such as peak and off-peak, each with tiers by consumption. Two grids of 12
months by 24 hours give the level on weekdays and at weekends. A level's price per kWh is its first
tier's "rate" plus its adjustment, "adj".
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

from cpbatch.io.cells.datetimes import HOUR
from cpbatch.io.cells.recurring_windows import RecurringWindow
from cpbatch.io.notes import listed, note
from cpbatch.io.prices.exchanges import identify_exchange
from cpbatch.io.prices.long_table import LongTable
from cpbatch.io.prices.names import best_matches
from cpbatch.io.prices.tariffs import TimeOfUseTariff, describe_range
from cpbatch.io.prices.time_zones import choose_zone
from cpbatch.io.tables.settings import Settings
from cpbatch.model.errors import InputError
from cpbatch.model.numbers import as_written

# The keys of a rate that are no price per kWh, and what the note calls them.
_IGNORED_CHARGES = {
    "demandratestructure": "demand charges",
    "flatdemandstructure": "demand charges",
    "fixedchargefirstmeter": "fixed charges",
    "fueladjustmentsmonthly": "monthly fuel adjustments",
}
_WEEKDAYS = {  # Monday is 0.
    "energyweekdayschedule": frozenset(range(5)),
    "energyweekendschedule": frozenset((5, 6)),
}
_MONTHS, _HOURS = 12, 24


def find_rates(content: Any) -> list[dict[str, Any]]:
    """The one rate that the JSON is, or those that it lists. Empty if it is not from OpenEI."""
    entries = content.get("items", [content]) if isinstance(content, dict) else content
    rates = (
        [rate for rate in entries if isinstance(rate, dict)] if isinstance(entries, list) else []
    )
    return rates if any("energyratestructure" in rate for rate in rates) else []


def parse_openei(
    place: str, rates: Sequence[dict[str, Any]], settings: Settings
) -> TimeOfUseTariff:
    rate = _choose_rate(place, rates, settings)
    try:  # The parser assumes that the format is intact.
        hourly_rates = _hourly_rates(rate)
        amounts = describe_range([price for _, price in hourly_rates])
    except KeyError as error:
        raise InputError(f'{place}: an entry has no "{error.args[0]}".') from None
    except (TypeError, ValueError, IndexError, AttributeError, OverflowError):
        raise InputError(f"{place}: the rate has a time or price that cannot be read.") from None

    no_table = LongTable(place, [], [])
    zone = choose_zone(no_table, [], identify_exchange(no_table), settings)
    note(
        f'{place}: the OpenEI rate "{rate.get("name", "")}", in {zone.zone} ({zone.source}), '
        f"at {amounts} per kWh."
    )
    ignored = list(dict.fromkeys(words for key, words in _IGNORED_CHARGES.items() if rate.get(key)))
    if any(len(tiers) > 1 for tiers in rate["energyratestructure"]):
        ignored.append("tiers above the first")
    if ignored:
        note(f"{place}: the rate's {' and '.join(ignored)} are left out.")
    if settings.price_unit:
        note(f"{place}: --price-unit does not apply, since OpenEI's rates are always per kWh.")
    return TimeOfUseTariff(place, settings.zone, hourly_rates, zone.zone)


def _choose_rate(place: str, rates: Sequence[dict[str, Any]], settings: Settings) -> dict[str, Any]:
    """By its name, or by its label if names repeat."""
    chosen, cause = rates, "it has several rates"
    for given in filter(None, (settings.price_column, settings.price_zone)):
        names = (str(rate[key]) for rate in chosen for key in ("name", "label") if key in rate)
        _, best = best_matches(given, names)
        chosen = [rate for rate in chosen if rate.get("name") in best or rate.get("label") in best]
        cause = f'"{given}" does not name one of its rates'
    if len(chosen) == 1:
        return chosen[0]
    names_of_all = [str(rate.get("name", "")) for rate in rates]
    if len(set(names_of_all)) < len(rates):
        names_of_all = [f"{rate.get('name', '')} ({rate.get('label', '')})" for rate in rates]
    raise InputError(f"{place}: {cause}; choose with --price-column from: {listed(names_of_all)}.")


def _hourly_rates(rate: dict[str, Any]) -> list[tuple[RecurringWindow, Fraction]]:
    price_by_level = [
        as_written(tiers[0].get("rate", 0)) + as_written(tiers[0].get("adj", 0))
        for tiers in rate["energyratestructure"]
    ]
    return [
        (
            RecurringWindow(HOUR * hour, HOUR * (hour + 1), weekdays, frozenset([month])),
            price_by_level[level],
        )
        for key, weekdays in _WEEKDAYS.items()
        for month, level_by_hour in enumerate(rate[key][:_MONTHS])
        for hour, level in enumerate(level_by_hour[:_HOURS])
    ]
