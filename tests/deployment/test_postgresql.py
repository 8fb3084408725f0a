"""PostgreSQL as managed services give it, and as it is after a failover."""

import shutil
import threading
import uuid
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from app.cli.setup import open_database
from app.config import Settings
from app.db import engine, schema
from app.errors import InvalidInputError, UnavailableError
from tests.city import City, at_km, ok, refused
from tests.deployment.programs import filled, migrated, pgbouncer, service, small_disk
from tests.lived_in import live_in
from tests.postgres import Postgres


@pytest.fixture
def name(postgres):
    """Of a new database."""
    name = f"test_{uuid.uuid4().hex}"
    postgres.create_database(name)
    return name


def causes(caplog):
    return " ".join(getattr(record, "cause", "") for record in caplog.records)


def reconnect_all(postgres, name):
    postgres.execute(f"SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = '{name}'")


def ask_all_at_once(city, callers=4):
    start = threading.Barrier(callers)

    def ask(caller):
        start.wait()
        return [city.ask(f"taxi-{caller}-{turn}") for turn in range(2)]

    with ThreadPoolExecutor(callers) as threads:
        asked = {request for some in threads.map(ask, range(callers)) for request in some}
    assert asked <= {event["request"] for event in city.events("request.created")}


def test_a_read_only_database_is_read_but_not_ready(postgres, name, caplog):
    with service(migrated(postgres.url(name))) as api:
        city = City(api)
        postgres.execute(f"ALTER DATABASE {name} SET default_transaction_read_only = on")
        reconnect_all(postgres, name)

        assert "read-only" in refused(api.get("/readyz"), 503)["detail"]
        assert "read-only" in refused(city.call("PUT", "/stations/a", at_km(0)), 503)["detail"]
        assert "in a read-only transaction" in causes(caplog)
        assert city.items("/stations") == []

        postgres.execute(f"ALTER DATABASE {name} RESET default_transaction_read_only")
        api.get("/readyz")  # may still meet a session that began before
        ok(api.get("/readyz"))
        city.station("a", km=0)


def test_of_several_hosts_the_one_that_takes_writes_is_used_through_a_failover():
    with Postgres() as first, service(migrated(first.url())) as direct:
        City(direct)
        with (
            Postgres(standby_of=first) as second,
            service(second.url()) as standby,
            service(f"postgresql://postgres@127.0.0.1:{second.port},127.0.0.1:{first.port}/postgres") as api,
        ):
            assert "read-only" in refused(standby.get("/readyz"), 503)["detail"]
            refused(standby.put("/v1/networks/other", json={}), 503)
            ok(api.put("/v1/networks/before", json={}))

            first.stop()
            refused(api.get("/readyz"), 503)
            second.promote()

            ok(api.get("/readyz"))
            ok(api.put("/v1/networks/city/stations/after", json=at_km(0)))


@pytest.mark.parametrize(
    ("text", "hosts", "ports"),
    [
        ("postgres://me:a,b@one,two:6432/db?sslmode=require", "one,two", "5432,6432"),
        ("postgresql://[::1]:1,[fe80::2]/db", "::1,fe80::2", "1,5432"),
        ("postgresql://me:a,b@/db?host=one,two&port=1,2", "one,two", "1,2"),
        ("postgresql://me:a,b/c@one:1/db", "one", 1),
    ],
)
def test_hosts_are_read_as_libpq_writes_them(text, hosts, ports):
    made = engine.Database(Settings(database_url=text)).engine
    given = made.dialect.create_connect_args(made.url)[1]
    assert (given["host"], given["port"], given["dbname"]) == (hosts, ports, "db")


def test_an_unknown_option_is_refused_by_name():
    with pytest.raises(InvalidInputError, match=r'^SWAPDISPATCH_DATABASE_URL: invalid connection option "schema"$'):
        engine.Database(Settings(database_url="postgresql://me:secret@127.0.0.1/db?schema=public"))


@pytest.mark.parametrize("level", ["repeatable read", "serializable"])
def test_writers_take_turns_under_a_stricter_default_isolation(postgres, name, level):
    postgres.execute(f"ALTER DATABASE {name} SET default_transaction_isolation = '{level}'")
    with service(migrated(postgres.url(name))) as api:
        ask_all_at_once(City(api))


def test_a_user_who_may_not_create_tables_is_told_so_and_can_serve_once_they_exist(postgres, name):
    postgres.execute(f"CREATE USER {name}")
    url = postgres.url(name).replace("//postgres@", f"//{name}@")
    with psycopg.connect(postgres.url(name), autocommit=True) as owner:
        owner.execute(f"REVOKE CREATE ON SCHEMA public FROM PUBLIC; REVOKE TEMPORARY ON DATABASE {name} FROM PUBLIC")
        with (
            pytest.raises(UnavailableError, match=r"lacks a right.*: permission denied for schema public$"),
            open_database(Settings(database_url=url), prepared=False) as database,
        ):
            schema.migrate(database)

        migrated(postgres.url(name))
        owner.execute(f"GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA public TO {name}")
        owner.execute(f"GRANT USAGE ON ALL SEQUENCES IN SCHEMA public TO {name}")
    with service(url) as api:
        ok(api.get("/readyz"))
        live_in(City(api))


@pytest.mark.parametrize("option", ["", "?pgbouncer=true"])
def test_behind_a_pooler_in_transaction_mode(postgres, name, option):
    with pgbouncer(postgres) as port:
        url = f"postgresql://postgres@127.0.0.1:{port}/{name}"
        with service(migrated(url + option), database_timeout_seconds=17) as api:
            ask_all_at_once(city := City(api))
            city.station("near", km=1, packs=20)
            assert set(city.plan().values()) == {"near"}
            ok(api.get("/readyz"))
            for transaction in (api.database.read, api.database.write) * 4:
                with transaction() as tx:
                    assert tx.exec_driver_sql("SHOW lock_timeout").scalar() == "17s"
        with psycopg.connect(url, autocommit=True, prepare_threshold=None) as neighbour:
            assert {neighbour.execute("SHOW lock_timeout").fetchone() for _ in range(8)} == {("0",)}


def test_a_full_disk_is_named_and_the_service_is_ready_again_once_there_is_room(caplog, monkeypatch):
    monkeypatch.setattr(engine, "_FULL_FOR_SECONDS", 0)
    with Postgres() as server:
        (disk := server.folder / "disk").mkdir()
        shutil.chown(disk, server.folder.owner())
        server.stop()
        server.start(under=small_disk(disk, 24))
        server.execute(f"CREATE TABLESPACE small LOCATION '{disk}'")
        server.execute("CREATE DATABASE cramped TABLESPACE small")
        with service(migrated(server.url("cramped"))) as api:
            city = City(api)
            stations = {"items": [{"id": f"s{number}", **at_km(number)} for number in range(500)]}
            with filled((server.folder / "data/postmaster.pid").read_text().split()[0], disk):
                assert "disk is full" in refused(api.get("/readyz"), 503)["detail"]
                assert "disk is full" in refused(city.call("POST", "/stations", stations), 503)["detail"]
                assert "No space left on device" in causes(caplog)
                assert city.items("/stations") == []
            ok(api.get("/readyz"))
            city.post("/stations", **stations)
