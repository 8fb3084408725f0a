"""Connecting to a SQLite file."""

import sqlite3
import tempfile
import time
from pathlib import Path
from typing import Any
from weakref import WeakSet

from pydantic_core import from_json
from sqlalchemy import URL, Engine, create_engine, event

from app.config import Settings
from app.db.types import json_text
from app.errors import UnavailableError

_PROBE_BYTES = 256 * 1024


class _Connection(sqlite3.Connection):
    """A result that was read in part keeps its snapshot past the commit, and the next write would fail as locked."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._cursors: WeakSet[sqlite3.Cursor] = WeakSet()

    def cursor(self) -> sqlite3.Cursor:  # type: ignore[override]
        self._cursors.add(cursor := super().cursor())
        return cursor

    def close_cursors(self) -> None:
        for cursor in list(self._cursors):
            cursor.close()
        self._cursors.clear()


def create(path: Path, settings: Settings) -> Engine:
    if sqlite3.sqlite_version_info < (3, 35):  # the first with RETURNING
        raise UnavailableError(
            f"this Python has SQLite {sqlite3.sqlite_version}; 3.35 or later is needed, or PostgreSQL"
        )
    engine = create_engine(
        URL.create("sqlite", database=str(path)),
        pool_size=settings.database_connections,
        max_overflow=0,
        pool_timeout=settings.database_timeout_seconds,
        hide_parameters=True,
        json_serializer=json_text,
        json_deserializer=from_json,
        connect_args={"isolation_level": None, "timeout": settings.database_timeout_seconds, "factory": _Connection},
    )
    event.listen(engine, "reset", lambda connection, *_: connection.close_cursors())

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


def try_writing(path: Path) -> None:
    """Fails if the file could not grow, and leaves nothing behind."""
    try:
        with tempfile.TemporaryFile(dir=path.parent) as probe:
            probe.write(bytes(_PROBE_BYTES))
    except OSError as error:
        raise UnavailableError("the database's disk cannot be written to") from error
