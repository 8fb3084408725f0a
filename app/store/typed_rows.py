"""A table's rows as typed records, whose times are seconds since the epoch."""

from collections.abc import Sequence
from typing import Any, Generic, NamedTuple, TypeVar

from sqlalchemy import JSON, Column, ColumnElement, Connection, Table

from app.db.bulk import update_columns
from app.db.types import UtcTime, as_tuple, epoch_seconds

Record = TypeVar("Record", bound=NamedTuple)


class TypedRows(Generic[Record]):
    """The record's fields are columns of the table."""

    def __init__(self, table: Table, kind: type[Record]) -> None:
        self._table, self._fields = table, kind._fields
        self.columns = [_for_reading(table.c[name]).label(f"{table.name}_{name}") for name in kind._fields]

    def update(
        self, tx: Connection, network_id: str, before: Sequence[Record], after: Sequence[Record], **more: Sequence[Any]
    ) -> None:
        """Write the fields in which any record has changed, and `more` columns, with a value for each record."""
        if not after:
            return
        keys = self._table.primary_key.columns
        pairs = zip(self._fields, zip(*before, strict=True), zip(*after, strict=True), strict=True)
        columns: dict[str, Sequence[Any]] = {name: new for name, old, new in pairs if name in keys or old != new} | more
        if "network" in keys:
            columns["network"] = [network_id] * len(after)
        if len(columns) > len(keys):
            update_columns(tx, self._table, columns)


def _for_reading(column: Column[Any]) -> ColumnElement[Any]:
    if isinstance(column.type, UtcTime):
        return epoch_seconds(column)
    return as_tuple(column) if isinstance(column.type, JSON) else column
