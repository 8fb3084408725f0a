"""Connections and transactions. Whoever opens a transaction commits it; what it calls never does."""

import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

from pydantic_core import from_json
from sqlalchemy import URL, Connection, Engine, create_engine, event, exc, make_url
from sqlalchemy.engine.default import DefaultExecutionContext

from app.config import Settings
from app.db.types import json_text
from app.errors import InvalidInputError, UnavailableError

_URL_FORMS = "SWAPDISPATCH_DATABASE_URL must be sqlite:///PATH or postgresql://USER:PASSWORD@HOST/NAME"
# Where the server has it. Its own method takes a twentieth of a large tick, most of it on bytes that cannot shrink.
_QUICK_COMPRESSION = (
    "SELECT set_config(name, 'lz4', false) FROM pg_settings"
    " WHERE name = 'default_toast_compression' AND 'lz4' = ANY(enumvals)"
)


class Database:
    def __init__(self, settings: Settings) -> None:
        url = _parse_url(settings.database_url.get_secret_value())
        self._timeout_seconds = settings.database_timeout_seconds
        self.sqlite_path = Path(url.database).expanduser() if url.drivername == "sqlite" and url.database else None
        self.engine = _sqlite(self.sqlite_path, settings) if self.sqlite_path else _postgresql(url, settings)
        # SQLite's own waiting is a sleep and retry, which starves writers under load.
        self._sqlite_writer = threading.Lock()

    @contextmanager
    def read(self) -> Iterator[Connection]:
        """A transaction that sees all tables as of one moment."""
        with self._connect() as tx:
            if self.sqlite_path:
                tx.exec_driver_sql("BEGIN")
            else:
                tx.execution_options(isolation_level="REPEATABLE READ")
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
                yield tx
                _commit(tx)
        finally:
            if self.sqlite_path:
                self._sqlite_writer.release()

    @contextmanager
    def _connect(self) -> Iterator[Connection]:
        try:
            with self.engine.connect() as connection:
                yield connection
        except exc.TimeoutError as error:
            raise UnavailableError("the database is busy: every connection is in use") from error
        except exc.DBAPIError as error:
            unreadable_file = type(error.orig) is sqlite3.DatabaseError
            if not (isinstance(error, exc.OperationalError) or error.connection_invalidated or unreadable_file):
                raise
            raise UnavailableError("the database is unreachable or busy") from error.orig

    def close(self) -> None:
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
        url = make_url(text)
    except (exc.ArgumentError, ValueError):
        raise InvalidInputError(_URL_FORMS) from None
    if url.get_backend_name() in ("postgresql", "postgres"):
        return url.set(drivername="postgresql+psycopg")
    if url.drivername == "sqlite" and url.database not in (None, "", ":memory:"):
        return url
    raise InvalidInputError(_URL_FORMS)


def _postgresql(url: URL, settings: Settings) -> Engine:
    timeout_ms = round(settings.database_timeout_seconds * 1000)
    # Left to itself, TCP takes minutes to hours to notice a machine that has vanished.
    defaults: dict[str, object] = {"keepalives_idle": 5, "keepalives_interval": 2, "tcp_user_timeout": timeout_ms}
    defaults |= {"connect_timeout": 5, "application_name": "swapdispatch"}
    engine = create_engine(
        url,
        pool_size=settings.database_connections,
        max_overflow=0,
        pool_timeout=settings.database_timeout_seconds,
        pool_pre_ping=True,
        pool_use_lifo=True,
        hide_parameters=True,
        json_serializer=json_text,
        json_deserializer=from_json,
        connect_args={name: defaults[name] for name in defaults.keys() - url.query} | {"client_encoding": "utf8"},
    )

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: object) -> None:
        # The second and third limits take a network's lock from a process that froze, between or amid statements.
        connection.execute(
            f"SET lock_timeout = {timeout_ms}; SET idle_in_transaction_session_timeout = {timeout_ms};"
            f"SET tcp_user_timeout = {timeout_ms}; SET TIME ZONE 'UTC'; SET jit = off;"
            "SET work_mem = '32MB'"  # holds the rows of the largest batch, which would else go through a file
        )
        connection.execute(_QUICK_COMPRESSION)
        connection.commit()

    @event.listens_for(engine, "do_execute")
    def execute(cursor: Any, statement: str, parameters: Any, context: DefaultExecutionContext) -> Literal[True] | None:
        """A query with the option `binary` gets its rows in that form, which both ends convert more quickly."""
        if not context.execution_options.get("binary"):
            return None
        cursor.execute(statement, parameters, binary=True)
        return True

    return engine


def _sqlite(path: Path, settings: Settings) -> Engine:
    engine = create_engine(
        URL.create("sqlite", database=str(path)),
        pool_size=settings.database_connections,
        max_overflow=0,
        pool_timeout=settings.database_timeout_seconds,
        hide_parameters=True,
        json_serializer=json_text,
        json_deserializer=from_json,
        connect_args={"isolation_level": None, "timeout": settings.database_timeout_seconds},
    )

    @event.listens_for(engine, "connect")
    def configure(connection: sqlite3.Connection, _: object) -> None:
        connection.execute("PRAGMA foreign_keys = ON")
        deadline = time.monotonic() + settings.database_timeout_seconds
        while True:  # changing the journal mode ignores the busy timeout
            try:
                connection.execute("PRAGMA journal_mode = WAL")
                connection.execute("PRAGMA synchronous = FULL")  # some builds let a power cut undo a commit in WAL
                return
            except sqlite3.OperationalError as error:
                if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                    raise
                time.sleep(0.02)

    return engine
