import openpyxl
import pytest

import cpbatch
from cpbatch import Problem
from tests.problems import example

HOSTILE_NAMES = ["</script><img src=x onerror=alert(1)>", "=SUM(A1)"]
CLOCK = {"start": "2026-03-02T06:00", "timezone": "Europe/Berlin", "period_minutes": 60}


@pytest.fixture(scope="module")
def saved_front(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plan")
    jobs = [job | {"name": name} for job, name in zip(example()["jobs"], HOSTILE_NAMES)]
    machines = [example()["machines"][0] | {"name": "[red]F1"}, example()["machines"][1]]
    problem = Problem(**example(jobs=jobs, machines=machines, clock=CLOCK))
    cpbatch.write(problem, folder / "problem.json")
    cpbatch.write(problem, folder / "area")
    table = folder / "area/jobs.csv"
    table.write_text(table.read_text().replace("\n", f",{HOSTILE_NAMES[0]}\n", 1))  # A title.
    return folder, problem, cpbatch.front(cpbatch.read(folder / "area"), out=folder)


def test_clicking_a_point_shows_its_schedule(saved_front, command, open_page):
    folder, _, result = saved_front
    page, last = open_page(folder / "report.html"), len(result.schedules) - 1
    assert "Against dispatching" in page.inner_text("#advice")
    assert f"Columns not used: {HOSTILE_NAMES[0]}." in page.inner_text("#inputs")
    before = page.inner_html("#chart .body")
    page.locator("#front .scatterlayer .trace").first.locator(".point").nth(last).click(force=True)
    page.wait_for_selector(f"body[data-shown='{last}']")
    assert page.inner_html("#chart .body") != before
    assert HOSTILE_NAMES[0] in page.inner_text("#late")
    with page.expect_download() as download:
        page.click("#download")
    download.value.save_as(folder / "downloaded.csv")
    assert command("check", folder / "problem.json", folder / "downloaded.csv")[0] == 0


def test_names_stay_text_in_spreadsheets_and_the_terminal(saved_front, command):
    folder = saved_front[0]
    cells = [
        row[0] for row in openpyxl.load_workbook(folder / "plan.xlsx")["Lots"].iter_rows(min_row=2)
    ]
    assert [(cell.value, cell.data_type) for cell in cells] == [
        (name, "s") for name in HOSTILE_NAMES
    ]
    assert ",'=SUM(A1)," in (folder / "schedules.csv").read_text()
    assert "[red]F1" in command("solve", folder / "problem.json")[1]


def test_check_scores_an_edited_workbook_or_table(saved_front, command, tmp_path):
    folder, problem, result = saved_front
    edited = cpbatch.read_result(folder / "schedules.csv", problem)
    assert [s.batches for s in edited.schedules] == [s.batches for s in result.schedules]
    book = openpyxl.load_workbook(folder / "plan.xlsx")
    for start, status, words in (
        ("10:00", 0, "weighted_tardiness"),
        ("11:00", 1, "after the horizon"),
    ):
        book["Lots"]["C2"], book["Lots"]["D2"] = "F2", f"2026-03-02 {start}"
        book["Lots"]["C3"], book["Lots"]["D3"] = "[red]F1", "2026-03-02 06:00"
        book.save(tmp_path / "edited.xlsx")
        found = command("check", folder / "problem.json", tmp_path / "edited.xlsx")
        assert found[0] == status and words in found[1]


def test_report_command_and_plots(saved_front, command, tmp_path):
    folder, problem, result = saved_front
    assert (
        command("report", folder / "problem.json", folder, "--schedule", 1, "--out", tmp_path)[0]
        == 0
    )
    assert openpyxl.load_workbook(tmp_path / "plan.xlsx")["About"]["B1"].value == 1
    front = cpbatch.plot_front(problem, result)
    assert list(front.data[0].y) == [s.objectives["energy_cost"] for s in result.schedules]
    bars = [
        trace
        for trace in cpbatch.plot_schedule(problem, result.schedules[0]).data
        if trace.type == "bar"
    ]
    assert sorted(trace.x[0] for trace in bars) == [2 * 3_600_000, 4 * 3_600_000]


@pytest.mark.parametrize("file", ["plan.xlsx", "schedules.csv"])
def test_names_that_a_table_would_tidy_are_read_back(file, command, tmp_path):
    jobs = [{"name": name, "duration": 1} for name in ("Lot u\u0308", " B ")]
    problem = cpbatch.Problem(machines=[{"name": "Ofe\u0301n ", "max_jobs": 2}], jobs=jobs)
    cpbatch.write(problem, tmp_path / "p.json")
    cpbatch.solve(problem, "makespan", out=tmp_path)
    assert command("check", tmp_path / "p.json", tmp_path / file)[0] == 0
    composed = cpbatch.Schedule((cpbatch.Batch("Ofén ", 0, 1, (" B ",)),))
    assert "encodes its accents differently" in " ".join(cpbatch.check(problem, composed))


@pytest.mark.parametrize("file", ["plan.xlsx", "schedules.csv"])
def test_edited_plan_is_an_initial_one_after_the_period_has_changed(file, tmp_path):
    def problem(minutes, prices):
        jobs = [{"name": "A", "duration": 60 // minutes}]
        machines, clock = [{"name": "F", "max_jobs": 1}], CLOCK | {"period_minutes": minutes}
        return Problem(machines=machines, jobs=jobs, prices=prices, clock=clock)

    cpbatch.solve(problem(30, [9, 9, 9, 1, 1, 1]), "energy_cost", method="cpsat", out=tmp_path)
    hourly = problem(60, [9, 9, 1])
    result = cpbatch.solve(hourly, "energy_cost", method="atc", initial=tmp_path / file)
    assert result.schedules[0].batches[0].start == 2  # 07:30 or 08:00, and not period 3 or 4.
