"""Reading many rows as one array for each column. A null is NaN, -inf for a time, or None."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Boolean, ColumnElement, Connection, Double, Integer, Text, cast, func, literal_column, select

from app.db.types import UtcTime, epoch_seconds

_SENT_EPOCH_MICROSECONDS = 946_684_800 * 10**6  # PostgreSQL's times count microseconds from the year 2000


class ColumnQuery:
    """PostgreSQL sends each column as one string, which saves making a million Python objects for a country."""

    def __init__(self, *columns: ColumnElement[Any], where: Sequence[Any] = ()) -> None:
        self._columns = {str(column.key): column for column in columns}
        self._rows = select(*(epoch_seconds(each) if _kind(each) == "time" else each for each in columns)).where(*where)
        self._strings = select(*map(_as_one_string, columns)).where(*where).execution_options(binary=True)

    def read(self, tx: Connection, *where: ColumnElement[bool], **parameters: object) -> Mapping[str, NDArray[Any]]:
        """In no particular order. Texts must be ids, or others that are not empty and hold no line break."""
        kinds = list(map(_kind, self._columns.values()))
        if tx.dialect.name == "postgresql":
            arrays = map(
                _from_string,
                kinds,
                tx.execute(self._strings.where(*where) if where else self._strings, parameters).one(),
            )
        else:
            rows = tx.execute(self._rows.where(*where) if where else self._rows, parameters).all()
            arrays = map(_from_values, kinds, zip(*rows, strict=True) if rows else [()] * len(kinds))
        return dict(zip(self._columns, arrays, strict=True))


def _kind(column: ColumnElement[Any]) -> str:
    kinds = {UtcTime: "time", Boolean: "flag", Double: "number", Integer: "number"}
    return next((name for kind, name in kinds.items() if isinstance(column.type, kind)), "text")


def _as_one_string(column: ColumnElement[Any]) -> ColumnElement[Any]:
    match _kind(column):
        case "time":
            sent = func.timestamptz_send(func.coalesce(column, literal_column("'-infinity'")))
        case "number":
            sent = func.float8send(func.coalesce(cast(column, Double), literal_column("'NaN'")))
        case "flag":
            sent = func.boolsend(column)
        case _:
            return func.string_agg(func.coalesce(cast(column, Text), literal_column("''")), literal_column("chr(10)"))
    return func.string_agg(sent, literal_column("''"))


def _from_string(kind: str, sent: Any) -> NDArray[Any]:
    if sent is None:
        return _from_values(kind, ())
    if kind == "text":
        if not sent.strip("\n"):
            return np.full(len(sent) + 1, None)
        texts = sent.split("\n")
        return np.fromiter([each or None for each in texts] if "" in texts else texts, object, len(texts))
    if kind != "time":
        return np.frombuffer(sent, "?").copy() if kind == "flag" else np.frombuffer(sent, ">f8").astype(float)
    microseconds = np.frombuffer(sent, ">i8")
    return np.where(microseconds == np.iinfo(np.int64).min, -np.inf, (microseconds + _SENT_EPOCH_MICROSECONDS) / 1e6)


def _from_values(kind: str, values: Any) -> NDArray[Any]:
    array: NDArray[Any] = np.array(values, {"text": object, "flag": bool}.get(kind, float))
    return np.where(np.isnan(array), -np.inf, array) if kind == "time" else array
