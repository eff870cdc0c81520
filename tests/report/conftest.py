import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

LAPTOP = {"width": 1366, "height": 768}


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    chromium = next(filter(None, map(shutil.which, names)), None)
    if not chromium and not os.environ.get("CPBATCH_NEEDS_BROWSER"):
        pytest.skip("no Chromium on the PATH, so the pages are not tried in a browser")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture(scope="module")
def open_page(browser):
    """Opens a file. Any error, dialog or request to the network fails the module's last test."""
    complaints = []

    def opened(path):
        page = browser.new_page(viewport=LAPTOP)
        page.set_default_timeout(20_000)
        page.on("console", lambda line: line.type == "error" and complaints.append(line.text))
        page.on("pageerror", lambda error: complaints.append(error))
        page.on("dialog", lambda dialog: complaints.append(dialog.message) or dialog.dismiss())
        local = ("file:", "blob:", "data:")
        page.on(
            "request", lambda asked: asked.url.startswith(local) or complaints.append(asked.url)
        )
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-shown]")
        return page

    yield opened
    assert complaints == []
