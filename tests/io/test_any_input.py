"""Mutation fuzzing: whatever a file holds, reading it gives a problem or an `InputError`."""

import json
import os
import random
import re
from contextlib import suppress
from pathlib import Path

import pytest

import cpbatch
from cpbatch import InputError
from cpbatch.instance.request import formulate
from cpbatch.io.benchmarks import read_benchmark
from tests.io import route_tables
from tests.problems import constrained_problem

SEEDS = range(int(os.environ.get("CPBATCH_FUZZ", 150)))
FORMAT_1_FILES = Path(__file__).parents[1] / "format1"
CLOCK = {"start": "2026-03-28T22:00", "timezone": "Europe/Berlin", "period_minutes": 60}
ODD_VALUES = [
    None,
    True,
    0,
    -1,
    1.5,
    1e-300,
    10**8,
    -(10**8),
    10**15,
    10**400,
    float("nan"),
    "",
    " ",
]
ODD_VALUES += [
    "x",
    "J0",
    "M0",
    "a",
    "\ud800",
    "\0",
    "../..",
    "0001-01-01",
    "9999-12-31T23:59",
    [],
    {},
]
ODD_VALUES += [[[]], [None], {"M0": 1}, {"": {}}, [{}], [0, 1], [[1, 0]], ["M0", "M0"]]
ODD_TEXTS = [
    "",
    "-1",
    "0",
    "1e999",
    "1e-999",
    "nan",
    "inf",
    "9" * 30,
    "9" * 5000,
    "1,5",
    "1.2.3",
    "²",
]
ODD_TEXTS += [
    '"',
    "\n",
    "\0",
    ",",
    ";",
    "|",
    "(",
    "[",
    "]",
    "=1+1",
    "24:00",
    "99:99",
    "1h",
    "-1h",
    "1e30h",
]
ODD_TEXTS += [
    "2026-03-29 02:30",
    "0001-01-01",
    "9999-12-31 23:59",
    "31/02/2026",
    "Mon-",
    " to ",
    "+99:00",
]
BENCHMARK_FILES = {
    "chiang": ("p.txt", "2 2 3 1\n4\n0 5 1\n1 6 2\n"),
    "daste": ("p.txt", "2 10\n3 4 1 5\n2 7 1 3\n"),
    "carlier-neron": ("p.txt", "2 2\n1 2\n3 4\n5 6\n"),
    "flexible-job-shop": ("p.txt", "2 2 1\n2 2 1 5 2 4 1 2 3\n1 1 1 2\n"),
    "knopp": ("p.txt", "1 2 2\nTWT\n3 9 2 3 1 0 1\n4\n1\n2 0 5 1 7\n1 1 6\n0 0\n8 0\n"),
    "orlib": ("wt2.txt", "3 4 1 2 5 6\n"),
    "oven-scheduling": (
        "p.dzn",
        "l=9;a=1;min_cap=[0];max_cap=[5];initState=[1];m_a_s=[|0|];m_a_e=[|9|];attribute=[1];"
        "eligible_machine=[{1}];size=[1];earliest_start=[0];latest_end=[4];min_time=[2];"
        "max_time=[3];setup_times=[|0|0|];setup_costs=[|0|0|];",
    ),
}
HOUR_TIMESTAMPS = [1774731600 + 3600 * hour for hour in range(9)]
PRICE_FILES = {
    "tariff.csv": "From,To,Days,Months,Price (ct/kWh)\n06:00,22:00,Mon-Fri,1-12,30\n"
    "22:00,06:00,,,9\n00:00,24:00,,,20\n",
    "series.csv": "Start,End,Price (EUR/MWh)\n2026-03-28T21:00Z,2026-03-29T01:00Z,80\n"
    "2026-03-29T01:00Z,2026-03-29T09:00Z,-5\n",
    "awattar.json": {
        "data": [
            {"start_timestamp": 1000 * seconds, "end_timestamp": 1000 * (seconds + 3600)}
            | {"marketprice": 50, "unit": "Eur/MWh"}
            for seconds in HOUR_TIMESTAMPS
        ]
    },
    "openei.json": {
        "energyratestructure": [[{"rate": 0.1, "adj": 0.01}]],
        "energyweekdayschedule": [[0] * 24] * 12,
        "energyweekendschedule": [[0] * 24] * 12,
    },
}


def mutate_json(value, rng):
    """The same JSON with one value replaced, or one entry gone."""
    if not (value and isinstance(value, dict | list)) or rng.random() < 0.1:
        return rng.choice(ODD_VALUES)
    copy = value.copy()
    key = rng.choice(list(copy) if isinstance(copy, dict) else range(len(copy)))
    if rng.random() < 0.1:
        del copy[key]
    else:
        copy[key] = mutate_json(copy[key], rng)
    return copy


def mutate_text(text, rng):
    """The same text with one or two cells, words or separators replaced."""
    pieces = re.split(rng.choice([r"([,\n])", r"(\W)"]), text)
    for _ in range(rng.randint(1, 2)):
        pieces[rng.randrange(len(pieces))] = rng.choice([*ODD_TEXTS, *pieces[:9]])
    return "".join(pieces)


def clocked_problem(seed):
    return cpbatch.Problem(
        **constrained_problem(seed, probability=0.6).to_dict() | {"clock": CLOCK}
    )


def fuzz(seeds, attempt):
    """Some inputs must be accepted and some refused, or the mutations test nothing."""
    accepted = 0
    for seed in seeds:
        try:
            with suppress(InputError):
                attempt(seed, random.Random(seed))
                accepted += 1
        except Exception as error:
            raise AssertionError(f"seed {seed}") from error
    assert 0 < accepted < len(seeds)


def formulate_problem(problem):
    return formulate(problem, ["makespan", "energy"], {}, False)


def test_problem_file(tmp_path):
    def attempt(seed, rng):
        text = json.dumps(mutate_json(clocked_problem(seed % 20).to_dict(), rng))
        (tmp_path / "p.json").write_text(mutate_text(text, rng) if seed % 9 == 0 else text)
        formulate_problem(cpbatch.read(tmp_path / "p.json"))

    fuzz(range(4 * len(SEEDS)), attempt)


def test_result_file(tmp_path):
    problem, saved = (
        cpbatch.read(FORMAT_1_FILES / "problem.json"),
        (FORMAT_1_FILES / "result.json").read_text(),
    )

    def attempt(_, rng):
        content = json.loads(saved)
        for _ in range(20):  # Most of the file is not batches.
            if (changed := mutate_json(content, rng)) and rng.random() < 0.15:
                break
            if isinstance(changed, dict) and changed.get("schedules") != content["schedules"]:
                break
        (tmp_path / "r.json").write_text(json.dumps(changed))
        result = cpbatch.read_result(tmp_path / "r.json")
        for schedule in result.schedules:
            cpbatch.check(problem, schedule)
        result.to_dict()

    fuzz(SEEDS, attempt)


def test_tables(tmp_path):
    def attempt(seed, rng):
        cpbatch.write(clocked_problem(seed % 20), folder := tmp_path / str(seed))
        table = rng.choice(sorted(folder.iterdir()))
        table.write_text(mutate_text(table.read_text(), rng))
        formulate_problem(cpbatch.read(folder))

    fuzz(SEEDS, attempt)


def test_route_tables(tmp_path):
    tables = route_tables.TABLES | {
        "jobs": "Lot,Product,Step,Previous step ended,Queue time started,Start by,Quantity\n"
        "A,logic,30,-1h,-2h,9h,2\nB,logic,20,,,,\nC,,b,2026-03-02 05:00,,,\n",
        "steps": "Lot,Step,Duration on WET (h),Tool group,Queue time (h)\nC,a,1,WET,\nC,b,1,,3\n",
    }

    def attempt(_, rng):
        name = rng.choice(list(tables))
        route_tables.write_tables(tmp_path, **tables | {name: mutate_text(tables[name], rng)})
        formulate_problem(cpbatch.read(tmp_path, prices=tariff))

    (tariff := tmp_path / "rates.txt").write_text(PRICE_FILES["tariff.csv"])
    fuzz(SEEDS, attempt)


def test_damaged_container_of_a_workbook(tmp_path):
    cpbatch.write(clocked_problem(1), path := tmp_path / "p.xlsx")
    intact = path.read_bytes()

    def attempt(_, rng):
        offset = rng.randrange(len(intact))
        path.write_bytes(intact[:offset] + rng.randbytes(1) + intact[offset + 1 :])
        cpbatch.read(path)

    fuzz(SEEDS[::3], attempt)


@pytest.mark.parametrize("name", PRICE_FILES)
def test_prices(name, tmp_path):
    cpbatch.write(clocked_problem(0), tmp_path / "p.json")

    def attempt(_, rng):
        given = PRICE_FILES[name]
        is_json = isinstance(given, dict)
        text = json.dumps(mutate_json(given, rng)) if is_json else mutate_text(given, rng)
        (tmp_path / name).write_text(text)
        cpbatch.read(tmp_path / "p.json", prices=tmp_path / name)

    fuzz(SEEDS, attempt)


@pytest.mark.parametrize("format_name", BENCHMARK_FILES)
def test_benchmark(format_name, tmp_path):
    name, text = BENCHMARK_FILES[format_name]

    def attempt(_, rng):
        (tmp_path / name).write_text(mutate_text(text, rng))
        read_benchmark(tmp_path / name, format_name)

    fuzz(SEEDS, attempt)


def test_edited_plan(tmp_path):
    problem = cpbatch.read(FORMAT_1_FILES / "problem.json")
    cpbatch.solve(problem, method="dispatch", out=tmp_path)
    text = (tmp_path / "schedules.csv").read_text()

    def attempt(_, rng):
        (tmp_path / "edited.csv").write_text(mutate_text(text, rng))
        for schedule in cpbatch.read_result(tmp_path / "edited.csv", problem).schedules:
            cpbatch.check(problem, schedule)

    fuzz(SEEDS, attempt)


def test_settings(tmp_path):
    cpbatch.write(clocked_problem(0), tmp_path / "p.json")
    cpbatch.write(clocked_problem(0), tmp_path / "tables")
    names = ["start", "timezone", "horizon", "prices", "price_unit", "decimal", "encoding"]

    def attempt(_, rng):
        setting = {rng.choice(names): rng.choice([*ODD_TEXTS, *ODD_VALUES])}
        cpbatch.read(tmp_path / rng.choice(["p.json", "tables"]), **setting)

    fuzz(SEEDS, attempt)


@pytest.mark.parametrize("months", ["²", "9" * 5000], ids=["superscript", "5000 digits"])
def test_month_that_is_no_number_is_named(months, tmp_path):
    cpbatch.write(clocked_problem(0), tmp_path / "p.json")
    (tmp_path / "t.csv").write_text(
        PRICE_FILES["tariff.csv"].replace("1-12", months), encoding="utf-8"
    )
    with pytest.raises(InputError, match="something like Jun-Sep"):
        cpbatch.read(tmp_path / "p.json", prices=tmp_path / "t.csv")
