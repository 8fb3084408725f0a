import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.shared import missing


@contextmanager
def opened(html, folder):
    """The page in Chromium, where it must fetch nothing and raise no error."""
    chromium = shutil.which("chromium") or missing("Chromium is not installed")
    path, fetched, errors = folder / "page.html", [], []
    path.write_text(html, encoding="utf-8")
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium).new_page(offline=True)
        page.on("request", lambda request: fetched.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.goto(path.as_uri())
        yield page
    assert (fetched, errors) == ([path.as_uri()], [])
