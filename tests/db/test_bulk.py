from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from sqlalchemy import select

from app.db.bulk import among, insert_rows, update_columns, update_rows, upsert
from app.db.tables import batteries, events, stations
from app.network.settings import NetworkSpec
from app.store import networks

AT = datetime(2030, 1, 31, 8, tzinfo=UTC)


def event_rows(count):
    """Some columns are the same in all, one in all but the last, and one only to Python."""
    return [
        {"network": "bulk", "sequence": n, "at": AT, "type": "same", "request": None, "vehicle": f"v{n}"}
        | {"station": "last" if n == count - 1 else "other", "data": {"flag": True if n else 1}}
        for n in range(count)
    ]


def stored(tx):
    query = select(*(column for column in events.c if column.name != "stamp"))
    return [dict(row) for row in tx.execute(query.filter_by(network="bulk").order_by("sequence")).mappings()]


@pytest.mark.parametrize("count", [2, 30, 900])
def test_rows_are_stored_as_given_in_every_form_of_statement(database, count):
    rows = event_rows(count)
    changes = [{"type": "new", "vehicle": None, "request": f"r{n}"} for n in range(count)]
    with database.write() as tx:
        networks.create(tx, "bulk", NetworkSpec())
        insert_rows(tx, events, [row | {"type": "old"} for row in rows[: count // 2]])
        assert [row["type"] for row in stored(tx)] == ["old"] * (count // 2)
        upsert(tx, events, rows)
        assert stored(tx) == rows
        assert [row["data"]["flag"] is True for row in stored(tx)] == [False] + [True] * (count - 1)
        update_rows(tx, events, [{"network": "bulk", "sequence": n, **new} for n, new in enumerate(changes)])
        assert stored(tx) == [row | new for row, new in zip(rows, changes, strict=True)]


@pytest.mark.parametrize("count", [2, 30])
def test_times_may_be_given_in_seconds(database, count):
    rows = [row | {"at": row["at"].replace(microsecond=999_999 - n)} for n, row in enumerate(event_rows(count))]
    with database.write() as tx:
        networks.create(tx, "bulk", NetworkSpec())
        insert_rows(tx, events, [row | {"at": row["at"].timestamp()} for row in rows])
        assert stored(tx) == rows


@pytest.mark.parametrize("count", [2, 30])
def test_awkward_text_and_documents_come_back_as_they_were(database, count):
    texts = ["null", "NULL", "", 'a "b" \\ c', "{1,2}", "line\nbreak\r\t", "100% :name", "\u2028台北🛵", None]
    rows = [
        row | {"vehicle": texts[n % len(texts)], "data": {"text": texts[-n % len(texts)], "null": [None, 1e-7]}}
        for n, row in enumerate(event_rows(count))
    ]
    with database.write() as tx:
        networks.create(tx, "bulk", NetworkSpec())
        insert_rows(tx, events, rows)

        assert stored(tx) == rows


@pytest.mark.parametrize("count", [2, 30, 900])
@pytest.mark.parametrize("documents", [[None], [[]], [None, [], ["null"]]])
def test_no_document_is_a_null_and_an_empty_one_is_not(city, database, count, documents):
    city.post("/stations", items=[{"id": f"s{n:03}", "lat": 0, "lon": 0} for n in range(count)])
    given = [documents[n % len(documents)] for n in range(count)]
    rows = [{"network": city.name, "id": f"s{n:03}", "battery_models": each} for n, each in enumerate(given)]
    with database.write() as tx:
        update_rows(tx, stations, rows)

        query = select(stations.c.battery_models, stations.c.battery_models.is_(None)).order_by(stations.c.id)
        assert tx.execute(query).all() == [(each, each is None) for each in given]


@pytest.mark.parametrize("count", [3, 30])
def test_arrays_are_stored_exactly_and_what_is_not_finite_is_null(city, database, count):
    city.station("only", km=0, packs=count)
    seconds = city.now.timestamp() + np.arange(count) + 0.000001
    percent, ids = np.arange(count) / 3, [f"only-{number + 1}" for number in range(count)]
    seconds[0], percent[1] = -np.inf, np.nan
    columns = {"health_at": seconds, "health_percent": percent, "flat_readings": np.arange(count)}
    with database.write() as tx:
        update_columns(tx, batteries, {"network": ["city"] * count, "id": np.array(ids, object), **columns})
        rows = tx.execute(select(*batteries.c[tuple(columns)]).order_by(batteries.c.flat_readings)).all()

    assert rows == [
        (city.now + timedelta(seconds=n, microseconds=1) if n else None, n / 3 if n != 1 else None, n)
        for n in range(count)
    ]


@pytest.mark.parametrize("odd", ["", "null", 'a "b" \\ c', "{1,2}", "v1\nv2"])
def test_a_list_of_texts_is_stored_and_matched_whatever_one_of_them_holds(database, odd):
    rows = event_rows(30)
    rows[0]["vehicle"] = odd
    with database.write() as tx:
        networks.create(tx, "bulk", NetworkSpec())
        insert_rows(tx, events, rows)
        wanted = [odd, *(f"v{n}" for n in range(20, 30))]
        found = tx.scalars(select(events.c.vehicle).where(among(tx, events.c.vehicle, wanted))).all()

        assert stored(tx) == rows
    assert sorted(found) == sorted(wanted)
