"""Column types that behave alike on PostgreSQL and SQLite."""

from collections.abc import Callable, Iterable
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Any, NamedTuple

from pydantic_core import from_json, to_json
from sqlalchemy import JSON, BigInteger, Column, DateTime, Dialect, Double, Integer, Label, Text, TypeDecorator, cast
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler
from sqlalchemy.sql.functions import FunctionElement
from sqlalchemy.types import TypeEngine

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)

# Ids sort by code point, as they do in SQLite and Python, whatever the server's locale.
ID = Text().with_variant(Text(collation="C"), "postgresql")
# SQLite numbers rows by itself only in a key declared INTEGER.
SERIAL = BigInteger().with_variant(Integer(), "sqlite")
DOCUMENT = JSON(none_as_null=True)


class JsonText(NamedTuple):
    """A document that has been written out already."""

    text: str


def json_text(value: Any) -> str:
    """Several times as quick as the standard library's, and it knows times."""
    return value.text if isinstance(value, JsonText) else to_json(value, fallback=_from_numpy).decode()


def json_lines(values: Iterable[Any]) -> str:
    return b"\n".join([to_json(value, fallback=_from_numpy) for value in values]).decode()


def _from_numpy(number: Any) -> Any:
    return number.item()


class UtcTime(TypeDecorator[datetime]):
    """`timestamptz` on PostgreSQL; microseconds since the epoch on SQLite, which would drop the offset."""

    impl = DateTime(timezone=True)
    cache_ok = True

    def load_dialect_impl(self, dialect: Dialect) -> TypeEngine[Any]:
        return dialect.type_descriptor(BigInteger() if dialect.name == "sqlite" else DateTime(timezone=True))

    def process_bind_param(self, value: datetime | float | None, dialect: Dialect) -> Any:
        if isinstance(value, float | int):  # seconds since the epoch
            value = datetime.fromtimestamp(value, UTC)
        if value is None or dialect.name != "sqlite":
            return value
        return (value - _EPOCH) // _MICROSECOND

    def process_result_value(self, value: Any, dialect: Dialect) -> datetime | None:
        if value is None:
            return None
        return _EPOCH + value * _MICROSECOND if dialect.name == "sqlite" else value.astimezone(UTC)  # type: ignore[no-any-return]


class _Ids(TypeDecorator[tuple[str, ...]]):
    impl = Text
    cache_ok = True

    def result_processor(self, dialect: Dialect, coltype: Any) -> Callable[[Any], tuple[str, ...]]:
        return lru_cache(maxsize=1024)(lambda text: tuple(from_json(text or "[]")))


def as_tuple(column: Column[Any]) -> Label[tuple[str, ...]]:
    """A `DOCUMENT` that lists ids, for reading many rows. Most hold the same few lists, and each is parsed once."""
    return cast(column, _Ids).label(column.name)


class epoch_seconds(FunctionElement[float]):
    """A `UtcTime` as a number, for arrays: making a datetime per row costs more than the query."""

    type = Double()
    inherit_cache = True


@compiles(epoch_seconds, "postgresql")
def _epoch_seconds_on_postgresql(element: epoch_seconds, compiler: SQLCompiler, **options: Any) -> str:
    return f"date_part('epoch', {compiler.process(element.clauses, **options)})"


@compiles(epoch_seconds, "sqlite")
def _epoch_seconds_on_sqlite(element: epoch_seconds, compiler: SQLCompiler, **options: Any) -> str:
    return f"({compiler.process(element.clauses, **options)} / 1e6)"
