"""Prices in JSON and XML."""

import json

import pandas as pd
import pytest

from cpbatch import InputError
from tests.io.price_files import assert_counts_up, per_mwh, read

START = "2026-01-20T00:00Z"
STAMPS = [f"2026-01-20T0{hour}:00:00Z" for hour in range(4)]
SECONDS = [1768867200 + 3600 * hour for hour in range(4)]
FRAME = pd.DataFrame({"price": [1, 2, 3, 4], "load": 9}, pd.to_datetime(STAMPS))
PER_MWH = {"price_unit": "EUR/MWh"}


def records(time_key, times=STAMPS, price_key="price", **more):
    return [{time_key: time, price_key: n} | more for n, time in enumerate(times, 1)]


DOCUMENTS = {
    "top level": (records("time_start", price_key="EUR_per_MWh", EXR=11.5), {}),
    "texts, newest first": (
        [{"millisUTC": f"{s}000", "price": str(n)} for n, s in enumerate(SECONDS, 1)][::-1],
        PER_MWH,
    ),
    "today and tomorrow": (
        {"homes": [{"info": {"today": records("at")[:2], "tomorrow": records("at")[2:]}}]},
        PER_MWH,
    ),
    "parallel arrays": ({"unix_seconds": SECONDS, "price": [1, 2, 3, 4], "unit": "EUR / MWh"}, {}),
    "zones as keys": (
        {"data": {"ee": records("timestamp", SECONDS), "fi": records("timestamp", SECONDS[::-1])}},
        PER_MWH | {"price_zone": "ee"},
    ),
    "zones as owners": (
        [{"area": "A", "values": records("at")}, {"area": "B", "values": records("at")[:2]}],
        PER_MWH | {"price_zone": "A"},
    ),
    "inner lists": (records("from", fees=[{"name": "tax", "price": 9}] * 9), PER_MWH),
    "pairs": ({"series": [[1000 * s, n] for n, s in enumerate(SECONDS, 1)]}, PER_MWH),
    "lines": ("\n".join(map(json.dumps, records("at"))), PER_MWH),
    "series": (FRAME["price"].to_json(date_format="iso"), PER_MWH),
    "XML records": (
        "<Set>"
        + "".join(f'<Row at="{t}"><Price>{n}</Price></Row>' for n, t in enumerate(STAMPS, 1))
        + "</Set>",
        PER_MWH,
    ),
} | {
    f"pandas {orient}": (FRAME.to_json(orient=orient, date_format="iso"), PER_MWH)
    for orient in ("columns", "index", "split", "table")
}


def time_series(points, curve="A03", area="10YBE----------2", minutes=60, start=0, end=4):
    return (
        f"<TimeSeries><in_Domain.mRID>{area}</in_Domain.mRID><curveType>{curve}</curveType>"
        "<currency_Unit.name>EUR</currency_Unit.name>"
        "<price_Measure_Unit.name>MWH</price_Measure_Unit.name><Period><timeInterval>"
        f"<start>2026-01-20T0{start}:00Z</start><end>2026-01-20T0{end}:00Z</end></timeInterval>"
        f"<resolution>PT{minutes}M</resolution>"
        + "".join(
            f"<Point><position>{position}</position><price.amount>{price}</price.amount></Point>"
            for position, price in points.items()
        )
        + "</Period></TimeSeries>"
    )


def market_document(*series):
    return (
        '<?xml version="1.0" encoding="utf-8"?>\n<Publication_MarketDocument xmlns="urn:iec">'
        f"{''.join(series)}</Publication_MarketDocument>"
    )


@pytest.mark.parametrize("name", DOCUMENTS)
def test_records_in_each_shape(tmp_path, name):
    content, settings = DOCUMENTS[name]
    assert_counts_up(read(tmp_path, content, **settings), START, 4)


def test_left_out_points_repeat_only_in_curve_a03(tmp_path):
    series = read(tmp_path, market_document(time_series({1: 5, 3: 7})))
    assert per_mwh(series, START, 4) == [5, 5, 7, 7]
    series = read(tmp_path, market_document(time_series({1: 5, 3: 7}, curve="A01")))
    with pytest.raises(InputError, match="no price from 2026-01-20 02:00"):
        series.segments(series.start, series.end)


def test_resolution_may_change_between_series(tmp_path):
    quarters = time_series({1: 2, 4: 3}, minutes=15, start=1, end=2)
    series = read(tmp_path, market_document(time_series({1: 1}, end=1), quarters))
    assert per_mwh(series, START, 8, 15) == [1, 1, 1, 1, 2, 2, 2, 3]


@pytest.mark.parametrize(
    ("other", "name"), [({"area": "10Y1001A1001A82H"}, "DE-LU"), ({"minutes": 15}, "PT15M")]
)
def test_series_for_the_same_time_need_a_choice(tmp_path, other, name):
    content = market_document(time_series({1: 5}), time_series({1: 7}, **other))
    with pytest.raises(InputError, match=f"--price-zone.*{name}"):
        read(tmp_path, content)
    assert per_mwh(read(tmp_path, content, price_zone=name), START, 4) == [7] * 4


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (
            "<Acknowledgement_MarketDocument><Reason><text>No matching data</text></Reason>"
            "</Acknowledgement_MarketDocument>",
            "no prices, but this answer: No matching data",
        ),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "declares entities"),
        ("<a>" * 33 + "</a>" * 33, "the limit is 32 levels"),
        ("<a><b></a>", "not valid XML: .*line 1"),
        (market_document(time_series({9: 1})), "time series 1 has a point outside"),
        (market_document(time_series({1: 1})).replace("<end>2026", "<end>2926"), "too long"),
        ({"error": "no data"}, "no list of times and prices"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_unusable_document(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_openei_rate_is_chosen_by_name(tmp_path):
    grids = {f"energy{days}schedule": [[0] * 24] * 12 for days in ("weekday", "weekend")}
    rates = [
        {"name": name, "energyratestructure": [[{"rate": rate}]]} | grids
        for name, rate in (("TOU", 1), ("TOU Large", 2))
    ]
    assert read(tmp_path, {"items": rates}, price_column="tou").lowest_price(0) == 1
    with pytest.raises(InputError, match="does not name one of its rates"):
        read(tmp_path, {"items": rates}, price_zone="north")
