"""A call about one thing reads a few rows, however many there are, and whatever the database believes about them."""

from datetime import timedelta

import pytest
from sqlalchemy import select

from app.db.bulk import insert_rows
from app.db.tables import events, swap_requests, swaps, ticks
from tests.city import START, City, at_km
from tests.db.work import rows_read

ROWS, FEW = 4000, 800
MINUTE = timedelta(minutes=1)


def analyze(database):
    if not database.sqlite_path:
        with database.write() as tx:
            tx.exec_driver_sql("ANALYZE")


def add_history(city, database):
    """One real swap, and copies of its rows for each minute before. `rare` made the middle one."""
    city.station("near", km=1)
    request = city.ask("taxi")
    city.tick()
    city.do(request, "complete")
    with database.write() as tx:
        for table, at in ((swap_requests, "requested_at"), (swaps, "ended_at"), (events, "at"), (ticks, "at")):
            model = tx.execute(select(table).filter_by(network=city.name).limit(1)).mappings().one()
            given_by_the_table = {"stamp"} if table is ticks else {"stamp", "number"}
            rows = []
            for number in range(ROWS):
                own = {"id": f"{city.name}-{number}", "sequence": 100 + number, "request": f"{city.name}-{number}"}
                own["number"] = 100 + number
                own |= dict.fromkeys(("vehicle", "station"), "rare" if number == ROWS // 2 else f"n{number % 50}")
                own[at] = START - (ROWS - number) * MINUTE
                rows.append(
                    {name: own.get(name, value) for name, value in model.items() if name not in given_by_the_table}
                )
            insert_rows(tx, table, rows)


def pages(city, path, **query):
    page = city.get(path, **query)
    return page["items"] + (pages(city, path, **query | {"cursor": page["next_cursor"]}) if page["next_cursor"] else [])


def test_history_is_found_without_reading_it_all(city, database):
    add_history(city, database)
    analyze(database)
    recent, middle = {"since": city.time(-3)}, {"since": city.time(-2003), "until": city.time(-2000)}
    asked = [
        *((path, {name: "rare"}, 1) for path in ("/swaps", "/events") for name in ("vehicle", "station")),
        ("/events", {"request": "city-3000"}, 1),
        ("/swap-requests", {"vehicle": "rare"}, 1),
        *((path, query, count) for path in ("/swap-requests", "/swaps", "/ticks") for query, count in (
            (recent, 4), (middle, 3), ({"since": city.time(-ROWS)}, 5), ({"until": city.time(3 - ROWS)}, 3)
        )),
        ("/swap-requests", recent | {"newest_first": True}, 4),
    ]  # fmt: skip
    costly = {}
    for path, query, count in asked:
        with rows_read(database) as read:
            assert len(city.items(path, limit=5, **query)) == count, (path, query)
        assert read.total() > 0
        if read.total() > FEW:
            costly[path, *query] = read.total()
    assert costly == {}

    for newest_first in (False, True):
        found = pages(city, "/swaps", limit=7, since=city.time(-90), until=city.time(-40), newest_first=newest_first)
        assert [swap["id"] for swap in found] == sorted(
            (f"city-{ROWS - n}" for n in range(41, 91)), reverse=newest_first
        )


def add_fleet(city):
    city.post("/stations", items=[{"id": f"s{n}", **at_km(n)} for n in range(ROWS // 20)])
    packs = [{"id": f"p{n}", "model": "std", "soc_percent": 100, "station": f"s{n // 20}"} for n in range(ROWS)]
    city.post("/batteries", items=packs)
    city.post("/vehicles", items=[{"id": f"v{n}", "battery_models": ["std"], "range_km": 100} for n in range(ROWS)])


@pytest.mark.parametrize("new_database_url", ["postgresql"], indirect=True)
@pytest.mark.parametrize("beside_another", [False, True])
def test_one_pack_is_found_by_its_key_in_a_network_that_has_just_grown(api, database, beside_another):
    """PostgreSQL keeps a plan from when the table was small, and takes a network that it has not seen for one row."""

    def live():
        city.wait(1)
        city.post("/telemetry", batteries=[{"id": "a-1", "at": city.time(), "soc_percent": 95}])
        city.seen("rider", km=0)
        city.do(city.ask("rider"), "complete", station="a")

    if beside_another:
        add_fleet(other := City(api, "other"))
        add_history(other, database)
        analyze(database)
    city = City(api)
    city.station("a", km=0, packs=20)
    city.vehicle("rider")
    if not beside_another:
        analyze(database)
    for _ in range(
        12
    ):  # the driver prepares a statement after five uses, and the server settles on a plan after five more
        live()
    add_history(city, database)
    add_fleet(city)

    with rows_read(database) as read:
        live()

    assert {table: rows for table, rows in read.items() if rows > FEW} == {}
    assert read["batteries"] > 0
