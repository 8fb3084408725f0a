"""Registering, changing and removing stations."""

from collections.abc import Collection, Sequence

import numpy as np
from sqlalchemy import Connection, or_, select

from app.db.tables import IS_OPEN, batteries, battery_models, swap_requests, tariffs
from app.db.tables import stations as station_table
from app.errors import ConflictError
from app.network.facts import Refit, apply
from app.network.network import Network
from app.network.presets import with_defaults
from app.network.stations import StationItem
from app.store import networks, racks, records, stations
from app.store.records import BatchCheck, Saved

_CHARGING = ("chargers", "charger_kw", "site_limit_kw", "reports")


def save(tx: Connection, network: Network, items: Sequence[StationItem], *, batch: bool = True) -> Saved:
    """Create or replace, all or nothing."""
    check = BatchCheck(tx, network.id, items, batch=batch)
    check.refers("battery_models", battery_models, [item.battery_models for item in items])
    check.refers("tariff", tariffs, [item.tariff for item in items])
    check.raise_any()
    items = [with_defaults(item, network.settings.preset) for item in items]
    known = records.fetch_many(tx, station_table, network.id, [item.id for item in items])
    replaced = [(known[item.id], item) for item in items if item.id in known]
    refit(tx, network, [new.id for old, new in replaced if any(old[name] != getattr(new, name) for name in _CHARGING)])
    stations.register(tx, network, items)
    networks.replan(tx, network)
    return Saved(created=len(items) - len(known), replaced=len(known))


def refit(tx: Connection, network: Network, station_ids: Collection[str]) -> None:
    """Call this before changing how these stations charge."""
    if station_ids:
        found = racks.load(tx, network, station_ids)
        with racks.changing(tx, network, found):
            apply(
                found,
                Refit(np.arange(len(found.stations.id)), np.full(len(found.stations.id), network.now.timestamp())),
            )


def remove(tx: Connection, network: Network, station_id: str) -> None:
    packs = tx.scalars(select(batteries.c.id).filter_by(network=network.id, station=station_id).order_by("id")).all()
    if packs:
        raise ConflictError(f"the station holds batteries {records.some_of(packs)}; move or delete them first")
    request = swap_requests.c
    bound_here = or_(request.station == station_id, request.pinned_station == station_id)
    if requests := tx.scalars(select(request.id).where(request.network == network.id, IS_OPEN, bound_here)).all():
        raise ConflictError(f"requests {records.some_of(requests)} are bound for the station; close it first")
    records.remove(tx, station_table, network.id, station_id)
    networks.replan(tx, network)
