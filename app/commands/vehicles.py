"""Registering, changing and removing vehicles."""

from collections.abc import Sequence

from sqlalchemy import Connection, select

from app.db.tables import batteries, battery_models
from app.db.tables import vehicles as vehicle_table
from app.errors import ConflictError
from app.network.network import Network
from app.network.vehicles import VehicleItem, kind_of
from app.store import networks, records, requests, vehicle_kinds, vehicles
from app.store.records import BatchCheck, Saved


def save(tx: Connection, network: Network, items: Sequence[VehicleItem], *, batch: bool = True) -> Saved:
    """Create or replace, all or nothing. A vehicle that is replaced keeps its readings."""
    check = BatchCheck(tx, network.id, items, batch=batch)
    check.refers("battery_models", battery_models, [item.battery_models for item in items])
    check.distinct("id_token", [item.id_token for item in items])
    ids = {item.id for item in items}
    holders = vehicles.token_holders(tx, network, {item.id_token for item in items if item.id_token})
    for index, item in enumerate(items):
        if item.id_token in holders and holders[item.id_token] not in ids:
            check.add(index, "id_token", f"vehicle {holders[item.id_token]!r} has this token")
    check.raise_any()

    known = vehicles.load(tx, network, ids)
    vehicles.register(tx, network, items, holders.values())
    vehicle_kinds.recount(tx, network, map(kind_of, known.values()), map(kind_of, items))
    changes_kind = any(kind_of(known[item.id]) != kind_of(item) for item in items if item.id in known)
    if changes_kind or requests.open_by_vehicle(tx, network, known):
        networks.replan(tx, network)
    return Saved(created=len(items) - len(known), replaced=len(known))


def refuse_while_asking(tx: Connection, network: Network, vehicle_id: str) -> None:
    if request := requests.open_by_vehicle(tx, network, [vehicle_id]).get(vehicle_id):
        raise ConflictError(f"the vehicle has the open request {request.id!r}; cancel it first")


def remove(tx: Connection, network: Network, vehicle_id: str) -> None:
    refuse_while_asking(tx, network, vehicle_id)
    packs = tx.scalars(select(batteries.c.id).filter_by(network=network.id, vehicle=vehicle_id).order_by("id")).all()
    if packs:
        raise ConflictError(f"the vehicle carries batteries {records.some_of(packs)}; move or delete them first")
    vehicle_kinds.recount(tx, network, map(kind_of, vehicles.load(tx, network, [vehicle_id]).values()), ())
    records.remove(tx, vehicle_table, network.id, vehicle_id)
    networks.replan(tx, network)  # it may have been the last of its kind
