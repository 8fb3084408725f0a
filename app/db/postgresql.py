"""Connecting to PostgreSQL: directly, through a pooler, or to whichever of several hosts takes writes."""

import struct
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import psycopg
from numpy.typing import NDArray
from psycopg.adapt import Dumper
from psycopg.conninfo import make_conninfo
from pydantic_core import from_json
from sqlalchemy import URL, Connection, Engine, create_engine, event, exc
from sqlalchemy.engine import ExceptionContext
from sqlalchemy.engine.default import DefaultExecutionContext

from app.config import Settings
from app.db.types import json_text
from app.errors import InvalidInputError

# Where the server has it. Its own method takes a twentieth of a large tick, most of it on bytes that cannot shrink.
_HAS_QUICK_COMPRESSION = (
    "EXISTS (SELECT FROM pg_settings WHERE name = 'default_toast_compression' AND 'lz4' = ANY(enumvals))"
)


@dataclass(frozen=True)
class Numbers:
    """A parameter of type `float8[]`, in which all that is not finite is NaN."""

    values: NDArray[Any]


class _NumbersDumper(Dumper):
    format, oid = psycopg.pq.Format.BINARY, psycopg.adapters.types["float8"].array_oid

    def dump(self, numbers: Numbers) -> bytes:
        """One dimension, no nulls, the type, the length and the first index; then each element after its size."""
        elements = np.empty(len(numbers.values), [("size", ">i4"), ("value", ">f8")])
        elements["size"], elements["value"] = 8, np.where(np.isfinite(numbers.values), numbers.values, np.nan)
        return struct.pack(">5i", 1, 0, psycopg.adapters.types["float8"].oid, len(elements), 1) + elements.tobytes()


psycopg.adapters.register_dumper(Numbers, _NumbersDumper)


def create(url: URL, settings: Settings) -> Engine:
    timeout_ms = round(settings.database_timeout_seconds * 1000)
    said_pooled = url.query.get("pgbouncer") == "true"
    url = url.difference_update_query(["pgbouncer"])
    # Left to itself, TCP takes minutes to hours to notice a machine that has vanished.
    defaults: dict[str, object] = {"keepalives_idle": 5, "keepalives_interval": 2, "tcp_user_timeout": timeout_ms}
    defaults |= {"connect_timeout": 5, "application_name": "swapdispatch"}
    if len(",".join(url.normalized_query.get("host", ())).split(",")) > 1:
        defaults["target_session_attrs"] = "read-write"
    try:
        make_conninfo("", **dict.fromkeys(url.query, ""))
        engine = create_engine(
            url,
            # Whatever the server's default: a writer must see all that was committed before it got a network's lock.
            isolation_level="READ COMMITTED",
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
    except (psycopg.ProgrammingError, exc.ArgumentError) as error:
        raise InvalidInputError(f"SWAPDISPATCH_DATABASE_URL: {str(error).strip()}") from None

    @event.listens_for(engine, "connect")
    def configure(connection: psycopg.Connection[Any], record: Any) -> None:
        [(process_id, has_lz4)] = connection.execute(f"SELECT pg_backend_pid(), {_HAS_QUICK_COMPRESSION}")
        options = {
            "lock_timeout": timeout_ms,
            # These two take a network's lock from a process that froze, between or amid statements.
            "idle_in_transaction_session_timeout": timeout_ms,
            "tcp_user_timeout": timeout_ms,
            "timezone": "UTC",
            "jit": "off",
            "enable_seqscan": "off",  # or a plan that was prepared while a table was small goes on reading all of it
            "work_mem": "32MB",  # holds the rows of the largest batch, which would else go through a file
        } | ({"default_toast_compression": "lz4"} if has_lz4 else {})
        # A pooler greets its clients with a made-up process id, and may give each transaction another session.
        if said_pooled or process_id != connection.info.backend_pid:
            connection.prepare_threshold = None
            record.info["local_options"] = ";".join(f"SET LOCAL {name} = '{value}'" for name, value in options.items())
        else:
            connection.execute(";".join(f"SET {name} = '{value}'" for name, value in options.items()))
        connection.commit()

    @event.listens_for(engine, "handle_error")
    def leave_a_read_only_server(context: ExceptionContext) -> None:
        """All connections are made anew, so that they find the host that now takes writes."""
        if isinstance(context.original_exception, psycopg.errors.ReadOnlySqlTransaction):
            context.is_disconnect = True

    @event.listens_for(engine, "do_execute")
    def execute(cursor: Any, statement: str, parameters: Any, context: DefaultExecutionContext) -> Literal[True] | None:
        """A query with the option `binary` gets its rows in that form, which both ends convert more quickly."""
        if not context.execution_options.get("binary"):
            return None
        cursor.execute(statement, parameters, binary=True)
        return True

    return engine


def is_pooled(tx: Connection) -> bool:
    """Whether a pooler is between, so that nothing outlasts a transaction: no setting, and no `LISTEN`."""
    return "local_options" in tx.info


def begin(tx: Connection) -> None:
    if is_pooled(tx):
        tx.exec_driver_sql(tx.info["local_options"])


def allow_idling(tx: Connection) -> None:
    """For a reader that computes for long amid its transaction. It holds no network's lock, so it keeps no one out."""
    if tx.dialect.name == "postgresql":
        tx.exec_driver_sql("SET LOCAL idle_in_transaction_session_timeout = '10min'")


def try_writing(tx: Connection) -> None:
    """Fails as a write would, and leaves nothing behind. The series outgrows its memory, so it needs room on disk."""
    tx.exec_driver_sql("UPDATE networks SET paused = paused WHERE false")
    tx.exec_driver_sql("SET LOCAL work_mem = '64kB'; SELECT count(*) FROM generate_series(1, 20000)")
