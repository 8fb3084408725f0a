"""A real server and a real browser. Any error in the page, or a request to another host, fails the test."""

from contextlib import closing
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from tests.city import ADMIN_KEY, City, ok
from tests.console.browser import chromium, chromium_path
from tests.processes import serving
from tests.shared import missing

PATIENCE_MS = 30_000
expect.set_options(timeout=PATIENCE_MS)


class Console:
    def __init__(self, page, origin):
        self.page, self.origin, self.faults, self.expected_faults = page, origin, [], []
        page.set_default_timeout(PATIENCE_MS)
        page.on("console", lambda message: message.type == "error" and self.faults.append(message.text))
        page.on("pageerror", lambda error: self.faults.append(error.stack))
        page.on("dialog", lambda dialog: (self.faults.append("a script ran: " + dialog.message), dialog.dismiss()))
        page.on("request", self._check_origin)
        self.main, self.side, self.dialog = page.get_by_role("main"), page.locator("aside"), page.get_by_role("dialog")

    def _check_origin(self, request):
        if not request.url.removeprefix("blob:").startswith(f"{self.origin}/"):
            self.faults.append(f"an outside request: {request.url}")

    def visit(self, fragment=""):
        self.page.goto(f"{self.origin}/#{fragment}")

    def sign_in(self, key=ADMIN_KEY):
        self.visit(f"key={key}")
        expect(self.page.get_by_role("button", name="Sign out")).to_be_visible()

    def open(self, view, network="city", **params):
        if self.page.url == "about:blank":
            self.sign_in()
        self.visit(f"/{view}?{urlencode({'network': network, **params})}")

    def press(self, label):
        """The button of a dialog, if one is open."""
        within = self.dialog if self.dialog.count() else self.page
        within.get_by_role("button", name=label, exact=True).click()

    def confirm(self, label):
        self.dialog.get_by_role("button", name=label, exact=True).click()
        expect(self.dialog).to_have_count(0)

    def figure(self, label):
        return self.page.locator(".figure", has_text=label).locator("strong")

    def rows(self, table):
        return self.page.get_by_role("table", name=table).locator("tbody tr")

    def give_file(self, text, label="Drop a file here"):
        file = {"name": "list.csv", "mimeType": "text/csv", "buffer": text.encode()}
        self.page.get_by_label(label).set_input_files(file)

    def overflowing(self):
        """What reaches past the side of the window, and cannot be scrolled to within its own box."""
        return self.page.evaluate("""() => [...document.querySelectorAll("main *, dialog *")].filter((element) =>
            element.getBoundingClientRect().right > innerWidth + 1 && !element.closest(".scrolling, .boxed, .wide, svg")
        ).map((element) => element.outerHTML.slice(0, 80))""")

    def unexpected_faults(self):
        return [fault for fault in self.faults if not any(part in fault for part in self.expected_faults)]


# Playwright runs an event loop in this thread, so it must be closed before other packages' tests run.
@pytest.fixture(scope="package")
def browser():
    if chromium_path() is None:
        missing("Chromium is not installed")
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="package")
def server(browser, tmp_path_factory):
    with serving(f"sqlite:///{tmp_path_factory.mktemp('console')}/test.db") as client:
        yield client


@pytest.fixture
def api(server):
    for network in ok(server.get("/v1/networks"))["items"]:
        ok(server.delete(f"/v1/networks/{network['id']}", params={"force": True}))
    return server


@pytest.fixture
def city(api):
    """On a manual clock, at 16:00 in Taipei. `near` is 2 km from where vehicles ask, and `far` 6 km."""
    city = City(api, time_zone="Asia/Taipei")
    city.station("near", 2)
    city.station("far", 6)
    city.patch("/stations/near", name="Market")
    city.patch("/stations/far", name="Harbour")
    return city


@pytest.fixture
def console(browser, api):
    size = {"width": 1024, "height": 768}
    with closing(browser.new_context(viewport=size, timezone_id="America/New_York")) as context:
        console = Console(context.new_page(), str(api.base_url).rstrip("/"))
        yield console
    assert console.unexpected_faults() == []
