import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import datetime, timedelta, timezone

import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext
from sqlalchemy import exc, inspect, select, update

from app.config import Settings
from app.db import schema
from app.db.engine import Database
from app.db.tables import batteries, metadata, networks, swap_requests
from app.errors import UnavailableError


@pytest.fixture
def empty(new_database_url):
    with closing(Database(Settings(database_url=new_database_url()))) as database:
        yield database


def described(tx):
    """What Alembic's comparison leaves out: checks, primary keys and the conditions of indexes."""
    found = inspect(tx)

    def index(entry):
        return entry["name"], {name: str(value) for name, value in entry.get("dialect_options", {}).items()}

    return {
        table: (
            sorted((check["name"], check["sqltext"]) for check in found.get_check_constraints(table)),
            found.get_pk_constraint(table)["constrained_columns"],
            sorted(map(index, found.get_indexes(table))),
        )
        for table in metadata.tables
    }


def test_migrations_make_exactly_the_tables(database, empty):
    with database.read() as migrated, empty.write() as created:
        metadata.create_all(created)
        assert compare_metadata(MigrationContext.configure(migrated, opts={"compare_type": True}), metadata) == []
        assert described(migrated) == described(created)


def test_a_database_from_a_newer_release_is_refused_untouched(empty):
    with empty.write() as tx:
        tx.exec_driver_sql("CREATE TABLE alembic_version (version_num varchar(32) PRIMARY KEY)")
        tx.exec_driver_sql("INSERT INTO alembic_version VALUES ('9999')")

    for step in (schema.migrate, schema.prepare):
        with pytest.raises(UnavailableError, match="newer release"):
            step(empty)
    with empty.read() as tx:
        assert inspect(tx).get_table_names() == ["alembic_version"]


def test_of_two_migrations_at_once_one_does_the_work(empty):
    barrier = threading.Barrier(2)

    def migrate(_):
        barrier.wait()
        return schema.migrate(empty)

    with ThreadPoolExecutor(2) as threads:
        assert sorted(threads.map(migrate, range(2))) == [False, True]


def test_a_time_keeps_its_moment(city, database):
    moment = datetime(2030, 6, 1, 12, 0, 0, 123456, timezone(timedelta(hours=5, minutes=45)))
    with database.write() as tx:
        tx.execute(update(networks).values(manual_now=moment))
        assert tx.scalar(select(networks.c.manual_now)) == moment


def test_a_read_sees_one_moment(city, database):
    with database.read() as tx:
        before = tx.scalar(select(networks.c.event_count))
        city.ask("taxi")
        assert (tx.scalar(select(networks.c.event_count)), tx.execute(select(swap_requests)).all()) == (before, [])


@pytest.mark.parametrize(
    "breach",
    [
        update(batteries).values(vehicle="taxi"),
        update(batteries).values(station="nowhere"),
        update(swap_requests).values(status="pending"),
        update(swap_requests).values(status="unassigned").where(swap_requests.c.status == "pending"),
    ],
    ids=["a pack in two places", "a pack at no known station", "two open requests", "unassigned for no reason"],
)
def test_the_database_itself_keeps_the_rules(city, database, breach):
    city.station("only", km=1)
    city.do(city.ask("taxi"), "cancel")
    city.ask("taxi")

    with pytest.raises(exc.IntegrityError), database.write() as tx:
        tx.execute(breach)
