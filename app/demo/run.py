"""The demo's fleet: a generated city that uses the service over HTTP, like any client.

It plays the last three quarters of an hour quickly on a manual clock, so that packs are charging and queues have
formed, then hands the network to the system clock and the worker, and lives in real time.
"""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import count

import httpx
import numpy as np

from app.demo.city import DEMO_CITY, by_distance_from_centre, demo_scenario
from app.demo.leases import add_leases
from app.demo.traffic import Traffic
from app.errors import ServiceError, UnavailableError
from app.network.telemetry import ListedPack
from app.sim.scenario.city import City
from app.sim.scenario.day import draw_day
from app.sim.scenario.power_cuts import PowerCut
from app.sim.services.client import Client
from app.sim.services.network_api import NetworkApi, RefusedError, connect, rfc3339
from app.sim.world import World
from app.sim.world.replay import play

log = logging.getLogger(__name__)

NETWORK = "demo"
FAULTY_PACK, MISSING_PACK = "P90001", "P90002"
VISITORS_VEHICLE = "your-taxi"
STALE_AFTER_SECONDS = 900
MAX_PAUSE_SECONDS = 300  # after a longer one, as when a laptop has slept, the demo starts afresh


@dataclass(frozen=True)
class Show:
    city: City = DEMO_CITY
    vehicles: int = 480
    catch_up_seconds: float = 2700
    step_seconds: float = 1
    telemetry_seconds: float = 5
    retry_seconds: float = 5


def run_demo(
    base_url: str,
    key: str,
    stop: threading.Event,
    on_ready: Callable[[str], None] | None = None,
    show: Show | None = None,
) -> None:
    """Run until `stop` is set. `on_ready` is given the network's id, once, when there is a city to look at."""
    show, has_run = show or Show(), False
    with connect(base_url, key) as http:
        while not stop.is_set() and not _is_ready(http):
            stop.wait(0.1)
        while not stop.is_set():
            try:
                run = _Run(_claim_network(http), show, stop)
                run.create()
                if on_ready and not has_run:
                    on_ready(run.api.network)
                has_run = True
                run.catch_up()
                run.live()
            except ServiceError as error:
                if not (has_run or stop.is_set()):
                    raise
                if not stop.wait(show.retry_seconds):
                    log.warning("the demo starts afresh: %s", error.detail)


def _is_ready(http: httpx.Client) -> bool:
    try:
        return http.get("/readyz").is_success
    except httpx.TransportError:
        return False


def _claim_network(http: httpx.Client) -> NetworkApi:
    """The first id that is free, or that an earlier demo marked as its own."""
    for number in count(1):
        api = NetworkApi(http, NETWORK if number == 1 else f"{NETWORK}-{number}")
        network = api.find()
        if network is None or network["demo"]:
            break
    if network:
        api.call("DELETE", force="true")
    return api


class _Run:
    def __init__(self, api: NetworkApi, show: Show, stop: threading.Event) -> None:
        self.api, self._show, self._stop = api, show, stop
        now = time.time()
        self._starts_at = now - show.catch_up_seconds
        scenario = demo_scenario(show.city, self._starts_at, now)
        stations = by_distance_from_centre(scenario)
        self._silent_station, self._cut = stations[-1], PowerCut(stations[2], now - 600, now + 3600, announced=False)
        self._world = World(replace(draw_day(scenario), power_cuts=[self._cut]))
        self._traffic = Traffic(self._world, show.vehicles)
        self._world.vehicles = self._traffic.vehicles
        self._client = Client(api, self._world.day, self._traffic.vehicles)

    def create(self) -> None:
        self._client.create_network(demo=True, advise_swaps=True, stale_after_seconds=STALE_AFTER_SECONDS)
        scenario = self._world.day.scenario
        # The station lists the first of these, and never the second, which therefore goes missing.
        spare = {"model": scenario.settings.models[0].id, "station": str(scenario.sites.id[self._cut.station])}
        faulty = {"id": FAULTY_PACK, "soc_percent": 41, "health_percent": 62, "faulty": True}
        self.api.post_all("/batteries", [spare | faulty, spare | {"id": MISSING_PACK, "soc_percent": 90}])
        add_leases(self.api, [model.id for model in scenario.settings.models])
        # Parked, so that it is the visitor's to ask for and nobody else's.
        lat, lon = np.median(scenario.requests.position, axis=0).tolist()
        self.api.call("PUT", f"/vehicles/{VISITORS_VEHICLE}", {"battery_models": [spare["model"]], "range_km": 300})
        self._parked = {"id": VISITORS_VEHICLE, "lat": lat, "lon": lon}
        reading = self._parked | {"at": rfc3339(scenario.opens_at), "soc_percent": 33}
        self.api.call("POST", "/telemetry", {"vehicles": [reading]})

    def catch_up(self) -> None:
        until = self._starts_at
        while until < time.time() - 1 and not self._stop.is_set():
            until = min(until + STALE_AFTER_SECONDS / 3, time.time())
            play(self._world, self._client, until)
            self._send_telemetry()
        self._client.use_system_clock()

    def live(self) -> None:
        world, told_at = self._world, 0.0
        now = time.time()
        while not world.finished and not self._stop.wait(self._show.step_seconds):
            before, now = now, max(time.time(), world.now)
            if now - before > MAX_PAUSE_SECONDS:
                raise UnavailableError("it stood still for too long")
            if not self.api.call("GET")["demo"]:
                raise UnavailableError(f"the network {self.api.network!r} is no longer marked as a demo")
            for report in world.advance(now):
                try:
                    self._client.send(report)
                except RefusedError as error:  # a visitor may have deleted a pack, or asked for one of our vehicles
                    log.info("the demo's report was refused: %s", error.detail)
            world.answer(self._client.new_orders())
            if now >= told_at + self._show.telemetry_seconds:
                told_at = now
                self._send_telemetry()

    def _send_telemetry(self) -> None:
        world, client = self._world, self._client
        if world.now < self._starts_at:
            return
        at, rows = rfc3339(world.now), (row for row in range(len(world.stations)) if row != self._silent_station)
        snapshots = {row: client.snapshot(world.snapshot(row)) for row in rows}
        cut = snapshots[self._cut.station]
        cut.batteries = [*(cut.batteries or ()), ListedPack(id=FAULTY_PACK)]
        cut.mains = not self._cut.starts_at <= world.now < self._cut.ends_at
        client.send_snapshots(list(snapshots.values()))
        vehicles = [
            {"id": vehicle, "at": at, "lat": round(lat, 6), "lon": round(lon, 6), "soc_percent": round(soc_percent, 2)}
            for vehicle, (lat, lon, soc_percent) in self._traffic.whereabouts().items()
        ]
        self.api.call("POST", "/telemetry", {"vehicles": [*vehicles, self._parked | {"at": at}]})
