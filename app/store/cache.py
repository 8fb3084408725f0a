"""Each process keeps the stations and open requests that it last read, and reads again only those that have changed.

Every write gives its rows a new random stamp, and `racks.changing` gives one to the stations that it was handed. What
is kept counts only while the reader's own transaction sees the same stamp. No stamp comes twice, so nothing need be
forgotten after a rollback, a restore or an erasure, and it does not matter which process wrote.
"""

from operator import attrgetter
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection, Text, bindparam, select

from app.db.columns import ColumnQuery
from app.db.tables import IS_OPEN, battery_models, stations, swap_requests, vehicles
from app.network.arrays import Floats
from app.network.inventory import Inventory
from app.network.network import Network
from app.network.requests import OpenRequest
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
_REQUESTS = ColumnQuery(
    _request.id, (_request.stamp + _ITS_VEHICLE).label("stamp"), where=[_request.network == _network, IS_OPEN]
)


class Stock(NamedTuple):
    basis: object  # what all stations depend on
    stamps: Floats
    inventory: Inventory


class Kept(NamedTuple):
    """Threads share it, so none of it may change."""

    stock: Stock
    requests: dict[tuple[str, float], OpenRequest]  # by id and stamp, oldest first


_kept: Recent[Kept] = Recent(MOST_BYTES)


def read(tx: Connection, network: Network) -> Kept:
    """The transaction must see one moment: it is a read, or holds the network's lock."""
    kept = renewed(tx, network, _kept.get(network.id))
    size_bytes = sum(array.nbytes for array in arrays_of(kept.stock.inventory)) + _REQUEST_BYTES * len(kept.requests)
    _kept.keep(network.id, kept, _NETWORK_BYTES + size_bytes)
    return kept


def renewed(tx: Connection, network: Network, old: Kept | None) -> Kept:
    return Kept(_stock(tx, network, old.stock if old else None), _requests(tx, network, old.requests if old else {}))


def _stock(tx: Connection, network: Network, old: Stock | None) -> Stock:
    health_percent = network.settings.min_health_percent
    basis = health_percent, tx.execute(_MODELS, {"network": network.id}).all()
    found = _STATIONS.read(tx, network=network.id)
    ids, stamps = found["id"], found["stamp"]
    if old and old.basis == basis and len(old.stamps):
        rows = np.fromiter(map(old.inventory.racks.station_row.get, ids, [-1] * len(ids)), np.int64, len(ids))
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


def _requests(
    tx: Connection, network: Network, old: dict[tuple[str, float], OpenRequest]
) -> dict[tuple[str, float], OpenRequest]:
    found = _REQUESTS.read(tx, network=network.id)
    keys = set(zip(found["id"].tolist(), found["stamp"].tolist(), strict=True))
    changed, kept = dict(keys.difference(old)), old.copy()
    for key in old.keys() - keys:
        del kept[key]
    if not changed:
        return kept
    fresh = requests.all_open(tx, network) if 2 * len(changed) > len(keys) else requests.some(tx, changed)
    kept |= {(each.request.id, changed[each.request.id]): each for each in fresh if each.request.id in changed}
    ages = map(attrgetter("request.requested_at", "request.number"), kept.values())
    return dict(entry for _, entry in sorted(zip(ages, kept.items(), strict=True)))
