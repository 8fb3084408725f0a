"""Batteries: single packs, each at one station, on one vehicle, or elsewhere."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from math import isfinite
from typing import Any, Literal, Self

from pydantic import model_validator
from sqlalchemy import Connection, RowMapping

from app.commands import charge_gained, stations
from app.commands.battery_models import profiles
from app.commands.inventory import take_inventory
from app.db.bulk import upsert
from app.db.paging import Page, Paging, fetch_page
from app.db.tables import batteries, battery_models, vehicles
from app.db.tables import stations as station_table
from app.fields import AS_OUTPUT, Id, Input, Named, Percent, changes_to, example, validated
from app.store import networks, records
from app.store.networks import Network
from app.store.records import BatchCheck, Saved

Pool = Literal["swap", "lease"]


class BatterySpec(Input):
    model_config = example(model="lfp-50", soc_percent=100, station="futian")

    model: Id
    soc_percent: Percent
    station: Id | None = None
    vehicle: Id | None = None
    """With neither a station nor a vehicle, the pack is elsewhere: in a workshop, say."""
    pool: Pool = "swap"
    """Dispatch never issues a pack of the lease pool."""
    faulty: bool = False
    """A faulty pack is neither charged nor issued."""
    health_percent: Percent | None = None

    @model_validator(mode="after")
    def _in_one_place(self) -> Self:
        if self.station is not None and self.vehicle is not None:
            raise ValueError("a pack is at a station or on a vehicle, not both")
        return self


@changes_to(BatterySpec)
class BatteryChanges(Input):
    model_config = example(health_percent=97)


class BatteryItem(BatterySpec, Named):
    model_config = example(id="pack-2", model="lfp-50", soc_percent=100, station="luohu")


class Battery(BatteryItem):
    model_config = AS_OUTPUT

    soc_at: datetime
    """When `soc_percent` was read."""
    placed_at: datetime
    ready_at: datetime | None
    """When it is or was ready at its station; null if it is not at one, or is not being charged."""
    issuable: bool
    """Whether dispatch counts on it, now or once it is ready."""


def get(tx: Connection, network: Network, battery_id: str) -> Battery:
    return _views(tx, network, [records.fetch(tx, batteries, network.id, battery_id)])[0]


def page(tx: Connection, network: Network, paging: Paging, **filters: str | bool | None) -> Page[Battery]:
    rows, cursor = fetch_page(tx, records.matching(batteries, network.id, **filters), batteries.c.id, paging)
    return Page(items=_views(tx, network, rows), next_cursor=cursor)


def _views(tx: Connection, network: Network, rows: Sequence[RowMapping]) -> list[Battery]:
    homes = records.fetch_many(tx, station_table, network.id, {row["station"] for row in rows} - {None})
    stock = take_inventory(tx, network, list(homes.values()))
    latest = datetime.max.replace(tzinfo=UTC).timestamp()
    projected = {
        pack_id: {"ready_at": datetime.fromtimestamp(at, UTC) if isfinite(at) and at < latest else None, "issuable": ok}
        for pack_id, at, ok in zip(
            stock.pack_id, stock.pack_ready_at.tolist(), stock.pack_issuable.tolist(), strict=True
        )
    }
    return [Battery(**row, **projected.get(row["id"], {"ready_at": None, "issuable": False})) for row in rows]


def save(
    tx: Connection,
    network: Network,
    items: Sequence[BatteryItem],
    *,
    batch: bool = True,
    read_at: Mapping[str, datetime] | None = None,
) -> Saved:
    """Create or replace, all or nothing. Each item counts as a reading: of now, unless `read_at` has its id."""
    check = BatchCheck(tx, network.id, items, batch=batch)
    check.refers("model", battery_models, [item.model for item in items])
    check.refers("station", station_table, [item.station for item in items])
    check.refers("vehicle", vehicles, [item.vehicle for item in items])
    check.raise_any()
    known = records.fetch_many(tx, batteries, network.id, [item.id for item in items])
    # Else a reading that follows at once, timed in whole seconds, would be outdated.
    now = network.now.replace(microsecond=0) if network.settings.clock == "system" else network.now
    rows = [_row(network, item, known.get(item.id), (read_at or {}).get(item.id, now)) for item in items]
    models = profiles(tx, network)
    for row in rows:
        old, ready_soc_percent = known.get(row["id"]), models[row["model"]].ready_soc_percent
        if old and old["soc_percent"] < ready_soc_percent <= row["soc_percent"]:
            row["charging_from"] = min(row["soc_at"], network.now)
    upsert(tx, batteries, rows)
    readings = sorted((row["soc_at"], row["station"]) for row in rows if row["station"])
    stations.mark_heard(tx, network, {station: at for at, station in readings})
    if any(item.station for item in items) or any(row["station"] for row in known.values()):
        networks.wake(tx, network)
    return Saved(created=len(items) - len(known), replaced=len(known))


def _row(network: Network, item: BatteryItem, old: RowMapping | None, read_at: datetime) -> dict[str, Any]:
    row = {"network": network.id, **item.model_dump(), "soc_at": read_at, "placed_at": read_at, "charging_from": None}
    row["health_at"] = None if item.health_percent is None else read_at
    if old is None:
        return row
    stays = (old["station"], old["vehicle"]) == (item.station, item.vehicle)
    if stays:
        row |= {"placed_at": old["placed_at"], "charging_from": old["charging_from"]}
    if read_at == old["soc_at"]:
        if not stays or (old["faulty"] and not item.faulty):  # it has not been charging here since that reading
            row |= {"placed_at": network.now, "charging_from": network.now}
        if item.health_percent == old["health_percent"]:
            row["health_at"] = old["health_at"]
        elif item.health_percent is not None:
            row["health_at"] = network.now
    return row


def put(tx: Connection, network: Network, battery_id: str, spec: BatterySpec) -> bool:
    """Says whether the pack is new."""
    return bool(save(tx, network, [BatteryItem(id=battery_id, **dict(spec))], batch=False).created)


def patch(tx: Connection, network: Network, battery_id: str, changes: BatteryChanges) -> None:
    """Naming a new place takes the pack from its old one. Only a change that gives a charge is a reading."""
    old = records.fetch(tx, batteries, network.id, battery_id)
    given = changes.model_dump(exclude_unset=True)
    if given.get("station") or given.get("vehicle"):
        given = {"station": None, "vehicle": None} | given
    moves = given.get("station", old["station"]) != old["station"]
    if moves or given.get("faulty"):
        _leave_charger(tx, network, old, keeping_charge=moves)
        old = records.fetch(tx, batteries, network.id, battery_id)
    item = validated(BatteryItem, {name: old[name] for name in BatteryItem.model_fields} | given)
    save(tx, network, [item], batch=False, read_at={} if "soc_percent" in given else {battery_id: old["soc_at"]})


def remove(tx: Connection, network: Network, battery_id: str) -> None:
    _leave_charger(tx, network, records.fetch(tx, batteries, network.id, battery_id), keeping_charge=False)
    records.remove(tx, batteries, network.id, battery_id)
    networks.wake(tx, network)


def _leave_charger(tx: Connection, network: Network, pack: RowMapping, *, keeping_charge: bool) -> None:
    if pack["station"] is None:
        return
    home = [records.fetch(tx, station_table, network.id, pack["station"])]
    charge_gained.keep_turns(tx, network, take_inventory(tx, network, home), network.now)
    if keeping_charge:
        charge_gained.keep(tx, network, home, only=[pack["id"]])
