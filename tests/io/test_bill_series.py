"""The site's load, solar power, carbon, export prices and limits; sums of prices; currencies."""

import pandas as pd
import pytest

import cpbatch
from cpbatch import InputError, Problem
from cpbatch.model.problem import provenance_of
from tests.io.bills import hourly, notes_of, read
from tests.problems import example

SPOT = hourly("Price (EUR/MWh)", 100, 200, 300, 400)


@pytest.mark.parametrize(
    ("name", "content", "expected"),
    [
        ("base_load", hourly("Load (MW)", 1, 0.5, -0.25, 2), (1000, 500, -250, 2000)),
        ("site load", hourly("Leistung in W", 40000, 41000, 42000, 43000), (40, 41, 42, 43)),
        ("load", hourly("kW,Temperature (°C)", "1,9", "2,9", "3,8", "4,7"), (1, 2, 3, 4)),
        ("base_load", hourly("Value,Unit", "1,MW", "2,MW", "3,MW", "4,MW"), (1e3, 2e3, 3e3, 4e3)),
        ("base_load", hourly("Load", "1 kW", "2 kW", "3 kW", "4 kW"), (1, 2, 3, 4)),
        ("base_load", "From,To,Load (kW)\n01:00,03:00,5\n00:00,24:00,9\n", (9, 5, 5, 9)),
        ("base_load", "From,To,kWh\n00:00,02:00,10\n02:00,24:00,44\n", (5, 5, 2, 2)),
        ("base_load", hourly("Load (kW),PV (kW)", "9,0", "9,4", "9,10", "9,1"), (9, 5, -1, 8)),
        ("solar", hourly("pv_kw", 0, 1, 2, 3), (0, -1, -2, -3)),
        ("solar", hourly("Power (kW)", 0, -1, -2, -3), (0, -1, -2, -3)),
        (
            "power_limit",
            "From,kW\n2026-03-01 00:00,500\n2026-03-02 01:00,150\n",
            (500, 150, 150, 150),
        ),
        ("pv", "From,To,kW\n01:00,03:00,7\n", (0, -7, -7, 0)),
        (
            "base_load.json",
            [{"time": f"2026-03-02T0{h}:00+01:00", "kW": h} for h in range(4)],
            (0, 1, 2, 3),
        ),
        ("carbon", hourly("gCO₂eq/kWh", 100, 200, 0, 50), (0.1, 0.2, 0, 0.05)),
        ("co2", hourly("kg CO2e per MWh", 100, 200, 0, 50), (0.1, 0.2, 0, 0.05)),
        ("carbon", hourly("moer_lbs_per_mwh", 1000, 0, 0, 0), (0.45359237, 0, 0, 0)),
        ("feed-in", hourly("Price (ct/kWh)", 8, 8, -1, 7), (0.08, 0.08, -0.01, 0.07)),
        ("power_limit", "From,To,Max (MW)\n01:00,03:00,0.1\n,,0.2\n", (200, 100, 100, 200)),
    ],
)
def test_series_in_a_table_of_its_own(tmp_path, name, content, expected):
    problem = read(tmp_path, {name: content}, period_minutes=60)
    given = (problem.base_load, problem.carbon, problem.export_prices, problem.power_limit)
    assert list(filter(None, given)) == [expected]


def test_energy_of_each_interval_is_a_power(tmp_path):
    rows = "".join(
        f"02.03.2026;00:{minute};{kwh}\n" for minute, kwh in ((15, "2,5"), (30, 5), (45, 1))
    )
    meter = {"export.csv": f"Datum;Uhrzeit;Menge\n{rows}"}
    flags = {"base_load": "export.csv", "horizon": "45min"}
    with pytest.raises(
        InputError, match=r"no unit; give --series base_load\.unit=\.\.\., such as kW"
    ):
        read(tmp_path, meter, **flags)
    series = {"base_load.unit": "kWh", "export.csv.stamps": "end"}
    assert read(tmp_path, meter, **flags, series=series).base_load == (10, 20, 4)


def test_columns_beside_the_prices(tmp_path):
    header = "Price (EUR/MWh),CO2 (g/kWh),Feed-in (ct/kWh),Site load (MW),Solar (MW),Limit"
    tables = {"prices": hourly(header, *["80,500,3,1,9000,5"] * 3, "90,100,4,2,9000,5")}
    problem = read(tmp_path, tables)
    assert (problem.prices, problem.carbon) == ((0.08, 0.08, 0.08, 0.09), (0.5, 0.5, 0.5, 0.1))
    assert (problem.export_prices[-1], problem.base_load[-1]) == (
        0.04,
        2000,
    )  # Not a country's sun.
    assert problem.power_limit is None and '"Limit" has no unit' in notes_of(problem)
    series = ["carbon.column=", "power_limit.column=Limit", "power_limit.unit=MW"]
    problem = read(tmp_path, tables, base_load=7, series=series)
    assert (problem.carbon, problem.base_load, problem.power_limit) == (None, 7, (5000,) * 4)


@pytest.mark.parametrize(
    ("setting", "field", "expected"),
    [
        ("power_limit,00:00-02:00 200 | 02:00-24:00 100", "power_limit", (200, 200, 100, 100)),
        ("Power limit (MW),1 | Mon-Fri 01:00-02:00: 0.5", "power_limit", (1000, 500, 1000, 1000)),
        (
            'power_limit,"150 kW from 01:00 to 02:00, else 1 MW"',
            "power_limit",
            (1000, 150, 1000, 1000),
        ),
        (
            "power_limit,2026-03-02 01:00 to 2026-03-02 03:00 = 40",
            "power_limit",
            (100, 40, 40, 100),
        ),
        ("power_limit,Sat-Sun 5 | 120", "power_limit", (120,) * 4),
        ("site load,-1.5 MW\nbase_load,100\nsolar,50 kW", "base_load", -1450),
        ("CO2 (g/kWh),380", "carbon", 0.38),
        (
            "power_limit,1am-2am 110\npower_limit,02:00-03:00 120,03:00-01:00 130",
            "power_limit",
            (130, 110, 120, 130),
        ),
        ("carbon,0.4", "carbon", 0.4),
        ("export price,8 ct/kWh", "export_prices", 0.08),
        (
            "prices,10 ct/kWh\nprices,01:00-02:00 5 EUR/MWh | 0 EUR/MWh",
            "prices",
            (0.1, 0.105, 0.1, 0.1),
        ),
    ],
)
def test_values_in_a_setting(tmp_path, setting, field, expected):
    assert getattr(read(tmp_path, {"settings": f"Setting,Value\n{setting}\n"}), field) == expected


@pytest.mark.parametrize(
    ("tables", "flags", "message"),
    [
        ({"carbon": hourly("CO2", 1, 2, 3, 4)}, {}, "have no unit"),
        ({"solar": hourly("Sun (W/m2)", 1, 2, 3, 4)}, {}, "have no unit"),
        ({"carbon": hourly("A (g/kWh),B (g/kWh)", *["1,2"] * 4)}, {}, "--series carbon.column="),
        ({"base_load": hourly("kWh", 9001, 9003, 9004, 9009)}, {}, "running total"),
        ({"base_load": hourly("kW", 1, 2, day="2026-03-03")}, {}, "site loads run from"),
        ({}, {"carbon": 380}, "needs a unit"),
        ({}, {"base_load": "40 kWh"}, "must be a power"),
        ({}, {"base_load": "01:00-02:00 5"}, "no site load from 2026-03-02 00:00"),
        ({}, {"power_limit": "00:00-02:00 2 | 1 MW"}, "needs a unit for each"),
        ({}, {"power_limit": "40 kVA"}, "known unit"),
        ({}, {"series": ["karbon.unit=g/kWh"]}, 'did you mean "carbon"'),
        ({"a.csv": SPOT}, {"prices": ["a.csv", "a.csv"]}, "given twice"),
        ({"a.csv": SPOT}, {"prices": ["a.csv", "2 p/kWh"]}, r"a\.csv is in EUR, and .* in GBP"),
        ({"prices": SPOT}, {"demand_charge": "9 $/kW"}, r"in EUR, and .* in \$"),
    ],
)
def test_nothing_is_guessed(tmp_path, tables, flags, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, tables, **flags)


def test_past_the_end_of_a_series(tmp_path):
    tables = {"base_load": hourly("kW", *range(24), day="2026-02-24")}
    tables["power_limit"] = hourly("kW", 300, *[200] * 23, day="2026-03-01")
    problem = read(tmp_path, tables)
    assert (problem.base_load, problem.power_limit) == ((0, 1, 2, 3), (300, 200, 200, 200))
    assert "known site loads end at 2026-02-25 00:00" in notes_of(problem)


def test_limit_holds_throughout_a_longer_period(tmp_path):
    problem = read(tmp_path, power_limit="00:30-01:15 110 | 200", period_minutes=60)
    assert problem.power_limit == (110, 110, 200, 200)


def test_assumed_horizon_waits_until_the_limit_allows_a_batch(tmp_path):
    problem = read(tmp_path, power_limit="Mon-Fri 50 | 100", horizon=None)
    assert problem.when(problem.end) == "2026-03-08 00:00"


def test_prices_are_added_up_and_each_is_estimated_by_itself(tmp_path):
    tables = {
        "spot.csv": hourly("DE,FR", "100,1", "300,1"),
        "fee.csv": "From,To,c€/kWh\n3,4,9\n0,24,1\n",
    }
    flags = {"price_zone": "DE", "price_unit": "EUR/MWh"}
    problem = read(tmp_path, tables, prices=["fee.csv", "spot.csv"], **flags)
    assert (problem.prices, problem.currency) == ((0.11, 0.31, 0.21, 0.29), "EUR")
    assert provenance_of(problem).estimated_from == 2


@pytest.mark.parametrize(
    ("units", "currency"),
    [
        (["€/MWh"], "EUR"),
        (["p/kWh"], "GBP"),
        (["ct/kWh"], None),
        (["$/MWh", "CAD/kWh"], "CAD"),
        (["SEK/MWh", "öre/kWh"], "SEK"),
    ],
)
def test_currency(tmp_path, units, currency):
    assert read(tmp_path, prices=[f"1 {unit}" for unit in units]).currency == currency


def test_frames():
    times = pd.date_range("2026-03-02", periods=2, freq="h")
    problem = Problem.from_frames(
        {"Lot": ["A"], "Duration (h)": [1]},
        {"Tool": ["K"], "Max lots": [1]},
        base_load=pd.Series([5.0, 6.0], times, name="kW"),
        carbon=0.3,
    )
    assert (problem.base_load, problem.carbon, problem.end) == ((5, 6), 0.3, 2)


def test_flags_on_a_json_problem(tmp_path):
    clock = {"start": "2026-03-02T00:00", "timezone": "UTC", "period_minutes": 60}
    own = {"prices": [1] * 24, "base_load": list(range(24)), "clock": clock, "currency": "EUR"}
    cpbatch.write(Problem(**example() | own), path := tmp_path / "p.json")
    problem = cpbatch.read(path, horizon="26h", solar="01:00-02:00 5", carbon="400 g/kWh")
    assert (problem.base_load[22:], problem.carbon, problem.currency) == (
        (22, 23, 0, -4),
        0.4,
        "EUR",
    )
    assert cpbatch.read(path, prices="1 USD/kWh").currency == "USD"
    with pytest.raises(InputError, match="the problem is in EUR"):
        cpbatch.read(path, export_prices="1 USD/kWh")


def test_a_horizon_under_one_period_is_refused_with_an_export_price_too(tmp_path):
    with pytest.raises(InputError):
        read(
            tmp_path, horizon="10min", period_minutes=60, prices="0.2 EUR/kWh", export_prices="0.1"
        )
