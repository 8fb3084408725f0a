"""One real server on SQLite, with a small disk and few open files, as clients, probes and a proxy meet it."""

import json
import re
import resource
import socket
import subprocess
from contextlib import ExitStack, closing

import httpx
import pytest
from playwright.sync_api import expect

from tests.city import ADMIN_KEY, City, at_km, ok, refused
from tests.console.browser import chromium, chromium_path
from tests.deployment.programs import AUTHORIZED, filled, nginx, program, small_disk
from tests.processes import answers, eventually, serving
from tests.shared import ROOT, missing

HEADERS = f"Host: test\r\nAuthorization: Bearer {ADMIN_KEY}\r\n"
OPEN_FILES = 128


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    log, disk = tmp_path_factory.mktemp("log") / "log", tmp_path_factory.mktemp("disk")
    cramped = [*small_disk(disk, 32), "prlimit", f"--nofile={OPEN_FILES}"]
    with (
        log.open("w") as output,
        serving(f"sqlite:///{disk}/test.db", "--no-worker", output=output, under=cramped) as client,
    ):
        client.log, client.disk = log, disk
        yield client


@pytest.fixture
def city(server, request):
    return City(server, re.sub(r"\W", "-", request.node.name)[:90])


def connect(server):
    return socket.create_connection((server.base_url.host, server.base_url.port), timeout=20)


@pytest.mark.parametrize("more", [[], ["--header", "Transfer-Encoding: chunked"], ["--header", "Expect: 100-continue"]])
def test_a_client_that_offers_http2_has_its_body_read(server, city, more):
    city.station("planned", km=1)
    city.station("other", km=5)
    request = city.ask("taxi")
    city.tick()
    url = server.base_url.join(f"{city.path}/swap-requests/{request}/complete")
    command = [program("curl"), "--http2", "--noproxy", "*", "--verbose", "--oauth2-bearer", ADMIN_KEY, *more]

    done = subprocess.run([*command, "--json", '{"station": "other"}', str(url)], capture_output=True, text=True)

    assert "> Upgrade: h2c" in done.stderr
    assert json.loads(done.stdout)["status"] == "completed"
    assert [swap["station"] for swap in city.items("/swaps")] == ["other"]


@pytest.mark.parametrize("piece_bytes", [1, 10_000])
def test_offers_follow_each_other_on_one_connection_however_they_are_cut(server, city, piece_bytes):
    def call(name, then):
        body = json.dumps(at_km(0) | {"name": name})
        offer = f"Connection: Upgrade, {then}\r\nUpgrade: h2c\r\nContent-Length: {len(body)}"
        return f"PUT {city.path}/stations/{name} HTTP/1.1\r\n{HEADERS}{offer}\r\n\r\n{body}"

    calls = (call("a", "HTTP2-Settings") + call("b", "close")).encode()
    with connect(server) as link:
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for start in range(0, len(calls), piece_bytes):
            link.sendall(calls[start : start + piece_bytes])
        assert link.makefile("rb").read().count(b"HTTP/1.1 201") == 2
    assert [station["name"] for station in city.items("/stations")] == ["a", "b"]


def test_head_is_get_without_the_body(server, city):
    for path in ("/healthz", "/readyz", "/", "/docs", f"{city.path}/stations", "/nothing"):
        head, whole = server.head(path), server.get(path)
        assert (head.status_code, head.headers["content-length"]) == (
            whole.status_code,
            whole.headers["content-length"],
        )
    assert server.head(f"{city.path}/events/stream").is_success
    assert server.head(f"{city.path}/pause").status_code == 405  # on the same connection, so the stream has ended


def test_at_the_limit_of_open_files_callers_are_refused_quietly_and_the_server_recovers(server, city):
    stream = f"GET {city.path}/events/stream HTTP/1.1\r\n{HEADERS}\r\n".encode()
    with ExitStack() as held:
        statuses = []
        for _ in range(OPEN_FILES):
            (link := held.enter_context(connect(server))).sendall(stream)
            statuses.append(link.recv(12)[-3:])
            if statuses[-1] != b"200":
                link.close()
        assert statuses == [b"200"] * 96 + [b"503"] * 32
        assert httpx.get(server.base_url.join("/readyz"), trust_env=False).is_success

        logged = len(server.log.read_text())
        idle = [held.enter_context(connect(server)) for _ in range(OPEN_FILES)]
        assert idle[-1].recv(12) == b"HTTP/1.1 503"
        city.ask("on-a-connection-from-before")
        [line] = server.log.read_text()[logged:].splitlines()
        assert "limit of open files" in line
    with httpx.Client(base_url=server.base_url, headers=AUTHORIZED, trust_env=False) as newcomer:
        eventually(lambda: answers(newcomer, f"{city.path}/events/stream?seconds=0"))


def test_with_no_file_left_at_all_the_log_stays_short(server):
    logged = len(server.log.read_text())
    resource.prlimit(server.process.pid, resource.RLIMIT_NOFILE, (3, OPEN_FILES))
    with connect(server) as link:
        link.sendall(f"GET /healthz HTTP/1.1\r\n{HEADERS}\r\n".encode())
        eventually(lambda: "Too many open files" in server.log.read_text()[logged:])
        resource.prlimit(server.process.pid, resource.RLIMIT_NOFILE, (OPEN_FILES, OPEN_FILES))
        assert link.recv(12) == b"HTTP/1.1 200"
    assert server.log.read_text()[logged:].count("out of system resource") < 10  # asyncio alone writes 2,048 a second


@pytest.fixture
def proxied(server):
    """The service's address behind nginx, which is set up as the manual says."""
    [locations] = re.findall(r"```nginx\n(.*?)```", (ROOT / "docs/deployment.md").read_text(), re.DOTALL)
    with nginx(locations.replace(":8000", f":{server.base_url.port}")) as port:
        yield f"http://127.0.0.1:{port}/swaps"


def test_the_api_works_under_a_proxys_prefix(proxied):
    with httpx.Client(base_url=proxied, headers=AUTHORIZED, timeout=20, trust_env=False) as api:
        city = City(api, "proxied")
        ok(api.post(f"{city.path}/stations", content=b" " * 2**21 + b'{"items": []}'))
        with api.stream("GET", f"{city.path}/events/stream") as stream:
            city.ask("出租车 1")
            assert "event: request.created" in stream.iter_lines()


def test_the_console_and_the_docs_work_under_a_proxys_prefix(proxied, city):
    city.station("a", km=1)
    city.patch("/stations/a", name="Market")
    if chromium_path() is None:
        missing("Chromium is not installed")
    with chromium() as browser, closing(browser.new_page()) as page:
        page.set_default_timeout(120_000)  # Swagger UI takes seconds to draw every route, even on an idle machine
        answered = []
        page.on("response", lambda response: answered.append((response.url, response.status)))

        page.goto(f"{proxied}/#key={ADMIN_KEY}")
        expect(page.get_by_role("button", name="Sign out")).to_be_visible(timeout=30_000)
        page.goto(f"{proxied}/#/now?network={city.name}&station=a")
        expect(page.locator("aside")).to_contain_text("Market", timeout=30_000)

        page.goto(f"{proxied}/docs")
        page.get_by_text("Check alive").click()
        page.get_by_role("button", name="Try it out").click()
        with page.expect_response(f"{proxied}/healthz"):
            page.get_by_role("button", name="Execute").click()

    astray = [(url, status) for url, status in answered if status >= 400 or not url.startswith((proxied, "data:"))]
    assert astray == []


def test_a_full_disk_under_sqlite_is_named_and_nothing_is_half_written(server, city):
    # More than SQLite's log has room for already.
    stations = {"items": [{"id": f"s{number}", **at_km(0), "name": "车" * 500} for number in range(3000)]}
    with filled(server.process.pid, server.disk):
        assert "disk" in refused(server.get("/readyz"), 503)["detail"]
        assert "disk is full" in refused(city.call("POST", "/stations", stations), 503)["detail"]
        assert city.items("/stations") == []
    city.post("/stations", **stations)
    assert "database or disk is full" in server.log.read_text()
