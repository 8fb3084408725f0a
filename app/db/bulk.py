"""Statements over many rows, each in the form that is quick on its database."""

from __future__ import annotations

import json
from collections.abc import Collection, Mapping, Sequence
from functools import cache
from typing import Any

from sqlalchemy import ARRAY, JSON, ColumnElement, Connection, Table, Text, any_, bindparam, func, select, text, update
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.sql import Executable

Values = Mapping[str, Any]
_FEW = 4  # up to this many rows, a statement per row is quicker than arrays


def among(tx: Connection, column: ColumnElement[Any], ids: Collection[str]) -> ColumnElement[bool]:
    """`column IN ids` as one parameter, since both databases limit their number."""
    if len(ids) <= _FEW:
        return column.in_(list(ids))
    if tx.dialect.name == "postgresql":
        return column == any_(bindparam(None, list(ids), ARRAY(Text)))
    return column.in_(select(func.json_each(json.dumps(list(ids))).table_valued("value")))


def upsert(tx: Connection, table: Table, rows: Sequence[Values], *, keep: Collection[str] = ()) -> None:
    """Insert rows of the same columns. Where the primary key exists, overwrite all those columns but `keep`."""
    if not rows:
        return
    names, keys = tuple(rows[0]), table.primary_key.columns.keys()
    changed = tuple(name for name in names if name not in keys and name not in keep)
    if tx.dialect.name == "sqlite" or len(rows) <= _FEW:
        _execute_for_each(tx, _upsert_statement(tx.dialect.name, table, changed), list(rows))
        return
    action = "UPDATE SET " + ", ".join(f'"{name}" = excluded."{name}"' for name in changed) if changed else "NOTHING"
    source, arrays = _unnest(tx, table, rows)
    insert = f"INSERT INTO {table.name} ({_quoted(names)}) SELECT * FROM {source}"
    tx.execute(text(f"{insert} ON CONFLICT ({_quoted(keys)}) DO {action}"), arrays)


def update_rows(tx: Connection, table: Table, rows: Sequence[Values]) -> None:
    """Overwrite existing rows. Each has its primary key, and the same other columns."""
    if not rows:
        return
    keys = table.primary_key.columns.keys()
    if tx.dialect.name == "sqlite" or len(rows) <= _FEW:
        renamed = [{f"key_{name}" if name in keys else name: value for name, value in row.items()} for row in rows]
        _execute_for_each(tx, _update_statement(table), renamed)
        return
    source, arrays = _unnest(tx, table, rows)
    changes = ", ".join(f'"{name}" = new."{name}"' for name in rows[0] if name not in keys)
    match = " AND ".join(f'{table.name}."{name}" = new."{name}"' for name in keys)
    tx.execute(text(f"UPDATE {table.name} SET {changes} FROM {source} WHERE {match}"), arrays)


def _execute_for_each(tx: Connection, statement: Executable, rows: Sequence[Values]) -> None:
    """Given several rows, psycopg opens a pipeline, which costs more than it saves on a few."""
    for some in [rows] if tx.dialect.name == "sqlite" else rows:
        tx.execute(statement, some)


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


def _unnest(tx: Connection, table: Table, rows: Sequence[Values]) -> tuple[str, dict[str, list[Any]]]:
    """The rows as a table made of one array parameter per column."""
    casts, arrays = [], {}
    for name in rows[0]:
        kind, values = table.c[name].type, [row[name] for row in rows]
        type_name = kind.compile(tx.dialect).split(" COLLATE")[0]
        if isinstance(kind, JSON):
            values = [None if value is None else json.dumps(value) for value in values]
        elif type_name == "DOUBLE PRECISION":  # psycopg refuses a list that mixes int and float
            values = [None if value is None else float(value) for value in values]
        casts.append(f"CAST(:{name} AS {type_name}[])")
        arrays[name] = values
    return f"unnest({', '.join(casts)}) AS new ({_quoted(list(rows[0]))})", arrays


def _quoted(names: Sequence[str]) -> str:
    return ", ".join(f'"{name}"' for name in names)
