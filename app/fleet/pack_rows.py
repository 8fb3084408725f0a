"""The packs at stations, read into one array. Of all that a tick reads, this is by far the most."""

from __future__ import annotations

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, LargeBinary, bindparam, func, literal, or_, select

from app.db.bulk import among
from app.db.tables import batteries
from app.db.types import epoch_seconds
from app.fleet.networks import Network

_pack = batteries.c
_NUMBERS = {
    "soc_percent": _pack.soc_percent,
    "read_at": epoch_seconds(_pack.soc_at),
    "placed_at": epoch_seconds(_pack.placed_at),
    "charging_from": epoch_seconds(func.coalesce(_pack.charging_from, _pack.placed_at)),
}
_FLAGS = {
    "faulty": _pack.faulty,
    "healthy": or_(_pack.health_percent.is_(None), _pack.health_percent >= bindparam("min_health_percent")),
    "for_swaps": _pack.pool == "swap",
}
_COLUMNS = np.dtype([("station", "i8"), ("model", "i8"), *((n, "f8") for n in _NUMBERS), *((n, "?") for n in _FLAGS)])
_OF_NETWORK = _pack.network == bindparam("network")
_ROWS = select(_pack.id, _pack.station, _pack.model, *_NUMBERS.values(), *_FLAGS.values()).where(_OF_NETWORK)
_ROWS_AT_ANY = _ROWS.where(_pack.station.is_not(None))
_ROWS_AT_ONE = _ROWS.where(_pack.station == bindparam("station"))

# PostgreSQL can send each stock as one string of bytes, which saves making a million Python objects for a country.
_SENT = np.dtype([*((name, ">f8") for name in _NUMBERS), *((name, "?") for name in _FLAGS)])
_PARTS: list[Any] = [*map(func.float8send, _NUMBERS.values()), *map(func.boolsend, _FLAGS.values())]
_AS_BYTES = func.string_agg(reduce(lambda left, right: left.op("||")(right), _PARTS), literal(b"", LargeBinary))
_STOCKS = (
    select(_pack.station, _pack.model, _AS_BYTES)
    .where(_OF_NETWORK, _pack.station.is_not(None))
    .group_by(_pack.station, _pack.model)
)


def _given(network: Network) -> dict[str, object]:
    return {"network": network.id, "min_health_percent": network.settings.min_health_percent}


def _as_array(
    rows: list[tuple[Any, ...]], station_row: Mapping[str, int], model_row: Mapping[str, int]
) -> NDArray[Any]:
    return np.fromiter(((station_row[row[1]], model_row[row[2]], *row[3:]) for row in rows), _COLUMNS, len(rows))


def named_packs(
    tx: Connection, network: Network, station_row: Mapping[str, int], model_row: Mapping[str, int]
) -> tuple[list[str], NDArray[Any]]:
    """Those at some stations, in order of id, with their ids."""
    query = _ROWS_AT_ONE if len(station_row) == 1 else _ROWS.where(among(tx, _pack.station, station_row))
    found = tx.execute(query, _given(network) | {"station": next(iter(station_row), None)})
    rows: list[tuple[Any, ...]] = sorted(map(tuple, found.all()))
    return [row[0] for row in rows], _as_array(rows, station_row, model_row)


def unnamed_packs(
    tx: Connection, network: Network, station_row: Mapping[str, int], model_row: Mapping[str, int]
) -> NDArray[Any]:
    """The same for all or most of a network's stations, in any order."""
    if tx.dialect.name != "postgresql":
        found = tx.execute(_ROWS_AT_ANY, _given(network)).all()
        return _as_array([tuple(row) for row in found if row[1] in station_row], station_row, model_row)
    stocks = [tuple(stock) for stock in tx.execute(_STOCKS, _given(network)).all() if stock[0] in station_row]
    sent = np.frombuffer(b"".join(stock[2] for stock in stocks), _SENT)
    sizes = np.array([len(stock[2]) // _SENT.itemsize for stock in stocks], np.int64)
    packs = np.empty(len(sent), _COLUMNS)
    packs["station"] = np.repeat([station_row[stock[0]] for stock in stocks], sizes)
    packs["model"] = np.repeat([model_row[stock[1]] for stock in stocks], sizes)
    for name in (*_NUMBERS, *_FLAGS):
        packs[name] = sent[name]
    return packs
