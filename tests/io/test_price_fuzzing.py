"""Mutation fuzzing: whatever a price file holds, reading it gives prices or an `InputError`."""

import pytest

from cpbatch.io.prices.tariffs import PriceSeries, Tariff
from tests.io import test_price_documents as documents
from tests.io.price_files import minute, read
from tests.io.test_any_input import SEEDS, fuzz, mutate_json, mutate_text
from tests.io.test_price_choices import ZONES
from tests.io.test_price_times import ONE_DAY

MARKET_DOCUMENT = documents.market_document(documents.time_series({1: 5, 3: 7}))
SAMPLES = {
    "layouts": [*((content, {}) for content in ONE_DAY.values()), (ZONES, {"price_zone": "WEST"})],
    "records": list(documents.DOCUMENTS.values()),
    "ENTSO-E": [(MARKET_DOCUMENT.replace("><", ">\n\n<"), {})],
    "tariffs": [
        ("Season,Day type,From,To,ct/kWh\nMay 16-Oct 15,Weekday,22:00,06:00,3\n,,0,24,1\n", {}),
        (
            "Valid from,Valid to,Hours,Weekday €/MWh,Weekend €/MWh\n2026-01-01,2026-12-31,0-24,2,1",
            {},
        ),
    ],
}


@pytest.mark.parametrize("kind", SAMPLES)
def test_damaged_price_file(tmp_path, kind):
    def attempt(_, rng):
        content, settings = rng.choice(SAMPLES[kind])
        mutate = mutate_text if isinstance(content, str) else mutate_json
        prices = read(tmp_path, mutate(content, rng), **settings)
        if isinstance(prices, Tariff):
            start = prices.start if isinstance(prices, PriceSeries) else minute(documents.START)
            prices.segments(start, start + 120)

    fuzz(SEEDS[::4], attempt)
