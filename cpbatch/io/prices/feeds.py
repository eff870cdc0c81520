"""Prices as JSON: aWATTar, Nord Pool, and rates from OpenEI."""

import logging
from datetime import UTC, datetime
from fractions import Fraction
from pathlib import Path
from typing import Any

from cpbatch.arrays.scaling import as_written
from cpbatch.io.json_files import load_json
from cpbatch.io.prices.tariffs import Rates, Series, Tariff, choose, scale_of
from cpbatch.io.tables.repeating import Repeating
from cpbatch.io.tables.settings import Settings
from cpbatch.io.tables.times import instant
from cpbatch.model.errors import InputError

log = logging.getLogger(__name__)

_LEFT_OUT = {
    "demandratestructure": "demand charges",
    "flatdemandstructure": "demand charges",
    "fixedchargefirstmeter": "fixed charges",
}


def read_feed(path: Path, settings: Settings) -> Tariff:
    content, place = load_json(path), str(path)
    readers = {
        "data": _awattar,
        "multiAreaEntries": _nord_pool,
        "items": _openei,
        "energyratestructure": _openei,
    }
    for key, read in readers.items():
        if key in content:
            try:
                return read(place, content, settings)
            except InputError:
                raise
            except KeyError as error:
                raise InputError(f'{place}: an entry has no "{error.args[0]}".') from None
            except (TypeError, ValueError, IndexError, AttributeError, OverflowError):
                raise InputError(
                    f'{place}: an entry of "{key}" has a time or price that cannot be read.'
                ) from None
    raise InputError(f"{place}: these are not prices from aWATTar, Nord Pool or OpenEI.")


def _awattar(place: str, content: Any, settings: Settings) -> Tariff:
    spans = [
        (
            int(entry["start_timestamp"]) // 60_000,
            int(entry["end_timestamp"]) // 60_000,
            as_written(entry["marketprice"])
            * scale_of(place, settings.price_unit, entry.get("unit", "")),
        )
        for entry in content["data"]
        if entry["marketprice"] is not None
    ]
    return Series(place, settings.zone, spans, True)


def _nord_pool(place: str, content: Any, settings: Settings) -> Tariff:
    entries, spans = content["multiAreaEntries"], []
    areas = list(dict.fromkeys(area for entry in entries for area in entry["entryPerArea"]))
    area, scale = (
        areas[choose(place, areas, settings.price_column)],
        scale_of(place, settings.price_unit, "/MWh"),
    )
    for entry in entries:
        start, end = (
            int(instant(datetime.fromisoformat(entry[key]), UTC))
            for key in ("deliveryStart", "deliveryEnd")
        )
        if (price := entry["entryPerArea"].get(area)) is not None:
            spans.append((start, end, as_written(price) * scale))
    return Series(place, settings.zone, spans, True)


def _openei(place: str, content: Any, settings: Settings) -> Tariff:
    offers = content.get("items", [content])
    rate = offers[choose(place, [offer.get("name", "") for offer in offers], settings.price_column)]
    structure = rate["energyratestructure"]
    left_out = [*dict.fromkeys(name for key, name in _LEFT_OUT.items() if rate.get(key))]
    left_out += ["tiers above the first"] * any(len(tiers) > 1 for tiers in structure)
    if left_out:
        log.info("%s: the rate's %s are left out.", place, " and ".join(left_out))
    prices = [
        sum((as_written(tiers[0].get(key, 0)) for key in ("rate", "adj")), Fraction())
        for tiers in structure
    ]
    rates = [
        (Repeating(60 * hour, 60 * hour + 60, frozenset(days), frozenset([month])), prices[period])
        for key, days in (("energyweekdayschedule", range(5)), ("energyweekendschedule", (5, 6)))
        for month, hours in enumerate(rate[key])
        for hour, period in enumerate(hours)
    ]
    return Rates(place, settings.zone, rates)
