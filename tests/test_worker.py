"""The worker, in this process, where a story can step in between a tick's snapshot and its commit."""

import logging
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from datetime import UTC, datetime

import pytest

from app.api import waiting
from app.db.tables import networks
from app.tick import run as tick
from app.worker import Worker
from tests.city import City, at_km, ok
from tests.processes import eventually


@contextmanager
def working(database, settings):
    stop = threading.Event()
    thread = threading.Thread(target=Worker(database, settings).run, args=[stop])
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


@pytest.fixture
def during_the_solve(monkeypatch):
    """Runs each given step once, while a tick is deciding."""
    steps, decide = [], tick.decide

    def interrupted(*arguments, **options):
        if steps:
            steps.pop(0)()
        return decide(*arguments, **options)

    monkeypatch.setattr(tick, "decide", interrupted)
    return steps.append


def live_city(api, name="city", **settings):
    city = City(api, name, clock="system", **settings)
    city.station("only", km=1)
    city.vehicle("taxi")
    return city


def ask_and_wait(city):
    return ok(city.call("POST", "/swap-requests?wait_seconds=60", {"vehicle": "taxi", "soc_percent": 30, **at_km(0)}))


def test_a_waiting_request_is_decided_without_waiting_for_the_slot(api, database, settings):
    city = live_city(api, slot_seconds=3600)
    with working(database, settings):
        eventually(lambda: city.items("/ticks"))
        assert ask_and_wait(city)["station"] == "only"


def test_the_worker_and_the_caller_are_woken_and_need_no_poll(api, database, settings, monkeypatch):
    for name in ("SLOW_POLL_SECONDS", "_QUICK_POLL_SECONDS"):
        monkeypatch.setattr(waiting, name, 3600)
    city = live_city(api, slot_seconds=3600)
    with working(database, settings.model_copy(update={"poll_seconds": 3600})), ThreadPoolExecutor(1) as thread:
        eventually(lambda: city.items("/ticks"))
        assert thread.submit(ask_and_wait, city).result(timeout=30)["station"] == "only"


def test_an_idle_network_ticks_once_a_slot_and_a_manual_or_paused_one_never(api, database, settings):
    live, manual, paused = live_city(api, slot_seconds=1), City(api, "manual"), live_city(api, "paused")
    manual.ask("taxi")
    paused.post("/pause")
    with working(database, settings):
        eventually(lambda: len(live.items("/ticks")) >= 3)

    slots = [int(datetime.fromisoformat(entry["at"]).timestamp()) for entry in live.items("/ticks")]
    assert len(set(slots)) == len(slots)
    assert manual.items("/ticks") == paused.items("/ticks") == []


def test_one_networks_failure_does_not_stop_the_others(api, database, settings, monkeypatch, caplog):
    live_city(api, "broken", policy="nearest")
    sound, decide = live_city(api, "sound"), tick.decide

    def failing(snapshot, *arguments, **options):
        if snapshot.rules.policy == "nearest":
            raise RuntimeError("a fault")
        return decide(snapshot, *arguments, **options)

    monkeypatch.setattr(tick, "decide", failing)
    with working(database, settings):
        [failure] = eventually(lambda: [record for record in caplog.records if record.levelno == logging.ERROR])
        assert ask_and_wait(sound)["station"] == "only"
    assert (failure.getMessage(), failure.network) == ("tick failed", "broken")


def test_a_request_cancelled_during_the_solve_stays_cancelled_and_the_rest_commits(city, during_the_solve):
    city.station("only", km=1)
    cancelled, kept = city.ask("a"), city.ask("b")
    during_the_solve(lambda: city.do(cancelled, "cancel"))

    result = city.tick()

    assert ([entry["request"] for entry in result["assignments"]], result["skipped"]) == ([kept], [cancelled])
    assert (city.request(cancelled)["status"], city.request(cancelled)["station"]) == ("cancelled", None)


def test_a_station_closed_during_the_solve_gets_nobody(city, during_the_solve):
    city.station("near", km=1)
    city.station("far", km=5)
    city.ask("taxi")
    during_the_solve(lambda: city.patch("/stations/near", status="closed"))

    assert [(entry["station"], entry["diverted_from"]) for entry in city.tick()["assignments"]] == [("far", None)]


def test_steady_changes_do_not_stop_dispatch(city, during_the_solve):
    city.station("only", km=1)
    city.ask("taxi")
    for _ in range(50):
        during_the_solve(lambda: city.patch("/stations/only", name="Renamed"))

    assert city.plan() == {"taxi": "only"}


def test_a_plan_is_not_committed_after_another_tick_has(city, during_the_solve):
    city.station("near", km=1, packs=1)
    city.station("far", km=5)
    request = city.ask("taxi")

    def take_over():
        city.patch("/batteries/near-1", faulty=True)
        city.tick()

    during_the_solve(take_over)

    assert city.tick()["assignments"] == []
    assert [event["station"] for event in city.events("request.assigned", request=request)] == ["far"]


def test_the_night_when_clocks_go_back_neither_doubles_nor_stalls_ticks(api, database):
    """The worker ticks when `next_tick_at` has come; in New York, 01:00 to 02:00 is lived twice this night."""
    city = City(api, start=datetime(2030, 11, 3, 4, tzinfo=UTC), time_zone="America/New_York", slot_seconds=1800)
    for _ in range(8):
        city.tick()
        with database.read() as tx:
            due_at = tx.execute(networks.select()).one().next_tick_at
        assert (due_at - city.now).total_seconds() == 1800
        city.wait(30)


def test_the_worker_prunes_old_history(api, database, settings):
    city = City(api, start=datetime(2020, 1, 6, tzinfo=UTC))
    city.do(city.ask("taxi"), "cancel")
    city.patch(clock="system")

    with working(database, settings.model_copy(update={"upkeep_seconds": 0.05})):
        eventually(lambda: not city.items("/swap-requests"))

    assert city.get("/reports/2020-01-06")["total"]["requests"] == 1


def test_a_place_in_a_quota_is_given_out_as_soon_as_a_swap_frees_it(api, database, settings):
    city = live_city(api, slot_seconds=3600)
    city.patch("/stations/only", quota=1)
    first, second = city.ask("taxi", soc_percent=20), city.ask("next")
    assert city.plan() == {"taxi": "only", "next": "quota_full"}

    city.do(first, "complete")

    with working(database, settings):
        eventually(lambda: city.request(second)["station"])
