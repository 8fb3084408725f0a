"""What the things that a caller names in a network have in common: looking them up and saving them in batches."""

import re
from collections.abc import Collection, Iterable, Sequence
from functools import cache
from operator import not_
from typing import Any

from pydantic import Field
from sqlalchemy import ColumnElement, Connection, RowMapping, Select, Table, bindparam, delete, or_, select

from app.db.bulk import among
from app.errors import FieldProblem, InvalidInputError, NotFoundError, no_such
from app.fields import Named, Output

_NOUNS = {"batteries": "battery", "battery_models": "battery model"}


class Reset(Output):
    id: str
    fields: list[str]


class Saved(Output):
    created: int
    replaced: int
    reset: list[Reset] = Field([], exclude_if=not_)
    """Only for packs, and only if there are any: those that lost a value because their item left the field out."""


def _noun(table: Table) -> str:
    return _NOUNS.get(table.name, table.name.removesuffix("s").replace("_", " "))


def unknown(table: Table, record_id: str) -> str:
    return no_such(_noun(table), record_id)


def matching(table: Table, network_id: str, **filters: object) -> Select[*tuple[Any, ...]]:
    """The network's rows; a filter of None is no filter."""
    given = {name: value for name, value in filters.items() if value is not None}
    return select(table).filter_by(network=network_id, **given)


def any_contains(text: str, *columns: ColumnElement[str]) -> ColumnElement[bool]:
    """In either case. Beyond ASCII, SQLite folds none and PostgreSQL goes by locale, so both are spelled out."""
    if text.isascii():
        return or_(*(column.icontains(text, autoescape=True) for column in columns))
    cases = (sorted({letter, letter.lower(), letter.upper()}) for letter in text)
    pattern = "".join(f"(?:{'|'.join(map(re.escape, forms))})" for forms in cases)
    return or_(*(column.regexp_match(pattern) for column in columns))


@cache  # building a statement takes as long as running it
def _by_id(table: Table) -> Select[*tuple[Any, ...]]:
    return select(table).where(table.c.network == bindparam("network"), table.c.id == bindparam("id"))


def find(tx: Connection, table: Table, network_id: str, record_id: str) -> RowMapping | None:
    return tx.execute(_by_id(table), {"network": network_id, "id": record_id}).mappings().first()


def fetch(tx: Connection, table: Table, network_id: str, record_id: str, *, field: str | None = None) -> RowMapping:
    """A missing row is "not found" if a path named it, and bad input if the body's `field` did."""
    row = find(tx, table, network_id, record_id)
    if row is None:
        message = unknown(table, record_id)
        raise InvalidInputError.at(field, message) if field else NotFoundError(message)
    return row


def fetch_many(tx: Connection, table: Table, network_id: str, ids: Collection[str]) -> dict[str, RowMapping]:
    query = select(table).where(table.c.network == network_id, among(tx, table.c.id, ids))
    return {row["id"]: row for row in tx.execute(query).mappings()} if ids else {}


def existing(tx: Connection, table: Table, network_id: str, ids: Collection[str]) -> set[str]:
    if not ids:
        return set()
    return set(tx.scalars(select(table.c.id).where(table.c.network == network_id, among(tx, table.c.id, ids))))


def remove(tx: Connection, table: Table, network_id: str, record_id: str) -> None:
    if not tx.execute(delete(table).where(table.c.network == network_id, table.c.id == record_id)).rowcount:
        raise NotFoundError(unknown(table, record_id))


def some_of(ids: Sequence[str]) -> str:
    """For a message: the first few ids, and how many more."""
    return ", ".join(map(repr, ids[:3])) + (f" and {len(ids) - 3} more" if len(ids) > 3 else "")


class BatchCheck:
    """Collects what is wrong with some items, so that one answer names it all."""

    def __init__(self, tx: Connection, network_id: str, items: Sequence[Named], *, batch: bool) -> None:
        self._tx, self._network_id, self._batch = tx, network_id, batch
        self._problems: list[tuple[int, FieldProblem]] = []
        self.distinct("id", [item.id for item in items])

    def add(self, index: int, field: str, message: str) -> None:
        self._problems.append((index, FieldProblem(f"items[{index}].{field}" if self._batch else field, message)))

    def distinct(self, field: str, values: Iterable[str | None]) -> None:
        first: dict[str, int] = {}
        for index, value in enumerate(values):
            if value is not None and first.setdefault(value, index) != index:
                self.add(index, field, f"{value!r} is also the {field} of items[{first[value]}]")

    def refers(self, field: str, table: Table, named: Sequence[str | Sequence[str] | None]) -> None:
        """Each item's `field` names nothing, or one or more rows of `table`."""
        per_item = [[ids] if isinstance(ids, str) else ids or () for ids in named]
        wanted = {record_id for ids in per_item for record_id in ids}
        missing = wanted - existing(self._tx, table, self._network_id, wanted)
        for index, ids in enumerate(per_item if missing else ()):
            for record_id in sorted(missing.intersection(ids)):
                self.add(index, field, unknown(table, record_id))

    def raise_any(self) -> None:
        if self._problems:
            raise InvalidInputError.of([problem for _, problem in sorted(self._problems)])
