"""The service on each database. A test that takes `api`, `city` or `database` runs on both."""

import gc
import uuid
from contextlib import closing

import pytest
from fastapi.testclient import TestClient
from sqlalchemy import delete, event

from app.api import create_app
from app.config import Settings
from app.db import schema
from app.db.engine import Database
from app.db.tables import metadata
from tests.city import ADMIN_KEY, City
from tests.events.described import assert_events_are_as_described
from tests.fresh import assert_cache_is_fresh
from tests.postgres import Postgres, programs_folder
from tests.shared import missing


def pytest_configure():
    gc.set_threshold(100_000)  # as the service does


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    items.sort(key=lambda item: not item.get_closest_marker("long"))


def pytest_collection_finish():
    gc.freeze()


@pytest.fixture(scope="session")
def postgres():
    if programs_folder() is None:
        missing("PostgreSQL is not installed")
    with Postgres() as server:
        yield server


@pytest.fixture(scope="session", params=["sqlite", "postgresql"])
def new_database_url(request, tmp_path_factory):
    """Makes the URL of a database that has no tables yet."""
    if request.param == "sqlite":
        return lambda: f"sqlite:///{tmp_path_factory.mktemp('sqlite')}/test.db"
    server = request.getfixturevalue("postgres")
    return lambda: server.create_database(f"test_{uuid.uuid4().hex}")


@pytest.fixture(scope="session")
def settings(new_database_url):
    return Settings(database_url=new_database_url(), admin_key=ADMIN_KEY, poll_seconds=0.02)


@pytest.fixture(scope="session")
def _migrated(settings):
    with closing(Database(settings)) as database:
        if database.sqlite_path:  # as with the tests' PostgreSQL, no commit waits for the disk
            event.listen(database.engine, "connect", lambda opened, _: opened.execute("PRAGMA synchronous = OFF"))
        schema.migrate(database)
        yield database


@pytest.fixture
def database(_migrated):
    """Migrated and empty. Afterwards, a write that the cache missed or an event unlike its schema fails."""
    with _migrated.write() as tx:
        for table in reversed(metadata.sorted_tables):
            tx.execute(delete(table))
    yield _migrated
    with _migrated.read() as tx:
        assert_cache_is_fresh(tx)
        assert_events_are_as_described(tx)


@pytest.fixture(scope="session")
def _client(settings, _migrated):
    with TestClient(create_app(settings, _migrated), headers={"Authorization": f"Bearer {ADMIN_KEY}"}) as client:
        yield client


@pytest.fixture
def api(_client, database):
    """An HTTP client with an admin key."""
    return _client


@pytest.fixture
def city(api):
    return City(api)
