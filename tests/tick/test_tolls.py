"""Looking ahead in the service: what the database's demand does to ticks, explanations and /congestion."""

import threading
import time
from datetime import UTC, datetime

import pytest

from app.store import networks
from app.tick import tick_log, toll_store, tolls
from app.tick.run import run_tick
from app.worker import Worker
from tests.city import City, at_km

WEEK_MINUTES = 7 * 24 * 60


def a_town(api, **settings):
    """A taxi at km 2 is nearer `centre`, but the suburb is 6 km further for those who ask in the centre."""
    city = City(api, **{"policy": "lookahead"} | settings)
    city.station("centre", km=0, packs=2)
    city.station("suburb", km=6, packs=20, bays=3)
    return city


def crowd(city, per_hour=6, km=0, days_ago=7, **fields):
    minutes = [step * 60 / per_hour - days_ago * 24 * 60 for step in range(-2 * per_hour, 3 * per_hour)]
    city.post("/demand-history", items=[{"at": city.time(each), **at_km(km), **fields} for each in minutes])


def outlook(city):
    return {item["station"]: item for item in city.items("/congestion")}


def test_without_history_the_taxi_takes_the_nearest_pack(api):
    city = a_town(api)
    city.ask("taxi", km=2)

    assert city.plan() == {"taxi": "centre"}
    assert city.get("/congestion")["expected_requests_per_hour"] == 0
    for station in outlook(city).values():
        assert station["expected_ready_packs"] == station["ready_packs"]
        assert station["expected_waiting_vehicles"] == station["waiting_vehicles"]
        assert not any(station["toll_seconds"])


def test_the_last_packs_are_left_for_the_crowd_and_the_explanation_and_replay_hold(api, database):
    city = a_town(api)
    crowd(city)
    request = city.ask("taxi", km=2)

    previewed = city.post("/ticks/preview")
    tick = city.tick()

    assert [each["station"] for each in previewed["assignments"] + tick["assignments"]] == ["suburb", "suburb"]
    explanation = city.get(f"/swap-requests/{request}/explanation")
    tolls = {each["station"]: each["toll_seconds"] for each in [explanation["chosen"], *explanation["runners_up"]]}
    assert tolls["centre"] - tolls["suburb"] == pytest.approx(0.8 * 360, abs=60)
    assert "vehicles expected soon" in explanation["why_not_nearest"]
    city.delete("/demand-history")
    with database.read() as tx:
        stored = tick_log.stored_input(tx, tick["id"])
    assert tick_log.replay(*stored).same


def test_another_policy_pays_no_tolls_but_still_shows_them(api):
    city = a_town(api, policy="optimal")
    crowd(city)
    city.ask("taxi", km=2)

    assert city.plan() == {"taxi": "centre"}
    assert outlook(city)["centre"]["toll_seconds"][0] > 200


def test_congestion_shows_the_expected_demand_and_the_worth_of_a_pack(api):
    city = a_town(api)
    city.station("idle", km=90, packs=0, battery_models=["std"])
    crowd(city)

    stations = outlook(city)

    centre, hour = stations["centre"], 20
    assert city.get("/congestion")["expected_requests_per_hour"] == pytest.approx(6, abs=0.3)
    assert (centre["ready_packs"][hour], centre["expected_ready_packs"][hour]) == (2, pytest.approx(0, abs=0.5))
    assert sum(sum(each["expected_arrivals"][:hour]) for each in stations.values()) == pytest.approx(6, abs=1)
    assert centre["pack_value_seconds"] == pytest.approx(360, abs=60)  # one taxi fewer drives to the suburb
    assert stations["suburb"]["pack_value_seconds"] == stations["idle"]["pack_value_seconds"] == 0
    assert {len(value) for value in centre.values() if isinstance(value, list)} == {len(centre["ready_packs"])}


def test_slow_traffic_makes_a_pack_in_the_centre_worth_more(api):
    city = a_town(api, speed_factors=[0.5] * 24)
    crowd(city)

    assert outlook(city)["centre"]["pack_value_seconds"] == pytest.approx(720, abs=90)


def test_an_empty_network_expects_nothing(api):
    city = City(api, policy="lookahead")
    crowd(city)

    assert city.tick()["assignments"] == city.items("/congestion") == []


def test_a_crowd_that_wants_another_model_costs_nothing(api):
    city = a_town(api)
    city.put("/battery-models/big", capacity_kwh=90)
    city.pack("big-1", model="big", station="centre")
    crowd(city, battery_model="big")
    city.ask("taxi", km=2)

    assert city.plan() == {"taxi": "centre"}


def test_the_networks_own_requests_are_next_weeks_forecast(api):
    city = a_town(api)
    for number in range(18):
        city.do(city.ask(f"early-{number}"), "cancel")
        city.wait(10)
    city.wait(WEEK_MINUTES - 120)

    assert city.get("/congestion")["expected_requests_per_hour"] == pytest.approx(6, abs=1)
    city.ask("taxi", km=2)
    assert city.plan() == {"taxi": "suburb"}


def test_walk_ins_are_demand_on_their_own_station(api):
    city = a_town(api)
    for _ in range(18):
        city.post("/swaps", station="suburb", at=city.time())
        city.wait(10)
    city.wait(WEEK_MINUTES - 120)

    stations = outlook(city)

    assert sum(stations["suburb"]["expected_arrivals"][:20]) == pytest.approx(6, abs=1)
    assert not any(stations["centre"]["expected_arrivals"])


def test_tolls_are_renewed_once_a_slot_and_after_a_change(api, monkeypatch):
    city, renewed_at, look_ahead = a_town(api), [], tolls.look_ahead

    def noting(snapshot, *rest):
        renewed_at.append((snapshot.now - city.start.timestamp()) / 60)
        return look_ahead(snapshot, *rest)

    monkeypatch.setattr(tolls, "look_ahead", noting)
    for minute in range(7):
        if minute == 4:
            crowd(city)
        city.tick()
        city.wait(1)

    assert renewed_at == [0, 3, 4]


def test_stored_tolls_follow_their_station_when_another_is_added(api, database, settings):
    city = a_town(api)
    crowd(city)
    city.tick()
    city.station("airport", km=40)
    city.ask("taxi", km=2)

    tick = run_tick(database, settings, city.name, renew_tolls=False)

    assert [each.station for each in tick.assignments] == ["suburb"]


def test_one_worker_at_a_time_renews_a_running_network(api, database):
    city = a_town(api, clock="system", start=datetime.now(UTC))
    City(api, name="replayed")

    assert [tolls.renew(database, name) for name in (city.name, city.name, "replayed")] == [True, False, False]


def test_a_worker_answers_while_its_renewal_is_stuck_and_uses_the_tolls_afterwards(
    api, database, settings, monkeypatch
):
    city = a_town(api, clock="system", start=datetime.now(UTC))
    crowd(city)
    begun, go_on, stop, look_ahead = threading.Event(), threading.Event(), threading.Event(), tolls.look_ahead

    def stuck(*arguments):
        begun.set()
        go_on.wait(60)
        return look_ahead(*arguments)

    def answer(vehicle):
        city.vehicle(vehicle)
        request = city.post("/swap-requests?wait_seconds=30", vehicle=vehicle, soc_percent=30, **at_km(2))
        city.do(request["id"], "cancel")
        return request["station"]

    def is_stored():
        with database.read() as tx:
            return toll_store.load(tx, networks.load(tx, city.name)) is not None

    monkeypatch.setattr(tolls, "look_ahead", stuck)
    worker = threading.Thread(target=Worker(database, settings).run, args=(stop,))
    worker.start()
    try:
        assert begun.wait(30)
        assert answer("first") == "centre"
        go_on.set()
        deadline = time.monotonic() + 30
        while not is_stored() and time.monotonic() < deadline:
            time.sleep(0.02)
        assert answer("second") == "suburb"
    finally:
        go_on.set()
        stop.set()
        worker.join()
