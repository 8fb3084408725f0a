import queue
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

from app.demo.city import DEMO_CITY, demo_scenario
from app.demo.run import MISSING_PACK, Show, run_demo
from app.demo.traffic import Traffic
from app.routing import great_circle_km
from app.sim.scenario.day import draw_day
from app.sim.services.memory import MemoryService
from app.sim.services.network_api import NetworkApi, RefusedError
from app.sim.world import World
from app.sim.world.replay import play
from tests.city import ADMIN_KEY, City
from tests.processes import eventually, serving
from tests.sim.builders import START

SMALL = replace(DEMO_CITY, stations=8, requests_per_day=500, days=2, history_days=1)
QUICK = Show(SMALL, vehicles=100, catch_up_seconds=1500, step_seconds=0.05, telemetry_seconds=0.2, retry_seconds=0.05)
HECTIC = replace(QUICK, city=replace(SMALL, requests_per_day=40_000, history_days=0), catch_up_seconds=3)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serving(f"sqlite:///{tmp_path_factory.mktemp('demo')}/service.db") as client:
        yield client


@contextmanager
def a_demo(server, show=QUICK):
    """Its network, once that has caught up with the present."""
    stop, ready = threading.Event(), queue.Queue()
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(run_demo, str(server.base_url), ADMIN_KEY, stop, ready.put, show)
        try:
            network = NetworkApi(server, ready.get(timeout=60))
            eventually(lambda: running.done() or network.call("GET")["clock"] == "system", 60)
            yield network
        finally:
            stop.set()
            running.result(timeout=30)


def test_the_demo_shows_trouble_at_once_and_leaves_a_real_network_alone(server):
    real = City(server, name="demo")
    real.station("ours", km=0)
    before = real.get(), real.items("/batteries")

    with a_demo(server) as network:
        requests = network.call("GET", "/swap-requests")["items"]
        stations = network.call("GET", "/stations")["items"]
        missing = network.call("GET", "/batteries", missing="true")["items"]
        alarms = network.call("GET", "/events", type="battery.missing")["items"]
        place = network.call("GET", "/vehicles/taxi-060")["lat"]
        eventually(lambda: network.call("GET", "/vehicles/taxi-060")["lat"] != place)

    assert network.network == "demo-2"
    assert "completed" in {request["status"] for request in requests}
    assert "out_of_range" in {request["reason"] for request in requests}
    assert not all(station["open_now"] for station in stations)
    assert [pack["id"] for pack in missing] == [event["data"]["battery"] for event in alarms] == [MISSING_PACK]
    assert sum(bool(station["not_charging_since"]) for station in stations) == 1
    assert sum(station["stale"] for station in stations) <= 1
    assert (real.get(), real.items("/batteries")) == before


def test_the_demo_runs_again_and_the_worker_answers_its_vehicles(server):
    with a_demo(server) as first:
        created_at = first.call("GET")["created_at"]

    with a_demo(server, HECTIC) as network:
        cursor = network.call("GET")["last_event"]
        eventually(lambda: network.call("GET", "/events", cursor=cursor, type="request.assigned")["items"])
        assert network.network == first.network
        assert network.call("GET")["created_at"] > created_at

        network.call("DELETE", force="true")
        eventually(network.find)


def test_a_demo_that_cannot_start_says_so(server):
    with pytest.raises(RefusedError, match="401"):
        run_demo(str(server.base_url), "not-a-key-of-this-server", threading.Event())


@pytest.mark.parametrize("hour", [0, 7, 15.1])
def test_the_demo_starts_in_a_busy_hour_whenever_it_is_run(hour):
    now = START + hour * 3600
    scenario = demo_scenario(DEMO_CITY, now - 2700, now)

    assert np.count_nonzero(abs(scenario.requests.at - now) < 1800) > 1.5 * DEMO_CITY.requests_per_day / 24
    assert scenario.history.at.max() < now - 2700 <= scenario.requests.at.min()


def test_vehicles_move_without_jumps_between_their_trips():
    day = draw_day(demo_scenario(SMALL, START, START))
    world, dispatcher = World(day), MemoryService(day, "greedy")
    traffic, before, fastest_kmh = Traffic(world, 60), {}, 0

    for now in np.arange(START + 600, START + 5 * 3600, 120):
        play(world, dispatcher, now)
        places = {name: (world.now, np.array(place[:2])) for name, place in traffic.whereabouts().items()}
        for name in before.keys() & places.keys():
            if hours := (places[name][0] - before[name][0]) / 3600:
                fastest_kmh = max(fastest_kmh, great_circle_km(before[name][1], places[name][1]) / hours)
        before = places

    assert world.trips_over > 60
    assert 15 < fastest_kmh < 60
