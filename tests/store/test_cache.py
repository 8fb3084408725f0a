"""The cached state equals a fresh read after any history, whichever process wrote it."""

import os
from datetime import timedelta

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from sqlalchemy import delete, select

from app.commands import batteries
from app.db.tables import metadata
from app.db.transfer import back_up, restore
from app.network.batteries import BatteryItem
from app.recent import Recent
from app.store import networks, racks, requests, state
from tests.city import START, City, at_km
from tests.fresh import assert_cache_is_fresh
from tests.processes import serving

HISTORIES = 300 if os.environ.get("SOAK") else 3
STATIONS, VEHICLES = ["a", "b", "c", "counts", "d", "e", "new and long"], ["v1", "v2", "v3", "v4", "v5", "v6"]


@pytest.fixture(scope="module")
def other_process(settings, _migrated):
    with serving(settings.database_url.get_secret_value(), "--no-worker") as client:
        yield client


def build(api):
    city = City(api, auto_request_soc_percent=25)
    city.put("/battery-models/big", capacity_kwh=80)
    for km, name in enumerate("abcde"):
        city.station(name, km=km, **({"chargers": 1} if km % 2 else {}))
    city.station("counts", km=6, packs=0, reports="counts")
    city.post("/vehicles", items=[{"id": name, "battery_models": ["std"], "range_km": 100} for name in VEHICLES])
    return city


def wipe(tx):
    for table in reversed(metadata.sorted_tables):
        tx.execute(delete(table))


def any_call(chance, city):
    """Its method, path and body. It may well be refused."""
    station, vehicle, model = chance.choice(STATIONS), chance.choice(VEHICLES), chance.choice(["std", "big"])
    pack, now = f"{chance.choice('abcde')}-{chance.randint(1, 4)}", city.get()["now"]
    soc, place = {"soc_percent": chance.choice([10, 20, 60, 100])}, at_km(chance.randint(0, 6))
    asked = [each["id"] for each in city.items("/swap-requests", open=True)] or ["none"]
    step, count = f"/swap-requests/{chance.choice(asked)}", chance.choice([1, 6])  # few rows and many differ in SQL
    packs = [{"id": f"{name}-{number}", "at": now, **soc} for name in chance.sample("abcde", 2) for number in (1, 2, 3)]
    fleet = chance.sample(VEHICLES, count)
    return chance.choice(
        [
            ("PUT", f"/stations/{station}", place | {"chargers": chance.choice([None, 1, 2])}),
            ("PATCH", f"/stations/{station}", {"status": chance.choice(["open", "closed"])}),
            ("DELETE", f"/stations/{chance.choice(['counts', 'new and long'])}", None),
            ("PUT", f"/batteries/{pack}", {"model": model, "station": station, **soc}),
            ("PATCH", f"/batteries/{pack}", chance.choice([{"faulty": True}, {"vehicle": vehicle}, {"pool": "lease"}])),
            ("DELETE", f"/batteries/{pack}", None),
            ("PUT", f"/battery-models/{model}", {"capacity_kwh": chance.choice([50, 80])}),
            ("DELETE", "/battery-models/big", None),
            ("POST", "/telemetry", {"batteries": [each | {"health_percent": 60} for each in packs[:count]]}),
            ("POST", "/telemetry", {"vehicles": [{"id": name, "at": now, **place, **soc} for name in fleet]}),
            (
                "POST",
                "/telemetry",
                {"stations": [{"id": "counts", "at": now, "ready_packs": count, "battery_model": model}]},
            ),
            (
                "POST",
                "/vehicles",
                {"items": [{"id": name, "battery_models": [model], "range_km": 90} for name in fleet]},
            ),
            ("POST", "/swap-requests", {"vehicle": vehicle, **place, **soc}),
            ("POST", f"{step}/{chance.choice(['arrive', 'complete', 'cancel'])}", {}),
            ("POST", "/swaps", {"station": station, "vehicle": vehicle}),
            ("DELETE", f"/vehicles/{vehicle}/history", None),
            ("POST", "/ticks", None),
            ("DELETE", f"/vehicles/{vehicle}", None),
            ("PUT", "/power-limits/cut", {"station": station, "starts_at": now, "ends_at": city.time(99), "kw": count}),
            ("DELETE", "/power-limits/cut", None),
            ("POST", "/telemetry", {"stations": [{"id": station, "at": now, "mains": count > 1}]}),
            ("POST", "/telemetry", {"stations": [{"id": station, "at": now, "batteries": [{"id": pack, **soc}]}]}),
            ("POST", "/ticks/preview", {"stations": [{"id": station, "chargers": 1, "status": "closed"}]}),
            ("PATCH", "", {"min_health_percent": chance.choice([0, 70])}),
            ("PUT", "/clock", {"now": (START + timedelta(minutes=chance.randint(-30, 60))).isoformat()}),
        ]
    )


@settings(max_examples=HISTORIES, deadline=None, database=None, suppress_health_check=list(HealthCheck))
@given(chance=st.randoms(use_true_random=True))
def test_the_cache_equals_a_fresh_read_after_any_history_of_two_processes(api, other_process, database, chance):
    with database.write() as tx:
        wipe(tx)
    city, saved = build(api), None
    for _ in range(30):
        city.api, luck = chance.choice([api, other_process]), chance.random()
        if luck < 0.03:
            city.delete("?force=true")
            city = build(city.api)
        elif luck < 0.15:  # take a copy, or go back to it
            with database.write() as tx:
                if saved:
                    wipe(tx)
                for table, rows in saved or ():
                    for row in rows:
                        tx.execute(table.insert(), dict(row))
                saved = saved or [(each, tx.execute(select(each)).mappings().all()) for each in metadata.sorted_tables]
        elif luck < 0.25:  # the cache sees a write that is then taken back
            with database.write() as tx:
                network, savepoint = networks.lock(tx, "city"), tx.begin_nested()
                batteries.save(tx, network, [BatteryItem(id="a-1", model="std", soc_percent=99 * luck, station="b")])
                assert_cache_is_fresh(tx)
                savepoint.rollback()
        else:
            assert city.call(*any_call(chance, city)).status_code < 500
        if chance.random() < 0.7:
            with database.read() as tx:
                assert_cache_is_fresh(tx)


def test_a_restored_network_that_takes_another_course_is_read_again(city, database, tmp_path):
    for km, name in enumerate("abc"):
        city.station(name, km=km + 1, packs=1)
    back_up(database, tmp_path / "backup")
    city.patch("/stations/a", status="closed")
    city.ask("taxi")
    assert city.plan() == {"taxi": "b"}

    with database.write() as tx:
        wipe(tx)
    restore(database, tmp_path / "backup")
    city.patch("/stations/b", status="closed")  # as many changes as before
    city.ask("taxi")

    assert city.plan() == {"taxi": "a"}


def test_only_what_changed_is_read_again(api, database, monkeypatch):
    city, read = build(api), []
    for name in VEHICLES:
        city.ask(name)
    city.get("/overview")
    load_all, some = racks.load_all, requests.some
    monkeypatch.setattr(racks, "load_all", lambda *given, only: read.append(only) or load_all(*given, only))
    monkeypatch.setattr(requests, "some", lambda tx, ids: read.append(len(ids)) or some(tx, ids))
    city.post("/telemetry", batteries=[{"id": "c-1", "at": city.time(), "soc_percent": 5}])
    city.seen("v2", km=1)

    with database.read() as tx:
        for _ in range(2):
            state.load(tx, networks.load(tx, "city"))
    monkeypatch.undo()

    assert read == [["c"], 1]


def test_the_networks_used_longest_ago_make_room():
    recent = Recent(100)
    for name in "abc":
        recent.keep(name, name, 40)
        recent.get("a")
    assert [recent.get(name) for name in "abc"] == ["a", None, "c"]

    recent.keep("huge", "huge", 1000)
    assert [recent.get(name) for name in ("a", "c", "huge")] == [None, None, "huge"]
