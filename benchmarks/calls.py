"""Many small calls, heavy work and overload, beside the first release. Part of `python -m benchmarks.service`.

Each release runs its default `serve`, and is set up and driven over HTTP alone.
"""

import asyncio
import itertools
import json
import subprocess
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import httpx
import numpy as np
import psycopg

from benchmarks.first_release import database_of, first_release
from tests.city import ok
from tests.postgres import Postgres
from tests.processes import eventually, serving
from tests.shared import ROOT

CALLERS, SMALL_CALL_SECONDS, OVERLOAD_SECONDS = 32, 3, 4
PATIENCE_SECONDS = 5  # heavy work of the first release is not waited for any longer
CUT_OFF = -1  # in place of the status of an answer that did not come whole
PACKS_PER_STATION, VEHICLES = 32, 4000
NETWORK, IDLE_NETWORK = "/v1/networks/country", "/v1/networks/town"


class Answer(NamedTuple):
    status: int
    body: bytes


class Caller:
    """One kept-alive connection. httpx would cost more than the server, which shares these cores."""

    def __init__(self, api: httpx.Client, authorization: str | None = None) -> None:
        self._url, self._authorization = api.base_url, authorization or api.headers["authorization"]
        self._streams: tuple[asyncio.StreamReader, asyncio.StreamWriter] | None = None

    async def call(self, method: str, path: str, body: Any = b"") -> Answer:
        content = body if isinstance(body, bytes) else json.dumps(body).encode()
        self._streams = reader, writer = self._streams or await asyncio.open_connection(self._url.host, self._url.port)
        head = f"{method} {path} HTTP/1.1\r\nHost: bench\r\nAuthorization: {self._authorization}\r\n"
        writer.write(f"{head}Content-Length: {len(content)}\r\n\r\n".encode() + content)
        answer = (await reader.readuntil(b"\r\n\r\n")).lower()
        if b"content-length:" in answer:
            length = int(answer.partition(b"content-length:")[2].split()[0])
            return Answer(int(answer[9:12]), await reader.readexactly(length))
        chunks = []
        while size := int(await reader.readline(), 16):
            chunks.append((await reader.readexactly(size + 2))[:-2])
        await reader.readline()
        return Answer(int(answer[9:12]), b"".join(chunks))

    def close(self) -> None:
        if self._streams:
            self._streams[1].close()


@dataclass
class Service:
    root: Path
    url: str
    stations: int
    running: ExitStack = field(default_factory=ExitStack)
    random: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))
    free_vehicles: Iterator[int] = field(default_factory=lambda: itertools.cycle(range(VEHICLES)))

    def restart(self) -> None:
        self.running.close()
        server = serving(self.url, root=self.root, output=subprocess.DEVNULL, max_body_bytes=2**26)
        self.api = self.running.enter_context(server)

    def place(self, path: str = NETWORK) -> dict[str, float]:
        """A station for every five square kilometres."""
        side_degrees = np.sqrt(5 * (self.stations if path == NETWORK else 10)) / 111
        return dict(zip(("lat", "lon"), (10 + self.random.uniform(0, side_degrees, 2)).tolist(), strict=True))

    def build(self, path: str, stations: int) -> None:
        def put_all(kind: str, items: list[dict[str, Any]]) -> None:
            for first in range(0, len(items), 10_000):
                ok(self.api.post(f"{path}/{kind}", json={"items": items[first : first + 10_000]}))

        ok(self.api.put(path, json={"stale_after_seconds": 86_400}))
        ok(self.api.put(f"{path}/battery-models/pack", json={"capacity_kwh": 2}))
        put_all("stations", [{"id": f"s{n}", "charger_kw": 0.9, **self.place(path)} for n in range(stations)])
        put_all("vehicles", [{"id": f"v{n}", "battery_models": ["pack"], "range_km": 300} for n in range(VEHICLES)])
        charges = enumerate(np.minimum(self.random.uniform(0, 135, stations * PACKS_PER_STATION), 100).tolist())
        packs = [{"id": f"p{n}", "soc_percent": soc, "station": f"s{n // PACKS_PER_STATION}"} for n, soc in charges]
        put_all("batteries", [pack | {"model": "pack"} for pack in packs])
        eventually(lambda: ok(self.api.get(path))["last_tick_at"], 120)

    def new_key(self) -> str:
        return "Bearer " + ok(self.api.post("/v1/keys", json={"name": "Device", "role": "fleet"}))["secret"]

    def readings(self, count: int) -> dict[str, Any]:
        packs, at = self.stations * PACKS_PER_STATION, datetime.now(UTC).isoformat()
        first = int(self.random.integers(packs))
        return {"batteries": [{"id": f"p{(first + n) % packs}", "at": at, "soc_percent": 95} for n in range(count)]}

    def walk_in(self) -> dict[str, Any]:
        return {"station": f"s{self.random.integers(self.stations)}", "vehicle": f"v{next(self.free_vehicles)}"}


def memory_mb(api: httpx.Client) -> float:
    """Of the server and all its children. Pages that they share, such as libraries', count once."""
    ids, kilobytes = [api.process.pid], 0
    with suppress(OSError):  # a thread has just ended
        for children in Path(f"/proc/{ids[0]}").glob("task/*/children"):
            ids += children.read_text().split()
    for process_id in ids:
        with suppress(OSError, IndexError):
            kilobytes += int(Path(f"/proc/{process_id}/smaps_rollup").read_text().split("Pss:")[1].split()[0])
    return kilobytes / 1024


@contextmanager
def started(root: Path, server: Postgres, stations: int) -> Iterator[Service]:
    with database_of(root, server) as url, ExitStack() as running:
        service = Service(root, url, stations, running)
        service.restart()
        service.build(NETWORK, stations)
        service.build(IDLE_NETWORK, 10)
        with psycopg.connect(url, autocommit=True) as connection:
            connection.execute("VACUUM ANALYZE")  # as PostgreSQL would have, had the rows come in over days
        yield service


async def calls_a_second(service: Service, path: str, body: Callable[[], Any]) -> float:
    """Each caller has a stored key of its own, and makes its next call when it has its answer."""

    async def go_on(caller: Caller) -> int:
        made = 0
        with closing(caller):
            while time.perf_counter() - began < SMALL_CALL_SECONDS:
                answer, made = await caller.call("POST", NETWORK + path, body()), made + 1
                assert answer.status in (200, 201), answer
        return made

    callers = [Caller(service.api, service.new_key()) for _ in range(CALLERS)]
    began = time.perf_counter()
    return sum(await asyncio.gather(*map(go_on, callers))) / (time.perf_counter() - began)


class Disturbed(NamedTuple):
    p95_seconds: float
    drivers_refused: int
    statuses: Counter[int]  # of the other work; 0 for calls that were not waited for
    seconds: float
    peak_mb: float


async def drivers_during(service: Service, work: Callable[[Counter[int]], Awaitable[Any]], path: str) -> Disturbed:
    """Five drivers a second ask for a station and wait for it, however slow the answers are."""
    key, statuses, trips, peak_mb = service.new_key(), Counter[int](), [], 0.0

    async def drive() -> tuple[float, bool]:
        asking = {"vehicle": f"v{next(service.free_vehicles)}", "soc_percent": 20, **service.place(path)}
        with closing(Caller(service.api, key)) as caller:
            asked_at = time.perf_counter()
            answer = await caller.call("POST", f"{path}/swap-requests?wait_seconds=10", asking)
            assert answer.status in (201, 503), answer
            seconds, request = time.perf_counter() - asked_at, json.loads(answer.body)
            if answer.status == 201:  # or open requests would pile up, and make the later ticks slower
                await caller.call("POST", f"{path}/swap-requests/{request['id']}/cancel")
            return seconds, not request.get("station")

    began, working = time.perf_counter(), asyncio.ensure_future(work(statuses))
    patience_seconds = PATIENCE_SECONDS if service.root != ROOT else 600
    while not working.done() and time.perf_counter() - began < patience_seconds:
        trips.append(asyncio.create_task(drive()))
        peak_mb = max(peak_mb, memory_mb(service.api))
        await asyncio.wait([working], timeout=0.2)
    seconds = time.perf_counter() - began
    if working.done():
        working.result()
    else:
        statuses[0] += 1
        working.add_done_callback(lambda ended: ended.cancelled() or ended.exception())  # or asyncio would log it
    waits, refused = zip(*await asyncio.gather(*trips), strict=True)
    return Disturbed(np.percentile(waits, 95, method="higher"), sum(refused), statuses.copy(), seconds, peak_mb)


def at_once(service: Service, method: str, paths: list[str], body: bytes = b"") -> Callable[..., Awaitable[Any]]:
    async def one(path: str, statuses: Counter[int]) -> None:
        with closing(Caller(service.api)) as caller:
            try:
                status = (await caller.call(method, NETWORK + path, body)).status
            except (ValueError, EOFError, ConnectionError):
                status = CUT_OFF
        statuses[status] += 1

    return lambda statuses: asyncio.gather(*(one(path, statuses) for path in paths))


def flood(service: Service) -> Callable[..., Awaitable[Any]]:
    """64 gateways post 5,000 readings a call without a pause, unless they are told to retry."""
    body = json.dumps(service.readings(5000)).encode()

    async def one(statuses: Counter[int]) -> None:
        ends_at = time.perf_counter() + OVERLOAD_SECONDS
        with closing(Caller(service.api)) as caller:
            while time.perf_counter() < ends_at:
                status = (await caller.call("POST", f"{NETWORK}/telemetry", body)).status
                statuses[status] += 1
                await asyncio.sleep(2 if status == 503 else 0)

    return lambda statuses: asyncio.gather(*(one(statuses) for _ in range(64)))


def demand_file(service: Service, rows: int) -> bytes:
    then = datetime.now(UTC) - timedelta(days=28)
    places = [f"{place['lat']:.4f},{place['lon']:.4f}" for place in (service.place() for _ in range(5003))]
    times = (then + timedelta(seconds=n * 28 * 86_400 // rows) for n in range(rows))
    return ("at,lat,lon\n" + "".join(f"{at:%FT%TZ},{places[n % 5003]}\n" for n, at in enumerate(times))).encode()


def measure(service: Service, demand_rows: int) -> tuple[dict[str, float], dict[str, Disturbed]]:
    rates = {
        "One reading a call": asyncio.run(calls_a_second(service, "/telemetry", lambda: service.readings(1))),
        "Swaps": asyncio.run(calls_a_second(service, "/swaps", service.walk_in)),
    }
    congestion = at_once(service, "GET", ["/congestion"] * 40)
    exports = at_once(service, "GET", [f"/exports/batteries?copy={n}" for n in range(10)])  # so that none is shared
    importing = at_once(service, "POST", ["/imports/demand-history"], demand_file(service, demand_rows))
    disturbances = {
        "Nothing": (lambda _: asyncio.sleep(4), NETWORK),
        "40 calls of /congestion": (congestion, NETWORK),
        "Too much telemetry in another network": (flood(service), IDLE_NETWORK),
        "10 exports of every pack": (exports, NETWORK),
        f"An import of {demand_rows:,} rows of demand": (importing, NETWORK),
    }
    seen: dict[str, Disturbed] = {}
    for name, (work, path) in disturbances.items():
        if seen and list(seen.values())[-1].statuses[0]:
            service.restart()  # or what is left of the last work would count against the next
        seen[name] = asyncio.run(drivers_during(service, work, path))
    return rates, seen


def _outcome(seen: Disturbed) -> str:
    answers = ", ".join(
        f"{count} × {'cut off' if status == CUT_OFF else status}"
        for status, count in sorted(seen.statuses.items())
        if status
    )
    return f"{answers or 'no answer'} in {seen.seconds:.0f} s" + (", then not waited for" if seen.statuses[0] else "")


def calls(server: Postgres, stations: int = 2500, demand_rows: int = 950_000) -> None:
    with started(ROOT, server, stations) as service:
        rates, seen = measure(service, demand_rows)
    with started(first_release(), server, stations) as service:
        first_rates, first_seen = measure(service, demand_rows)
    print(f"| Calls a second from {CALLERS} callers | Now | First release | Ratio |\n|---|---|---|---|")
    for name, rate in rates.items():
        print(f"| {name} | {rate:,.0f} | {first_rates[name]:,.0f} | {rate / first_rates[name]:.1f} |")
    print("\nEach cell has today's figure, then the first release's.\n")
    print("| Drivers during | 95% s | Ratio | ÷ quiet | Not served | Peak MB | The other work |\n" + "|---" * 7 + "|")
    for name, now in seen.items():
        first = first_seen[name]
        print(
            f"| {name} | {now.p95_seconds:.2f}; {first.p95_seconds:.2f} | {first.p95_seconds / now.p95_seconds:.1f} "
            f"| {now.p95_seconds / seen['Nothing'].p95_seconds:.1f}; "
            f"{first.p95_seconds / first_seen['Nothing'].p95_seconds:.1f} "
            f"| {now.drivers_refused}; {first.drivers_refused} | {now.peak_mb:,.0f}; {first.peak_mb:,.0f} "
            f"| {f'{_outcome(now)}; {_outcome(first)}' if now.statuses else ''} |"
        )
