"""Run the tutorial's commands, and take the pictures of docs/tutorial.md. It needs Chromium."""

import re
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

DOCS = Path(__file__).parents[1] / "docs"
WIDTH = 1280  # Pixels.


def run_tutorial(folder: Path) -> Path:
    """Returns the folder that it ends in."""
    for line in re.findall(r"(?m)^(?:cpbatch|cd) .*", (DOCS / "tutorial.md").read_text("utf-8")):
        program, *arguments = shlex.split(line)
        print(f"$ {line}", flush=True)
        if program == "cd":
            folder /= arguments[0]
        else:
            subprocess.run([sys.executable, "-m", program, *arguments], cwd=folder, check=True)
    return folder


def take(page: Page, name: str, first: str, last: str) -> None:
    """A picture from the top of one element to the bottom of another."""
    page.evaluate("scrollTo(0, 0), document.activeElement.blur()")
    page.mouse.move(0, 0)
    top, bottom = (page.locator(selector).bounding_box() for selector in (first, last))
    y = top["y"] - 8
    clip = {"x": 0, "y": y, "width": WIDTH, "height": bottom["y"] + bottom["height"] + 2 - y}
    page.screenshot(path=DOCS / f"{name}.png", clip=clip, full_page=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as temporary, sync_playwright() as playwright:
        folder = run_tutorial(Path(temporary))
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": WIDTH, "height": 900})

        def show(file: str) -> None:
            page.goto((folder / file).as_uri())
            page.wait_for_selector("body[data-shown]")

        show("plan/report.html")
        take(page, "report", "h1", "#chart")
        page.select_option("#choice", "28")
        page.locator("#late button").first.click()
        take(page, "lot", "#chooser", "#legend")
        show("replan/report.html")
        take(page, "replan", "#figures", "#changes")
        show("replayed/replay.html")
        take(page, "replay", "h1", "#power")


if __name__ == "__main__":
    main()
