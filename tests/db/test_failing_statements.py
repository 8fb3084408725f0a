"""Each SQL statement of an operation fails in turn, and its commit last: all or nothing, and a retry succeeds."""

from itertools import count

import pytest
from sqlalchemy import event, exc

from app.db import overlap
from tests.city import ok, refused
from tests.lived_in import contents, live_in

STATIONS_CSV = "id,lat,lon,bays\nnear,10.01,20,2\nnew,10.05,20,1\n"


def a_tick(city):
    city.ask("waiting")
    city.patch("/stations/far", status="closed")
    return lambda: city.call("POST", "/ticks")


def a_tick_in_parts(city):
    for number in range(14):
        city.ask(f"crowd-{number}")
    return lambda: city.call("POST", "/ticks")


def readings_in_parts(city):
    city.station("wide", km=9, packs=14)
    readings = [{"id": f"wide-{number}", "at": city.time(1), "soc_percent": 50} for number in (1, *range(1, 15))]
    return lambda: city.call("POST", "/telemetry", {"batteries": readings})


def a_swap(city):
    body = {"vehicle": "driving", "issued": ["far-2"], "returned": [{"id": "worn", "soc_percent": 9, "model": "std"}]}
    return lambda: city.call("POST", "/swaps", body)


def an_import(city):
    return lambda: city.call("POST", "/imports/stations", content=STATIONS_CSV, headers={"Content-Type": "text/csv"})


def a_lease(city):
    body = {"first_day": "2030-01-10", "days": 1, "battery_models": ["std"], "packs": 1}
    return lambda: city.call("POST", "/leases", body)


@pytest.mark.parametrize("prepare", [a_tick, a_tick_in_parts, readings_in_parts, a_swap, an_import, a_lease])
def test_a_failure_anywhere_leaves_nothing_behind(city, database, prepare, monkeypatch):
    monkeypatch.setattr(overlap, "FIRST_PART_ROWS", 6)
    live_in(city)
    operation, before = prepare(city), contents(database)

    for failing in count():
        steps = count()

        def fail_in_turn(*_, failing=failing, steps=steps):
            if next(steps) == failing:
                raise exc.OperationalError("a statement", None, Exception("the connection is lost"))

        for moment in ("before_cursor_execute", "commit"):
            event.listen(database.engine, moment, fail_in_turn)
        try:
            response = operation()
        finally:
            for moment in ("before_cursor_execute", "commit"):
                event.remove(database.engine, moment, fail_in_turn)
        if next(steps) <= failing:
            break
        refused(response, 503)
        assert contents(database) == before, f"step {failing} left something"

    ok(response)
    assert failing > 5
    assert contents(database) != before
