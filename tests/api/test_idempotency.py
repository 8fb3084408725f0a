"""Every write takes an `Idempotency-Key`."""

import hashlib
import json
import threading
from contextlib import closing, suppress
from datetime import UTC, datetime, timedelta

import pytest
import sqlalchemy as sa
from alembic import command
from fastapi.testclient import TestClient

from app.access import answers
from app.access.answers import StoredAnswer
from app.api import create_app
from app.api.idempotency import Once, run_once
from app.config import Settings
from app.db import schema
from app.db.engine import Database
from app.db.tables import metadata, stored_answers
from app.db.types import DOCUMENT, UtcTime
from app.network.settings import NetworkSpec
from app.store import networks
from tests.api.examples import ExampleWalk
from tests.api.test_repeats import together
from tests.city import ADMIN_KEY, City, at_km, ok, refused

ONCE = {"Idempotency-Key": "first"}


def contents(database):
    with database.read() as tx:
        return {name: sorted(map(repr, tx.execute(sa.select(table)))) for name, table in metadata.tables.items()}


class RepeatingWalk(ExampleWalk):
    """Sends each example that may write with a key, and then again."""

    def __init__(self, api, document, database):
        super().__init__(self, document)
        self.client, self.database, self.walked, self.secrets = api, database, [], []
        self.commits = 0
        sa.event.listen(database.engine, "before_cursor_execute", self.note_statement)
        sa.event.listen(database.engine, "commit", self.note_commit)

    def __getattr__(self, name):
        return getattr(vars(self)["client"], name)

    def note_statement(self, connection, cursor, statement, *_):
        if statement.lstrip().startswith(("INSERT", "UPDATE", "DELETE")):
            connection.info["wrote"] = True

    def note_commit(self, connection):
        self.commits += connection.info.pop("wrote", False)

    def close(self):
        sa.event.remove(self.database.engine, "before_cursor_execute", self.note_statement)
        sa.event.remove(self.database.engine, "commit", self.note_commit)

    def request(self, method, path, headers=None, **options):
        if method == "get":
            return self.client.request(method, path, headers=headers, **options)
        self.walked.append(path)
        headers, self.commits = (headers or {}) | {"Idempotency-Key": f"call {len(self.walked)}"}, 0
        first = self.client.request(method, path, headers=headers, **options)
        commits, self.commits = self.commits, 0
        repeat = self.client.request(method, path, headers=headers, **options)

        assert commits <= 1, f"{method} {path}: the write and its answer were committed apart"
        assert self.commits == 0, f"{method} {path}: the repeat wrote"
        assert repeat.status_code == first.status_code
        assert ("idempotent-replayed" in repeat.headers) == bool(commits), (method, path)
        if commits and first.content:
            expected = first.json()
            if secret := expected.get("secret"):
                self.secrets.append(secret)
                assert secret not in str(contents(self.database)["stored_answers"])
                expected["secret"] = ""
            assert repeat.json() == expected
        return first


def test_every_write_happens_once_and_is_committed_with_its_answer(api, database):
    document = ok(api.get("/openapi.json"))
    with closing(RepeatingWalk(api, document, database)) as walk:
        walk.call_all()

    writes = [operation for method, _, operation in walk.operations.values() if method not in ("get", "head")]
    assert len(walk.walked) >= len(writes) > 50
    assert len(walk.secrets) == 3
    assert all("Idempotency-Key" in [each["name"] for each in operation["parameters"]] for operation in writes)


@pytest.mark.parametrize(
    ("method", "path", "first", "other"),
    [
        ("POST", "/swaps", {"json": {"station": "only"}}, {"json": {"station": "only", "issued": []}}),
        ("PATCH", "/stations/only", {"json": {"quota": None}}, {"json": {"chargers": None}}),
        ("POST", "/imports/stations", {"content": "id,lat,lon\na,10,20\n"}, {"content": "id,lat,lon\nb,10,20\n"}),
        ("DELETE", "/demand-history", {"params": {"before": "2020-01-01T00:00:00Z"}}, {}),
    ],
)
def test_a_key_is_refused_with_another_body_or_query(city, database, method, path, first, other):
    city.station("only", km=1)
    ok(city.api.request(method, city.path + path, headers=ONCE, **first))
    before = contents(database)

    problem = refused(city.api.request(method, city.path + path, headers=ONCE, **other), 422)

    assert problem["errors"][0]["field"] == "Idempotency-Key"
    assert contents(database) == before


def test_a_key_counts_for_one_caller_method_and_path(api, city):
    other = {"Authorization": "Bearer " + ok(api.post("/v1/keys", json={"name": "B", "role": "admin"}))["secret"]}
    calls = [("PUT", "a", ONCE), ("PUT", "b", ONCE), ("PUT", "a", ONCE | other), ("PATCH", "a", ONCE)]

    responses = [city.call(method, f"/stations/{name}", at_km(1), headers=headers) for method, name, headers in calls]

    assert [response.status_code for response in responses] == [201, 201, 200, 200]
    assert not any("idempotent-replayed" in response.headers for response in responses)


def test_malformed_readings_and_odd_keys_can_be_repeated(city):
    city.vehicle("taxi")
    readings = [{"id": "taxi", "at": city.time(), "soc_percent": 9}, {"id": "\ud800", "at": 7}, {"at": float("nan")}]
    options = {"content": json.dumps({"vehicles": readings}), "headers": {"Idempotency-Key": "é".encode() * 3000}}

    first, repeat = (city.api.post(f"{city.path}/telemetry", **options) for _ in range(2))

    assert (ok(first)["rejected_count"], repeat.headers["idempotent-replayed"]) == (2, "true")


@pytest.mark.parametrize(("path", "body"), [("/swaps", {"station": "only"}), ("/ticks", {})])
def test_twins_that_race_happen_once(city, path, body):
    city.station("only", km=1)

    responses = together(*[lambda: city.call("POST", path, body, headers=ONCE)] * 4)

    [stored] = city.items(path)
    assert [ok(response)["id"] for response in responses] == [stored["id"]] * 4


def test_a_block_that_raises_is_rolled_back_though_the_call_goes_on(city, database):
    def route(held):
        for name in ("undone", "kept", "undone too", "kept too"):
            with suppress(ZeroDivisionError), held.write() as tx:
                networks.create(tx, name, NetworkSpec())
                if "undone" in name:
                    raise ZeroDivisionError

    run_once(database, Once("id", "", lambda _: StoredAnswer("id", None, "", 204, "", None)), route)

    assert [network["id"] for network in ok(city.api.get("/v1/networks"))["items"]] == ["city", "kept", "kept too"]


def test_a_repeat_does_not_erase_the_network_that_took_the_name(api, city):
    ok(city.call("DELETE", "?force=true", headers=ONCE))
    successor = City(api)

    assert city.call("DELETE", "?force=true", headers=ONCE).status_code == 204
    assert successor.items("/battery-models")


def test_after_a_day_a_key_is_new_again_and_old_answers_are_pruned(city, database):
    city.station("only", km=1)
    for key in "ab":
        ok(city.call("POST", "/swaps", {"station": "only"}, headers={"Idempotency-Key": key}))
    with database.write() as tx:
        tx.execute(sa.update(stored_answers).values(created_at=datetime.now(UTC) - timedelta(hours=24, minutes=1)))

    ok(city.call("POST", "/swaps", {"station": "only"}, headers={"Idempotency-Key": "a"}))
    answers.prune(database, threading.Event())

    assert (len(city.items("/swaps")), len(contents(database)["stored_answers"])) == (3, 1)


def test_erasing_a_vehicles_history_erases_every_answer_that_names_it(city, database):
    city.station("only", km=1)
    for name in ("private", "Private", "private-2"):
        city.vehicle(name)
        once = {"Idempotency-Key": name}
        ok(city.call("POST", "/swap-requests", {"vehicle": name, "soc_percent": 30, **at_km(0)}, headers=once))
        ok(city.call("POST", "/ticks", headers=once))
        ok(city.call("POST", "/swaps", {"vehicle": name, "station": "only"}, headers=once))
        ok(city.call("PATCH", f"/vehicles/{name}", {"range_km": 90}, headers=once))

    city.delete("/vehicles/private/history")

    kept = contents(database)["stored_answers"]
    assert (len(kept), [row for row in kept if '"private"' in row]) == (8, [])


def test_keys_that_the_first_release_stored_still_answer(new_database_url):
    lease = {"first_day": "2030-02-04", "days": 2, "battery_models": ["std"], "packs": 2}
    stored = [  # the route, its status, the body as the first release hashed it, and what marks its answer
        ("swap-requests", 201, {"lat": 10.5, "lon": 20.5, "vehicle": "的士", "soc_percent": 30.5}, {"vehicle": "的士"}),
        ("leases", 201, lease, {"id": "lease_1"}),
        ("lease-batches", 200, {"items": [lease]}, {"items": []}),
    ]
    settings = Settings(database_url=new_database_url(), admin_key=ADMIN_KEY)
    with closing(Database(settings)) as database:
        with database.write() as tx:
            config = schema.alembic_config()
            config.attributes["connection"] = tx
            command.upgrade(config, "0001")
            counters = ["event_count", "tick_count", "router_failures", "revision", "wakeups", "wakeups_served"]
            network = dict.fromkeys(counters, 0) | {"id": "深圳", "settings": {}, "manual": False, "paused": False}
            insert(tx, "networks", **network)
            for route, _, body, answer in stored:
                hashed = hashlib.sha256(json.dumps(body, separators=(",", ":"), ensure_ascii=False).encode())
                row = {"network": "深圳", "api_key": "environment", "key": route, "fingerprint": hashed.hexdigest()}
                insert(tx, "idempotency_keys", **row, answer=answer)
        schema.migrate(database)
        api = TestClient(create_app(settings, database), headers={"Authorization": f"Bearer {ADMIN_KEY}"})

        for route, status, body, answer in stored:
            repeat = api.post(f"/v1/networks/深圳/{route}", json=body, headers={"Idempotency-Key": route})
            assert (repeat.status_code, repeat.json()) == (status, answer)


def insert(tx, table, **row):
    row["created_at"] = datetime.now(UTC)
    kinds = {"created_at": UtcTime(), "settings": DOCUMENT, "answer": DOCUMENT}
    tx.execute(sa.table(table, *(sa.column(name, kinds.get(name)) for name in row)).insert(), row)
