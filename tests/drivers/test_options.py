"""A vehicle's options, and the advice on whether to swap now."""

import numpy as np
import pytest

from app.drivers import guide
from tests.city import at_km, refused
from tests.lived_in import contents


def options(city, vehicle="taxi", km=0, soc_percent=30, **more):
    return city.get(f"/vehicles/{vehicle}/options", soc_percent=soc_percent, **at_km(km), **more)


def by_station(answer, *fields):
    return {item["station"]: tuple(item[field] for field in fields) for item in answer["items"]}


def test_stock_and_wait_are_as_on_arrival_and_nothing_is_written(city, database):
    city.station("near", km=1, packs=1, name="Market")
    city.station("far", km=10, packs=1)
    city.pack("far-late", soc_percent=85, station="far")
    city.ask("first", km=1)
    assert city.plan() == {"first": "near"}
    city.vehicle("taxi")
    before = contents(database)

    answer = options(city)

    assert contents(database) == before
    # `first` hands in 30% at minute 3, which is ready at minute 63. The pack at 85% is ready after five minutes.
    assert list(by_station(answer, "drive_seconds", "wait_seconds", "ready_packs", "name").items()) == [
        ("far", (600, 0, 2, None)),
        ("near", (60, 62 * 60, 0, "Market")),
    ]


def test_the_nearest_are_listed_even_if_they_are_no_use(city):
    city.station("empty", km=0.1, packs=0, battery_models=["std"])
    city.station("shut", km=0.2, status="closed")
    for km in range(1, 12):
        city.station(f"at-{km}", km=km)
    city.vehicle("taxi")

    found = by_station(options(city), "ruled_out", "ready_packs")

    assert list(found) == ["at-1", "at-2", "at-3", "at-4", "at-5", "empty", "shut"]
    assert (found["empty"], found["shut"][0]) == (("no_pack_in_time", 0), "closed")


@pytest.mark.parametrize("seed", range(3))
def test_the_first_option_is_where_dispatch_then_sends_it(city, seed):
    random = np.random.default_rng(seed)
    city.patch(policy="greedy")
    for number in range(12):
        city.station(f"s{number}", km=random.uniform(0, 12), packs=int(random.integers(1, 3)))
    for number in range(14):
        name, km = f"taxi-{number}", random.uniform(3, 6)
        city.vehicle(name, packs_per_swap=1 + (number % 7 == 0))
        goal = at_km(random.uniform(0, 12)) | {"lon": 20.02} if number % 2 else None
        best = options(city, name, km, **{f"destination_{axis}": goal[axis] for axis in goal or ()})["items"][0]
        request = city.ask(name, km, destination=goal)
        city.tick()
        sent = city.request(request)
        assert (sent["station"], sent["wait_seconds"]) == (
            best["station"],
            pytest.approx(best["wait_seconds"], abs=0.2),
        )


def test_a_vehicle_that_has_a_station_is_not_in_its_own_way(city):
    city.station("only", km=2, packs=1)
    city.ask("taxi")
    city.tick()

    answer = options(city)

    assert (answer["verdict"], by_station(answer, "wait_seconds", "ready_packs")) == ("requested", {"only": (0, 1)})


def test_what_is_left_out_is_taken_from_telemetry_or_asked_for(city):
    city.station("only", km=2)
    city.vehicle("taxi")
    path = "/vehicles/taxi/options"
    for query, field in (
        ({}, "lat"),
        (at_km(0), "soc_percent"),
        ({"lat": 1}, "lon"),
        ({**at_km(0), "destination_lon": 1}, "destination_lat"),
    ):
        assert refused(city.call("GET", path, params=query), 422)["errors"][0]["field"] == field
    refused(city.call("GET", "/vehicles/none/options"), 404)

    city.seen("taxi", km=1, soc_percent=61)

    assert (city.get(path)["soc_percent"], city.get(path)["items"][0]["drive_km"]) == (61, 1)


def test_a_network_without_stations_has_no_options(city):
    city.vehicle("taxi")

    assert [(each["swap_now"], each["items"]) for each in (options(city), options(city, soc_percent=9))] == [
        (False, []),
        (True, []),
    ]


@pytest.mark.parametrize(
    ("km", "soc_percent", "low", "verdict"),
    [
        (15, 25, None, "low"),
        (15, 26, None, "dear"),
        (15, 40, 40, "low"),
        (0.1, 24, 10, "cheap"),
        (0.1, 33, None, "cheap"),
        (0.1, 88, None, "plenty"),
    ],
)
def test_without_a_history_it_takes_a_cheap_chance_and_always_a_low_one(city, km, soc_percent, low, verdict):
    city.patch(auto_request_soc_percent=low)
    city.station("only", km=km)
    city.vehicle("taxi")

    answer = options(city, soc_percent=soc_percent)

    is_now = verdict in ("low", "cheap")
    assert (answer["verdict"], answer["swap_now"], answer["advised_station"]) == (
        verdict,
        is_now,
        "only" if is_now else None,
    )


def test_a_crowd_is_not_sent_to_one_cheap_station(city):
    city.station("only", km=0.1, packs=2, bays=5)
    names = [f"taxi-{number}" for number in range(6)]
    for name in names:
        city.vehicle(name)

    for _ in range(2):
        assert [options(city, name)["verdict"] for name in names] == ["cheap"] * 2 + ["crowded"] * 4
    city.wait(2)  # those two did not come
    assert options(city, names[-1])["verdict"] == "cheap"


def test_an_event_tells_of_a_cheap_chance_once_and_only_if_asked_for(city):
    city.station("only", km=0, packs=1)
    for name, km, soc_percent in (
        ("near", 0.1, 30),
        ("behind", 0.1, 31),
        ("far", 20, 30),
        ("full", 0, 89),
        ("low", 0, 9),
    ):
        city.vehicle(name)
        city.seen(name, km, soc_percent=soc_percent)
    city.tick()
    assert city.events("vehicle.swap_advised") == []

    city.patch(advise_swaps=True)
    for _ in range(2):
        city.tick()
        city.wait(0.5)

    assert [(each["vehicle"], each["station"]) for each in city.events("vehicle.swap_advised")] == [("near", "only")]


def test_it_learns_to_wait_where_cheap_chances_are_common(city):
    city.station("only", km=0, packs=30, bays=30)
    names = [f"taxi-{number}" for number in range(210)]
    city.post(
        "/vehicles", items=[{"id": name, "battery_models": ["std"], "range_km": 100} for name in ["taxi", *names]]
    )
    assert options(city, km=1)["verdict"] == "cheap"

    city.patch(advise_swaps=True)
    for soc_percent in (88, 86):
        city.post(
            "/telemetry",
            vehicles=[{"id": name, "at": city.time(), "soc_percent": soc_percent, **at_km(0.1)} for name in names],
        )
        city.tick()
        city.wait(10)

    assert options(city, km=1)["verdict"] == "dear"


def test_a_large_network_is_read_again_after_a_change_or_a_second(city, monkeypatch):
    monkeypatch.setattr(guide, "_LARGE_STATIONS", 1)
    monkeypatch.setattr(guide, "_FRESH_SECONDS", 60)
    city.station("only", km=1, packs=1)
    city.vehicle("taxi")
    options(city)

    city.pack("more", station="only")
    assert options(city)["items"][0]["ready_packs"] == 1
    city.wait(1)
    assert options(city)["items"][0]["ready_packs"] == 2
    city.patch("/stations/only", status="closed")
    assert options(city)["items"][0]["ruled_out"] == "closed"
