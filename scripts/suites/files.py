"""Reading a planner's files, and the report."""

import csv
import shutil
import tempfile
import time
from datetime import datetime
from pathlib import Path

from playwright.sync_api import sync_playwright

import cpbatch
from suites.harness import Harness, print_row


def tables(harness: Harness) -> None:
    """the fab from its tables, and every price file"""
    began = time.monotonic()
    problem = cpbatch.read(
        harness.data / "fab/tables", start="2025-06-02 06:00", timezone="Europe/Berlin"
    )
    seconds, given = time.monotonic() - began, cpbatch.read(harness.data / "fab/fab.json")
    print_row("fab", "equal" if problem.to_dict() == given.to_dict() else "DIFFERENT", seconds)

    def priced(name: str, **settings: object) -> cpbatch.Problem:
        jobs, machines = {"lot": ["L"], "duration (min)": [60]}, {"tool": ["F"], "capacity": [1]}
        return cpbatch.Problem.from_frames(
            jobs, machines, prices=harness.data / "prices" / name, **settings
        )

    for name, column, first, hours, cost, _ in list(
        csv.reader((harness.data / "prices/expected.csv").open())
    )[1:]:
        problem = priced(name, price_column=column or None)
        unit, prices = problem.clock.period_minutes / 60, problem.prices
        found = problem.clock.time_of(0), unit * len(prices), round(unit * sum(prices), 7)
        print_row(
            name,
            "equal" if found == (datetime.fromisoformat(first), int(hours), float(cost)) else found,
        )
    day = priced(
        "urdb_SCE_TOU-8_D.json", start="2025-07-09", timezone="America/Los_Angeles", horizon="24h"
    )
    print_row("OpenEI, a July weekday", f"{sum(day.prices) * day.clock.period_minutes / 60:.5f}")


def report(harness: Harness) -> None:
    """the size of the fab's report, and the time to switch schedule"""
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        result = cpbatch.front(
            cpbatch.read(harness.data / "fab/fab.json"), time_limit=15, out=folder
        )
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.goto((path := Path(folder, "report.html")).as_uri())
        page.wait_for_selector("body[data-shown]")
        seconds = []
        for number in (20, 50, 80):
            began = time.monotonic()
            page.select_option("#choice", str(number))
            page.wait_for_selector(f"body[data-shown='{number}']")
            seconds.append(time.monotonic() - began)
        print_row(
            len(result.schedules), "schedules", path.stat().st_size / 1e6, "MB", max(seconds), "s"
        )


SUITES = [tables, report]
