"""What a release stored opens whole, and the service goes on from there."""

import gzip
import sqlite3
import uuid
from contextlib import closing
from datetime import UTC, datetime

import psycopg
import pytest
from fastapi.testclient import TestClient
from sqlalchemy import text
from standardwebhooks.webhooks import Webhook

from app.api import create_app
from app.config import Settings
from app.db import schema, transfer
from app.db.engine import Database
from app.events.webhooks.sender import Sender
from app.tick import tick_log
from tests.city import ADMIN_KEY, ok
from tests.processes import eventually
from tests.receiver import Receiver, on_a_thread
from tests.releases.recorded import each_release, read
from tests.releases.story import later

TOWN = "/v1/networks/town"


def old_database(release, form, url, folder):
    """Puts the release's data at `url` or in a backup. Its keyed calls count as just made, since keys expire."""
    renew, now = "UPDATE idempotency_keys SET created_at = '{}'", datetime.now(UTC)
    if form == "postgresql":
        with psycopg.connect(url) as connection:
            connection.execute(gzip.decompress((release / "postgresql.sql.gz").read_bytes()))
            connection.execute(renew.format(now))
    else:
        (folder / f"{form}.db").write_bytes(gzip.decompress((release / f"{form}.db.gz").read_bytes()))
        with closing(sqlite3.connect(folder / f"{form}.db")) as connection, connection:
            connection.execute(renew.format(round(now.timestamp() * 1e6)))


def only_what_is_in(old, new):
    """`new` without the fields that have been added since `old`."""
    if isinstance(old, dict) and isinstance(new, dict):
        return {name: only_what_is_in(old[name], value) for name, value in new.items() if name in old}
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        return list(map(only_what_is_in, old, new))
    return new


def assert_same(old, response):
    assert only_what_is_in(old, ok(response)) == old, response.url


@each_release
@pytest.mark.parametrize(
    ("form", "into"), [("sqlite", "sqlite"), ("postgresql", "postgresql"), ("backup", "sqlite"), ("backup", "postgresql")]
)
def test_a_stored_database_opens_whole_and_goes_on(release, form, into, request, tmp_path):
    url = f"sqlite:///{tmp_path}/sqlite.db"
    if into == "postgresql":
        url = request.getfixturevalue("postgres").create_database(f"old_{uuid.uuid4().hex}")
    old_database(release, form, url, tmp_path)
    story = read(release, "sqlite-story" if form == "sqlite" else "postgresql-story")
    settings = Settings(database_url=url, admin_key=ADMIN_KEY, webhook_allowed_ranges="127.0.0.1", poll_seconds=0.02)

    with closing(Database(settings)) as database:
        transfer.restore(database, tmp_path / "backup.db") if form == "backup" else schema.migrate(database)
        api = TestClient(create_app(settings, database), headers={"Authorization": f"Bearer {ADMIN_KEY}"})

        for path, old in story["answers"].items():
            assert_same(old, api.get(path))
        upgraded = ok(api.get("/v1/networks/city"))
        assert (upgraded["max_wait_seconds"], upgraded["use_reserve"]) == (None, False)
        check_ticks_replay(database, story["answers"])
        check_the_stored_look_ahead_is_used(api, database, story["answers"])
        check_repeats_change_nothing(api, story)
        check_half_a_swap_is_completed(api, story)
        check_webhooks_are_signed_as_before(api, Sender(database, settings), story["webhook_secret"])
        assert later(api) == story["later"]
        assert [entry["vehicle"] for entry in ok(api.post("/v1/networks/city/ticks"))["unassigned"]] == ["lost"]


def check_ticks_replay(database, answers):
    with database.read() as tx:
        ticks = [tick for path, page in answers.items() if path.endswith("/ticks") for tick in page["items"]]
        stored = [tick_log.stored_input(tx, tick["id"]) for tick in ticks]
    assert [tick_log.replay(*each).same for each in stored] == [True] * 4
    # The tolls decided: the taxi and the bus were nearer the centre.
    sent = [each["station"] for tick in answers[f"{TOWN}/ticks"]["items"] for each in tick["assignments"]]
    assert sent == ["suburb"] * 3


def check_the_stored_look_ahead_is_used(api, database, answers):
    """With the past demand gone behind the service's back, tolls can come from nowhere else."""
    with database.write() as tx:
        tx.execute(text("DELETE FROM demand_history WHERE network = 'town'"))
    assert any(answers[f"{TOWN}/congestion"]["items"][0]["toll_seconds"])
    assert_same(answers[f"{TOWN}/congestion"], api.get(f"{TOWN}/congestion"))


def check_repeats_change_nothing(api, story):
    for each in story["keyed"]:
        assert_same(each["answer"], api.post(**each["call"]))
    for message in story["messages"]:
        ok(api.post(f"{TOWN}/station-messages", json=message))
    for path in (f"{TOWN}/{name}" for name in ("swap-requests", "leases", "swaps", "batteries", "events")):
        assert_same(story["answers"][path], api.get(path))


def check_half_a_swap_is_completed(api, story):
    ok(api.post(f"{TOWN}/station-messages", json=story["second_half"]))
    [swap] = ok(api.get(f"{TOWN}/swaps", params={"vehicle": "van"}))["items"]
    assert (swap["issued"], [pack["id"] for pack in swap["returned"]]) == (["suburb-2"], ["of-van"])


def check_webhooks_are_signed_as_before(api, sender, secret):
    with Receiver().start() as receiver:
        ok(api.patch(f"{TOWN}/webhooks/app", json={"url": receiver.url}))
        assert ok(api.post(f"{TOWN}/webhooks/app/redeliveries", json={"only_undelivered": True}))["queued"] == 1
        with on_a_thread(sender.run):
            call = eventually(lambda: receiver.accepted)[0]
    assert Webhook(secret).verify(call.body, call.headers)["data"]["id"] == "2"
