"""Registering, changing, moving and removing packs."""

from collections.abc import Collection, Mapping, Sequence
from datetime import datetime

from sqlalchemy import Connection

from app.db.tables import batteries, battery_models, stations, vehicles
from app.network import transfers
from app.network.batteries import BatteryChanges, BatteryItem, changed, fields_reset, register
from app.network.facts import Moves, apply
from app.network.network import Network
from app.network.racks import rows_of
from app.network.transfers import Transfer, TransferSpec
from app.store import networks, racks, records
from app.store.records import BatchCheck, Reset, Saved


def save(
    tx: Connection,
    network: Network,
    items: Sequence[BatteryItem],
    *,
    batch: bool = True,
    read_at: Mapping[str, datetime] | None = None,
    given: Sequence[Collection[str]] | None = None,
) -> Saved:
    """Create or replace, all or nothing. Each item counts as a reading: of now, unless `read_at` has its id."""
    check = BatchCheck(tx, network.id, items, batch=batch)
    check.refers("model", battery_models, [item.model for item in items])
    check.refers("station", stations, [item.station for item in items])
    check.refers("vehicle", vehicles, [item.vehicle for item in items])
    check.raise_any()
    if not items:
        return Saved(created=0, replaced=0)
    # Else a reading that follows at once, timed in whole seconds, would be outdated.
    now = network.now.replace(microsecond=0) if network.settings.clock == "system" else network.now
    ids = [item.id for item in items]
    found = racks.load(tx, network, {item.station for item in items if item.station}, ids)
    with racks.changing(tx, network, found):
        replaced = sum(name in found.pack_row for name in ids)
        register(found, items, now.timestamp(), read_at or {}, given)
    if len(found.stations.id):
        networks.wake(tx, network)
    return Saved(created=len(items) - replaced, replaced=replaced)


def replace(tx: Connection, network: Network, items: Sequence[BatteryItem], *, batch: bool = True) -> Saved:
    """As `save`, and say what is lost by being left out."""
    old = records.fetch_many(tx, batteries, network.id, {item.id for item in items})
    lost = {item.id: fields_reset(old[item.id], item) for item in items if item.id in old}
    reset = [Reset(id=name, fields=fields) for name, fields in lost.items() if fields]
    return save(tx, network, items, batch=batch).model_copy(update={"reset": reset})


def merge(tx: Connection, network: Network, items: Sequence[BatteryItem]) -> Saved:
    """As `save`, but a pack that is known keeps what its item leaves out."""
    old = records.fetch_many(tx, batteries, network.id, {item.id for item in items})
    whole = [changed(old[item.id], item) if item.id in old else item for item in items]
    return save(tx, network, whole, given=[item.model_fields_set for item in items])


def patch(tx: Connection, network: Network, battery_id: str, changes: BatteryChanges) -> None:
    """Only a change that gives a charge is a reading."""
    old, given = records.fetch(tx, batteries, network.id, battery_id), changes.model_fields_set
    read_at = {} if "soc_percent" in given else {battery_id: old["soc_at"]}
    save(tx, network, [changed(old, changes)], batch=False, read_at=read_at, given=[given])


def remove(tx: Connection, network: Network, battery_id: str) -> None:
    if records.fetch(tx, batteries, network.id, battery_id)["station"]:
        found = racks.load(tx, network, pack_ids=[battery_id])
        with racks.changing(tx, network, found):
            apply(found, Moves.of(rows_of([battery_id], found.pack_row), network.now.timestamp()))
    records.remove(tx, batteries, network.id, battery_id)
    networks.wake(tx, network)


def transfer(tx: Connection, network: Network, spec: TransferSpec) -> Transfer:
    at, ends = network.time_of(spec.at), {"from_station": spec.from_station, "to_station": spec.to_station}
    station_ids = [
        records.fetch(tx, stations, network.id, name, field=field)["id"] for field, name in ends.items() if name
    ]
    found = racks.load(tx, network, station_ids, spec.batteries or ())
    with racks.changing(tx, network, found):
        names = transfers.carry_out(found, spec, at.timestamp(), network.settings.min_health_percent)
    networks.wake(tx, network)
    return Transfer(**ends, at=at, packs=spec.packs or len(names), batteries=names)
