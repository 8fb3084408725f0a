import re

import pytest
from sqlalchemy import exc, func, select, text

from app.db import overlap
from app.db.bulk import insert_rows
from app.db.overlap import overlapping, parts, send
from app.db.tables import events
from app.network.settings import NetworkSpec
from app.store import networks
from tests.city import City
from tests.db.test_bulk import event_rows

MANY = 10_000
COUNT = select(func.count()).select_from(events)


@pytest.mark.parametrize("count", [0, 1, 700, 701, 2300, 10_000, 100_000])
def test_parts_are_few_hold_everything_once_and_are_not_empty(count):
    items = list(range(count))

    assert [item for part in parts(items) for item in part] == items
    assert all(parts(items))
    assert len(parts(items)) <= 9


def test_a_later_statement_sees_all_that_was_sent(database):
    with database.write() as tx:
        networks.create(tx, "bulk", NetworkSpec())
        with overlapping(tx, MANY):
            for some in parts(event_rows(3000)):
                insert_rows(tx, events, some)
            assert tx.scalar(COUNT) == 3000


@pytest.mark.parametrize("then_reads", [False, True])
def test_the_first_failure_is_raised_and_nothing_stays(database, then_reads):
    def write():
        with database.write() as tx:
            networks.create(tx, "bulk", NetworkSpec())
            with overlapping(tx, MANY):
                insert_rows(tx, events, event_rows(50))
                send(tx, text("UPDATE events SET sequence = 1"), {})
                send(tx, text("SELECT nonsense"), {})
                if then_reads:
                    tx.scalar(COUNT)
                    pytest.fail("it went on")

    with pytest.raises(exc.IntegrityError):
        write()

    with database.read() as tx:
        assert tx.scalar(COUNT) == 0


def test_a_tick_written_in_parts_leaves_what_one_written_whole_does(api, monkeypatch):
    def lived(name):
        city = City(api, name)
        for number in range(5):
            city.station(f"s{number}", km=2 * number, packs=4)
        vehicles = {city.ask(f"v{n}", km=n / 3 if n % 3 else 200 + n): f"v{n}" for n in range(30)}
        tick = city.tick()
        assert (len(tick["assignments"]), len(tick["unassigned"])) == (20, 10)
        found = repr([tick | {"duration_seconds": 0}, city.items("/swap-requests"), city.events()])
        found += repr([city.get(f"/swap-requests/{request}/explanation") for request in vehicles])
        for own_id, shared_name in (vehicles | {tick["id"]: "tick"}).items():
            found = found.replace(own_id, shared_name)
        return re.sub(r"evt_\w{16}", "evt", found)

    whole = lived("whole")
    monkeypatch.setattr(overlap, "FIRST_PART_ROWS", 6)
    monkeypatch.setattr(overlap, "PART_ROWS", 7)

    assert lived("parts") == whole
