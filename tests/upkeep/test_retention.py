import threading

import pytest
from sqlalchemy import select

from app.db.tables import metadata
from app.upkeep import retention
from tests.city import at_km, refused

DAY_MINUTES = 24 * 60


def swap(city, vehicle, km=0):
    request = city.ask(vehicle, km=km)
    city.tick()
    city.wait(10)
    city.do(request, "complete")
    city.tick()
    return request


@pytest.mark.parametrize("stop_after_rounds", [None, 8])
def test_old_history_goes_and_its_report_stays(city, database, monkeypatch, stop_after_rounds):
    monkeypatch.setattr(retention, "_BATCH_ROWS", 2)
    city.patch(keep_events_days=2, keep_history_days=30)
    city.station("only", km=1, packs=1)
    for vehicle in "abcde":
        swap(city, vehicle)
    city.wait(120)
    city.tick()
    report = city.get("/reports/2030-01-07")
    city.wait(10 * DAY_MINUTES)
    kept = swap(city, "f")
    city.wait(25 * DAY_MINUTES)
    recent = swap(city, "g")

    if stop_after_rounds:
        rounds = iter(range(99))
        interrupted = threading.Event()
        interrupted.is_set = lambda: next(rounds) > stop_after_rounds
        retention.prune(database, "city", interrupted)
    retention.prune(database, "city", threading.Event())

    assert [request["id"] for request in city.items("/swap-requests")] == [kept, recent]
    assert [entry["request"] for entry in city.items("/swaps")] == [kept, recent]
    assert {event["request"] for event in city.events()} - {None} == {recent}
    assert len(city.items("/ticks")) == 2
    assert (city.get("/reports/2030-01-07"), report["total"]["swaps"]) == (report, 5)


def test_an_open_request_and_a_late_dated_event_are_not_pruned(city, database):
    city.station("only", km=1)
    waiting = city.ask("patient")
    city.wait(100 * DAY_MINUTES)
    city.ask("recent")
    city.post("/swaps", station="only", at=city.time(-99 * DAY_MINUTES))

    retention.prune(database, "city", threading.Event())

    assert city.request(waiting)["status"] == "pending"
    assert [event["type"] for event in city.events()] == ["request.created", "swap.walk_in"]


def test_a_vehicles_history_is_erased_and_still_counts(city, database):
    city.station("only", km=1)
    city.vehicle("private")
    asking = {"vehicle": "private", "soc_percent": 30, **at_km(3.21), "destination": at_km(7.65)}
    request = city.call("POST", "/swap-requests", asking, headers={"Idempotency-Key": "k"}).json()["id"]
    city.tick()
    refused(city.call("DELETE", "/vehicles/private/history"), 409)
    city.do(request, "complete")
    other = swap(city, "other", km=2)
    report = city.get("/reports/2030-01-07")

    city.delete("/vehicles/private/history")

    with database.read() as tx:
        rows = {name: str([tuple(row) for row in tx.execute(select(table))]) for name, table in metadata.tables.items()}
    assert {name for name, text in rows.items() if "private" in text} == {"vehicles", "audit_entries"}
    assert not [name for name, text in rows.items() for km in (3.21, 7.65) if str(at_km(km)["lat"])[:9] in text]
    assert (rows["tick_inputs"], city.get("/vehicles/private")["lat"]) == ("[]", None)
    assert (city.get("/reports/2030-01-07"), city.request(other)["lat"]) == (report, at_km(2)["lat"])
