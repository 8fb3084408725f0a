"""Dispatch on the roads of Monaco through a real OSRM, and without it when it fails."""

import json
import signal
import time
from contextlib import ExitStack

import httpx
import numpy as np
import pytest
from fastapi.testclient import TestClient

from app.api import create_app
from app.config import Settings, SettingsError, load_settings
from app.routing import StraightLine, great_circle_km, osrm
from app.routing.roads import Roads
from app.tick import tick_log
from tests.city import ADMIN_KEY, City
from tests.osrm import prepare_monaco, routing_on
from tests.processes import run
from tests.receiver import Receiver

# From the quay it is 112 m to the Rock as the gull flies, but 3.4 km by road. The harbour is 701 m, and 1.1 km.
QUAY, ROCK, HARBOUR = (43.73131, 7.42742), (43.73132, 7.42602), (43.73577, 7.42121)
CUT_OFF, ROME = (43.75275, 7.41571), (41.9, 12.5)
ESTIMATE = StraightLine(30, 1.3)
on_one_database = pytest.mark.parametrize("new_database_url", ["sqlite"], indirect=True)


@pytest.fixture(scope="session")
def monaco_map(tmp_path_factory):
    """By default OSRM moves points off small islands of road, and this map has no large ones."""
    return prepare_monaco(tmp_path_factory.mktemp("monaco"), "--small-component-size", "1")


@pytest.fixture(scope="session")
def server(monaco_map):
    with routing_on(monaco_map) as process:
        yield process


@pytest.fixture(autouse=True)
def tables(monkeypatch):
    """The pairs of each table that is asked for, by clients that start with nothing cached."""
    asked, table = [], osrm.Osrm._table
    osrm.server_at.cache_clear()
    monkeypatch.setattr(osrm.Osrm, "_table", lambda self, pairs, by: asked.append(pairs) or table(self, pairs, by))
    return asked


@pytest.fixture
def monaco(settings, database):
    """Makes a network with stations on the Rock and at the harbour, on a server with the given settings."""

    def make(name="monaco", *, network=None, **changes):
        own = settings.model_validate(dict(settings) | {"osrm_deadline_seconds": 30} | changes)
        api = TestClient(create_app(own, database), headers={"Authorization": f"Bearer {ADMIN_KEY}"})
        city = City(stack.enter_context(api), name, **{"speed_kmh": 30, "detour_factor": 1.3} | (network or {}))
        station(city, "rock", ROCK)
        station(city, "harbour", HARBOUR)
        return city

    with ExitStack() as stack:
        yield make


def station(city, name, place):
    city.station(name, km=0)
    city.patch(f"/stations/{name}", bays=3, lat=place[0], lon=place[1])


def ask(city, place=QUAY, vehicle="taxi", soc_percent=30):
    city.vehicle(vehicle)
    return city.post("/swap-requests", vehicle=vehicle, soc_percent=soc_percent, lat=place[0], lon=place[1])["id"]


def route(server, origin, destination):
    """By OSRM's other service, one pair at a time."""
    path = f"/route/v1/driving/{origin[1]},{origin[0]};{destination[1]},{destination[0]}"
    return httpx.get(server.url + path, trust_env=False).json()["routes"][0]


def roads(url, **changes):
    return Roads(url, Settings(**{"osrm_deadline_seconds": 30} | changes), ESTIMATE)


def places(count, seed):
    return np.random.default_rng(seed).uniform([43.730, 7.412], [43.738, 7.421], (count, 2)).round(5)


def test_the_roads_change_the_choice_for_the_network_that_has_them(monaco, server):
    by_road, by_air = (monaco(name, osrm_urls=f"monaco={server.url}") for name in ("monaco", "other"))
    ask(by_road), ask(by_air)

    assert by_road.post("/ticks/preview")["routing"]["source"] == "osrm"
    routed, estimated = by_road.tick(), by_air.tick()

    assert (estimated["assignments"][0]["station"], estimated["routing"]["source"]) == ("rock", "straight_line")
    assert routed["routing"] == {"source": "osrm", "failure": None, "off_map_legs": 0, "speed_factor": 1}
    [given], truth = routed["assignments"], route(server, QUAY, HARBOUR)
    assert given["station"] == "harbour"
    assert given["drive_km"] == pytest.approx(truth["distance"] / 1000, abs=0.005)
    assert by_road.minute(given["arrives_at"]) == round(truth["duration"] / 60, 1)
    assert by_road.get(f"/ticks/{routed['id']}") == routed


@on_one_database
def test_range_is_judged_by_road(monaco, server):
    city = monaco(osrm_urls=server.url)
    city.patch(use_reserve=False)
    ask(city, soc_percent=6)  # 1 km above the reserve
    [left] = city.tick()["unassigned"]
    assert (left["reason"], left["nearest_station"]) == ("out_of_range", "harbour")


@on_one_database
def test_a_pair_without_a_route_is_forbidden_and_no_other(monaco, server):
    city = monaco(osrm_urls=server.url)
    station(city, "cut-off", CUT_OFF)
    city.patch("/stations/rock", status="closed")
    ask(city), ask(city, CUT_OFF, "islander")
    assert city.plan() == {"taxi": "harbour", "islander": "cut-off"}

    city.patch("/stations/harbour", status="closed")
    assert city.plan() == {"taxi": "all_closed", "islander": "cut-off"}


@on_one_database
def test_a_point_off_the_map_is_estimated_and_not_taken_to_be_near(monaco, server):
    city = monaco(osrm_urls=server.url)
    station(city, "rome", ROME)
    ask(city), ask(city, (41.8, 12.5), "roman")

    tick = city.tick()

    assert [(given["station"], round(given["drive_km"])) for given in tick["assignments"]] == [
        ("harbour", 1),
        ("rome", 14),
    ]
    assert (tick["routing"]["source"], tick["routing"]["off_map_legs"] > 0) == ("osrm", True)


@on_one_database
@pytest.mark.parametrize("by_road", [True, False])
def test_the_local_hour_s_speed_factor_applies(monaco, server, by_road):
    network = {"time_zone": "Europe/Monaco", "speed_factors": [1] * 9 + [0.1] + [1] * 14}
    city = monaco(network=network, osrm_urls=server.url if by_road else "")
    city.patch("/stations/rock", status="closed")
    usual_minutes = (100 if by_road else 0.7014 * 1.3 / 30 * 3600) / 60
    for minute, factor in ((0, 0.1), (60, 1)):
        request = ask(city)
        tick = city.tick()
        assert tick["routing"]["speed_factor"] == factor
        drive_minutes = city.minute(tick["assignments"][0]["arrives_at"]) - minute
        assert drive_minutes == pytest.approx(usual_minutes / factor, abs=0.1)
        city.do(request, "cancel")
        city.wait(60)


@on_one_database
def test_a_tick_asks_for_a_shortlist_and_replays_with_the_router_gone(monaco, monaco_map, settings, database, tables):
    with routing_on(monaco_map) as own:
        city = monaco(osrm_urls=own.url)
        for number, place in enumerate([*places(8, 1), *(places(30, 2) + np.array([0.5, 0]))]):
            station(city, f"s{number}", place.tolist())
        for number, place in enumerate(places(6, 3).tolist()):
            ask(city, place, f"v{number}", soc_percent=100)
        first = city.tick()
        asked = [pair for table in tables for pair in table]
        city.wait(1)
        city.post("/telemetry", vehicles=[{"id": "v0", "at": city.time(), "lat": QUAY[0], "lon": QUAY[1]}])
        ask(city)
        second = city.tick()

    assert len(asked) == len(set(asked)) < 6 * 40 / 2
    assert (len(first["assignments"]), second["routing"]["source"]) == (6, "osrm")
    with database.read() as tx:
        assert tick_log.replay(*tick_log.stored_input(tx, second["id"])).same
    replayed = run(settings.database_url.get_secret_value(), "replay", first["id"], "--json")
    assert json.loads(replayed.stdout)["replayed"]["assignments"] == first["assignments"]


def test_a_router_that_is_down_costs_only_the_roads(monaco, database, caplog):
    with Receiver() as down:
        city = monaco(osrm_urls=f"http://name:pa55word@127.0.0.1:{down.port}")
        ask(city)
        tick = city.tick()

    assert tick["assignments"][0]["station"] == "rock"
    assert (tick["routing"]["source"], tick["routing"]["failure"]) == ("straight_line", "cannot connect to OSRM")
    assert 'swapdispatch_router_failures_total{network="monaco"} 1' in city.api.get("/metrics").text
    [line] = (vars(record) for record in caplog.records if record.message == "deciding by straight lines")
    assert (line["network"], "pa55word" in str(line)) == ("monaco", False)
    with database.read() as tx:
        assert tick_log.replay(*tick_log.stored_input(tx, tick["id"])).same


@on_one_database
def test_a_router_that_is_slow_is_left_alone_for_a_while_and_then_used_again(monaco, server, tables):
    city = monaco(osrm_urls=server.url, osrm_deadline_seconds=1, osrm_retry_seconds=600)
    ask(city)
    server.send_signal(signal.SIGSTOP)
    try:
        assert city.tick()["routing"]["failure"] == "OSRM did not answer in time"
    finally:
        server.send_signal(signal.SIGCONT)
    ask(city, vehicle="second")
    assert (city.tick()["routing"]["failure"], len(tables)) == ("OSRM did not answer in time", 1)

    osrm.server_at(f"{server.url}/", 600, 600)._retry_at -= 600
    ask(city, vehicle="third")
    assert city.plan() == {"taxi": "rock", "second": "rock", "third": "harbour"}


def test_tables_past_the_server_s_limits_are_split(server, monaco_map, tables):
    origins, destinations = places(1500, 4), places(1500, 5)
    legs = roads(server.url).legs(origins, destinations)
    assert len(tables) == 15

    with routing_on(monaco_map, "--max-table-size", "30") as strict:
        assert np.array_equal(roads(strict.url).legs(origins[:200], destinations[:200]), np.array(legs)[:, :200])
    for row in np.flatnonzero(np.isfinite(legs.km))[::150]:
        ends = [origins[row].tolist(), destinations[row].tolist()]
        alone = roads(server.url, osrm_cache_seconds=0).legs(*np.array(ends)[:, None])
        assert (alone.seconds[0], alone.km[0]) == (legs.seconds[row], legs.km[row])


def test_no_leg_beats_the_bounds_that_the_shortlist_relies_on(server):
    origins = places(300, 6)
    destinations = np.vstack([origins[:100], origins[100:200] + 0.0001, places(100, 7)])
    router = roads(server.url, osrm_top_speed_kmh=10)
    legs, direct_km = router.legs(origins, destinations), great_circle_km(origins, destinations)
    assert (legs.km >= direct_km * router.min_detour_factor).all()
    assert (legs.seconds >= direct_km * router.min_seconds_per_km).all()
    assert not legs.seconds[:100].any()


def test_drives_are_cached_for_a_time(server, tables, monkeypatch):
    now = time.monotonic()
    for later_seconds, asked in ((0, 1), (200, 1), (400, 1), (601, 2)):
        monkeypatch.setattr(osrm.time, "monotonic", lambda at=now + later_seconds: at)
        roads(server.url).legs(np.array([QUAY]), np.array([ROCK]))
        assert len(tables) == asked


def answer(body, status=200):
    return lambda out: out.write(f"HTTP/1.1 {status} X\r\nConnection: close\r\n\r\n{body}".encode())


def table_of(seconds):
    ends = [{"distance": 0}]
    table = {"code": "Ok", "durations": [[seconds]], "distances": [[9]], "sources": ends, "destinations": ends}
    return answer(json.dumps(table))


def drip(out):
    out.write(b"HTTP/1.1 200 OK\r\n\r\n")
    while True:
        time.sleep(0.05)
        out.write(b" ")


@pytest.mark.parametrize(
    ("respond", "cause"),
    [
        (answer("<html>", 502), "502 without a table"),
        (answer("[]"), "200 without a table"),
        (answer('{"code": "InvalidUrl"}', 400), "400 InvalidUrl"),
        (answer('{"code": "TooBig"}', 400), "no table of any size"),
        (answer('{"code": "Ok", "durations": [[1]]}'), "incomplete"),
        (table_of(1e300), "impossible"),
        (table_of("soon"), "impossible"),
        (lambda out: None, "broke"),
        (drip, "in time"),
    ],
)
def test_any_bad_answer_is_a_failure_with_a_cause(respond, cause):
    with Receiver(lambda call: respond) as broken, pytest.raises(osrm.RouterError, match=cause):
        roads(broken.start().url, osrm_deadline_seconds=0.5 if respond is drip else 30).legs(
            np.array([QUAY]), np.array([ROCK])
        )


def test_the_deadline_is_for_all_of_a_decision_s_calls():
    with Receiver(lambda call: time.sleep(0.3) or table_of(60)) as slow:
        router = roads(slow.start().url, osrm_deadline_seconds=1)
        with pytest.raises(osrm.RouterError, match="in time"):
            [router.legs(origin[None], np.array([ROCK])) for origin in places(4, 8)]


@pytest.mark.parametrize("text", ["osrm:5000", "paris=ftp://u:pa55word@osrm", "a=http://x,a=http://y", "http://x?a=b"])
def test_a_setting_that_cannot_be_read_is_named_but_not_shown(monkeypatch, text):
    monkeypatch.setenv("SWAPDISPATCH_OSRM_URLS", text)
    with pytest.raises(SettingsError, match="SWAPDISPATCH_OSRM_URLS") as refusal:
        load_settings()
    assert "pa55word" not in str(refusal.value)
