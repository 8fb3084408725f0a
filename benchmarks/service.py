"""The whole service at national scale, on a PostgreSQL that it starts: python -m benchmarks.service [PART …]"""

from __future__ import annotations

import argparse
import asyncio
import json
import multiprocessing
import resource
import statistics
import subprocess
import time
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from datetime import UTC, datetime, timedelta
from functools import cache
from typing import Any, NamedTuple

import httpx
import numpy as np
import psycopg
from rich.console import Console
from sqlalchemy import delete

from app.cli.setup import warm_up
from app.config import Settings
from app.db import schema
from app.db.engine import Database
from app.db.tables import forecasts
from app.decision.situation import situation_of
from app.store import networks, state
from app.tick import toll_store, tolls
from app.tick.run import run_tick
from benchmarks.calls import calls
from benchmarks.country import PACKS_PER_STATION, Country
from tests.postgres import Postgres
from tests.processes import eventually, running, serving

BARE_READ = "SELECT station, model, soc_percent, date_part('epoch', soc_at) FROM batteries"
BARE_UPSERT = """INSERT INTO bare SELECT 'country', * FROM unnest(%s::text[], %s::float8[], %s::timestamptz[])
    ON CONFLICT (network, id) DO UPDATE SET soc_percent = excluded.soc_percent, soc_at = excluded.soc_at"""
USUAL_TICKS = 7
status = Console(stderr=True).print


@contextmanager
def new_database(server: Postgres) -> Iterator[tuple[str, Database]]:
    name = f"bench_{uuid.uuid4().hex}"
    url = server.create_database(name)
    with closing(Database(Settings(database_url=url, database_timeout_seconds=600))) as database:
        schema.migrate(database)
        yield url, database
    server.execute(f"DROP DATABASE {name} WITH (FORCE)")


def settle(url: str) -> None:
    """What PostgreSQL would have done by itself, had the rows come in over days."""
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute("VACUUM ANALYZE")
        connection.execute("CHECKPOINT")


class Timed(NamedTuple):
    seconds: float
    bare_read_seconds: float
    peak_mb: float
    optimal: bool
    assigned: int


@cache
def _as_a_worker(url: str) -> tuple[Database, Settings]:
    warm_up()
    settings = Settings(database_url=url, database_timeout_seconds=600)
    return Database(settings), settings


def _timed_tick(url: str) -> Timed:
    database, settings = _as_a_worker(url)
    with database.read() as tx:
        started = time.perf_counter()
        tx.exec_driver_sql(BARE_READ).all()
        read_seconds = time.perf_counter() - started
    started = time.perf_counter()
    tick = run_tick(database, settings, "country", renew_tolls=False)
    seconds = time.perf_counter() - started
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return Timed(seconds, read_seconds, peak_mb, tick.optimal, len(tick.assignments))


def tick_row(label: str, url: str, country: Country, requests: int, *, times: int) -> None:
    """In a new process, so that its peak memory is the ticks'. The first of them also pays for all that is set up."""
    timed = []
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as process:
        for _ in range(times):
            country.add_requests(requests)
            timed.append(process.submit(_timed_tick, url).result())
    seconds = [each.seconds for each in timed]
    ratio = statistics.median(each.seconds / each.bare_read_seconds for each in timed)
    print(
        f"| {country.stations:,} stations: {label} | {timed[-1].assigned:,} | {statistics.median(seconds):.2f} "
        f"| {max(seconds):.2f} | {ratio:.1f} | {timed[-1].peak_mb:,.0f} "
        f"| {'yes' if all(each.optimal for each in timed) else 'no'} |"
    )


def ticks(server: Postgres, sizes: list[int], past_days: int) -> None:
    print("| Tick | Assigned | Median s | Slowest s | ÷ a bare read of the packs | Peak MB | Proven optimal |")
    print("|---" * 7 + "|")
    for stations in sizes:
        with new_database(server) as (url, database):
            country, usual = Country(database, stations=stations), stations * 40 // 2500
            country.build(clock="manual")
            country.add_forecast_history()
            country.add_requests(stations * 4 // 5)
            run_tick(database, Settings(), "country")
            settle(url)
            started = time.perf_counter()
            with database.write() as tx:
                tx.execute(delete(forecasts))
                situation = situation_of(state.load(tx, networks.load(tx, "country")))
                toll_store.save(tx, tolls.with_tolls(situation, tolls.read_source(tx, situation))[1])
            print(f"| {stations:,} stations: renewing the tolls | | {time.perf_counter() - started:.2f} | | | | |")
            tick_row("usual", url, country, usual, times=USUAL_TICKS)
            if past_days and stations == 2500:
                status(f"Writing {past_days} days of history")
                country.add_past_days(past_days)
                settle(url)
                tick_row(f"usual, with {past_days} days of requests stored", url, country, usual, times=USUAL_TICKS)
            tick_row("backlog", url, country, stations * 4, times=1)


def pack_readings(first: int, count: int, random: np.random.Generator) -> list[dict[str, Any]]:
    """Each has a time of its own."""
    now, charges = datetime.now(UTC), np.minimum(random.uniform(0, 135, count), 100).round(1).tolist()
    return [
        {"id": f"p{first + n}", "at": (now + timedelta(microseconds=n)).isoformat(), "soc_percent": soc}
        for n, soc in enumerate(charges)
    ]


def telemetry(server: Postgres) -> None:
    """Rounds of a reading from every pack, in eight batches: by the service and by a bare upsert in turn."""
    with new_database(server) as (url, database), serving(url, "--no-worker", output=subprocess.DEVNULL) as api:
        country = Country(database)
        country.build()
        with psycopg.connect(url) as tx:
            tx.execute(
                "CREATE TABLE bare WITH (fillfactor = 45) AS SELECT network, id, soc_percent, soc_at FROM batteries"
            )
            tx.execute("ALTER TABLE bare ADD PRIMARY KEY (network, id)")
        settle(url)

        def post(body: str) -> None:
            receipt = api.post("/v1/networks/country/telemetry", content=body).json()
            assert (receipt["accepted"], receipt["outdated"]) == (10_000, 0)

        def upsert(columns: tuple[list[Any], ...]) -> None:
            with database.write() as tx:
                tx.exec_driver_sql(BARE_UPSERT, columns)

        ours, theirs = [], []
        for _ in range(5):
            batches = [pack_readings(first, 10_000, country.random) for first in range(0, 80_000, 10_000)]
            ours.append(_seconds_for(post, [json.dumps({"batteries": batch}) for batch in batches]))
            theirs.append(_seconds_for(upsert, list(map(_bare_columns, batches))))
    rate, bare_rate = (80_000 / statistics.mean(seconds) for seconds in (ours, theirs))
    print(f"Telemetry over HTTP: {rate:,.0f} a second; bare upsert: {bare_rate:,.0f}; ratio {rate / bare_rate:.2f}")


def _bare_columns(readings: list[dict[str, Any]]) -> tuple[list[Any], ...]:
    ids, times, charges = ([reading[name] for reading in readings] for name in ("id", "at", "soc_percent"))
    return ids, charges, list(map(datetime.fromisoformat, times))


def _seconds_for(call: Callable[[Any], None], batches: list[Any]) -> float:
    started = time.perf_counter()
    for batch in batches:
        call(batch)
    return time.perf_counter() - started


async def _call(client: httpx.Client, method: str, path: str, body: object = None) -> bytes:
    """A bare HTTP exchange: httpx's pool would cost more than the server, which shares these cores."""
    content = b"" if body is None else json.dumps(body).encode()
    reader, writer = await asyncio.open_connection(client.base_url.host, client.base_url.port)
    head = f"{method} {path} HTTP/1.1\r\nHost: bench\r\nAuthorization: {client.headers['authorization']}\r\n"
    writer.write(f"{head}Connection: close\r\nContent-Length: {len(content)}\r\n\r\n".encode() + content)
    try:
        status_line, _, answer = (await reader.read()).partition(b"\r\n\r\n")
    finally:
        writer.close()
    assert status_line[9:10] == b"2", (status_line[:12], answer[:200])
    return answer


async def _load(apis: list[httpx.Client], countries: list[Country], seconds: int, idle_paths: list[str]) -> list[float]:
    """30 requests and 1,500 readings a second, over all the networks. Gives each request's seconds to a station."""
    fleets = [country.add_vehicles(30 * seconds // len(countries) + 1) for country in countries]

    async def ask(number: int) -> float:
        country, started = countries[number % len(countries)], time.perf_counter()
        body = {"vehicle": fleets[number % len(countries)].pop(), "soc_percent": 20, **country.places(1)[0]}
        path = f"/v1/networks/{country.name}/swap-requests?wait_seconds=30"
        answer = json.loads(await _call(apis[number // 7 % len(apis)], "POST", path, body))
        return time.perf_counter() - started if answer["station"] else np.inf

    async def report(number: int) -> None:
        country = countries[number % len(countries)]
        first = int(country.random.integers(country.stations * PACKS_PER_STATION - 500))
        body = {"batteries": pack_readings(first, 500, country.random)}
        await _call(apis[number % len(apis)], "POST", f"/v1/networks/{country.name}/telemetry", body)

    idle = []
    for path in idle_paths:
        idle.append(asyncio.create_task(_call(apis[0], "GET", path)))
        await asyncio.sleep(0.005)
    asking, reporting, started = [], [], time.perf_counter()
    for number in range(30 * seconds):
        await asyncio.sleep(started + number / 30 - time.perf_counter())
        asking.append(asyncio.create_task(ask(number)))
        if number % 10 == 0:
            reporting.append(asyncio.create_task(report(number // 10)))
    waits = await asyncio.gather(*asking)
    await asyncio.gather(*reporting, *idle)
    return waits


def answers_row(server: Postgres, label: str, *, count: int = 1, replicas: int = 1, idle_callers: int = 0) -> None:
    with new_database(server) as (url, database), ExitStack() as stack:
        countries = [Country(database, f"n{number}", 2500 // count) for number in range(count)]
        for country in countries:
            country.build()
            country.add_forecast_history()
            country.add_requests(country.stations * 4 // 5)
        paused = Country(database, "paused", 1)
        paused.build(clock="manual")
        paused.add_requests(1)
        settle(url)
        apis = [stack.enter_context(serving(url, "--no-worker", output=subprocess.DEVNULL)) for _ in range(replicas)]
        for _ in range(replicas):
            stack.enter_context(running(url, "worker", log_level="warning"))
        for country in countries:
            eventually(lambda name=country.name: apis[0].get(f"/v1/networks/{name}").json()["last_tick_at"], 120)
        [never_decided] = apis[0].get("/v1/networks/paused/swap-requests").json()["items"]
        held = f"/v1/networks/paused/swap-requests/{never_decided['id']}?wait_seconds=60"
        streamed = "/v1/networks/n0/events/stream?type=station.stale&seconds=60"
        waits = asyncio.run(_load(apis, countries, 55, [held, streamed] * (idle_callers // 2)))
    median, p99 = np.percentile(waits, [50, 99], method="higher")
    print(f"| {label} | {len(waits):,} | {median:.2f} | {p99:.2f} | {np.mean(np.array(waits) < 2):.1%} |")


def answers(server: Postgres) -> None:
    print(
        "| 30 requests and 1,500 readings a second | Requests | Median s | 99% s | Within 2 s |\n|---|---|---|---|---|"
    )
    answers_row(server, "One network, one API process, one worker")
    answers_row(server, "The same, with 1,000 more callers waiting or streaming", idle_callers=1000)
    answers_row(server, "50 networks of 50 stations, two API processes, two workers", count=50, replicas=2)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help="ticks, telemetry, answers or calls; default: all")
    parser.add_argument("--stations", type=int, nargs="+", default=[250, 2500, 25_000])
    parser.add_argument("--past-days", type=int, default=30)
    options = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    parts = {
        "ticks": lambda s: ticks(s, options.stations, options.past_days),
        "telemetry": telemetry,
        "answers": answers,
        "calls": calls,
    }
    with Postgres(durable=True) as server:
        for part in options.parts or parts:
            parts[part](server)
            print()


if __name__ == "__main__":
    main()
