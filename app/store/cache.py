"""Each process keeps the stations and open requests that it last read, and reads again only those that have changed.

Every write gives its rows a new random stamp, and `racks.changing` gives one to the stations that it was handed. What
is kept counts only while the reader's own transaction sees the same stamp. No stamp comes twice, so nothing need be
forgotten after a rollback, a restore or an erasure, and it does not matter which process wrote.
"""

from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection, Text, bindparam, select

from app.db.columns import ColumnQuery
from app.db.tables import IS_OPEN, battery_models, stations, swap_requests, vehicles
from app.network.arrays import Floats, Objects, part
from app.network.inventory import Inventory
from app.network.network import Network
from app.network.racks import rows_of
from app.network.splicing import arrays_of, in_order, spliced
from app.recent import Recent
from app.store import racks, requests

MOST_BYTES = 200 * 2**20
_REQUEST_BYTES, _NETWORK_BYTES = 1500, 20_000  # of Python's objects, roughly

_request, _vehicle = swap_requests.c, vehicles.c
_network = bindparam("network", type_=Text)
_MODELS = select(battery_models.c.id, battery_models.c.stamp).filter_by(network=_network).order_by("id")
_STATIONS = ColumnQuery(stations.c.id, stations.c.stamp, where=[stations.c.network == _network])
_ITS_VEHICLE = select(_vehicle.stamp).filter_by(network=_network, id=_request.vehicle).scalar_subquery()
_KNOWN_REQUESTS = ColumnQuery(
    _request.number,
    (_request.stamp + _ITS_VEHICLE).label("stamp"),
    where=[_request.network == _network, IS_OPEN, _request.number + 0 <= bindparam("newest")],
)


class Stock(NamedTuple):
    basis: object  # what all stations depend on
    stamps: Floats
    inventory: Inventory


class Asking(NamedTuple):
    """The open requests, oldest first."""

    number: Floats
    stamp: Floats  # its own and its vehicle's, added up
    requested_at: Floats
    requests: Objects  # each an `OpenRequest`


class Kept(NamedTuple):
    """Threads share it, so none of it may change."""

    stock: Stock
    asking: Asking


_kept: Recent[Kept] = Recent(MOST_BYTES)


def read(tx: Connection, network: Network) -> Kept:
    """The transaction must see one moment: it is a read, or holds the network's lock."""
    kept = renewed(tx, network, _kept.get(network.id))
    size_bytes = sum(array.nbytes for array in arrays_of(kept.stock.inventory)) + _REQUEST_BYTES * len(
        kept.asking.number
    )
    _kept.keep(network.id, kept, _NETWORK_BYTES + size_bytes)
    return kept


def renewed(tx: Connection, network: Network, old: Kept | None) -> Kept:
    return Kept(_stock(tx, network, old.stock if old else None), _requests(tx, network, old.asking if old else None))


def _stock(tx: Connection, network: Network, old: Stock | None) -> Stock:
    health_percent = network.settings.min_health_percent
    basis = health_percent, tx.execute(_MODELS, {"network": network.id}).all()
    found = _STATIONS.read(tx, network=network.id)
    ids, stamps = found["id"], found["stamp"]
    if old and old.basis == basis and len(old.stamps):
        rows = rows_of(ids.tolist(), old.inventory.racks.station_row)
        changed = ids[(rows < 0) | (old.stamps[rows] != stamps)]
        is_same_set = len(ids) == len(old.stamps) and (rows >= 0).all()
        if is_same_set and not len(changed):
            return old
        if 2 * len(changed) <= len(ids):
            order = np.argsort(rows if is_same_set else ids.astype(np.str_))
            names = old.inventory.racks.stations.id if is_same_set else ids[order].astype(np.str_)
            fresh = in_order(racks.load_all(tx, network, only=changed.tolist()), health_percent)
            return Stock(basis, stamps[order], spliced(old.inventory, fresh, names))
    order = np.argsort(ids.astype(np.str_))
    return Stock(basis, stamps[order], in_order(racks.load_all(tx, network), health_percent))


def _requests(tx: Connection, network: Network, old: Asking | None) -> Asking:
    """Stamps are compared up to the newest that is kept. Later ones must be read anyway."""
    kept, newest, read = Asking(np.empty(0), np.empty(0), np.empty(0), np.empty(0, object)), -1, []
    if old and len(old.number):
        by_number, newest = np.argsort(old.number), int(old.number.max())
        found = _KNOWN_REQUESTS.read(tx, network=network.id, newest=newest)
        rows = by_number[np.searchsorted(old.number[by_number], found["number"])]
        is_changed = (old.number[rows] != found["number"]) | (old.stamp[rows] != found["stamp"])
        kept = part(old, np.sort(rows[~is_changed]))
        if is_changed.any():
            read = requests.some(tx, found["number"][is_changed].astype(int).tolist())
    if not (read := read + requests.open_after(tx, network, newest)):
        return kept
    keys = np.array([(each.request.number, stamp, each.request.requested_at) for each, stamp in read], float)
    columns = *keys.T, np.fromiter((each for each, _ in read), object, len(read))
    asking = Asking._make(map(np.concatenate, zip(kept, columns, strict=True)))
    return part(asking, np.lexsort((asking.number, asking.requested_at)))
