"""Stations."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Annotated, Literal

import numpy as np
from pydantic import Field
from sqlalchemy import Connection, RowMapping, func, or_, select

from app.commands import charge_gained, closures
from app.commands.inventory import take_inventory
from app.db.bulk import among, update_rows, upsert
from app.db.paging import Page, Paging, fetch_page
from app.db.tables import IS_OPEN, batteries, battery_models, stations, swap_requests, zone_stations
from app.errors import ConflictError
from app.fields import AS_OUTPUT, Count, Id, Input, Latitude, Longitude, Named, Text, Whole, changes_to, example
from app.network.hours import Period
from app.store import networks, records
from app.store.networks import Network
from app.store.records import BatchCheck, Saved

StationStatus = Literal["open", "closed"]
_POWER = ("chargers", "charger_kw", "site_limit_kw")
_Kilowatts = Annotated[float, Field(ge=0.01, le=1_000_000)]


class StationSpec(Input):
    model_config = example(name="Futian", lat=22.541, lon=114.055, bays=1, swap_seconds=180, chargers=10, charger_kw=40)

    name: Text | None = None
    lat: Latitude
    lon: Longitude
    status: StationStatus = "open"
    bays: Annotated[Whole, Field(ge=1, le=1000)] = 1
    """How many swaps can run at once."""
    swap_seconds: Annotated[float, Field(ge=1, le=7200)] = 180
    chargers: Annotated[Whole, Field(ge=0, le=100_000)] | None = None
    """Null: one for every pack."""
    charger_kw: _Kilowatts = 40
    """Of each charger."""
    site_limit_kw: _Kilowatts | None = None
    """Of all chargers together."""
    battery_models: Annotated[list[Id], Field(max_length=100)] | None = None
    """The models that it swaps. Null: those that it holds."""
    opening_hours: Annotated[list[Period], Field(max_length=50)] = []
    """In the network's time zone. Empty: always open."""
    reports: Literal["packs", "counts"] = "packs"
    """Whether its stock is known pack by pack, or from counts in the `stations` of telemetry."""
    quota: Count | None = None
    """The most vehicles heading there or waiting there. Only a pin may exceed it."""


@changes_to(StationSpec)
class StationChanges(Input):
    model_config = example(bays=2)


class StationItem(StationSpec, Named):
    model_config = example(id="luohu", name="Luohu", lat=22.548, lon=114.118)


class Station(StationItem):
    model_config = AS_OUTPUT

    zone: str | None
    open_now: bool
    """By its status, opening hours and closures."""
    heard_at: datetime
    """Its latest reading or swap."""
    stale: bool
    """Not heard of for `stale_after_seconds`: used only by vehicles that can reach no fresh station."""
    packs: int
    ready_packs: int
    """That can be issued now."""
    incoming_vehicles: int
    """Heading there or waiting there."""


def get(tx: Connection, network: Network, station_id: str) -> Station:
    return _views(tx, network, [records.fetch(tx, stations, network.id, station_id)])[0]


def page(
    tx: Connection,
    network: Network,
    paging: Paging,
    *,
    status: StationStatus | None = None,
    zone: str | None = None,
    stale: bool | None = None,
    search: str | None = None,
) -> Page[Station]:
    query = records.matching(stations, network.id, status=status)
    if zone is not None:
        query = query.where(stations.c.id.in_(select(zone_stations.c.station).filter_by(network=network.id, zone=zone)))
    if stale is not None:
        silent = stations.c.heard_at < network.stale_before
        query = query.where(silent if stale else ~silent)
    if search:
        query = query.where(records.any_contains(search, stations.c.id, stations.c.name))
    rows, cursor = fetch_page(tx, query, stations.c.id, paging)
    return Page(items=_views(tx, network, rows), next_cursor=cursor)


def every(tx: Connection, network: Network) -> Sequence[RowMapping]:
    """In order of id."""
    query = records.matching(stations, network.id).order_by(stations.c.id).execution_options(binary=True)
    return tx.execute(query).mappings().all()


def _views(tx: Connection, network: Network, rows: Sequence[RowMapping]) -> list[Station]:
    ids = [row["id"] for row in rows]
    stock = take_inventory(tx, network, rows)
    held, ready = stock.count(np.ones(len(stock.pack_id), bool)), stock.ready_packs(network.now.timestamp())
    members = select(zone_stations.c.station, zone_stations.c.zone).filter_by(network=network.id)
    zone_of = {row.station: row.zone for row in tx.execute(members.where(among(tx, zone_stations.c.station, ids)))}
    heading = select(swap_requests.c.station, func.count()).where(swap_requests.c.network == network.id, IS_OPEN)
    incoming = {row[0]: row[1] for row in tx.execute(heading.group_by(swap_requests.c.station))}
    return [
        Station(
            **row,
            zone=zone_of.get(row["id"]),
            open_now=not closures.is_shut_now(shut),
            stale=row["heard_at"] < network.stale_before,
            packs=int(held[index]),
            ready_packs=int(ready[index]),
            incoming_vehicles=incoming.get(row["id"], 0),
        )
        for index, (row, shut) in enumerate(zip(rows, closures.coming_day(tx, network, rows), strict=True))
    ]


def save(tx: Connection, network: Network, items: Sequence[StationItem], *, batch: bool = True) -> Saved:
    """Create or replace, all or nothing. Replacing a station says nothing of its stock, so it may stay stale."""
    check = BatchCheck(tx, network.id, items, batch=batch)
    check.refers("battery_models", battery_models, [item.battery_models for item in items])
    check.raise_any()
    known = records.fetch_many(tx, stations, network.id, [item.id for item in items])
    rows = [{"network": network.id, **item.model_dump(), "heard_at": network.now} for item in items]
    repowered = [old for row in rows if (old := known.get(row["id"])) and any(old[n] != row[n] for n in _POWER)]
    charge_gained.keep(tx, network, repowered)
    upsert(tx, stations, rows, keep=["heard_at"])
    networks.replan(tx, network)
    return Saved(created=len(items) - len(known), replaced=len(known))


def put(tx: Connection, network: Network, station_id: str, spec: StationSpec) -> bool:
    """Says whether the station is new."""
    return bool(save(tx, network, [StationItem(id=station_id, **dict(spec))], batch=False).created)


def mark_heard(tx: Connection, network: Network, heard_at: Mapping[str, datetime]) -> None:
    if not heard_at:
        return
    query = select(stations.c.id, stations.c.heard_at).filter_by(network=network.id)
    rows = tx.execute(query.where(among(tx, stations.c.id, heard_at)))
    newer = [row.id for row in rows if heard_at[row.id] > row.heard_at]
    update_rows(tx, stations, [{"network": network.id, "id": name, "heard_at": heard_at[name]} for name in newer])


def remove(tx: Connection, network: Network, station_id: str) -> None:
    packs = tx.scalars(select(batteries.c.id).filter_by(network=network.id, station=station_id).order_by("id")).all()
    if packs:
        raise ConflictError(f"the station holds batteries {records.some_of(packs)}; move or delete them first")
    request = swap_requests.c
    bound_here = or_(request.station == station_id, request.pinned_station == station_id)
    if requests := tx.scalars(select(request.id).where(request.network == network.id, IS_OPEN, bound_here)).all():
        raise ConflictError(f"requests {records.some_of(requests)} are bound for the station; close it first")
    records.remove(tx, stations, network.id, station_id)
    networks.replan(tx, network)
