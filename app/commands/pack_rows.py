"""The packs at stations, read into one array. Of all that a tick reads, this is by far the most."""

from __future__ import annotations

from collections.abc import Mapping
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection, Integer, LargeBinary, bindparam, cast, func, literal, or_, select

from app.db.bulk import among
from app.db.tables import batteries
from app.db.types import epoch_seconds
from app.store.networks import Network

_pack = batteries.c
_TIMES = {
    "read_at": _pack.soc_at,
    "placed_at": _pack.placed_at,
    "charging_from": func.coalesce(_pack.charging_from, _pack.placed_at),
}
_NUMBERS = {"soc_percent": _pack.soc_percent} | {name: epoch_seconds(time) for name, time in _TIMES.items()}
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
_SENT = np.dtype([("soc_percent", ">f8"), *((name, ">i8") for name in _TIMES), ("flags", "u1")])
_SENT_EPOCH_MICROSECONDS = 946_684_800 * 10**6  # its times count microseconds from the year 2000
_BITS = sum(cast(flag, Integer) * (1 << bit) for bit, flag in enumerate(_FLAGS.values()))
_PARTS: list[Any] = [
    func.float8send(_pack.soc_percent),
    *map(func.timestamptz_send, _TIMES.values()),
    func.set_byte(literal(b"\0", LargeBinary), 0, _BITS),
]
_AS_BYTES = func.string_agg(reduce(lambda left, right: left.op("||")(right), _PARTS), literal(b"", LargeBinary))
_STOCKS = (
    select(_pack.station, _pack.model, _AS_BYTES)
    .where(_OF_NETWORK, _pack.station.is_not(None))
    .group_by(_pack.station, _pack.model)
    .execution_options(binary=True)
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
    packs["soc_percent"] = sent["soc_percent"]
    for name in _TIMES:
        packs[name] = (sent[name] + _SENT_EPOCH_MICROSECONDS) / 1e6
    for bit, name in enumerate(_FLAGS):
        packs[name] = sent["flags"] >> bit & 1
    return packs
