"""Vehicles."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Annotated, Any

from pydantic import Field
from sqlalchemy import Connection, RowMapping, select, update

from app.db.bulk import among, update_rows, upsert
from app.db.paging import Page, Paging, fetch_page
from app.db.tables import IS_OPEN, batteries, battery_models, swap_requests, vehicles
from app.errors import ConflictError
from app.fields import AS_OUTPUT, Id, Input, Named, Text, Whole, changes_to, example
from app.store import networks, records
from app.store.networks import Network
from app.store.records import BatchCheck, Saved

MAX_PACKS_PER_SWAP = 4


class VehicleSpec(Input):
    model_config = example(battery_models=["lfp-50"], range_km=300)

    name: Text | None = None
    battery_models: Annotated[list[Id], Field(min_length=1, max_length=100)]
    """Those that it accepts."""
    range_km: Annotated[float, Field(ge=0.1, le=10_000)]
    """When full."""
    packs_per_swap: Annotated[Whole, Field(ge=1, le=MAX_PACKS_PER_SWAP)] = 1
    id_token: Annotated[Text, Field(min_length=1, max_length=255)] | None = None
    """What it shows a station, such as a card's number. Station messages name the vehicle by it."""


@changes_to(VehicleSpec)
class VehicleChanges(Input):
    model_config = example(range_km=280)


class VehicleItem(VehicleSpec, Named):
    model_config = example(id="taxi-2", battery_models=["lfp-50"], range_km=300)


class Vehicle(VehicleItem):
    model_config = AS_OUTPUT

    lat: float | None
    lon: float | None
    position_at: datetime | None
    position_stale: bool
    """Its position is unknown, or older than `stale_after_seconds`."""
    soc_percent: float | None
    soc_at: datetime | None


def _view(network: Network, row: RowMapping) -> Vehicle:
    return Vehicle(**row, position_stale=row["position_at"] is None or row["position_at"] < network.stale_before)


def get(tx: Connection, network: Network, vehicle_id: str) -> Vehicle:
    return _view(network, records.fetch(tx, vehicles, network.id, vehicle_id))


def page(
    tx: Connection,
    network: Network,
    paging: Paging,
    *,
    soc_below_percent: float | None = None,
    search: str | None = None,
) -> Page[Vehicle]:
    query = records.matching(vehicles, network.id)
    if soc_below_percent is not None:
        query = query.where(vehicles.c.soc_percent < soc_below_percent)
    if search:
        query = query.where(records.any_contains(search, vehicles.c.id, vehicles.c.name))
    rows, cursor = fetch_page(tx, query, vehicles.c.id, paging)
    return Page(items=[_view(network, row) for row in rows], next_cursor=cursor)


def open_requests(tx: Connection, network: Network, vehicle_ids: Sequence[str]) -> dict[str, RowMapping]:
    """By vehicle: the id, status and reason of its open request."""
    if not vehicle_ids:
        return {}
    request = swap_requests.c
    query = select(request.vehicle, request.id, request.status, request.reason).where(
        request.network == network.id, IS_OPEN, among(tx, request.vehicle, vehicle_ids)
    )
    return {row["vehicle"]: row for row in tx.execute(query).mappings()}


def save(tx: Connection, network: Network, items: Sequence[VehicleItem], *, batch: bool = True) -> Saved:
    """Create or replace, all or nothing. A vehicle that is replaced keeps its readings."""
    check = BatchCheck(tx, network.id, items, batch=batch)
    check.refers("battery_models", battery_models, [item.battery_models for item in items])
    check.distinct("id_token", [item.id_token for item in items])
    ids = {item.id for item in items}
    holders = _token_holders(tx, network, {item.id_token for item in items if item.id_token})
    for index, item in enumerate(items):
        if item.id_token in holders and holders[item.id_token] not in ids:
            check.add(index, "id_token", f"vehicle {holders[item.id_token]!r} has this token")
    check.raise_any()

    known = records.existing(tx, vehicles, network.id, ids)
    # Tokens may change hands within a batch, and the unique index is checked row by row.
    update_rows(tx, vehicles, [{"network": network.id, "id": holder, "id_token": None} for holder in holders.values()])
    rows = [{"network": network.id, **item.model_dump(), "asked_since_charged": False} for item in items]
    upsert(tx, vehicles, rows, keep=["asked_since_charged"])
    if open_requests(tx, network, list(known)):
        networks.replan(tx, network)
    return Saved(created=len(items) - len(known), replaced=len(known))


def _token_holders(tx: Connection, network: Network, tokens: set[str]) -> dict[str | None, str]:
    query = select(vehicles.c.id_token, vehicles.c.id).filter_by(network=network.id)
    rows = tx.execute(query.where(among(tx, vehicles.c.id_token, tokens))) if tokens else ()
    return {row.id_token: row.id for row in rows}


def put(tx: Connection, network: Network, vehicle_id: str, spec: VehicleSpec) -> bool:
    """Says whether the vehicle is new."""
    return bool(save(tx, network, [VehicleItem(id=vehicle_id, **dict(spec))], batch=False).created)


def place(tx: Connection, network: Network, found: Sequence[Mapping[str, Any]]) -> None:
    """Note where each `vehicle` is now and the charge left after getting there, unless it has said so since."""
    known = vehicles.c
    for entry in found:
        statement = update(vehicles).filter_by(network=network.id, id=entry["vehicle"])
        values = {name: entry[name] for name in ("lat", "lon", "soc_percent")} | {"position_at": network.now}
        tx.execute(statement.where(known.position_at <= network.now, known.soc_at <= network.now).values(values))


def remove(tx: Connection, network: Network, vehicle_id: str) -> None:
    if request := open_requests(tx, network, [vehicle_id]).get(vehicle_id):
        raise ConflictError(f"the vehicle has the open request {request['id']!r}; cancel it first")
    packs = tx.scalars(select(batteries.c.id).filter_by(network=network.id, vehicle=vehicle_id).order_by("id")).all()
    if packs:
        raise ConflictError(f"the vehicle carries batteries {records.some_of(packs)}; move or delete them first")
    records.remove(tx, vehicles, network.id, vehicle_id)
