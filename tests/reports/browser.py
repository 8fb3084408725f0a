from contextlib import contextmanager

from tests.console.browser import chromium, chromium_path
from tests.shared import missing


@contextmanager
def opened(html, folder):
    """The page in Chromium, where it must fetch nothing and raise no error."""
    if chromium_path() is None:
        missing("Chromium is not installed")
    path, fetched, errors = folder / "page.html", [], []
    path.write_text(html, encoding="utf-8")
    with chromium() as browser:
        page = browser.new_page(offline=True)
        page.on("request", lambda request: fetched.append(request.url))
        page.on("pageerror", lambda error: errors.append(error))
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.goto(path.as_uri(), timeout=120_000)
        yield page
    assert (fetched, errors) == ([path.as_uri()], [])
