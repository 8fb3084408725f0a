"""Drivers ask and swap while the API, the workers and PostgreSQL are killed and restarted. Nothing may be lost.

CI kills each once. `make soak` goes on for some minutes, and once keeps the database away for 25 seconds.
"""

import os
import random
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import httpx
import psycopg
import pytest

from tests.city import ADMIN_KEY, City, at_km, ok
from tests.postgres import Postgres, free_port
from tests.processes import START_SECONDS, answers, eventually, run, running

FULL_LENGTH = bool(os.environ.get("SOAK"))
SEED = int(os.environ.get("SOAK_SEED", "0"))
CABINETS = 6
ROUNDS, DRIVERS, STATIONS, PACKS = 12 if FULL_LENGTH else 1, 4, 4, 40


class Client:
    """Retries every call until it is acknowledged, as a real client would, and remembers what was."""

    def call(self, method, path, body=None, **options):
        def attempt():
            try:
                response = self.city.call(method, path, body, **options)
            except httpx.TransportError:
                return None
            still_in_flight = response.status_code == 409 and "not been answered" in response.text
            return None if response.status_code == 503 or still_in_flight else ok(response)

        return eventually(attempt, START_SECONDS)


class Cabinet(Client):
    """Several report at once, so their calls share commits. Nothing but its key tells a swap from its repeat."""

    def __init__(self, city, number, stop):
        self.city, self.name, self.stop, self.swaps = city, f"cabinet-{number}", stop, []
        city.station(self.name, km=number)
        city.vehicle(self.name)

    def report(self):
        while not self.stop.wait(0.5 - time.time() % 0.5):  # all at the same moments
            once = {"Idempotency-Key": f"{self.name}-{len(self.swaps)}"}
            self.swaps.append(self.call("POST", "/swaps", {"station": self.name}, headers=once)["id"])
            reading = {"id": self.name, "at": self.city.time(), "soc_percent": len(self.swaps) % 100}
            self.call("POST", "/telemetry", {"vehicles": [reading]})
            assert self.call("GET", f"/vehicles/{self.name}")["soc_percent"] == reading["soc_percent"]


class Driver(Client):
    def __init__(self, city, number, racks, stop):
        self.city, self.name, self.racks, self.stop = city, f"taxi-{number}", racks, stop
        self.random, self.pack, self.swaps = random.Random(f"{SEED}-{number}"), f"own-{number}", {}
        city.vehicle(self.name)
        city.pack(self.pack, vehicle=self.name)

    def drive(self):
        while not self.stop.is_set():
            asking = {"vehicle": self.name, "soc_percent": 60, **at_km(self.random.uniform(0, STATIONS))}
            once = {"Idempotency-Key": f"{self.name}-{len(self.swaps)}"}
            request = self.call("POST", "/swap-requests?wait_seconds=1", asking, headers=once)
            path = f"/swap-requests/{request['id']}"
            while request["status"] == "pending":
                request = self.call("GET", f"{path}?wait_seconds=1")
            self.call("POST", f"{path}/arrive")
            issued = self.racks[request["station"]].pop(0)
            self.call(
                "POST", f"{path}/complete", {"issued": [issued], "returned": [{"id": self.pack, "soc_percent": 95}]}
            )
            self.racks[request["station"]].append(self.pack)
            self.pack = self.swaps[request["id"]] = issued


def everything(city, path):
    items, cursor = [], None
    while (page := city.get(path, limit=1000, **({"cursor": cursor} if cursor else {})))["items"]:
        items += page["items"]
        if (cursor := page["next_cursor"]) is None:
            break
    return items


@pytest.mark.long
def test_nothing_acknowledged_is_lost(postgres, tmp_path):
    chance, port, stop, log = random.Random(SEED), free_port(), threading.Event(), tmp_path / "log"
    commands = {
        "api": ("serve", "--no-worker", "--port", str(port)),
        "worker": ("worker",),
        "other worker": ("worker",),
    }
    with Postgres(durable=True) as server, log.open("w") as output, ExitStack() as stack:

        def start(name):
            return stack.enter_context(running(server.url(), *commands[name], output=output, claim_seconds=1))

        def go_on_for_a_while():
            goal = sum(len(driver.swaps) for driver in drivers) + chance.randint(5, 25)
            eventually(
                lambda: sum(len(d.swaps) for d in drivers) >= goal or any(t.done() for t in trips), START_SECONDS
            )
            time.sleep(chance.random() / 5)

        run(server.url(), "migrate").check_returncode()
        processes = {name: start(name) for name in commands}
        headers = {"Authorization": f"Bearer {ADMIN_KEY}"}
        api = stack.enter_context(
            httpx.Client(base_url=f"http://127.0.0.1:{port}", headers=headers, timeout=60, trust_env=False)
        )
        eventually(lambda: answers(api) and log.read_text().count("worker started") == 2, START_SECONDS)
        city, racks = City(api, clock="system", policy="lookahead"), {}
        for km in range(STATIONS):
            city.station(f"s{km}", km=km, packs=PACKS, bays=DRIVERS, swap_seconds=1)
            racks[f"s{km}"] = [f"s{km}-{number + 1}" for number in range(PACKS)]
        drivers = [Driver(city, number, racks, stop) for number in range(DRIVERS)]
        town = City(api, "town")
        cabinets = [Cabinet(town, number, stop) for number in range(CABINETS)]

        with ThreadPoolExecutor(DRIVERS + CABINETS) as threads:
            trips = [threads.submit(driver.drive) for driver in drivers]
            trips += [threads.submit(cabinet.report) for cabinet in cabinets]
            try:
                for round_number in range(ROUNDS):
                    for victim in chance.sample([*commands, "database"], 4):
                        go_on_for_a_while()
                        if victim != "database":
                            processes[victim].kill()
                            processes[victim].wait()
                        else:
                            server.stop()
                            time.sleep(25 if round_number == 1 else 0.5)
                            server.start()
                        # As a supervisor would; a process that starts while the database is away gives up.
                        processes |= {
                            name: start(name) for name, process in processes.items() if process.poll() is not None
                        }
                go_on_for_a_while()
            finally:
                stop.set()
        for trip in trips:
            trip.result()

        acknowledged = {request: pack for driver in drivers for request, pack in driver.swaps.items()}
        requests, events = everything(city, "/swap-requests"), everything(city, "/events")
        assert {request["id"]: request["status"] for request in requests} == dict.fromkeys(acknowledged, "completed")
        assert sorted((swap["request"], *swap["issued"]) for swap in everything(city, "/swaps")) == sorted(
            acknowledged.items()
        )
        places = {pack: (station, None) for station, rack in racks.items() for pack in rack}
        places |= {driver.pack: (None, driver.name) for driver in drivers}
        assert {pack["id"]: (pack["station"], pack["vehicle"]) for pack in everything(city, "/batteries")} == places
        assert [event["sequence"] for event in events] == list(range(1, len(events) + 1))
        steps = ("created", "assigned", "arrived", "completed")
        told = Counter((event["request"], event["type"]) for event in events if event["request"])
        assert told == {(request, f"request.{step}"): 1 for request in acknowledged for step in steps}
        sent_to = {event["request"]: event["station"] for event in events if event["type"] == "request.assigned"}
        assert sent_to == {request["id"]: request["station"] for request in requests}
        reported = sorted(swap for cabinet in cabinets for swap in cabinet.swaps)
        assert sorted(swap["id"] for swap in everything(town, "/swaps")) == reported
        with psycopg.connect(server.url()) as probe:
            [commits] = probe.execute("SELECT count(DISTINCT xmin::text) FROM swaps WHERE network = 'town'").fetchone()
        assert commits < len(reported)
    assert "Traceback" not in log.read_text()
    print(f"\n{len(acknowledged):,} swaps through {4 * ROUNDS} kills")
