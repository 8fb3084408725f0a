"""The system's Chromium, for the tests and the benchmark."""

import shutil
from contextlib import closing, contextmanager

from playwright.sync_api import sync_playwright


def chromium_path():
    return next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)


@contextmanager
def chromium():
    with (
        sync_playwright() as playwright,
        closing(playwright.chromium.launch(executable_path=chromium_path(), args=["--disable-gpu"])) as browser,
    ):
        yield browser
