"""Keyset paging: a cursor names the last row seen, so pages hold still while rows come and go."""

import base64
from collections.abc import Sequence
from datetime import datetime
from typing import Any, Generic, NamedTuple, TypeVar

from pydantic import BaseModel, Field
from sqlalchemy import Column, ColumnElement, Connection, Integer, RowMapping, Select, literal_column, select

from app.errors import InvalidInputError

Item = TypeVar("Item")
_PAGES_TRIED = 10


class Page(BaseModel, Generic[Item]):
    items: list[Item]
    next_cursor: str | None = Field(description="Pass it as `cursor` for the next page; null after the last.")


class Paging(NamedTuple):
    limit: int = 100
    cursor: str | None = None

    def after_id(self) -> str | None:
        if self.cursor is None:
            return None
        try:
            tag, _, key = base64.urlsafe_b64decode(self.cursor + "==").decode().partition(":")
        except ValueError:
            tag = key = ""
        if tag != "after" or "\0" in key:
            raise _bad_cursor()
        return key

    def after_number(self) -> int | None:
        key = self.after_id()
        if key is not None and not (key.isascii() and key.isdigit() and len(key) < 19):
            raise _bad_cursor()
        return None if key is None else int(key)


class Period(NamedTuple):
    at: Column[datetime]  # has an index, after the network
    since: datetime | None
    until: datetime | None

    def conditions(self) -> list[ColumnElement[bool]]:
        return ([self.at >= self.since] if self.since else []) + ([self.at < self.until] if self.until else [])


def cursor_after(key: str | int) -> str:
    return base64.urlsafe_b64encode(f"after:{key}".encode()).decode().rstrip("=")


def fetch_page(
    tx: Connection,
    query: Select[*tuple[Any, ...]],
    key: ColumnElement[Any],
    paging: Paging,
    *,
    descending: bool = False,
) -> tuple[Sequence[RowMapping], str | None]:
    """One page of `query` in order of the unique column `key`, and the cursor of the next."""
    rows = tx.execute(_from_cursor(query, key, paging, descending).limit(paging.limit + 1)).mappings().all()
    return _page(rows, key, paging)


def fetch_page_of_period(
    tx: Connection,
    query: Select[*tuple[Any, ...]],
    key: Column[int],
    paging: Paging,
    network_id: str,
    period: Period,
    *,
    descending: bool = False,
) -> tuple[Sequence[RowMapping], str | None]:
    """The same for a network's history, within a period.

    Going by number is quick inside the period, but reads all history to find its start or its end. So only the next
    rows are tried that way. If they do not fill the page, the period's rows are found by their time, and sorted.
    """
    if not (period.since or period.until):
        return fetch_page(tx, query, key, paging, descending=descending)
    numbers = _from_cursor(select(key).where(key.table.c.network == network_id), key, paging, descending)
    edge = tx.scalar(numbers.offset(_PAGES_TRIED * paging.limit).limit(1))
    query = query.where(*period.conditions())
    nearby = query if edge is None else query.where(key >= edge if descending else key <= edge)
    rows, cursor = fetch_page(tx, nearby, key, paging, descending=descending)
    if cursor or edge is None:
        return rows, cursor
    by_time = _from_cursor(query, key + literal_column("0"), paging, descending)  # no index has the order of a sum
    return _page(tx.execute(by_time.limit(paging.limit + 1)).mappings().all(), key, paging)


def _from_cursor(
    query: Select[*tuple[Any, ...]], key: ColumnElement[Any], paging: Paging, descending: bool
) -> Select[*tuple[Any, ...]]:
    after = paging.after_number() if isinstance(key.type, Integer) else paging.after_id()
    if after is not None:
        query = query.where(key < after if descending else key > after)
    return query.order_by(key.desc() if descending else key)


def _page(
    rows: Sequence[RowMapping], key: ColumnElement[Any], paging: Paging
) -> tuple[Sequence[RowMapping], str | None]:
    if len(rows) <= paging.limit:
        return rows, None
    return rows[:-1], cursor_after(rows[-2][key])


def _bad_cursor() -> InvalidInputError:
    return InvalidInputError.at("cursor", "not a `next_cursor` of this list")
