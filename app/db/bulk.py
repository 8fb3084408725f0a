"""Statements over many rows, each in the form that is quick on its database."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import cache
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import (
    JSON,
    Column,
    ColumnDefault,
    ColumnElement,
    Connection,
    Integer,
    Table,
    Text,
    bindparam,
    func,
    select,
    text,
    update,
)
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.sql import Executable
from sqlalchemy.types import TypeEngine

from app.db.overlap import send
from app.db.postgresql import Numbers
from app.db.types import UtcTime, json_lines, json_text

Values = Mapping[str, Any]
Columns = Mapping[str, Sequence[Any] | NDArray[Any]]
_FEW = 4  # up to this many rows, a statement per row is as quick as one for all
_MANY = 200  # from this many rows, values that all share are looked for


def among(tx: Connection, column: ColumnElement[Any], ids: Collection[str] | Collection[int]) -> ColumnElement[bool]:
    """`column IN ids` as one parameter, since both databases limit their number."""
    if len(ids) > _FEW and tx.dialect.name == "sqlite":
        return column.in_(select(func.json_each(json_text(list(ids))).table_valued("value")))
    is_number = isinstance(column.type, Integer)  # texts go in order, which Python finds sooner than the server
    if len(ids) <= _FEW or (lines := _as_lines([*map(str, ids)] if is_number else sorted(ids))) is None:
        return column.in_(list(ids))
    kind = "bigint[]" if is_number else "text[]"
    # As a subquery, or the planner would weigh each id in turn.
    listed = text(f"(CAST((SELECT CAST(string_to_array(:ids, chr(10)) AS {kind})) AS {kind}))")
    return column.bool_op("= ANY")(listed.bindparams(bindparam("ids", lines, Text, unique=True)))


def insert_rows(tx: Connection, table: Table, rows: Sequence[Values]) -> None:
    """Insert new rows of the same columns."""
    if rows:
        insert_columns(tx, table, _by_column(rows))


def insert_columns(tx: Connection, table: Table, columns: Columns) -> None:
    """The same, given column by column, of one row at least."""
    if _in_one_statement(tx, len(next(iter(columns.values()))), [column[0] for column in columns.values()]):
        _insert_at_once(tx, table, columns)
    else:
        _execute_for_each(tx, _insert_statement(table), by_row(columns))


def upsert(tx: Connection, table: Table, rows: Sequence[Values], *, keep: Collection[str] = ()) -> None:
    """Insert rows of the same columns. Where the primary key exists, overwrite all those columns but `keep`."""
    if not rows:
        return
    names, keys = tuple(rows[0]), table.primary_key.columns.keys()
    changed = tuple(name for name in (*names, *_stamps(table)) if name not in keys and name not in keep)
    if not _in_one_statement(tx, len(rows), rows[0].values()):
        _execute_for_each(tx, _upsert_statement(tx.dialect.name, table, changed), list(rows))
        return
    action = "UPDATE SET " + ", ".join(f'"{name}" = excluded."{name}"' for name in changed) if changed else "NOTHING"
    _insert_at_once(tx, table, _by_column(rows), f"ON CONFLICT ({_quoted(keys)}) DO {action}")


def update_rows(tx: Connection, table: Table, rows: Sequence[Values]) -> None:
    """Overwrite existing rows. Each has its primary key, and the same other columns."""
    if rows:
        update_columns(tx, table, _by_column(rows))


def update_columns(tx: Connection, table: Table, columns: Columns) -> None:
    """The same, given column by column. In an array of floats, what is not finite is null."""
    keys, count = table.primary_key.columns.keys(), len(next(iter(columns.values())))
    if count <= _FEW or not _in_one_statement(tx, count, [column[0] for column in columns.values()]):
        renamed = {f"key_{name}" if name in keys else name: column for name, column in columns.items()}
        if count:
            _execute_for_each(tx, _update_statement(table), by_row(renamed))
        return
    source, parameters = _as_table(table, columns)
    changes = ", ".join(f'"{name}" = new."{name}"' for name in (*columns, *_stamps(table)) if name not in keys)
    match = " AND ".join(f'{table.name}."{name}" = new."{name}"' for name in keys)
    send(tx, text(f"UPDATE {table.name} SET {changes} FROM {source} WHERE {match}"), parameters)


def by_row(columns: Columns) -> list[Values]:
    return [dict(zip(columns, row, strict=True)) for row in zip(*map(_listed, columns.values()), strict=True)]


def _by_column(rows: Sequence[Values]) -> Columns:
    return {name: list(map(itemgetter(name), rows)) for name in rows[0]}


def _listed(column: Sequence[Any] | NDArray[Any]) -> Sequence[Any]:
    if not isinstance(column, np.ndarray):
        return column
    return list((np.where(np.isfinite(column), column, np.array(None)) if column.dtype == float else column).tolist())


def _insert_at_once(tx: Connection, table: Table, columns: Columns, on_conflict: str = "") -> None:
    (source, parameters), names = _as_table(table, columns), _quoted([*columns, *_stamps(table)])
    send(tx, text(f"INSERT INTO {table.name} ({names}) SELECT {names} FROM {source} {on_conflict}"), parameters)


def _execute_for_each(tx: Connection, statement: Executable, rows: Sequence[Values]) -> None:
    """Given several rows, psycopg opens a pipeline, which costs more than it saves on a few."""
    for some in [rows] if tx.dialect.name == "sqlite" else rows:
        tx.execute(statement, some)


@cache
def _insert_statement(table: Table) -> Executable:
    return table.insert()


@cache
def _upsert_statement(dialect: str, table: Table, changed: tuple[str, ...]) -> Executable:
    insert = sqlite.insert(table) if dialect == "sqlite" else postgresql.insert(table)
    if not changed:
        return insert.on_conflict_do_nothing()
    changes = {name: insert.excluded[name] for name in changed}
    return insert.on_conflict_do_update(index_elements=list(table.primary_key), set_=changes)


@cache
def _update_statement(table: Table) -> Executable:
    return update(table).where(*(column == bindparam(f"key_{column.name}") for column in table.primary_key))


def _as_table(table: Table, given: Columns) -> tuple[str, dict[str, Any]]:
    """For PostgreSQL: the rows as a table `new`, and its parameters.

    Each column is sent as one value, since psycopg writes lists twenty times as slowly. Parsing is much of the server's
    work, so arrays of numbers go in binary, and a value that all of many rows have is sent once. Subqueries hide the
    number of rows: knowing it, the planner would go through the whole table.
    """
    numbers = {name: each for name, each in given.items() if isinstance(each, np.ndarray) and each.dtype.kind in "fi"}
    columns = {name: () if name in numbers else _listed(each) for name, each in given.items()}
    shared = {name for name, values in columns.items() if _is_shared(table.c[name], values)}
    selected, parameters = [], dict[str, Any]()
    for name, values in columns.items():
        kind = table.c[name].type
        if name in numbers:
            source, parameters[name] = f"unnest((SELECT array_replace(:{name}, 'NaN', NULL)))", Numbers(numbers[name])
        elif name in shared and len(shared) < len(columns):  # one list at least must say how many rows there are
            is_document = isinstance(kind, JSON) and values[0] is not None
            source, parameters[name] = f":{name}", json_text(values[0]) if is_document else values[0]
        elif isinstance(kind, JSON):  # a line each, which the server parses once; in a JSON array it would be thrice
            source, parameters[name] = f"unnest(string_to_array(:{name}, chr(10), 'null'))", json_lines(values)
        elif (lines := _as_lines(values)) is not None:
            source, parameters[name] = f"unnest((SELECT string_to_array(:{name}, chr(10))))", lines
        else:
            source, parameters[name] = f"json_array_elements_text(CAST(:{name} AS json))", json_text(values)
        if isinstance(kind, UtcTime) and (name in numbers or isinstance(next(filter(None, values), None), float)):
            source = f"to_timestamp(CAST({source} AS float8))"
        selected.append(f'CAST({source} AS {_type_name(kind)}) AS "{name}"')
    for name, draw in _stamps(table).items():
        selected.append(f'CAST(:{name} AS float8) AS "{name}"')
        parameters[name] = draw(None)
    return f"(SELECT {', '.join(selected)}) AS new", parameters


def _as_lines(values: Sequence[Any]) -> str | None:
    """If all are texts of one line, which the server splits more quickly than it parses JSON."""
    try:
        lines = "\n".join(values)
    except TypeError:
        return None
    return lines if lines.count("\n") == len(values) - 1 else None


@cache
def _type_name(kind: TypeEngine[Any]) -> str:
    return kind.compile(postgresql.dialect()).split(" COLLATE")[0]  # type: ignore[no-untyped-call]


@cache
def _stamps(table: Table) -> dict[str, Callable[[Any], Any]]:
    """The columns that every write renews. SQLAlchemy sees to that only in the plain statements that it builds."""
    return {each.name: each.onupdate.arg for each in table.c if isinstance(each.onupdate, ColumnDefault)}


def _is_shared(column: Column[Any], values: Sequence[Any]) -> bool:
    """Not a document with content: Python takes `true` for 1."""
    if len(values) < _MANY or ((first := values[0]) and isinstance(column.type, JSON)):
        return False
    return bool(values[-1] == first) and values.count(first) == len(values)


def _in_one_statement(tx: Connection, rows: int, first_row: Iterable[Any]) -> bool:
    return tx.dialect.name == "postgresql" and rows > _FEW and bytes not in map(type, first_row)


def _quoted(names: Sequence[str]) -> str:
    return ", ".join(f'"{name}"' for name in names)
