"""Small calls that share a commit, and telemetry past capacity."""

import os
import random
import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
from sqlalchemy import event

from app.api import lanes
from app.api.commits import Write, next_group
from app.api.lanes import lane_of
from app.api.routes.swaps import report_swap
from app.api.routes.telemetry import send_telemetry
from app.commands import swaps, telemetry
from tests.api.queues import behind_the_lock
from tests.city import City, at_km, ok, refused


@contextmanager
def counting_commits(database):
    commits = []

    def note(connection):
        commits.append(connection)

    event.listen(database.engine, "commit", note)
    yield commits
    event.remove(database.engine, "commit", note)


def reading(city, pack, soc_percent=50, minutes=1):
    return {"batteries": [{"id": pack, "at": city.time(minutes), "soc_percent": soc_percent}]}


def test_waiting_calls_share_one_commit_and_each_gets_its_own_answer(city, database):
    city.station("only", km=1, packs=6)
    for name in "abcde":
        city.vehicle(name)
        city.pack(f"{name}-own", 20, vehicle=name)

    with counting_commits(database) as commits, behind_the_lock(city, database) as start:
        calls = {name: start("/swaps", {"station": "only", "vehicle": name}) for name in "abcde"}

    assert len(commits) == 2  # the other is the test's own
    assert {name: ok(call.result())["vehicle"] for name, call in calls.items()} == {name: name for name in "abcde"}
    assert [(swap["vehicle"], *swap["issued"]) for swap in city.items("/swaps")] == [
        (name, f"only-{number}") for number, name in enumerate("abcde", 1)
    ]
    assert len(city.items("/audit", action="report_swap")) == 5


# From 2 on: correcting another vehicle's swap, equal packs handed in at once, and guesses about packs that have left.
@pytest.mark.parametrize("seed", range(16) if os.environ.get("SOAK") else (0, 1, 2, 3, 35, 54, 143))
def test_swaps_that_wait_together_end_as_they_would_one_by_one(api, database, seed):
    def a_city(name):
        city = City(api, name)
        city.station("roomy", km=1)
        city.station("crowded", km=2, chargers=1)
        city.put("/stations/counting", **at_km(3), reports="counts", battery_models=["std"])
        city.post("/telemetry", stations=[{"id": "counting", "at": city.time(), "ready_packs": 2, "charging_packs": 1}])
        for name in "abc":
            city.ask(name)
            city.pack(name, 30, vehicle=name)
        city.tick()
        city.wait(60)
        return city

    def a_swap():
        packs = chance.sample(["a", "b", "c", "roomy-1", "roomy-2", "crowded-1", "crowded-2"], 2)
        said = {"at": alone.time(-chance.randrange(0, 60, 10)), "vehicle": chance.choice("abc")}
        said |= {"station": chance.choice(["roomy", "crowded", "counting"])}
        named = (
            {"issued": packs[:1], "returned": [{"id": packs[1], "soc_percent": 10}]} if chance.random() < 0.5 else {}
        )
        return {name: value for name, value in (said | named).items() if chance.random() < 0.9}

    def seen(city, responses):
        paths = ("/swaps", "/batteries", "/stations", "/vehicles", "/swap-requests", "/events")
        texts = [
            f"{each.status_code} {each.text}" for each in (*responses, *(city.call("GET", path) for path in paths))
        ]
        return [re.sub(r'(swap|req|tick)_\w{16}|"(uid|network)":"[^"]*"', "", text) for text in texts]

    chance, alone, shared = random.Random(seed), a_city("alone"), a_city("shared")
    reports = [a_swap() for _ in range(14)]

    with behind_the_lock(shared, database) as start:
        calls = [start("/swaps", report) for report in reports]

    expected = seen(alone, [alone.call("POST", "/swaps", report) for report in reports])
    assert seen(shared, [call.result() for call in calls]) == expected


def test_waiting_readings_are_applied_at_once_with_a_receipt_each(city, database, monkeypatch):
    city.station("only", km=1)
    city.patch(auto_request_soc_percent=20)
    city.vehicle("taxi")
    sizes, apply_all = [], telemetry.apply_all
    monkeypatch.setattr(telemetry, "apply_all", lambda *given: sizes.append(len(given[2])) or apply_all(*given))

    with behind_the_lock(city, database) as start:
        fresh = start("/telemetry", reading(city, "only-1", 70, minutes=2))
        late = start("/telemetry", reading(city, "only-1", 60, minutes=1))
        malformed = start("/telemetry", {"batteries": [{"id": "only-2"}]})
        unknown = start("/telemetry", reading(city, "stranger"))
        low = start("/telemetry", {"vehicles": [{"id": "taxi", "at": city.time(), "soc_percent": 9, **at_km(0)}]})

    refused(malformed.result(), 422)
    receipts = [ok(call.result()) for call in (fresh, late, unknown, low)]
    assert [(each["accepted"], each["outdated"]) for each in receipts] == [(1, 0), (1, 1), (0, 0), (1, 0)]
    assert [[entry["field"] for entry in each["rejected"]] for each in receipts] == [[], [], ["batteries[0].id"], []]
    assert [len(each["opened_requests"]) for each in receipts] == [0, 0, 0, 1]
    assert (sizes, city.get("/batteries/only-1")["soc_percent"]) == ([4], 70)


def test_a_bad_call_fails_alone_even_after_it_has_written(city, database, monkeypatch):
    requests = {name: city.ask(name) for name in "abcde"}
    city.station("only", km=1, packs=5)
    complete = swaps.complete

    def failing_late(tx, network, request_id, completion):
        answer = complete(tx, network, request_id, completion)
        if answer.vehicle == "d":
            tx.exec_driver_sql("INSERT INTO swaps (id) VALUES ('a row that the database refuses')")
        return answer

    monkeypatch.setattr(swaps, "complete", failing_late)
    with behind_the_lock(city, database) as start:
        calls = {
            name: start(f"/swap-requests/{request}/complete", {"station": "nowhere" if name == "b" else "only"})
            for name, request in requests.items()
        }

    refused(calls["b"].result(), 422)
    assert "IntegrityError" in repr(calls["d"].exception())
    assert [ok(calls[name].result())["status"] for name in "ace"] == ["completed"] * 3
    assert [swap["vehicle"] for swap in city.items("/swaps")] == list("ace")
    assert [event["vehicle"] for event in city.events("request.completed")] == list("ace")


def test_drivers_go_before_stations_and_readings(city, database, monkeypatch):
    monkeypatch.setitem(vars(lane_of(send_telemetry)), "yields_seconds", 120)
    monkeypatch.setitem(vars(lane_of(report_swap)), "yields_seconds", 60)
    city.station("only", km=1)
    city.patch(auto_request_soc_percent=20)
    for name in ("reading", "swapping", "asking"):
        city.vehicle(name)

    with behind_the_lock(city, database) as start:
        start("/telemetry", {"vehicles": [{"id": "reading", "at": city.time(), "soc_percent": 9, **at_km(0)}]})
        start("/swaps", {"station": "only", "vehicle": "swapping"})
        start("/swap-requests", {"vehicle": "asking", "soc_percent": 30, **at_km(0)})

    assert [event["vehicle"] for event in city.events()] == ["asking", "swapping", "reading"]


def test_a_lane_that_has_yielded_for_long_enough_is_not_starved():
    def write(lane, came_at):
        return Write(lane, None, {}, None, came_at)

    waiting = [write(lanes.STATIONS, 0), write(lanes.DRIVERS, 0.1), write(lanes.STATIONS, 5), write(lanes.DRIVERS, 5)]

    assert next_group(waiting) == [1, 3]
    assert next_group([waiting[0], *waiting[2:]]) == [0, 1]


def test_twins_that_wait_together_happen_once(city, database):
    city.station("only", km=1)

    with behind_the_lock(city, database) as start:
        twins = [start("/swaps", {"station": "only"}, headers={"Idempotency-Key": "k"}) for _ in range(3)]

    [swap] = city.items("/swaps")
    assert [ok(twin.result()) for twin in twins] == [swap] * 3


@pytest.mark.parametrize("limit", [{"units_at_once": 2, "units_in_all": 2}, {"units_at_once": 2, "wait_seconds": 0.05}])
def test_readings_past_capacity_are_shed_while_drivers_and_other_networks_are_served(
    city, database, monkeypatch, limit
):
    lane, town = lane_of(send_telemetry), City(city.api, "town")
    monkeypatch.setitem(vars(lane), "room", lane.room._replace(**limit))
    for each in (city, town):
        each.station("only", km=1)
    city.vehicle("taxi")

    with ThreadPoolExecutor(1) as thread, behind_the_lock(city, database) as start:
        *taken, shed = (start("/telemetry", reading(city, f"only-{number}")) for number in (1, 2, 3))
        driver = start("/swap-requests", {"vehicle": "taxi", "soc_percent": 30, **at_km(0)})
        elsewhere = thread.submit(town.post, "/telemetry", **reading(town, "only-1"))
        if not database.sqlite_path:  # which has one writer for all networks
            elsewhere.result()

    assert (refused(shed.result(), 503)["reason"], shed.result().headers["retry-after"]) == ("busy", "2")
    assert [ok(call.result())["accepted"] for call in taken] == [1, 1]
    assert (driver.result().status_code, elsewhere.result()["accepted"]) == (201, 1)
    assert [pack["soc_percent"] for pack in city.items("/batteries")] == [50, 50, 100]
    assert city.post("/telemetry", **reading(city, "only-3"))["accepted"] == 1
