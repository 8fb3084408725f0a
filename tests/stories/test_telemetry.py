"""Telemetry as it is."""

from datetime import UTC, datetime
from random import Random

import pytest
from sqlalchemy import select

from app.db import overlap
from app.db.tables import batteries, stations
from tests.city import City, at_km, refused


def pack_reading(city, pack, minutes, soc_percent, **more):
    return {"id": pack, "at": city.time(minutes), "soc_percent": soc_percent, **more}


def test_readings_come_late_twice_and_out_of_order_and_the_newest_wins(city):
    city.station("only", km=1, packs=1)
    city.wait(30)
    newest, older = pack_reading(city, "only-1", -5, 70), pack_reading(city, "only-1", -20, 40, health_percent=88)

    city.post("/telemetry", batteries=[newest, older])
    receipt = city.post("/telemetry", batteries=[older, newest, newest])

    pack = city.get("/batteries/only-1")
    assert (pack["soc_percent"], city.minute(pack["soc_at"]), pack["health_percent"]) == (70, 25, 88)
    assert (receipt["accepted"], receipt["outdated"]) == (3, 1)


def test_each_field_has_its_own_newest_and_an_absent_value_is_not_zero(city):
    city.vehicle("taxi")
    city.wait(30)

    city.seen("taxi", km=5, minutes=-1)
    city.seen("taxi", km=2, minutes=-10, soc_percent=44)
    city.post("/telemetry", vehicles=[{"id": "taxi", "at": city.time()}])

    vehicle = city.get("/vehicles/taxi")
    assert (vehicle["lat"], vehicle["soc_percent"]) == (at_km(5)["lat"], 44)
    assert (city.minute(vehicle["position_at"]), city.minute(vehicle["soc_at"])) == (29, 20)


def test_a_reading_from_the_future_is_rejected_and_blocks_no_true_one(city):
    city.station("only", km=1, packs=1)

    [rejection] = city.post("/telemetry", batteries=[pack_reading(city, "only-1", 6, 1)])["rejected"]
    city.post("/telemetry", batteries=[pack_reading(city, "only-1", 4, 55)])

    assert (rejection["field"], rejection["id"], "ahead" in rejection["message"]) == ("batteries[0].at", "only-1", True)
    assert city.get("/batteries/only-1")["soc_percent"] == 55


def test_good_readings_are_kept_among_bad_ones(city):
    city.station("only", km=1, packs=1)
    city.vehicle("taxi")
    packs = [
        pack_reading(city, "unknown", 0, 1),
        pack_reading(city, "only-1", 0, 101),
        pack_reading(city, "only-1", 0, 61),
    ]

    receipt = city.post("/telemetry", batteries=packs, vehicles=[{"id": "taxi", "at": city.time(), "lat": 10}, 7])

    rejected = {entry["field"] for entry in receipt["rejected"]}
    assert rejected == {"batteries[0].id", "batteries[1].soc_percent", "vehicles[0]", "vehicles[1]"}
    assert (receipt["accepted"], city.get("/batteries/only-1")["soc_percent"]) == (1, 61)
    refused(city.call("POST", "/telemetry", {"batteries": packs[1:2]}), 422)


def test_registering_a_pack_counts_as_a_reading(city):
    city.patch(stale_after_seconds=600)
    city.station("only", km=1, packs=1)
    city.wait(30)
    assert city.get("/stations/only")["stale"]

    city.pack("only-1", 80, station="only")
    city.post("/telemetry", batteries=[pack_reading(city, "only-1", -1, 10)])

    assert (city.get("/batteries/only-1")["soc_percent"], city.get("/stations/only")["stale"]) == (80, False)


def test_a_silent_station_is_marked_and_used_only_when_no_fresh_one_is_in_reach(city):
    city.patch(stale_after_seconds=600)
    city.station("silent", km=1)
    city.station("talking", km=15)
    city.wait(11)
    city.post("/telemetry", batteries=[pack_reading(city, "talking-1", 0, 100)])
    city.ask("can choose", soc_percent=30)
    city.ask("cannot", soc_percent=10)

    assert city.plan() == city.plan() == {"can choose": "talking", "cannot": "silent"}
    assert [event["station"] for event in city.events("station.stale")] == ["silent"]
    assert [alert["station"] for alert in city.items("/alerts", kind="stale")] == ["silent"]

    city.patch("/stations/silent", status="closed")
    city.tick()
    assert city.events("station.fresh") == []

    city.post("/telemetry", stations=[{"id": "silent", "at": city.time()}])
    city.tick()
    assert (len(city.events("station.fresh")), city.items("/stations", stale=True)) == (1, [])


def test_a_dead_telemetry_link_does_not_stop_dispatch(city):
    city.patch(stale_after_seconds=600)
    city.station("near", km=1)
    city.station("far", km=9)
    city.wait(600)
    city.ask("taxi")

    assert city.plan() == {"taxi": "near"}


def test_a_vehicle_whose_position_is_stale_waits_for_a_fresh_one(city):
    city.patch(stale_after_seconds=600)
    city.station("only", km=1)
    city.vehicle("taxi")
    city.seen("taxi", km=0, soc_percent=30)
    city.wait(11)
    city.post("/swap-requests", vehicle="taxi")

    assert (city.plan(), city.get("/vehicles/taxi")["position_stale"]) == ({"taxi": "stale_position"}, True)
    city.seen("taxi", km=3)
    assert city.plan() == {"taxi": "only"}


@pytest.mark.parametrize("how", ["telemetry", "replacing", "moving"])
def test_a_pack_that_turns_up_ready_was_not_so_while_the_queue_waited(city, how):
    city.station("only", km=0, packs=0)
    city.pack("slow", 30, station="only")
    city.pack("spare")
    request = city.ask("taxi")
    city.tick()
    city.do(request, "arrive")
    city.wait(50)

    if how == "telemetry":
        city.post("/telemetry", batteries=[{"id": "slow", "at": city.time(), "soc_percent": 91}])
    elif how == "replacing":
        city.pack("slow", 91, station="only")
    else:
        city.patch("/batteries/spare", station="only")
    city.tick()

    assert city.request(request)["wait_seconds"] == 50 * 60


def test_a_reading_in_whole_seconds_counts_straight_after_registering(api):
    city = City(api, clock="system")
    city.pack("new", 100)

    reading = {"id": "new", "at": datetime.now(UTC).isoformat(timespec="seconds"), "soc_percent": 40}
    city.post("/telemetry", batteries=[reading])

    assert city.get("/batteries/new")["soc_percent"] == 40


@pytest.mark.parametrize("seed", range(4))
def test_a_batch_leaves_what_its_readings_would_one_by_one(city, database, monkeypatch, seed):
    monkeypatch.setattr(overlap, "FIRST_PART_ROWS", 5)
    monkeypatch.setattr(overlap, "PART_ROWS", 9)
    random, twin = Random(seed), City(city.api, "twin")
    for each in (city, twin):
        each.put("/battery-models/small", capacity_kwh=5, ready_soc_percent=60)
        each.station("a", km=1, packs=15)
        each.station("b", km=2, packs=15, model="small")
        each.pack("loose")
        each.wait(60)
    names = ["loose", "unknown", *(f"{station}-{number}" for station in "ab" for number in range(1, 16))]

    for turn in range(5):
        readings = [
            pack_reading(city, random.choice(names), 10 * turn - random.randint(33, 52), 0)
            | {"soc_percent": random.choice([10, 60, 75, 90, 100]), "health_percent": random.choice([None, 70, 95])}
            for _ in range(25)
        ]
        receipt = city.post("/telemetry", batteries=readings)
        receipts = [twin.post("/telemetry", batteries=[reading]) for reading in readings]

        for count in ("accepted", "outdated", "rejected_count"):
            assert receipt[count] == sum(each[count] for each in receipts)
        with database.read() as tx:
            for table in (batteries, stations):
                # Which packs should be gaining charge is judged once for a batch, so runs of flat readings may differ.
                own = ("network", "stamp", "flat_readings", "flat_since", "flat_soc_percent")
                query = select(*(column for column in table.c if column.name not in own))
                ours, theirs = (
                    tx.execute(query.filter_by(network=each.name).order_by("id")).all() for each in (city, twin)
                )
                assert ours == theirs
