"""The report in a browser, for a plan that is written out here, so that its answers are known."""

import re

import pytest

import cpbatch
from cpbatch import Batch, Problem, Rest, Result, Schedule
from cpbatch.report.page.groups import machine_groups
from tests.problems import example

ROUTED = "</script><img src=x onerror=alert(1)>"
HOPELESS, QUEUED, EARLY, MATE = "=SUM(A1)", "<b>q</b>", "__proto__", "a\"'&amp;"
CHEAP, HUGE, RUNNING = "/*DATA*/", "${alert(2)}", "\u202erun"
OXIDE, BENCH = "<i>oxide</i>", "<svg onload=alert(3)>"
LOW = {"name": "<u>low", "power": 1, "enter": [1, 0], "leave": [1, 8]}
SPARES = [{"name": f"S-{n}", "max_jobs": 1, "families": ["spare"]} for n in range(1, 77)]
CLEAN = {"family": "clean"}
PROBLEM = Problem(
    clock={"start": "2026-03-28T20:00", "timezone": "Europe/Berlin", "period_minutes": 60},
    machines=[
        {"name": BENCH, "max_jobs": 1, "families": ["clean"], "power": 2, "downtime": [[6, 8]]},
        {"name": "F-1", "capacity": 2, "families": [OXIDE, "poly"], "power": 10}
        | {"initial_family": OXIDE},
        {"name": "G", "capacity": 2, "families": ["anneal"], "power": 10, "idle_power": 2}
        | {"standby": [LOW]},
        {"name": "H", "capacity": 2, "families": ["drive"], "power": 10},
        *SPARES,
    ],
    families=[
        {"name": name, "duration": duration}
        for name, duration in {"clean": 1, OXIDE: 3, "poly": 2, "anneal": 2, "drive": 2}.items()
    ]
    + [{"name": "spare", "duration": 1}],
    jobs=[
        {"name": RUNNING, "family": OXIDE},
        {"name": ROUTED, "due": 7, "steps": [CLEAN, {"family": OXIDE, "max_wait": 3}]},
        {"name": HOPELESS, "family": "clean", "release": 3, "due": 2},
        {"name": QUEUED, "family": "poly", "due": 6},
        {"name": EARLY, "family": "drive", "due": 3},
        {"name": MATE, "family": "drive", "release": 4},
        {"name": CHEAP, "family": "anneal", "due": 5},
        {"name": HUGE, "family": "anneal", "deadline": 1, "optional": True},
        {"name": "spare", "family": "spare"},
    ],
    setups=[{"from": OXIDE, "to": "poly", "duration": 1}],
    fixed=[{"machine": "F-1", "start": -1, "jobs": [RUNNING]}],
    prices=[3] * 8 + [1] * 4,
    base_load=[0] * 8 + [-4] * 4,
    export_prices=0.5,
    demand_charges=[{"rate": 2, "paid": 20}],
    currency="<EUR>",
)
SCHEDULE = Schedule(
    (
        Batch(BENCH, 0, 1, (ROUTED,)),
        Batch(BENCH, 3, 4, (HOPELESS,)),
        Batch("F-1", -1, 2, (RUNNING,)),
        Batch("F-1", 2, 5, (ROUTED,)),
        Batch("F-1", 6, 8, (QUEUED,)),
        Batch("G", 8, 10, (CHEAP,)),
        Batch("H", 4, 6, (EARLY, MATE)),
        Batch("S-76", 0, 1, ("spare",)),
    ),
    left_out=(HUGE,),
    rests=(Rest("G", LOW["name"], 0, 8),),
)
IN_FORCE = ((QUEUED, 1, "F-1", 8), (CHEAP, 1, "gone", 8), (EARLY, 1, "H", 4), (HUGE, 1, "G", 0))


@pytest.fixture(scope="module")
def report(open_page, tmp_path_factory):
    folder = tmp_path_factory.mktemp("plan")
    minimised = ("weighted_tardiness", "bill")
    result = Result("feasible", "lns", 0, minimised, schedules=(SCHEDULE,), in_force=IN_FORCE)
    cpbatch.write_report(PROBLEM, result, folder)
    return open_page(folder / "report.html")


@pytest.fixture
def page(report):
    report.keyboard.press("Escape")
    return report


def rows_in(page, selector):
    cells = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent))"
    return page.locator(f"{selector} tr").evaluate_all(cells)


def found(page, name):
    page.fill("#find", name)
    return page.text_content("#details")


def test_a_lot_shows_its_route_waits_and_room(page):
    assert "On time, with 2 h to spare." in found(page, ROUTED)
    _, clean, oxide = rows_in(page, "#details")
    assert clean == ["1", "clean", BENCH, "Sat 28 Mar 20:00 to 21:00", "none", ""]
    assert oxide[1:3] == [OXIDE, "F-1"]
    assert oxide[4:] == ["1 h waiting for F-1", "2 h of 3 h since step 1"]
    assert page.locator("#chart .body .marked").all_text_contents() == ["1 clean", f"2 {OXIDE}"]
    for mark in (".route-lines line", ".route .wait", ".route .queue-limit", ".route .due"):
        assert page.locator(f"#chart {mark}").count() == 1


@pytest.mark.parametrize(
    ("lot", "words"),
    [
        (HOPELESS, "Late by 2 h. It could not have been on time: without any wait it would be 2 h"),
        (QUEUED, "Late by 2 h. It spent 6 h waiting for F-1."),
        (EARLY, "Late by 3 h. It spent 4 h waiting for batch mates."),
        (CHEAP, "Late by 5 h. It spent 8 h waiting for cheaper power."),
    ],
)
def test_a_late_lot_says_why(page, lot, words):
    assert words in found(page, lot)
    (row,) = [row for row in rows_in(page, "#late") if row[0] == lot]
    assert words.partition(". ")[2] in row[-1]


def test_a_wait_names_the_last_mate_or_the_prices(page):
    assert f"batch mates, the last being {MATE}" in found(page, EARLY)
    assert "cheaper power (a mean price of 1, not 3)" in found(page, CHEAP)


def test_a_lot_left_out_has_its_reason(page):
    ((lot, _, reason),) = rows_in(page, "#left-out tbody")
    assert lot == HUGE and "deadline" in reason and f"Left out. {reason}" in found(page, HUGE)


def test_recipes_machines_and_parts_of_names_are_found(page):
    assert "2 lots in 2 batches" in found(page, OXIDE.upper())
    assert page.locator("#chart .marked").count() == 2
    assert found(page, "spare") == "2 matches: spare, recipe spare"
    page.keyboard.press("Enter")
    assert page.text_content("#details h3").startswith("Lot spare")
    assert found(page, "<nothing>").startswith('No lot, recipe or machine has "<nothing>" in')
    found(page, "F-1")
    # The clocks go forward at 02:00.
    assert [row[:4] for row in rows_in(page, "#details tbody")[2:]] == [
        ["Sun 29 Mar 01:00", "Sun 29 Mar 03:00", "set up", "poly"],
        ["Sun 29 Mar 03:00", "Sun 29 Mar 05:00", "run", "poly"],
    ]


def test_the_bill_is_itemised_beside_that_of_dispatching(page):
    assert page.text_content("#bill h2") == "The bill (<EUR>)"
    titles, *rows = rows_in(page, "#bill")
    assert titles == ["", "This schedule", "Dispatching", "Difference"]
    # By hand: running 12 + 210 + 20 + 60 + 3; idle 2 x 2; standby 6 x 3 + 8 x 3; of the surplus,
    # 12 kWh at 1 - 0.5; and the peak of 21 kW is 1 kW over what is paid for.
    assert [float(row[1]) for row in rows] == [305, 4, 42, -6, 2, 347]
    theirs = [float(row[2]) for row in rows]
    dispatched = cpbatch.solve(PROBLEM, method="dispatch").schedules[0].objectives["bill"]
    assert sum(theirs[:-1]) == theirs[-1] == dispatched


def test_changes_are_summed_up_listed_and_marked(page):
    summary = "1 step unchanged, 1 left out, 1 earlier, 1 only on another machine."
    assert summary in page.text_content("#changes")
    assert rows_in(page, "#changes tbody")[1][::3] == [f"{QUEUED} (step 1)", "2 h earlier"]
    assert page.locator("#chart .changed").count() == 2
    found(page, QUEUED)
    assert page.locator("#chart .former").count() == 1


def test_each_mark_is_drawn_at_its_time_and_named_in_the_legend(page):
    def span(selector):
        box = page.locator(f"#chart .body {selector}").first.bounding_box()
        return box["x"], box["x"] + box["width"]

    start, end = span(".batch")  # It takes period 0.
    marks = {".running": (-1, 2), ".setup": (5, 6), ".downtime": (6, 8), ".rest": (0, 8)}
    for selector, times in (marks | {".cooling": (0, 1), ".heating": (7, 8)}).items():
        assert tuple(round((x - start) / (end - start)) for x in span(selector)) == times
    named = {"running", "setup", "down", "resting", "heating", "finishes a late lot", OXIDE}
    assert named <= set(page.locator("#legend .key").all_text_contents())


def test_groups_fold_and_the_head_stays_in_view(page):
    head, rows = page.locator("#chart .head"), page.locator("#chart .body .row:not(.group)")
    page.locator("#chart").scroll_into_view_if_needed()
    top = head.bounding_box()["y"]
    assert page.evaluate("chart.scrollTop = 500, chart.scrollTop") == 500
    assert head.bounding_box()["y"] == top and "price (<EUR>/kWh)" in head.text_content()
    assert rows.count() == 80
    page.get_by_role("button", name="S (76)").press("Enter")
    assert rows.count() == 4
    assert page.evaluate("document.activeElement.ariaExpanded") == "false"
    page.click("#fold")
    assert rows.count() == 80


def test_the_keyboard_reaches_a_batch_and_its_lots(page):
    page.focus("#download")
    while not page.evaluate("document.activeElement.matches('.batch')"):
        page.keyboard.press("Tab")
    for key in ("ArrowDown", "ArrowRight"):
        page.keyboard.press(key)
    assert page.text_content("#batch").endswith(f"Lots: {ROUTED} (step 2)")
    page.keyboard.press("+")
    assert page.evaluate("chart.scrollWidth > 1.5 * chart.clientWidth")
    for key in ("-", "Enter", "Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    assert page.input_value("#find") == ROUTED
    page.keyboard.press("/")
    page.keyboard.type("g")
    assert page.text_content("#details h3") == "Machine G"


def test_each_machine_prints_on_its_own_page(page):
    page.evaluate("window.print = () => {}")
    page.click("#print")
    assert len(re.findall(rb"/Type\s*/Page\b", page.pdf())) == 80
    assert [row[2:4] for row in rows_in(page, "#dispatch section:nth-child(3) tbody")] == [
        ["turn down", LOW["name"]],
        ["heat", LOW["name"]],
        ["run", "anneal"],
    ]
    assert page.text_content("#dispatch h2") == BENCH


def test_a_lot_that_is_typed_comes_into_view(page):
    page.evaluate("scrollTo(0, 0)")
    found(page, CHEAP)
    assert page.locator("#chart .body .marked").bounding_box()["y"] < page.viewport_size["height"]


def test_no_name_became_markup(page):
    for name in (ROUTED, QUEUED, OXIDE, BENCH):
        found(page, name)
        assert page.locator("body :is(img, i, u, svg[onload])").count() == 0


def test_the_front_opens_on_its_useful_range_over_the_bound(open_page, tmp_path):
    times = [*range(3, 18), 200, 400]
    prices = [50 - sum(time <= period for time in times) for period in range(401)]
    job = {"name": ROUTED, "duration": 1, "due": 0, "release": 3}
    problem = Problem(machines=[{"name": "F", "max_jobs": 1}], jobs=[job], prices=prices)
    result = Result(
        "feasible",
        minimised=("weighted_tardiness", "energy_cost"),
        lower_bounds={"weighted_tardiness": 3, "energy_cost": 30},
        bound_curve=((3, 45), (12, 33), (90, 30)),
        schedules=tuple(Schedule((Batch("F", t, t + 1, (ROUTED,)),)) for t in times),
    )
    cpbatch.write_report(problem, result, tmp_path)
    page = open_page(tmp_path / "report.html")
    ranges = "[front.layout.xaxis.range, front.layout.yaxis.range]"
    (left, right), (low, high) = useful = page.evaluate(ranges)
    assert left < 3 and 16 < right < 20 and low < 33 and high > 49
    bound = page.evaluate("front.data.find(trace => trace.name === 'lower bound')")
    assert [*zip(bound["x"], bound["y"])][1:-1] == [*result.bound_curve]
    assert "cost found is 33. No schedule can be under 30" in page.text_content("#bounds")
    page.select_option("#choice", "16")
    page.wait_for_selector("body[data-shown='16']")
    assert page.evaluate(ranges)[0][1] > 401
    page.click("#range")
    assert page.evaluate(ranges) == useful


def test_the_page_of_a_replay(open_page, tmp_path):
    problem = Problem(**example(currency=ROUTED))
    cpbatch.replay(problem, every=4, look_ahead=4, method="dispatch", out=tmp_path)
    page = open_page(tmp_path / "replay.html")
    assert f"energy cost ({ROUTED})" in [row[0] for row in rows_in(page, "#totals")]
    assert page.locator("#days .barlayer").count() and not page.locator("img").count()


@pytest.mark.parametrize(
    ("names", "eligible", "groups"),
    [
        ("OX-1 OX-2 OX-3 LP1 LP2", [[0, 1], [1, 2], [3, 4]], ["OX", "LP"]),
        ("M1 M2 M3 M4 Kiln", [[0, 1], [2, 3]], ["M1 to M2", "M3 to M4", "Kiln"]),
        (" ".join(f"{s}{n}" for s in "AB" for n in range(7)), [range(14)], ["A", "B"]),
    ],
)
def test_machines_are_grouped_by_their_steps_and_then_by_name(names, eligible, groups):
    machines = [cpbatch.Machine(name=name, max_jobs=1) for name in names.split()]
    assert [group.name for group in machine_groups(machines, eligible)] == groups
