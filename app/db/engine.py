"""Connections and transactions. Whoever opens a transaction commits it; what it calls never does."""

import re
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from math import inf
from pathlib import Path

from sqlalchemy import URL, Connection, exc, make_url

from app.config import Settings
from app.db import postgresql, sqlite
from app.db.signals import Signals
from app.errors import InvalidInputError, UnavailableError

_URL_FORMS = "SWAPDISPATCH_DATABASE_URL must be sqlite:///PATH or postgresql://USER:PASSWORD@HOST/NAME"
_SEVERAL_HOSTS = re.compile(r"(postgres[\w+]*://(?:[^@]*@)?)([^/?@]*,[^/?@]*)((?:[/?][^@]*)?)")
_HOST_AND_PORT = re.compile(r"\[?(.*?)]?(?::(\d+))?(?:,|$)")
_DISK_FULL = "the database's disk is full"
_READ_ONLY = "the database is read-only"
_NO_RIGHT = "the database's user lacks a right that this needs"
# By PostgreSQL's SQLSTATE or SQLite's name for the error.
_FAULTS = {
    "25006": _READ_ONLY,
    "3F000": _NO_RIGHT,  # it may use no schema
    "42501": _NO_RIGHT,
    "53100": _DISK_FULL,
    "SQLITE_FULL": _DISK_FULL,
    "SQLITE_IOERR_WRITE": _DISK_FULL,  # as a quota or a limit on file size shows
    "SQLITE_READONLY": _READ_ONLY,
}
_FULL_FOR_SECONDS = 5  # after a write found no room, though a small probe may find some


class Database:
    def __init__(self, settings: Settings) -> None:
        url = _parse_url(settings.database_url.get_secret_value())
        self._timeout_seconds = settings.database_timeout_seconds
        self.sqlite_path = Path(url.database).expanduser() if url.drivername == "sqlite" and url.database else None
        self.engine = (
            sqlite.create(self.sqlite_path, settings) if self.sqlite_path else postgresql.create(url, settings)
        )
        # SQLite's own waiting is a sleep and retry, which starves writers under load.
        self._sqlite_writer = threading.Lock()
        self._was_full_at = -inf
        self.signals = Signals(self.engine)

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """A transaction that sees all tables as of one moment."""
        with self._connect() as tx:
            if self.sqlite_path:
                tx.exec_driver_sql("BEGIN")
            else:
                tx.execution_options(isolation_level="REPEATABLE READ")
                postgresql.begin(tx)
            yield tx
            _commit(tx)  # a rollback would make psycopg forget its prepared statements

    @contextmanager
    def write(self) -> Iterator[Connection]:
        """A transaction that commits when the block ends, and rolls back if it raises."""
        if self.sqlite_path and not self._sqlite_writer.acquire(timeout=self._timeout_seconds):
            raise UnavailableError("the database is busy")
        try:
            with self._connect() as tx:
                if self.sqlite_path:
                    tx.exec_driver_sql("BEGIN IMMEDIATE")
                else:
                    postgresql.begin(tx)
                yield tx
                with self.signals.committing(tx):
                    _commit(tx)
        finally:
            if self.sqlite_path:
                self._sqlite_writer.release()

    def require_writable(self) -> None:
        """Raises `UnavailableError` if the database is read-only or its disk is full. It waits for no writer."""
        if self.sqlite_path:
            sqlite.try_writing(self.sqlite_path)
        else:
            with self.write() as tx:
                postgresql.try_writing(tx)
        if time.monotonic() < self._was_full_at + _FULL_FOR_SECONDS:
            raise UnavailableError(_DISK_FULL)

    @contextmanager
    def _connect(self) -> Iterator[Connection]:
        try:
            with self.engine.connect() as connection:
                yield connection
        except exc.TimeoutError as error:
            raise UnavailableError("the database is busy: every connection is in use") from error
        except exc.DBAPIError as error:
            code = getattr(error.orig, "sqlstate", None) or getattr(error.orig, "sqlite_errorname", "")
            if fault := _FAULTS.get(code):
                if fault == _DISK_FULL:
                    self._was_full_at = time.monotonic()
                raise UnavailableError(fault) from error.orig
            unreadable_file = type(error.orig) is sqlite3.DatabaseError
            if not (isinstance(error, exc.OperationalError) or error.connection_invalidated or unreadable_file):
                raise
            raise UnavailableError("the database is unreachable or busy") from error.orig

    def close(self) -> None:
        self.signals.close()
        self.engine.dispose()


def _commit(tx: Connection) -> None:
    """A commit that fails can leave its transaction open, and the pool would hand that to the next caller."""
    try:
        tx.commit()
    except BaseException:
        tx.invalidate()
        raise


def _parse_url(text: str) -> URL:
    try:
        url = _with_hosts(*several.groups()) if (several := _SEVERAL_HOSTS.fullmatch(text)) else make_url(text)
    except (exc.ArgumentError, ValueError):
        raise InvalidInputError(_URL_FORMS) from None
    if url.get_backend_name() in ("postgresql", "postgres"):
        return url.set(drivername="postgresql+psycopg")
    if url.drivername == "sqlite" and url.database not in (None, "", ":memory:"):
        return url
    raise InvalidInputError(_URL_FORMS)


def _with_hosts(before: str, hosts: str, after: str) -> URL:
    """libpq writes `a:5432,b:5433` where SQLAlchemy wants `?host=a,b&port=5432,5433`."""
    names, ports = zip(*((name, port or "5432") for name, port in _HOST_AND_PORT.findall(hosts) if name), strict=True)
    return make_url(before + after).update_query_dict({"host": ",".join(names), "port": ",".join(ports)})
