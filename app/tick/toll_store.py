"""Each network's latest stock forecast, and whose turn it is to renew it."""

import io
from datetime import datetime, timedelta
from typing import Any, NamedTuple, NewType

import numpy as np
from sqlalchemy import Connection, bindparam, or_, select

from app.db.bulk import upsert
from app.db.tables import forecasts, networks
from app.decision.ahead.look_ahead import StockForecast
from app.network.network import Network
from app.recent import Recent

_CLAIM = timedelta(seconds=60)
_REST = timedelta(seconds=30)  # between renewals, however often an operator changes something

Packed = NewType("Packed", dict[str, Any])

_stored = forecasts.c
_STAMP = select(_stored.stamp).where(_stored.network == bindparam("network"))
_LOAD = _STAMP.add_columns(_stored.revision, _stored.archive)


class Stored(NamedTuple):
    ahead: StockForecast
    revision: int  # the network's, when it was made


_unpacked: Recent[tuple[float | None, Stored]] = Recent(50 * 2**20)


def load(tx: Connection, network: Network) -> Stored | None:
    """The arrays are shared, and must not be changed."""
    stamp, stored = _unpacked.get(network.id) or (None, None)
    if stamp is not None and stamp == tx.scalar(_STAMP, {"network": network.id}):
        return stored
    row = tx.execute(_LOAD, {"network": network.id}).first()
    if row is None or row.archive is None:
        return None
    with np.load(io.BytesIO(row.archive)) as arrays:
        fields = {name: array if array.ndim else array.item() for name, array in arrays.items()}
    stored = Stored(StockForecast(**fields), row.revision)
    _unpacked.keep(network.id, (row.stamp, stored), sum(np.asarray(each).nbytes for each in fields.values()))
    return stored


def pack(seen: Network, ahead: StockForecast) -> Packed:
    """`seen` is the network that it was made from. This is apart from `save` so that it holds no lock."""
    archive = io.BytesIO()
    np.savez_compressed(archive, **vars(ahead))
    row = {"network": seen.id, "revision": seen.revision, "archive": archive.getvalue()}
    if seen.settings.clock == "manual":  # its times mean nothing to a worker, should the clock be switched
        return Packed(row | {"due_at": None, "claimed_until": None})
    due_at = seen.now + timedelta(seconds=ahead.slot_seconds)
    return Packed(row | {"due_at": due_at, "claimed_until": seen.now + _REST})


def save(tx: Connection, packed: Packed) -> None:
    upsert(tx, forecasts, [packed])


def due(tx: Connection, now: datetime, *, only: str | None = None) -> list[str]:
    """The running networks whose stock forecast is old or predates a change, the longest overdue first."""
    network = networks.c
    query = (
        select(network.id)
        .outerjoin(forecasts)
        .where(~network.manual, ~network.paused)
        .where(or_(_stored.claimed_until.is_(None), _stored.claimed_until <= now))
        .where(or_(_stored.due_at.is_(None), _stored.due_at <= now, _stored.revision != network.revision))
        .order_by(_stored.due_at.nulls_first())
    )
    return list(tx.scalars(query if only is None else query.where(network.id == only)))


def claim(tx: Connection, locked: Network) -> bool:
    """Keep other workers off a renewal that is due. If this one fails, the claim runs out."""
    if not due(tx, locked.now, only=locked.id):
        return False
    upsert(tx, forecasts, [{"network": locked.id, "claimed_until": locked.now + _CLAIM}])
    return True
