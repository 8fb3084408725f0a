"""Keyset paging: a cursor names the last row seen, so pages hold still while rows come and go."""

import base64
from collections.abc import Sequence
from typing import Any, Generic, NamedTuple, TypeVar

from pydantic import BaseModel, Field
from sqlalchemy import ColumnElement, Connection, Integer, RowMapping, Select

from app.errors import InvalidInputError

Item = TypeVar("Item")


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
    after = paging.after_number() if isinstance(key.type, Integer) else paging.after_id()
    if after is not None:
        query = query.where(key < after if descending else key > after)
    rows = tx.execute(query.order_by(key.desc() if descending else key).limit(paging.limit + 1)).mappings().all()
    if len(rows) <= paging.limit:
        return rows, None
    return rows[:-1], cursor_after(rows[-2][key])


def _bad_cursor() -> InvalidInputError:
    return InvalidInputError.at("cursor", "not a `next_cursor` of this list")
