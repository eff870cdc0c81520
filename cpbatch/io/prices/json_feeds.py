"""Prices in JSON: the day-ahead feeds of aWATTar and Nord Pool, and utility rates from OpenEI.

The source is recognised by a top-level key. Each parser assumes that its format is intact, and
`read_json_feed` turns whatever a damaged file makes it raise into an `InputError`.
"""

import logging
from datetime import UTC, datetime
from fractions import Fraction
from pathlib import Path
from typing import Any

from cpbatch.io.json_files import load_json
from cpbatch.io.prices.tariffs import PriceInterval, PriceSeries, Tariff, TimeOfUseTariff
from cpbatch.io.prices.unit_and_column import choose_by_name, require_unit_factor
from cpbatch.io.tables.datetimes import HOUR, to_epoch_minutes
from cpbatch.io.tables.recurring_windows import RecurringWindow
from cpbatch.io.tables.settings import Settings
from cpbatch.model.errors import InputError
from cpbatch.model.numbers import as_written

log = logging.getLogger(__name__)

_MILLISECONDS_IN_MINUTE = 60_000
# The keys of an OpenEI rate that are no price per kWh, and what the log calls them.
_OPENEI_IGNORED_CHARGES = {
    "demandratestructure": "demand charges",
    "flatdemandstructure": "demand charges",
    "fixedchargefirstmeter": "fixed charges",
}
_OPENEI_WEEKDAYS = {  # Monday is 0.
    "energyweekdayschedule": frozenset(range(5)),
    "energyweekendschedule": frozenset((5, 6)),
}


def read_json_feed(path: Path, settings: Settings) -> Tariff:
    content, place = load_json(path), str(path)
    parser_by_key = {
        "data": _parse_awattar,
        "multiAreaEntries": _parse_nord_pool,
        "items": _parse_openei,  # A list of rates.
        "energyratestructure": _parse_openei,  # A single rate.
    }
    key = next((key for key in parser_by_key if key in content), None)
    if key is None:
        raise InputError(f"{place}: these are not prices from aWATTar, Nord Pool or OpenEI.")
    try:
        return parser_by_key[key](place, content, settings)
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f'{place}: an entry has no "{error.args[0]}".') from None
    except (TypeError, ValueError, IndexError, AttributeError, OverflowError):
        raise InputError(
            f'{place}: an entry of "{key}" has a time or price that cannot be read.'
        ) from None


def _parse_awattar(place: str, content: Any, settings: Settings) -> Tariff:
    """Each entry has a price, its unit, and times in milliseconds since 1970."""
    intervals = []
    for entry in content["data"]:
        if entry["marketprice"] is not None:
            start = int(entry["start_timestamp"]) // _MILLISECONDS_IN_MINUTE
            end = int(entry["end_timestamp"]) // _MILLISECONDS_IN_MINUTE
            price = as_written(entry["marketprice"])
            price *= require_unit_factor(place, settings.price_unit, entry.get("unit", ""))
            intervals.append(PriceInterval(start, end, price))
    return PriceSeries(place, settings.zone, intervals, file_has_zone=True)


def _parse_nord_pool(place: str, content: Any, settings: Settings) -> Tariff:
    """Each entry has ISO 8601 times, and a price per MWh for each area (bidding zone)."""
    entries = content["multiAreaEntries"]
    areas = list(dict.fromkeys(area for entry in entries for area in entry["entryPerArea"]))
    area = areas[choose_by_name(place, areas, settings.price_column)]
    unit_factor = require_unit_factor(place, settings.price_unit, "/MWh")
    intervals = []
    for entry in entries:
        start, end = (
            int(to_epoch_minutes(datetime.fromisoformat(entry[key]), UTC))
            for key in ("deliveryStart", "deliveryEnd")
        )
        if (price := entry["entryPerArea"].get(area)) is not None:
            intervals.append(PriceInterval(start, end, as_written(price) * unit_factor))
    return PriceSeries(place, settings.zone, intervals, file_has_zone=True)


def _parse_openei(place: str, content: Any, settings: Settings) -> Tariff:
    """A rate has price levels, such as peak and off-peak, each with tiers by consumption.

    Two grids of 12 months by 24 hours give the level on weekdays and at weekends. A level's price
    per kWh is its first tier's "rate" plus its adjustment, "adj".
    """
    rates = content.get("items", [content])
    names = [rate.get("name", "") for rate in rates]
    rate = rates[choose_by_name(place, names, settings.price_column)]
    tiers_by_level = rate["energyratestructure"]

    charges = (words for key, words in _OPENEI_IGNORED_CHARGES.items() if rate.get(key))
    ignored = list(dict.fromkeys(charges))
    if any(len(tiers) > 1 for tiers in tiers_by_level):
        ignored.append("tiers above the first")
    if ignored:
        log.info("%s: the rate's %s are left out.", place, " and ".join(ignored))

    price_by_level = [
        as_written(tiers[0].get("rate", 0)) + as_written(tiers[0].get("adj", 0))
        for tiers in tiers_by_level
    ]
    hourly_rates: list[tuple[RecurringWindow, Fraction]] = []
    for key, weekdays in _OPENEI_WEEKDAYS.items():
        for month, level_by_hour in enumerate(rate[key]):
            for hour, level in enumerate(level_by_hour):
                window = RecurringWindow(
                    HOUR * hour, HOUR * (hour + 1), weekdays, frozenset([month])
                )
                hourly_rates.append((window, price_by_level[level]))
    return TimeOfUseTariff(place, settings.zone, hourly_rates)
