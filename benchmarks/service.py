"""The whole service at national scale, on a PostgreSQL that it starts: python -m benchmarks.service [PART …]

Today's code and the first release are given the same network and the same calls, over HTTP.
"""

import argparse
import asyncio
import json
import os
import resource
import subprocess
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from datetime import timedelta
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import httpx
import numpy as np
import psycopg

from benchmarks.calls import Caller, calls, memory_mb
from benchmarks.country import PACKS_PER_STATION, Country
from benchmarks.first_release import database_of, first_release
from tests.city import ok
from tests.postgres import Postgres
from tests.processes import eventually, running, serving
from tests.shared import ROOT

NATIONAL_STATIONS, USUAL_REQUESTS, USUAL_READINGS, USUAL_TICKS = 2500, 40, 500, 9
BACKLOGS, LARGER_TURNS = 5, 3  # the latter, of either kind of tick past the national size


class Release(NamedTuple):
    url: str
    country: Country

    def sql(self, statement: str) -> list[Any]:
        with psycopg.connect(self.url, autocommit=True) as connection:
            result = connection.execute(statement)
            return [row[0] for row in result] if result.description else []

    def settle(self) -> None:
        """What PostgreSQL would have done by itself, had the rows come in over days."""
        self.sql("VACUUM ANALYZE")
        self.sql("CHECKPOINT")

    def peak_mb(self) -> float:
        """Of the server alone."""
        status = Path(f"/proc/{self.country.api.process.pid}/status").read_text()
        return int(status.split("VmHWM:")[1].split()[0]) / 1024

    def timed(self, path: str, content: str = "") -> "Timed":
        """A POST. The processor time is the server's and PostgreSQL's, which other work on the machine blurs less."""
        api = self.country.api
        backends = self.sql("SELECT pid FROM pg_stat_activity WHERE datname = current_database()")
        before, began = {pid: _processor_seconds(pid) for pid in (api.process.pid, *backends)}, time.perf_counter()
        response = api.post(self.country.path + path, content=content, headers={"Content-Type": "application/json"})
        seconds = time.perf_counter() - began
        return Timed(seconds, sum(max(_processor_seconds(pid) - used, 0) for pid, used in before.items()), ok(response))


class Timed(NamedTuple):
    seconds: float
    processor_seconds: float
    answer: Any


def _processor_seconds(pid: int) -> float:
    with suppress(OSError):
        user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
        return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")
    return 0


@contextmanager
def started(root: Path, server: Postgres, stations: int, *arguments: str) -> Iterator[Release]:
    with (
        database_of(root, server) as url,
        serving(url, *arguments, root=root, output=subprocess.DEVNULL, database_timeout_seconds=600) as api,
    ):
        api.timeout = httpx.Timeout(600)
        yield Release(url, Country(api, stations=stations))


@contextmanager
def both(server: Postgres, stations: int) -> Iterator[list[Release]]:
    """Today's, then the first. Neither has a worker, so each is idle while the other has its turn."""
    with ExitStack() as stack:
        yield [stack.enter_context(started(root, server, stations, "--no-worker")) for root in (ROOT, first_release())]


def in_turns(releases: Sequence[Release], turns: int, work: Callable[[Release], Timed]) -> list[Sequence[Timed]]:
    """By release. A machine whose speed drifts then favours neither."""
    return list(zip(*([work(release) for release in releases] for _ in range(turns)), strict=True))


def heading(title: str) -> None:
    print(f"| {title} | Now | First release | Times as good | The same by processor time |\n" + "|---" * 5 + "|")


def row(label: str, now: float, first: float, by_processor: float | None = None) -> None:
    more = "" if by_processor is None else f"{by_processor:.2f}"
    print(f"| {label} | {now:,.3f} | {first:,.3f} | {first / now:.2f} | {more} |", flush=True)


def timed_row(label: str, timed: Sequence[Sequence[Timed]]) -> list[float]:
    now, first = (float(np.median([each.seconds for each in turns])) for turns in timed)
    used_now, used_first = (sum(each.processor_seconds for each in turns) for turns in timed)
    row(label, now, first, used_first / used_now)
    return [now, first]


def under_way(country: Country, **settings: object) -> None:
    country.build(**settings)
    country.add_forecast_history()
    country.add_requests(country.stations * 4 // 5)


def usual_tick(release: Release) -> Timed:
    country = release.country
    country.add_requests(USUAL_REQUESTS)
    ok(country.api.post(f"{country.path}/telemetry", json=country.pack_readings(USUAL_READINGS, now=country.now())))
    return _tick(release, USUAL_REQUESTS)


def backlog_tick(release: Release) -> Timed:
    """On requests that are taken out again, so that each turn starts alike."""
    [last] = release.sql("SELECT max(number) FROM swap_requests")
    release.country.add_requests(release.country.stations * 4)
    timed = _tick(release, release.country.stations * 4)
    release.sql(f"DELETE FROM swap_requests WHERE number > {last}")
    return timed._replace(answer=None)


def _tick(release: Release, requests: int) -> Timed:
    timed = release.timed("/ticks")
    assert timed.answer["optimal"]
    assert len(timed.answer["assignments"]) + len(timed.answer["unassigned"]) >= requests
    return timed


def ticks(server: Postgres, sizes: Sequence[int], past_days: int) -> None:
    heading("Ticks, in seconds")
    backlogs = {}
    for stations in sizes:
        with both(server, stations) as releases:
            for release in releases:
                under_way(release.country, clock="manual")
                release.timed("/ticks")
                release.settle()
                usual_tick(release)
            label = f"{stations:,} stations"
            usual = f"{label}: usual, {USUAL_REQUESTS} requests and {USUAL_READINGS} readings"
            turns, backlog_turns = (LARGER_TURNS,) * 2 if stations > NATIONAL_STATIONS else (USUAL_TICKS, BACKLOGS)
            _, first = timed_row(usual, in_turns(releases, turns, usual_tick))
            timed = in_turns(releases, backlog_turns, backlog_tick)
            backlogs[stations] = timed_row(f"{label}: a backlog of {4 * stations:,}", timed)
            row(f"{label}: peak MB", *(release.peak_mb() for release in releases))
            if past_days and stations == NATIONAL_STATIONS:
                releases[0].country.add_past_days(releases[0].url, past_days)
                releases[0].settle()
                [later] = in_turns(releases[:1], USUAL_TICKS, usual_tick)
                seconds = float(np.median([each.seconds for each in later]))
                row(f"{usual}; today's with {past_days} days of requests stored", seconds, first)
    for stations in (size for size in sizes if 10 * size in backlogs):
        growth = np.divide(backlogs[10 * stations], backlogs[stations])
        row(f"Backlog at {10 * stations:,} stations ÷ at {stations:,}", *growth)


def outage(server: Postgres) -> None:
    """Every station is shut while 2,000 drivers wait."""
    heading("While nobody can be served")
    with both(server, NATIONAL_STATIONS) as releases:
        written, listed = [], []
        for release in releases:
            release.country.build(clock="manual", policy="optimal")
            places = enumerate(release.country.places(NATIONAL_STATIONS, 7))
            release.country.post_all("/stations", [{"id": f"s{n}", "status": "closed", **at} for n, at in places])
            release.country.add_requests(2000)
            release.timed("/ticks")
        timed_row("A tick, in seconds", in_turns(releases, USUAL_TICKS, lambda release: release.timed("/ticks")))
        for release in releases:
            [position] = release.sql("SELECT pg_current_wal_insert_lsn()::text")
            release.timed("/ticks")
            written += release.sql(f"SELECT (pg_current_wal_insert_lsn() - '{position}'::pg_lsn)::float8 / 1e6")
            listed.append(len(release.country.api.get(f"{release.country.path}/ticks?limit=100").content) / 1e6)
    row("MB that a tick writes to PostgreSQL's log", *written)
    row(f"MB of /ticks?limit=100, after {USUAL_TICKS + 2} ticks", *listed)


def telemetry(server: Postgres) -> None:
    """Rounds of a reading from every pack, in eight batches."""

    def snapshots(release: Release, batch: int) -> Timed:
        stations = range(batch * 312, (batch + 1) * 312)
        body = release.country.pack_readings(len(stations) * PACKS_PER_STATION, stations[0] * PACKS_PER_STATION)
        packs = ({"id": each["id"], "soc_percent": each["soc_percent"]} for each in body["batteries"])
        at = body["batteries"][0]["at"]
        listed = [{"id": f"s{n}", "at": at, "batteries": list(islice(packs, PACKS_PER_STATION))} for n in stations]
        timed = release.timed("/telemetry", json.dumps({"stations": listed}))
        assert (timed.answer["accepted"], timed.answer["outdated"]) == (len(stations), 0)
        return timed

    def post(release: Release, batch: int) -> Timed:
        body = release.country.pack_readings(10_000, first=batch % 8 * 10_000)
        timed = release.timed("/telemetry", json.dumps(body))
        assert (timed.answer["accepted"], timed.answer["outdated"]) == (10_000, 0)
        return timed

    heading("Telemetry, in seconds")
    with both(server, NATIONAL_STATIONS) as releases:
        for release in releases:
            release.country.build()
            release.settle()
        batches = [[post(release, batch) for release in releases] for batch in range(16)]
        timed_row("A batch of 10,000 pack readings", list(zip(*batches, strict=True)))
        timed = [[snapshots(releases[0], turn), post(releases[1], turn)] for turn in range(8)]
        timed_row("Snapshots of 10,000 packs; for the first release, readings", list(zip(*timed, strict=True)))


async def _load(
    apis: Sequence[httpx.Client],
    countries: Sequence[Country],
    rate: int,
    seconds: int,
    idle_paths: Sequence[str] = (),
    readings_a_second: int = 1500,
) -> list[float]:
    """So many requests and readings a second, over all the networks. Gives each one's seconds to a station."""
    fleets = [country.add_vehicles(rate * seconds // len(countries) + 1) for country in countries]

    async def call(api: httpx.Client, method: str, path: str, body: Any = b"") -> bytes:
        with closing(Caller(api)) as caller:
            answer = await caller.call(method, path, body)
        assert answer.status < 300, answer
        return answer.body

    async def ask(number: int) -> float:
        country, asked_at = countries[number % len(countries)], time.perf_counter()
        body = {"vehicle": fleets[number % len(countries)].pop(), "soc_percent": 20, **country.places(1)[0]}
        answer = await call(
            apis[number // 7 % len(apis)], "POST", f"{country.path}/swap-requests?wait_seconds=30", body
        )
        return time.perf_counter() - asked_at if json.loads(answer)["station"] else np.inf

    async def report(number: int) -> None:
        country = countries[number % len(countries)]
        await call(apis[number % len(apis)], "POST", f"{country.path}/telemetry", country.pack_readings(500))

    async def evenly(work: Callable[[int], Any], each_second: int) -> list[Any]:
        tasks, began = [], time.perf_counter()
        for number in range(each_second * seconds):
            await asyncio.sleep(began + number / each_second - time.perf_counter())
            tasks.append(asyncio.create_task(work(number)))
        return await asyncio.gather(*tasks)

    idle = []
    for path in idle_paths:
        idle.append(asyncio.create_task(call(apis[0], "GET", path)))
        await asyncio.sleep(0.005)
    waits, *_ = await asyncio.gather(evenly(ask, rate), evenly(report, readings_a_second // 500), *idle)
    return waits


def _wait_for_the_worker(release: Release) -> None:
    lacks_tolls = """SELECT 1 FROM networks LEFT JOIN forecasts ON network = id
        WHERE NOT manual AND forecasts.revision IS DISTINCT FROM networks.revision"""
    eventually(lambda: not release.sql(lacks_tolls), 120)
    is_pending = "SELECT 1 FROM swap_requests WHERE status = 'pending' AND network <> 'paused' LIMIT 1"
    eventually(lambda: not release.sql(is_pending), 120)
    release.settle()


def answers(server: Postgres, seconds: int) -> None:
    """With the default `serve`."""
    figures: dict[str, list[float]] = {}
    for root in (ROOT, first_release()):
        with started(root, server, NATIONAL_STATIONS) as release:
            under_way(release.country)
            _wait_for_the_worker(release)
            for rate in (10, 30):
                release.sql("DELETE FROM tick_inputs")  # so today's begin with a whole one, which counts
                waits = asyncio.run(_load([release.country.api], [release.country], rate, seconds))
                median, p99 = np.percentile(waits, [50, 99], method="higher")
                [stored_bytes] = release.sql("SELECT sum(length(archive)) FROM tick_inputs")
                stored_gb = stored_bytes / 1e9 * 3600 / seconds
                for name, figure in (("median s", median), ("99% s", p99), ("GB of tick inputs an hour", stored_gb)):
                    figures.setdefault(f"{rate} requests a second: {name}", []).append(figure)
            figures.setdefault("MB at the end, with child processes", []).append(memory_mb(release.country.api))
            figures.setdefault("Peak MB of the server alone", []).append(release.peak_mb())
    heading("Request to answer, beside 1,500 readings a second")
    for label, (now, first) in figures.items():
        row(label, now, first)


def beside(server: Postgres, seconds: int) -> None:
    """Work that the first release did not have, and how long drivers wait for a station during it."""

    async def options() -> str:
        """500 calls a second are offered, on 50 connections."""
        vehicles, began = country.add_vehicles(1000), time.perf_counter()
        paths = [
            f"{country.path}/vehicles/{name}/options?soc_percent=40&lat={place['lat']}&lon={place['lon']}"
            for name, place in zip(vehicles, country.places(len(vehicles)), strict=True)
        ]

        async def poll(first: int) -> int:
            with closing(Caller(country.api)) as caller:
                for made, number in enumerate(range(first, 500 * seconds, 50)):
                    await asyncio.sleep(began + number / 500 - time.perf_counter())
                    if time.perf_counter() - began > seconds:
                        return made
                    assert (await caller.call("GET", paths[number % len(paths)])).status == 200
            return made + 1

        return f"{sum(await asyncio.gather(*map(poll, range(50)))) / seconds:.0f} calls a second"

    async def charging() -> str:
        """From opting in until the last station has its plan. The next three hours are dear."""
        now, began = country.now(), time.perf_counter()
        dear = {"starts_at": now.isoformat(), "ends_at": (now + timedelta(hours=3)).isoformat(), "price_per_kwh": 12}
        await call("PUT", "/tariffs/grid", {"currency": "TWD", "price_per_kwh": 3, "prices": [dear]})
        await call("PATCH", "", {"tariff": "grid", "charging": "planned"})
        stations, done_at = 0, began
        while not stations or time.perf_counter() - done_at < 2:
            await asyncio.sleep(0.25)
            [count] = await asyncio.to_thread(release.sql, "SELECT count(DISTINCT station) FROM plan_limits")
            stations, done_at = count, done_at if count == stations else time.perf_counter()
        return f"{done_at - began:.1f} s, holding back {stations:,} stations"

    async def placement() -> str:
        began = time.perf_counter()
        await call("GET", "/placement")
        return f"{time.perf_counter() - began:.0f} s"

    async def call(method: str, path: str, body: Any = b"") -> None:
        with closing(Caller(country.api)) as caller:
            answer = await caller.call(method, country.path + path, body)
        assert answer.status < 300, answer

    async def during(work: Callable[[], Any]) -> list[Any]:
        return await asyncio.gather(_load([country.api], [country], 5, seconds, readings_a_second=0), work())

    print("| 5 requests a second, during | Median s | 95% s | The other work |\n|---|---|---|---|")
    with started(ROOT, server, NATIONAL_STATIONS) as release:
        under_way(country := release.country)
        _wait_for_the_worker(release)
        works = {"Options": options, "Placement": placement, "Charging plans": charging}
        for label, work in ({"Nothing": lambda: asyncio.sleep(0, "")} | works).items():
            waits, outcome = asyncio.run(during(work))
            median, p95 = np.percentile(waits, [50, 95], method="higher")
            print(f"| {label} | {median:.2f} | {p95:.2f} | {outcome} |", flush=True)


def crowd_row(server: Postgres, label: str, *, count: int = 1, replicas: int = 1, idle_callers: int = 0) -> None:
    with database_of(ROOT, server) as url, ExitStack() as stack:
        apis = [stack.enter_context(serving(url, "--no-worker", output=subprocess.DEVNULL)) for _ in range(replicas)]
        countries = [Country(apis[0], f"n{number}", NATIONAL_STATIONS // count) for number in range(count)]
        for country in countries:
            under_way(country)
        paused = Country(apis[0], "paused", 1)
        paused.build(clock="manual")
        paused.add_requests(1)
        for _ in range(replicas):
            stack.enter_context(running(url, "worker", log_level="warning"))
        _wait_for_the_worker(Release(url, paused))
        [never_decided] = ok(apis[0].get(f"{paused.path}/swap-requests"))["items"]
        held = f"{paused.path}/swap-requests/{never_decided['id']}?wait_seconds=45"
        streamed = "/v1/networks/n0/events/stream?type=station.stale&seconds=45"
        waits = asyncio.run(_load(apis, countries, 30, 40, [held, streamed] * (idle_callers // 2)))
    median, p99 = np.percentile(waits, [50, 99], method="higher")
    print(f"| {label} | {median:.2f} | {p99:.2f} |")


def crowds(server: Postgres) -> None:
    print("| 30 requests and 1,500 readings a second | Median s | 99% s |\n|---|---|---|")
    crowd_row(server, "One API process and one worker, with 1,000 more callers waiting or streaming", idle_callers=1000)
    crowd_row(server, "50 networks of 50 stations, two API processes, two workers", count=50, replicas=2)


def main() -> None:
    parts: dict[str, Callable[[Postgres], None]] = {
        "ticks": lambda server: ticks(server, options.stations, options.past_days),
        "outage": outage,
        "telemetry": telemetry,
        "answers": lambda server: answers(server, options.seconds),
        "calls": calls,
        "beside": lambda server: beside(server, options.seconds),
        "crowds": crowds,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"{', '.join(parts)}; default: all but the last")
    parser.add_argument("--stations", type=int, nargs="+", default=[2500, 25_000], help="for ticks")
    parser.add_argument("--past-days", type=int, default=0, help="also tick with so many days of requests stored")
    parser.add_argument("--seconds", type=int, default=20, help="of each load in answers and beside")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"there is no part {', '.join(sorted(unknown))}")
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    with Postgres(durable=True) as server:
        for part in options.parts or list(parts)[:-1]:
            parts[part](server)
            print()


if __name__ == "__main__":
    main()
