"""Heavy calls take turns in lanes of their own."""

import multiprocessing
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import pytest
from fastapi.testclient import TestClient

from app.api import create_app, heavy, lanes
from app.api.routes import files, insight, planning
from app.commands import demand_history
from app.files import export
from tests.api.test_planning import NETWORK
from tests.city import City, at_km, ok, refused
from tests.processes import eventually

on_one_database = pytest.mark.parametrize("new_database_url", ["sqlite"], indirect=True)


@contextmanager
def held(monkeypatch, module, name):
    """A function waits until the block ends. Gives a pool of threads, and the list of the function's calls."""
    go_on, calls, work = threading.Event(), [], getattr(module, name)

    def waiting(*arguments, **options):
        calls.append(arguments)
        go_on.wait(60)
        return work(*arguments, **options)

    monkeypatch.setattr(module, name, waiting)
    with ThreadPoolExecutor(10) as threads:
        try:
            yield threads, calls
        finally:
            go_on.set()


@on_one_database
def test_equal_reads_that_wait_are_computed_once_and_see_what_was_written_before_them(city, monkeypatch):
    city.station("early", km=1)
    followers, response = [], heavy._Recording.response
    monkeypatch.setattr(heavy._Recording, "response", lambda self: followers.append(self) or response(self))

    with held(monkeypatch, insight.outlook, "of_stations") as (threads, computed):
        first = threads.submit(city.items, "/congestion")
        eventually(lambda: computed)
        city.station("late", km=2)
        equal = [threads.submit(city.items, "/congestion") for _ in range(5)]
        other = threads.submit(city.items, "/congestion", station="late")
        eventually(lambda: len(followers) == 7)

    named = [[entry["station"] for entry in call.result()] for call in (first, *equal, other)]
    assert named == [["early"], *[["early", "late"]] * 5, ["late"]]
    assert len(computed) == 3


@on_one_database
def test_a_full_lane_refuses_while_drivers_and_other_lanes_go_on(city, monkeypatch):
    monkeypatch.setattr(heavy, "_ROOM", heavy._ROOM._replace(units_in_all=1))

    with held(monkeypatch, insight.outlook, "of_stations") as (threads, computed):
        first = threads.submit(city.get, "/congestion")
        eventually(lambda: computed)
        assert refused(city.call("GET", "/overview"), 503)["reason"] == "busy"
        city.ask("taxi")
        assert "taxi" in city.call("GET", "/exports/vehicles").text

    assert first.result()["items"] == []
    city.get("/overview")


@on_one_database
def test_one_plan_is_solved_at_a_time(api, monkeypatch):
    with held(monkeypatch, planning, "plan_network") as (threads, solved):
        first = threads.submit(api.post, "/v1/plans", json=NETWORK)
        eventually(lambda: solved)
        assert refused(api.post("/v1/plans", json=NETWORK), 503)["reason"] == "busy"

    assert ok(first.result())["cost"] == ok(api.post("/v1/plans", json=NETWORK))["cost"]


@on_one_database
@pytest.mark.parametrize(("stations", "status"), [(100_000, 422), (1_300_000, 413)])
def test_a_large_bad_body_is_refused_without_starting_the_lanes_process(api, settings, database, stations, status):
    others, body = set(multiprocessing.active_children()), {"stations": [{}] * stations}
    with TestClient(create_app(settings, database, lane_processes=True), headers=api.headers) as served:
        here, there = (refused(client.post("/v1/solve/dispatch", json=body), status) for client in (api, served))
        assert there == here
        assert set(multiprocessing.active_children()) <= others


@pytest.mark.parametrize("new_database_url", ["postgresql"], indirect=True)
def test_a_lanes_process_answers_as_the_server_would_is_replaced_when_lost_and_ends_when_idle(
    api, settings, database, monkeypatch
):
    others, stations = set(multiprocessing.active_children()), "id,lat,lon\n深圳,10,20\n"
    with TestClient(create_app(settings, database, lane_processes=True), headers=api.headers) as served:
        city, once = City(served), {"Idempotency-Key": "k"}
        assert city.call("GET", "/exports/stations").is_success  # which waits for the process
        imports = [served.post(f"{city.path}/imports/stations", content=stations, headers=once) for _ in range(2)]
        assert (ok(imports[0]), imports[1].headers["idempotent-replayed"]) == (ok(imports[1]), "true")
        refused(served.post(f"{city.path}/imports/stations", content="id,lat,lon\nbad,100,20\n"), 422)
        [process] = set(multiprocessing.active_children()) - others

        with ThreadPoolExecutor(1) as thread, database.write() as tx:
            tx.exec_driver_sql("LOCK TABLE vehicles")
            lost = thread.submit(city.call, "GET", "/exports/vehicles")
            eventually(lambda: tx.exec_driver_sql("SELECT count(*) FROM pg_locks WHERE NOT granted").scalar())
            city.put("/stations/meanwhile", **at_km(1))
            process.kill()
            refused(lost.result(), 503)

        monkeypatch.setitem(vars(lanes.FILES), "idle_seconds", 0.2)
        here, there = (client.get(f"{city.path}/exports/stations") for client in (api, served))
        assert (there.content, there.headers) == (here.content, here.headers)
        assert "深圳" in there.text
        eventually(lambda: set(multiprocessing.active_children()) <= others)


@pytest.mark.parametrize("new_database_url", ["postgresql"], indirect=True)
@pytest.mark.parametrize("path", ["/imports/demand-history", "/demand-history"])
def test_demand_history_is_written_while_drivers_are_served(city, monkeypatch, path):
    item = {"at": city.time(-60), **at_km(1)}

    with held(monkeypatch, demand_history, "upsert") as (threads, writes):
        saving = threads.submit(city.post, path, items=[item, item])
        eventually(lambda: writes)
        city.ask("taxi")

    saving.result()
    assert city.call("GET", "/exports/demand-history").text.strip().endswith(",2")


@on_one_database
def test_an_export_is_sent_while_it_is_made(city, monkeypatch):
    monkeypatch.setattr(files, "_CHUNK_CHARACTERS", 1)
    for name in "abc":
        city.station(name, km=1, packs=0)
    sent, record = [], export._record
    monkeypatch.setattr(
        export, "_record", lambda *row: (row[1]["id"] == "a" or eventually(lambda: sent)) and record(*row)
    )

    async def noting(scope, receive, send):
        async def note(message):
            sent.extend([message["body"]] if message.get("body") else [])
            await send(message)

        await city.api.app(scope, receive, note)

    text = TestClient(noting, headers=city.api.headers).get(f"{city.path}/exports/stations").text

    assert [line[0] for line in text.splitlines()[1:]] == list("abc")
    assert len(sent[0].splitlines()) == 2
