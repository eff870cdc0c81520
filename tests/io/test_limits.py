"""Input over a limit is refused with a message that names the limit, before memory runs out."""

import json
import os
import subprocess
import sys
import zipfile

import pytest

import cpbatch
from cpbatch import InputError, Problem
from tests.problems import example

SOLVE_UNDER_MEMORY_CAP = """
import resource, sys
resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))
from cpbatch.cli.app import main
for line in sys.argv[1:]:
    try:
        main(["solve", *line.split("|")])
    except SystemExit as stop:
        print(stop.code)
"""


def machines(count, **fields):
    return [{"name": f"M{index}", "capacity": 9} | fields for index in range(count)]


def order(quantity, **fields):
    return [{"name": "order", "family": "oxide", "quantity": quantity} | fields]


def oversized_problems():
    families = [{"name": f"f{index}", "duration": 1} for index in range(4000)]
    yield example(jobs=order(1e15)), 'limit of 200,000 jobs; see the "quantity" of job "order"'
    yield example(machines=machines(2001)), '"machines" has 2,001 entries, and the limit is 2,000'
    yield example(prices=[1] * 5_000_001), '"prices" has 5,000,001 entries'
    yield (
        example(machines=machines(2000), jobs=order(2e5)),
        "jobs x steps x machines is 400,000,000",
    )
    yield example(jobs=order(5e4, size=0), prices=None), "the most that fit in one batch"
    yield example(machines=machines(1, downtime=[[0, 1]] * 10_001)), "over 10,000 windows"
    yield (
        example(
            machines=machines(1),
            families=families,
            jobs=[{"name": f["name"], "family": f["name"]} for f in families],
            setups=[{"from": "f0", "to": "f1"}],
        ),
        "families x families x machines is 16,000,000",
    )
    yield (
        example(prices=None, power_limit=5, jobs=order(1, release=10**8)),
        "at most 5,000,000 periods",
    )


def oversized_files(folder):
    for index, (fields, message) in enumerate(oversized_problems()):
        (path := folder / f"{index}.json").write_text(json.dumps(fields))
        yield path, message
    (path := folder / "deep.json").write_text('{"jobs": ' + "[" * 33 + "]" * 33 + "}")
    yield path, "the limit is 32 levels"
    with (path := folder / "long.json").open("wb") as file:
        file.truncate(3 << 30)
    yield path, "larger than 300 MB"
    (path := folder / "tables").mkdir()
    (path / "jobs.csv").write_text("lot,due\n" + "a,1\n" * 5_000_001)
    yield path, "over 10,000,000 cells"
    with (
        zipfile.ZipFile(path := folder / "bomb.xlsx", "w", zipfile.ZIP_DEFLATED, True, 1) as book,
        book.open("xl/worksheets/sheet1.xml", "w", force_zip64=True) as sheet,
    ):
        for _ in range(1 << 11):
            sheet.write(bytes(1 << 20))
    yield path, "unpacks to over 200 MB"
    large = example(machines=machines(9), jobs=order(900, due=9), prices=[1, 2] * 900)
    (path := folder / "large.json").write_text(json.dumps(large))
    yield f"{path}|--method|milp", "the limit is 10,000,000) in its"
    yield f"{path}|--method|dp", "cannot take more than 20 jobs"


@pytest.mark.skipif(sys.platform != "linux", reason="the cap on memory works on Linux")
def test_refusals_under_a_cap_of_2_gb(tmp_path):
    lines, messages = zip(*oversized_files(tmp_path))
    # Each of these threads reserves address space, which the cap counts.
    variables = os.environ | {"OPENBLAS_NUM_THREADS": "1", "MALLOC_ARENA_MAX": "2"}
    run = subprocess.run(
        [sys.executable, "-c", SOLVE_UNDER_MEMORY_CAP, *lines],
        env=variables,
        capture_output=True,
        text=True,
    )
    assert run.stdout.split() == ["2"] * len(lines), run.stderr
    for error_line, message in zip(run.stderr.splitlines(), messages, strict=True):
        assert message in error_line


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('"prices": [1, NaN]', 'entry 2 of "prices" must be a finite number'),
        ('"power_limit": Infinity', '"power_limit" must be a finite number'),
        ('"power_limit": 1e999', '"power_limit" must be a finite number'),
        ('"horizon": -Infinity', '"horizon" must be a finite number'),
        ('"power_limit": 1e16', "must be at most 1000000000000000"),
        ('"horizon": 100000001', "must be at most 100000000"),
        ('"jobs": []', '"jobs" is empty'),
        (
            '"jobs": [{"name": "A", "duration": 1}, {"name": "A", "duration": 1}]',
            '2 jobs are named "A"',
        ),
    ],
)
def test_odd_value_gets_a_clear_answer(text, message, tmp_path):
    (tmp_path / "p.json").write_text(json.dumps(example() | json.loads(f"{{{text}}}")))
    with pytest.raises(InputError, match=f"p.json: .*{message}"):
        cpbatch.read(tmp_path / "p.json")


def test_plan_that_cannot_be_dated_is_refused_before_solving():
    problem = Problem(**example(clock={"start": "9999-12-31T20:00", "period_minutes": 60}))
    with pytest.raises(InputError, match="outside the years 1 to 9999"):
        cpbatch.solve(problem)


def test_brackets_in_names_are_no_nesting(tmp_path):
    problem = Problem(**example(jobs=[{"name": '\\"' + "[" * 99, "family": "oxide"}]))
    cpbatch.write(problem, tmp_path / "p.json")
    assert cpbatch.read(tmp_path / "p.json").to_dict() == problem.to_dict()
