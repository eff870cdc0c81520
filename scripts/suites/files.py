"""Reading a planner's files, and the report."""

import csv
import shlex
import shutil
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from datetime import datetime
from itertools import combinations
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

import cpbatch
from suites.harness import Harness, command, print_row


def tables(harness: Harness) -> None:
    """the fab from its tables"""
    began = time.monotonic()
    problem = cpbatch.read(
        harness.data / "fab/tables", start="2025-06-02 06:00", timezone="Europe/Berlin"
    )
    seconds, given = time.monotonic() - began, cpbatch.read(harness.data / "fab/fab.json")
    expected = given.to_dict() | {"currency": "EUR"}  # Only the table of prices names it.
    print_row("fab", "equal" if problem.to_dict() == expected else "DIFFERENT", seconds)


def prices(harness: Harness) -> None:
    """every price file, and each market's file with any of its flags left out"""
    folder = harness.data / "prices"
    for expected in _expected_in(folder):
        flags = {"price_column": expected["price_column"] or None}
        print_row(expected["file"], _verdict(folder, expected, flags))
    day = _priced(
        folder / "urdb_SCE_TOU-8_D.json",
        start="2025-07-09",
        timezone="America/Los_Angeles",
        horizon="24h",
    )
    print_row("OpenEI, a July weekday", f"{sum(day.prices) * day.clock.period_minutes / 60:.5f}")

    for expected in _expected_in(folder := folder / "markets"):
        words = shlex.split(expected["flags"])
        flags = {flag[2:].replace("-", "_"): text for flag, text in zip(words[::2], words[1::2])}
        always = {}
        if expected["file"].startswith("urdb"):  # A tariff has no dates or zone of its own.
            always = {"start": expected["first_instant"], "horizon": f"{expected['hours']}h"}
            always["timezone"] = expected["timezone"]
        else:
            flags["timezone"] = expected["timezone"]
        verdicts = [
            _verdict(folder, expected, {name: flags[name] for name in kept} | always, flags)
            for count in range(len(flags), -1, -1)
            for kept in combinations(flags, count)
        ]
        others = ", ".join(f"{count} {kind}" for kind, count in Counter(verdicts[1:]).items())
        print_row(expected["file"], verdicts[0], f"with fewer flags: {others}" if others else "")


def _expected_in(folder: Path) -> list[dict[str, str]]:
    return list(csv.DictReader((folder / "expected.csv").read_text("utf-8").splitlines()))


def _priced(path: Path, **settings: object) -> cpbatch.Problem:
    jobs, machines = {"lot": ["L"], "duration (min)": [60]}, {"tool": ["F"], "capacity": [1]}
    return cpbatch.Problem.from_frames(jobs, machines, prices=path, **settings)


def _verdict(
    folder: Path,
    expected: dict[str, str],
    settings: Mapping[str, object],
    flags: Iterable[str] = (),
) -> str:
    """A refusal is right if it names one of the flags that were left out."""
    try:
        problem = _priced(folder / expected["file"], **settings)
    except cpbatch.InputError as error:
        left_out = (f"--{name.replace('_', '-')}" for name in flags if name not in settings)
        return "ask for one" if any(flag in str(error) for flag in left_out) else f"REFUSED {error}"
    hours = problem.clock.period_minutes / 60
    found = problem.clock.time_of(0), hours * len(problem.prices), hours * sum(problem.prices)
    is_equal = (
        found[0] == datetime.fromisoformat(expected["first_instant"])
        and abs(found[1] - int(expected["hours"])) < 1e-6
        and abs(found[2] - float(expected["cost_of_1_kW_throughout"])) < 1e-6
    )
    return "equal" if is_equal else f"DIFFERENT {found}"


def report(harness: Harness) -> None:
    """the size of the area's and the site's reports; the time to switch schedule and find a lot"""
    print_row("problem", "schedules", "MB", "opens", "switches", "finds a lot")
    for name in ("area", "site"):
        path = harness.data / f"fab/{name}.json"
        with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
            command("front", path, "--time-limit", 30, "--out", folder)
            count, file = len(cpbatch.read_result(folder).schedules), Path(folder, "report.html")
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
            page = browser.new_page(viewport={"width": 1366, "height": 768})
            opens = _seconds_until(page, "body[data-shown]", page.goto, file.as_uri())
            switches = max(
                _seconds_until(page, f"body[data-shown='{n}']", page.select_option, "#choice", n)
                for n in map(str, (count // 4, count // 2, count - 1))
            )
            finds = max(
                _seconds_until(page, f"#details h3:has-text('{lot} ')", page.fill, "#find", lot)
                for lot in list(cpbatch.read(path).lots)[::200]
            )
            print_row(name, count, file.stat().st_size / 1e6, opens, switches, finds)


def _seconds_until(page: Page, selector: str, action: Callable[..., object], *given: str) -> float:
    """From the action until the element is there, and the page has been painted."""
    began = time.monotonic()
    action(*given)
    page.wait_for_selector(selector)
    page.evaluate("new Promise(done => requestAnimationFrame(() => setTimeout(done)))")
    return time.monotonic() - began


SUITES = [tables, prices, report]
