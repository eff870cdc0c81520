"""The manual's commands and programs run, and print what it shows, but for the numbers."""

import json
import re
import shlex
from pathlib import Path

import pytest

import cpbatch

ROOT = Path(__file__).parents[1]
PAGES = {path.stem: path.read_text(encoding="utf-8") for path in sorted(ROOT.glob("docs/*.md"))}
BRIEFLY = ["--iterations", "1", "--workers", "1"]


def blocks(language, *pages):
    pattern = rf"(?s)```{language}\n(.*?)```"
    return [code for page in pages for code in re.findall(pattern, PAGES[page])]


def without_numbers(line):
    return re.sub(r"\s+", " ", re.sub(r"\d[\d,.e-]*", "0", line)).strip()


def assert_printed(shown, printed):
    """Of a sentence on savings, the start: its words depend on the search."""
    lines = {without_numbers(line) for line in printed.splitlines()}
    for line in map(without_numbers, shown.splitlines()):
        start = re.split(r"(?<=dispatching)[,:]", line)[0]
        assert line == "…" or any(each.startswith(start) for each in lines), line


@pytest.mark.parametrize(
    "code", blocks("python", *(p for p in PAGES if p != "study")), ids=lambda code: code.split()[1]
)
def test_python_examples_run(code, monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {}
    exec(code.replace("time_limit=", "workers=1, iterations="), names)
    assert isinstance(names["problem"], cpbatch.Problem)


def test_the_study(short_iterations, monkeypatch, tmp_path, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for code, shown in zip(blocks("python", "study"), blocks("text", "study"), strict=True):
        code = re.sub(r"time_limit=\d+", "workers=1, iterations=1", code)
        exec(code.replace("sample=8", "sample=2"), names)
        assert_printed(shown, printed := capsys.readouterr().out)
        assert "optimal" not in shown or shown == printed  # What is proven does not vary.
    assert (tmp_path / "study/comparison.html").exists()


def test_the_tutorial(short_iterations, command, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    printed, commands = "", 0
    for language, text in re.findall(r"(?s)```(\w+)\n(.*?)```", PAGES["tutorial"]):
        if language == "text":
            assert_printed(text, printed)
        elif language == "csv":
            assert any(path.read_text().startswith(text) for path in Path().rglob("*.csv"))
        for line in text.splitlines() if language == "sh" else ():
            program, *arguments = shlex.split(re.sub(r"--time-limit \d+", " ".join(BRIEFLY), line))
            if program == "cd":
                monkeypatch.chdir(*arguments)
                continue
            status, *streams = command(*arguments)
            printed, commands = "".join(streams), commands + 1
            assert status == 0 and "WARNING" not in printed, line
    assert commands == 6
    assert all(map(Path.exists, map(Path, re.findall(r"`(\w+/\w+\.\w+)`", PAGES["tutorial"]))))


@pytest.mark.parametrize("pages", ["planning replanning", "papers"])
def test_commands_in_the_reference_run(pages, command, monkeypatch, tmp_path):
    text = "".join(blocks("sh", *pages.split())).replace("\\\n", "")
    lines = [shlex.split(line, comments=True)[1:] for line in text.splitlines()]
    monkeypatch.chdir(tmp_path)
    more = {
        "front": BRIEFLY,
        "solve": BRIEFLY,
        "compare": [*BRIEFLY, "--seeds", "1", "--processes", "1"],
        "generate": ["--sample", "1"],
    }
    assert lines
    for line in lines:
        assert command(*line, *more.get(line[0], ()))[0] == 0, line


def test_links_lead_to_a_file_and_a_heading():
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md"), ROOT / "data/README.md"]:
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)", page.read_text("utf-8")):
            target = page.parent / name if name else page
            assert target.exists(), (page.name, name)
            if anchor:
                titles = re.findall(r"(?m)^#+ (.*)", target.read_text("utf-8").lower())
                anchors = [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]
                assert anchor in anchors, (page.name, name, anchor)


def test_json_example_is_a_problem():
    (text,) = blocks("json", *PAGES)
    assert cpbatch.solve(cpbatch.Problem(**json.loads(text))).status == "optimal"
