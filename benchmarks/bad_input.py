"""What bad bodies, long history and a large siting problem cost, beside the first release.

Each body goes to a fresh server, while another caller keeps asking `/healthz`. Memory is read on Linux only.
"""

import json
import random
import subprocess
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from pathlib import Path

import httpx
from sqlalchemy import MetaData, NullPool, create_engine

from benchmarks.first_release import database_of, first_release
from benchmarks.measure import show
from tests.city import START, City, ok
from tests.postgres import Postgres
from tests.processes import serving
from tests.shared import ROOT

UNKNOWN = {f"x{number}": 0 for number in range(30)}
DISPATCH, CITY = "/v1/solve/dispatch", "/v1/networks/city"
# The last item says whether the first release is tried too: it would take all of a small machine's memory.
BODIES = {
    "10,000 vehicles, 30 unknown fields each": (f"{CITY}/vehicles", lambda: {"items": [UNKNOWN] * 10_000}, True),
    "The same as readings": (f"{CITY}/telemetry", lambda: {"vehicles": [UNKNOWN] * 10_000}, True),
    "100,000 `{}` as stations": (DISPATCH, lambda: {"stations": [{}] * 100_000}, True),
    "1,000,000 of them": (DISPATCH, lambda: {"stations": [{}] * 1_000_000}, False),
    "5,000,000 of them": (DISPATCH, lambda: {"stations": [{}] * 5_000_000}, False),
    "1,000,000 unknown fields": (f"{CITY}/lease-quotes", lambda: {f"{n:x}": 0 for n in range(1_000_000)}, False),
}
STATIONS, SWAPS_A_DAY = 2500, 100_000


def megabytes(process, field):
    """Of the process and its children."""
    children = (
        child for file in Path(f"/proc/{process}/task").glob("*/children") for child in file.read_text().split()
    )
    own = int(Path(f"/proc/{process}/status").read_text().split(f"{field}:")[1].split()[0]) / 1024
    return own + sum(megabytes(child, field) for child in children)


def timed(call):
    started = time.perf_counter()
    return call(), time.perf_counter() - started


def refusal(root, path, body):
    """Seconds, megabytes, and the longest wait of another caller."""
    with (
        tempfile.TemporaryDirectory() as folder,
        serving(f"sqlite:///{folder}/bench.db", "--no-worker", root=root, output=subprocess.DEVNULL) as api,
        ThreadPoolExecutor(1) as threads,
    ):
        City(api)
        before, done = megabytes(api.process.pid, "VmRSS"), threading.Event()

        def longest_wait():
            waits = []
            with httpx.Client(base_url=api.base_url, timeout=60, trust_env=False) as other:
                while not (waits and done.wait(0.01)):
                    waits.append(timed(lambda: other.get("/healthz"))[1])
            return max(waits)

        waiting = threads.submit(longest_wait)
        try:
            response, seconds = timed(lambda: api.post(path, content=body))
        finally:
            done.set()
        assert response.status_code in (413, 422), response.text
        return seconds, megabytes(api.process.pid, "VmHWM") - before, waiting.result()


def refusals():
    for label, (path, make, with_first) in BODIES.items():
        body = json.dumps(make(), separators=(",", ":")).encode()
        row = dict(zip(("s", "MB", "others wait, s"), refusal(ROOT, path, body), strict=True))
        if with_first:
            first = refusal(first_release(), path, body)
            row |= dict(zip(("first release: s", "its MB", "its others wait, s"), first, strict=True))
        yield label, row


def add_a_day(url):
    """Through the tables as that release has them."""
    chance, tables = random.Random(1), MetaData()
    engine = create_engine(url.replace("postgresql", "postgresql+psycopg", 1), poolclass=NullPool)
    with engine.begin() as tx:
        tables.reflect(tx)
        requests, swaps = [], []
        for number in range(SWAPS_A_DAY):
            at = START - timedelta(hours=32 - 23.5 * number / SWAPS_A_DAY)
            both = {"network": "city", "station": f"s{chance.randrange(STATIONS)}", "vehicle": f"v{number % 50_000}"}
            both |= {
                "started_at": at + timedelta(minutes=chance.uniform(2, 20)),
                "ended_at": at + timedelta(minutes=25),
            }
            asked = {"id": f"r{number}", "status": "completed", "version": 3, "source": "caller", "requested_at": at}
            asked |= {"lat": 0, "lon": 0, "soc_percent": 9, "priority": 0, "diverted_to_save_time": False}
            requests.append(both | asked | {"barred_stations": [], "diverted_from": []})
            swaps.append(both | {"id": f"w{number}", "request": f"r{number}", "packs": 1, "issued": [], "returned": []})
        tx.execute(tables.tables["swap_requests"].insert(), requests)
        tx.execute(tables.tables["swaps"].insert(), swaps)
        tx.exec_driver_sql("ANALYZE")


def slow_calls(root, postgres):
    chance = random.Random(1)

    def points(count):
        return [{"lat": chance.uniform(0, 0.7), "lon": chance.uniform(0, 0.7)} for _ in range(count)]

    siting = {"max_drive_minutes": 3.5, "speed_kmh": 60, "detour_factor": 1, "demand": points(50_000)}
    siting["candidates"] = [point | {"id": str(number)} for number, point in enumerate(points(10_000))]
    with database_of(root, postgres) as url, serving(url, "--no-worker", root=root, output=subprocess.DEVNULL) as api:
        city, yesterday = City(api), f"/reports/{START.date() - timedelta(days=1)}"
        add_a_day(url)
        city.get("/reports/2020-01-01")  # each of these two starts whatever its route needs
        api.post("/v1/siting-plans", json=siting | {"demand": points(2000), "candidates": siting["candidates"][:99]})
        calls = {
            f"A finished day's report, {SWAPS_A_DAY:,} swaps": lambda: city.call("GET", yesterday),
            "The same again": lambda: city.call("GET", yesterday),
            "Siting with a limit of 2 s: 10,000 sites, 50,000 places": lambda: api.post(
                "/v1/siting-plans?time_limit_seconds=2", json=siting, timeout=600
            ),
        }
        seconds = {}
        for label, call in calls.items():
            response, seconds[label] = timed(call)
            ok(response)
        return seconds


def main():
    show("Refusing", refusals())
    with Postgres() as postgres:
        now, first = slow_calls(ROOT, postgres), slow_calls(first_release(), postgres)
    rows = {
        label: {"s": now[label], "first release: s": first[label], "times": first[label] / now[label]} for label in now
    }
    show("Answering", rows.items())


if __name__ == "__main__":
    main()
