"""After a restore, or in a network made anew, the same numbers name other events, and a reader can tell."""

import hashlib

import pytest

from app.store import networks
from tests.city import City, ok, refused


def set_back(city, database):
    """As any restore leaves it, whether by our command or the database's own tools: with one event of the three."""
    with database.write() as tx:
        tx.exec_driver_sql("DELETE FROM events WHERE sequence > 1")
        tx.exec_driver_sql("UPDATE networks SET event_count = 1")


def made_anew(city, database):
    ok(city.call("DELETE", "", params={"force": True}))
    City(city.api).ask("first")


@pytest.mark.parametrize("lose", [set_back, made_anew])
def test_a_reader_learns_that_its_place_is_gone(city, database, lose):
    for name in "abc":
        city.ask(name)
    old = city.events()
    assert city.items("/events", cursor=old[0]["uid"]) == old[1:]
    assert "cursor-past-end" not in city.call("GET", "/events?cursor=3").headers

    lose(city, database)

    by_number = city.call("GET", "/events?cursor=3")
    assert (ok(by_number)["items"], by_number.headers["cursor-past-end"]) == ([], "1")
    assert refused(city.call("GET", f"/events?cursor={old[2]['uid']}"), 409)["last_event"] == "1"

    for name in "xyz":  # the numbers pass the reader's again
        city.ask(name)
    for path in ("/events?", "/events/stream?seconds=0&"):
        assert refused(city.call("GET", f"{path}cursor={old[2]['uid']}"), 409)["reason"] == "cursor_lost"
    assert {event["uid"] for event in old[1:]}.isdisjoint(event["uid"] for event in city.events())


def test_a_place_that_was_only_pruned_still_serves(city, database):
    city.ask("a")
    city.ask("b")
    first, second = city.events()
    with database.write() as tx:
        tx.exec_driver_sql("DELETE FROM events WHERE sequence = 1")

    assert city.items("/events", cursor=first["uid"]) == [second]


def test_an_event_of_the_first_release_keeps_the_id_that_webhooks_know(city, database):
    city.ask("a")
    with database.write() as tx:
        tx.exec_driver_sql("UPDATE events SET stamp = NULL")
        origin = hashlib.sha256(f"city/{networks.load(tx, 'city').created_at.isoformat()}".encode()).hexdigest()[:16]

    assert city.events()[0]["uid"] == f"evt_{origin}_1"
