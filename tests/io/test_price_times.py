"""When each price holds: stamps, numbered slots, time zones and changes of the clocks."""

import pytest

from cpbatch import InputError
from tests.io.price_files import HOURS, assert_counts_up, newest_first, per_mwh, read, table, times

MIDNIGHT = "2026-01-20T00:00+01:00"
DAY, ENDS = times("2026-01-20 00:00"), times("2026-01-20 01:00")
CHICAGO = {"timezone": "America/Chicago"}
ACROSS = ",".join(map(str, HOURS))

ONE_DAY = {
    "hours from 1": table("Datum;Stunde;Preis (EUR/MWh)", "20.01.2026;{x};{n},0"),
    "hours from 0": table("Date,Hour,EUR/MWh", "2026-01-20,{x},{n}", range(24)),
    "unknown title": table("Päivä,Jakso,EUR/MWh", "2026-01-20,{x},{n}"),
    "compact date": table("Data;Ora;€/MWh", "20260120;{x};{n}"),
    "three columns": table("Year,Month,Day,Hour,EUR/MWh", "2026,1,20,{x},{n}"),
    "hour in the cell": table("Date (HE),EUR/MWh", "01/20/2026 {x:02},{n}"),
    "hour ending as a time": table("Date,HourEnding,EUR/MWh", "01/20/2026,{x:02}:00,{n}"),
    "24:00": table("Date,Time,EUR/MWh", "2026-01-20,{x:02}:00,{n}"),
    "24:00 in the stamp": table("Time,EUR/MWh", "2026-01-20 {x:02}:00,{n}"),
    "closing 00:00": table("Date,Time ending,EUR/MWh", "2026-01-20,{x:%H:%M},{n}", ENDS),
    "ending stamps": table("Interval End,EUR/MWh", "{x},{n}", ENDS),
    "range of hours": table(
        ",Hours,EUR/MWh",
        "20-01-2026,{x[0]:02}\xa0-\xa0{x[1]:02},{n}",
        [(h - 1, h % 24) for h in HOURS],
    ),
    "range in the stamp": table("Time,EUR/MWh", "2026-01-20 {x:02}:00-{n:02}:00,{n}", range(24)),
    "last minutes": table("From,To,EUR/MWh", "{x},{x:%Y-%m-%d %H}:59:59,{n}", DAY),
    "no colon": table("Date,Time,EUR/MWh", "2026-01-20,{x:%H%M},{n}", DAY),
    "am and pm": table("Date,Hour,EUR/MWh", "2026-01-20,{x:%I %p},{n}", DAY),
    "from and to": table("Date,From,To,EUR/MWh", "2026-01-20,{x},{n},{n}", range(24)),
    "two dates and two times": table(
        "Start date,Start time,End date,End time,EUR/MWh",
        "{x[0]:%Y-%m-%d,%H:%M},{x[1]:%Y-%m-%d,%H:%M},{n}",
        zip(DAY, ENDS),
    ),
    "date once": table("Date,Hour,EUR/MWh", "{x},{n},{n}", ["2026-01-20", *[""] * 23]),
    "date in a caption": table(
        "Results - 20.01.2026\nCreated 19.01.2026\nHodina;EUR/MWh", "{x};{n}"
    ),
    "month names": table("Time;EUR/MWh", "{x:%b %d, %Y %I:%M %p};{n}", DAY),
    "Japanese date": table("日付,Hour,円/MWh", "2026年1月20日,{x},{n}"),
    "seconds": table("ts,EUR/MWh", "{x},{n}", range(1768863600, 1768950000, 3600)),
    "totals": table("Date,Hour,EUR/MWh", "2026-01-20,{x},{n}") + "Average,,12.5\n,Max,24\n",
    "trade date": table("Trade date,Delivery date,Hour,EUR/MWh", "2026-01-19,2026-01-20,{x},{n}"),
    "zone beside UTC": table(
        "Time (UTC),Timezone,EUR/MWh", "{x},Europe/Berlin,{n}", times("2026-01-19 23:00")
    ),
    "zone in a footer": table("Time,EUR/MWh", "{x},{n}", times("2026-01-19 23:00"))
    + "All times in UTC\n",
    "UK time": table("Time (UK time),EUR/MWh", "{x},{n}", times("2026-01-19 23:00")),
    "zone in an inner object": {
        "meta": {"timezone": "UTC", "unit": "EUR/MWh"},
        "prices": [
            {"time": str(x), "price": n} for n, x in enumerate(times("2026-01-19 23:00"), 1)
        ],
    },
    "issue stamp": table("Created,Date,Hour,EUR/MWh", "2026-01-19 13:05,2026-01-20,{x},{n}"),
    "numbers in captions": table("Report,Spot\nVersion,3\n\nTime,EUR/MWh", "{x},{n}", DAY),
    "hours across": f"Prices in EUR/MWh\nDate,{ACROSS},Average\n2026-01-20,{ACROSS},12.5\n",
    "times across": f"EUR/MWh,{','.join(f'{t:%H:%M}' for t in DAY)}\n2026-01-20,{ACROSS}\n",
    "days across": table("Prices in EUR/MWh\nHour,2026-01-20,2026-01-21", "{x},{n},"),
    "UTC beside local": table(
        "Local,HourUTC,EUR/MWh", "{x[0]},{x[1]},{n}", zip(DAY, times("2026-01-19 23:00"))
    ),
}


@pytest.mark.parametrize("name", ONE_DAY)
def test_one_day_in_each_layout(tmp_path, name):
    assert_counts_up(read(tmp_path, ONE_DAY[name]), MIDNIGHT, 24)


@pytest.mark.parametrize(
    ("header", "count"), [("Settlement Period", 48), ("Block", 96), ("Interval", 288)]
)
def test_slots_of_the_day(tmp_path, header, count):
    content = table(f"Date,{header},EUR/MWh", "2026-01-20,{n},{n}", range(count))
    assert_counts_up(read(tmp_path, content), MIDNIGHT, count, 1440 // count)


@pytest.mark.parametrize(
    ("title", "step", "parts"), [("Interval", 15, (1, 2, 3, 4)), ("Minute", 30, (0, 30))]
)
def test_hour_and_its_parts(tmp_path, title, step, parts):
    labels = [f"{hour},{part}" for hour in HOURS for part in parts]
    content = table(f"Date,Hour,{title},EUR/MWh", "2026-01-20,{x},{n}", labels)
    assert_counts_up(read(tmp_path, content), MIDNIGHT, len(labels), step)


@pytest.mark.parametrize("order", [str, newest_first])
@pytest.mark.parametrize(
    ("start", "labels", "settings"),
    [
        ("2025-10-26T00:00+02:00", range(1, 26), {}),
        ("2025-10-26T00:00+02:00", range(25), {}),
        ("2025-10-26T00:00+02:00", [1, 2, "3A", "3B", *range(4, 25)], {}),
        ("2025-10-26T00:00+02:00", [1, 2, "2A", *range(3, 25)], {}),
        ("2025-10-26T00:00+02:00", [0, 1, 2, *range(2, 24)], {}),
        ("2025-11-02T00:00-05:00", ["01", "02", "02X", *range(3, 25)], CHICAGO),
        ("2025-11-02T00:00-05:00", [1, 2, 25, *range(3, 25)], CHICAGO),
        ("2025-11-02T00:00-05:00", [f"{h:02}:00" for h in (1, 2, *range(2, 25))], CHICAGO),
        ("2025-03-30T00:00+01:00", range(1, 24), {}),
        ("2025-03-30T00:00+01:00", [1, 2, *range(4, 25)], {}),
        ("2025-03-09T00:00-06:00", [1, *range(3, 25)], CHICAGO),
        ("2025-03-09T00:00-06:00", [f"{h:02}:00" for h in (1, 2, *range(4, 25))], CHICAGO),
        ("2025-03-09T00:00-06:00", [f"{h:02}:00" for h in (1, *range(3, 25))], CHICAGO),
    ],
)
def test_hours_on_the_day_that_the_clocks_change(tmp_path, start, labels, settings, order):
    content = order(table("Date,Hour,EUR/MWh", start[:10] + ",{x},{n}", labels))
    assert_counts_up(read(tmp_path, content, **settings), start, len(labels))


@pytest.mark.parametrize("hours", [(1, 1, 2, 3), (1, 2, 2, 3)])
def test_ending_stamps_across_the_repeated_hour(tmp_path, hours):
    content = table("Hour Ending,EUR/MWh", "2025-11-02 0{x}:00,{n}", hours)
    assert_counts_up(read(tmp_path, content, **CHICAGO), "2025-11-02T00:00-05:00", 4)


@pytest.mark.parametrize("hour", ["{}", "{:02}:00"])
def test_flag_marks_the_repeated_hour_in_any_order(tmp_path, hour):
    rows = [(2, "Y", 3), (1, "N", 1), (2, "N", 2), *((h, "N", h + 1) for h in range(3, 25))]
    rows = [f"11/02/2025,{hour.format(h)},HB_WEST,{price},{flag}" for h, flag, price in rows]
    header = "DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice,DSTFlag"
    assert_counts_up(read(tmp_path, table(header, "{x}", rows)), "2025-11-02T00:00-05:00", 25)


@pytest.mark.parametrize(
    ("header", "suffix", "settings", "offset"),
    [
        ("timestamp_utc", "", {}, "Z"),
        ("Time (GMT+1)", "", {}, "+01:00"),
        ("Time (UTC-03:30)", "", {}, "-03:30"),
        ("Time (CET)", "", CHICAGO, "+02:00"),
        ("Time (EST)", "", {}, "-05:00"),
        ("datetime_beginning_ept", "", {}, "-04:00"),
        ("Hour (Eastern)", "", {}, "-04:00"),
        ("Le prix est fixe\nDate et heure", "", {}, "+02:00"),
        ("Time (Asia/Tokyo)", "", {}, "+09:00"),
        ("Time (CST)", "", {"timezone": "Asia/Shanghai"}, "+08:00"),
        ("All times are Pacific Time\nTime", "", {}, "-07:00"),
        ("# Times in UTC\nTime", "", {}, "Z"),
        ("Created 2025-07-01 13:00 UTC\nTime", "", {}, "+02:00"),
        ("Time,Time Zone", ",EDT", {}, "-04:00"),
        ("Time,Offset", ",+05:30", {}, "+05:30"),
        ("Time (UTC)", "+03:00", {}, "+03:00"),
        ("Time", " GMT+3", {}, "+03:00"),
        ("Time (UTC)", "", {"price_timezone": "UTC+10"}, "+10:00"),
        ("Time", "", {"price_timezone": "Europe/London"}, "+01:00"),
        ("Start date,End date", ",", CHICAGO, "-05:00"),
    ],
)
def test_time_zone(tmp_path, header, suffix, settings, offset):
    content = table(f"{header},EUR/MWh", "{x}" + suffix + ",{n}", times("2025-07-20 06:00", 3))
    assert_counts_up(read(tmp_path, content, **settings), f"2025-07-20T06:00{offset}", 3)


def test_flag_for_local_times_leaves_the_utc_column_alone(tmp_path):
    series = read(tmp_path, ONE_DAY["UTC beside local"], price_timezone="Europe/Berlin")
    assert_counts_up(series, MIDNIGHT, 24)


def test_cet_with_a_price_in_the_skipped_hour_is_fixed(tmp_path):
    content = table("Time (CET),EUR/MWh", "{x},{n}", times("2025-03-30 00:00"))
    assert_counts_up(read(tmp_path, content), "2025-03-30T00:00+01:00", 24)


def test_stamps_that_look_like_ends_follow_the_flag(tmp_path):
    content = table("Time,EUR/MWh", "{x},{n}", ENDS)
    assert_counts_up(read(tmp_path, content, price_stamps="end"), MIDNIGHT, 24)
    assert_counts_up(read(tmp_path, content, price_stamps="start"), "2026-01-20T01:00+01:00", 24)


@pytest.mark.parametrize(
    ("title", "suffix", "count"), [("Start", "", 24), ("Time", "", 30), ("Time", "+01:00", 24)]
)
def test_series_may_begin_at_one(tmp_path, title, suffix, count):
    content = table(f"{title},EUR/MWh", "{x}" + suffix + ",{n}", times("2026-01-20 01:00", count))
    assert_counts_up(read(tmp_path, content), "2026-01-20T01:00+01:00", count)


def test_consecutive_days_show_the_order_of_day_and_month(tmp_path):
    content = table("Time,EUR/MWh", "{x:%m/%d/%Y %H:%M},{n}", times("2026-02-03 00:00", 48))
    assert_counts_up(read(tmp_path, content), "2026-02-03T00:00+01:00", 48)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (table("Time,EUR/MWh", "{x},{n}", ENDS), "--price-stamps"),
        (table("Time,EUR/MWh", "{x},{n}", times("2026-01-20 00:05", 288, 5)), "--price-stamps"),
        (table("Date,Hour,EUR/MWh", "2026-01-20,{x},{n}", range(6, 22)), "--price-stamps"),
        (table("Date,Hour,EUR/MWh", "2026-01-20,{x},{n}", range(1, 26)), "--price-timezone"),
        (table("Date,Hour,EUR/MWh", "2025-03-30,{x},{n}"), "--price-timezone"),
        (table("Time,EUR/MWh", "{x},{n}", times("2025-03-30 00:00")), "--price-timezone"),
        (table("Time (XYT),EUR/MWh", "{x},{n}", DAY), "--price-timezone"),
        (table("Date,Hour,EUR/MWh", "02/03/2026,{x},{n}"), "--date-order"),
        (table("Date,Period,EUR/MWh", "2026-01-20,{x},{n}", range(1, 9)), "how long each price"),
        (table("Time,EUR/MWh", "{x},{n}", [*DAY[:5], "soon", *DAY[6:]]), 'row 7, column "Time"'),
    ],
    ids=lambda value: value[:20],
)
def test_doubt_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


def test_market_that_goes_over_to_quarter_hours(tmp_path):
    content = table("Date,Period,EUR/MWh", "2025-09-30,{x},{n}")
    content += table("", "2025-10-01,{x},{n}", range(1, 97))
    series = read(tmp_path, content)
    assert per_mwh(series, "2025-09-30T22:00+02:00", 2) == [23, 24]
    assert per_mwh(series, "2025-10-01T00:00+02:00", 2, 15) == [1, 2]


def test_contract_price_holds_on_its_last_day(tmp_path):
    content = "Valid from,Valid to,EUR/MWh\n2025-05-01,2025-05-31,1\n2025-06-01,2025-06-30,3\n"
    assert per_mwh(read(tmp_path, content), "2025-05-31T23:00+02:00", 2) == [1, 3]


@pytest.mark.parametrize(
    ("hours", "first", "last"),
    [("4-9 pm", 16, 20), ("11:00-2:00 PM", 11, 13), ("noon to 6 p.m.", 12, 17), ("9-12 pm", 9, 11)],
)
def test_one_half_of_the_day_for_two_times(tmp_path, hours, first, last):
    tariff = read(tmp_path, f"Days,Hours,EUR/MWh\nMon-Fri,{hours},3\nOther,,1\n")
    assert per_mwh(tariff, MIDNIGHT, 24) == [3 if first <= h <= last else 1 for h in range(24)]


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        ("Day 1,Day 2,Hour,EUR/MWh", "2026-01-19,2026-01-20,{x},{n}", "have different days"),
        ("Time,Offset,EUR/MWh", "2026-01-20 {x:02}:00,120,{n}", "--price-timezone"),
        ("Time (NEM time),EUR/MWh", "2026-01-20 {x:02}:00,{n}", "--price-timezone"),
        ("Time,Price (€/100 kWh)", "2026-01-20 {x:02}:00,{n}", "--price-unit"),
    ],
)
def test_doubtful_day_zone_or_unit_is_refused(tmp_path, header, row, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, table(header, row, range(1, 9)))
