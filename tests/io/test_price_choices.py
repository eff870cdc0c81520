"""Which prices are taken, in which unit, and what the notes say of it."""

from fractions import Fraction

import pytest

from cpbatch import InputError
from cpbatch.io.notes import collecting_notes
from tests.io.price_files import HOURS, assert_counts_up, minute, read, table, times

START = "2026-01-20T00:00+01:00"
STAMPS = times("2026-01-20 00:00", 3)
ZONES = table("Time,Place,Place ID,EUR/MWh", "{x},WEST,7,{n}\n{x},WEST HUB,8,9{n}", STAMPS)
ACROSS = ",".join(map(str, HOURS))


def three_hours(header, cells="{n}"):
    return table(header, "{x}," + cells, STAMPS)


@pytest.mark.parametrize(
    ("content", "settings"),
    [
        (ZONES, {"price_zone": "west"}),
        (ZONES, {"price_zone": "7"}),
        (ZONES, {"price_column": "WEST"}),
        (three_hours("Time,SE1 (EUR/MWh),SE10 (EUR/MWh)", "{n},9"), {"price_zone": "SE1"}),
        (
            three_hours("Time,A1 price €/MWh,A1 volume (MWh),B1 price €/MWh", "{n},9,9"),
            {"price_zone": "A1"},
        ),
        (table("Time,Bus,€/MWh", "{x},4,{n}\n{x},5,9", STAMPS), {"price_zone": "4"}),
        (three_hours("Time,€/MWh,BZN|DE-LU"), {"price_zone": "DE-LU"}),
        (three_hours("Time,Load,Spot price", "9,{n}"), {"price_unit": "EUR/MWh"}),
        (three_hours("Time,Volume (kWh),Exchange,Price (EUR/MWh)", "9,9,{n}"), {}),
        (
            table("Time,Node,Kind,$/MWh", "{x},A,LZ,{n}\n{x},A,LZEW,9\n{x},B,LZ,9", STAMPS),
            {"price_zone": "A, LZ"},
        ),
        (
            table("Time,Node,Kind,MW", "{x},A,LMP,{n}\n{x},A,MCC,9\n{x},B,LMP,9", STAMPS),
            {"price_zone": "A", "price_column": "LMP", "price_unit": "$/MWh"},
        ),
    ],
)
def test_zone_and_column(tmp_path, content, settings):
    assert_counts_up(read(tmp_path, content, **settings), START, 3)


@pytest.mark.parametrize(
    ("content", "settings", "message"),
    [
        (ZONES, {}, '--price-zone .* "WEST", "WEST HUB"'),
        (ZONES, {"price_zone": "EAST"}, '--price-zone "EAST" does not name .* "WEST HUB"'),
        (three_hours("Time,€/MWh"), {"price_zone": "FR"}, "does not name"),
        (three_hours("Time,DE,FR", "{n},-"), {"price_zone": "FR"}, 'no price in "FR"'),
        (three_hours("Time,€/MWh"), {"price_column": "Spot"}, "does not name"),
        (three_hours("Time,Flow rate,Spot", "9,{n}"), {"price_unit": "€/MWh"}, "--price-column"),
        (three_hours("Time,Use (kWh)"), {"price_unit": "€/MWh"}, "--price-column"),
        (three_hours("Time,Gas (€/MWh),Power", "9,{n}"), {}, "--price-column"),
        (three_hours("Time,Fee (ct/kWh),Spot", "9,{n}"), {"price_column": "Spot"}, "--price-unit"),
        (three_hours("Time,Price (groats/kWh)"), {}, "no known currency; give --price-unit"),
        (three_hours("Time,Price (kEUR/MWh)"), {}, "--price-unit"),
        (three_hours("Time,Price (EUR)"), {}, "--price-unit"),
        (three_hours("In SEK/MWh\nTime,Price (öre)"), {}, "--price-unit"),
        (three_hours("Time,Price"), {"price_unit": "mills/kWh"}, "no known currency"),
    ],
)
def test_open_choice_is_refused(tmp_path, content, settings, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content, **settings)


@pytest.mark.parametrize(
    ("titles", "factor"),
    [
        ("Price (per kWh)|Price/kWh|SEK_per_kWh|NT$/kWh|価格(円/kWh)|Rs./kWh|price_kwh", 1),
        ("Ct./kWh|c€/kWh|€ct/kWh|Rp./kWh|p/kWh|öre/kWh|øre/kWh|gr/kWh|¢/kWh|GBp/kWh", 100),
        ("Price per kWh (cents)|cents_per_kwh|Preis in Cent pro kWh|EUR cent/kWh", 100),
        ("$/MWHr|EUR/MWhe|Eur / MWh|price_eur_mwh|DollarsPerMegawattHour|CT price $/MWh", 1000),
    ],
)
def test_unit_in_the_title(tmp_path, titles, factor):
    for title in titles.split("|"):
        assert read(tmp_path, three_hours(f"Time,{title}")).lowest_price(0) * factor == 1, title


@pytest.mark.parametrize(
    "content",
    [
        three_hours("Time,Load,Auction\n,MW,EUR/MWh", "9,{n}"),
        three_hours("Unit:,EUR/MWh\nTime,Price"),
        three_hours("Time,Price", "{n} EUR/MWh"),
        three_hours("Time,Price", "0.{n} ct/kWh"),
        three_hours("Time,Price,Unit", "{n},EUR/MWh"),
        three_hours("Time,Price,Currency,Unit", "{n},EUR,MWh"),
        three_hours("Time,Price per kWh,Currency", "0.{n},ct"),
    ],
)
def test_unit_elsewhere(tmp_path, content):
    assert_counts_up(read(tmp_path, content), START, 3)


@pytest.mark.parametrize(
    ("content", "zone", "start"),
    [
        (
            table(
                "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE",
                "SA1,{x:%Y/%m/%d %H:%M:%S},900,{n},TRADE",
                times("2026-01-20 01:00"),
            ),
            None,
            "+10:00",
        ),
        (
            table(
                "Start date;End date;Germany/Luxembourg [€/MWh] Original resolutions",
                "{x:%b %d, %Y %I:%M %p};;{n}",
                times("2026-01-20"),
            ),
            None,
            "+01:00",
        ),
        (
            "Day Ahead Market ExPost LMPs\n01/20/2026\n\n,,,All Hours-Ending are EST\n"
            f"Node,Type,Value,{','.join(f'HE {hour}' for hour in HOURS)}\n"
            f"A.HUB,Hub,MCC{',0' * 24}\nA.HUB,Hub,LMP,{ACROSS}\nB.HUB,Hub,LMP{',9' * 24}\n",
            "A.HUB",
            "-05:00",
        ),
        (
            "OMIE - Mercado de electricidad,Fecha Emisión :19/01/2026 - 13:23,,20/01/2026\n\n"
            f",{ACROSS},\nPrecio español (EUR/MWh),{ACROSS},\n"
            f"Precio portugués (EUR/MWh){',9' * 24},\nEnergía español (MWh){',9' * 24},\n",
            "español",
            "+01:00",
        ),
        (table("MARGINALPDBC;", "2026;01;20;{x};9;{n};") + "*\n", "España", "+01:00"),
        (
            table(
                "C,Hourly LMP Report\nC,Report generated: 01/19/2026 13:00:00 EST\n"
                "H,Date,Hour Ending,Location ID,Location Name,Locational Marginal Price,Loss\n"
                "H,Date,HE,String,String,Number,Number",
                "D,01/20/2026,{x:02},4000,.H.HUB,{n},0\nD,01/20/2026,{x:02},4001,.Z.MAINE,9,0",
            )
            + "T,48 lines\n",
            "4000",
            "-05:00",
        ),
    ],
    ids=["AEMO", "SMARD", "MISO", "OMIE", "OMIE without a header", "ISO-NE"],
)
def test_exchange_supplies_what_its_file_does_not_show(tmp_path, content, zone, start):
    series = read(tmp_path, content, price_zone=zone, timezone="Asia/Tokyo")
    assert_counts_up(series, f"2026-01-20T00:00{start}", 24)


def test_notes_say_what_was_read(tmp_path):
    with collecting_notes() as notes:
        read(tmp_path, ZONES + "Total,WEST,,6", price_zone="WEST", price_unit="ct/kWh")
    assert [note.partition(".txt: ")[2] for note in notes] == [
        "--price-unit ct/kWh overrides its own EUR/MWh.",
        'prices from "EUR/MWh" where "Place" is "WEST", in ct/kWh (from --price-unit); times from '
        '"Time", in Europe/Berlin (the plan\'s; --price-timezone changes that).',
        "prices from 2026-01-20 00:00 to 2026-01-20 03:00 (Europe/Berlin), "
        "at 0.01 to 0.03 per kWh.",
        'not used: columns "Place ID"; 3 entries of other zones or kinds; rows 8.',
    ]


def test_negative_prices_are_no_ranges_of_hours(tmp_path):
    assert read(tmp_path, three_hours("Time,EUR/kWh", "-{n}")).lowest_price(0) == -3


def test_lowest_price_since(tmp_path):
    series = read(tmp_path, three_hours("Time,EUR/kWh"))
    assert [series.lowest_price(minute(START) + after) for after in (-9, 59, 60)] == [1, 1, 2]
    tariff = read(tmp_path, "From,To,ct/kWh\n06:00,22:00,30\n22:00,06:00,10\n")
    assert tariff.lowest_price(0) == Fraction(1, 10)


def test_prices_by_period(tmp_path):
    assert read(tmp_path, "Period,Price\n0,4\n1,5\n") == [4, 5]
    assert read(tmp_path, "4\n5\n") == [4, 5]
