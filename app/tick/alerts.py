"""Conditions of stations that a tick notices: silence, a shortage ahead, too few ready packs for a swap."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any, Literal

import numpy as np
from sqlalchemy import Connection, bindparam, delete, select

from app.db.bulk import upsert
from app.db.paging import Page, Paging, fetch_page
from app.db.tables import station_alerts, stations, stockouts
from app.decision.congestion import predict_shortage
from app.decision.decision import Decision
from app.decision.snapshot import Snapshot
from app.decision.stock_outs import stocked_from
from app.events.outbox import EventType, NewEvent, publish
from app.fields import Output
from app.network.network import Network, moment
from app.network.vehicles import VehicleKind
from app.store import records

AlertKind = Literal["stale", "shortage_predicted", "empty", "not_charging"]
Conditions = dict[tuple[str, AlertKind], dict[str, Any]]  # by station and kind: facts for the event

_BEGINS: dict[str, EventType] = {
    "stale": "station.stale",
    "shortage_predicted": "station.shortage_predicted",
    "not_charging": "station.not_charging",
}
_ENDS: dict[str, EventType] = {
    "stale": "station.fresh",
    "shortage_predicted": "station.shortage_over",
    "not_charging": "station.charging",
}
_alert = station_alerts.c
_STANDING = select(station_alerts).filter_by(network=bindparam("network"))
_END_ONE = delete(station_alerts).where(
    *(column == bindparam(f"its_{column.name}") for column in station_alerts.primary_key)
)


class Alert(Output):
    station: str
    kind: AlertKind
    since: datetime


def page(tx: Connection, network: Network, paging: Paging, *, kind: AlertKind | None = None) -> Page[Alert]:
    key = (_alert.station + "/" + _alert.kind).label("key")
    rows, cursor = fetch_page(tx, records.matching(station_alerts, network.id, kind=kind).add_columns(key), key, paging)
    return Page(items=[Alert(**row) for row in rows], next_cursor=cursor)


def notice(snapshot: Snapshot, decision: Decision, kinds: Sequence[VehicleKind]) -> Conditions:
    """The conditions that hold once the decision is carried out. A station that is shut can only fail to charge."""
    short_vehicles = predict_shortage(decision.carried_out(snapshot))
    short = short_vehicles > 0
    is_open = np.ones(len(snapshot.stations.id), bool)
    is_open[snapshot.closures.station[snapshot.closures.starts_at <= snapshot.now]] = False
    ids = snapshot.stations.id.tolist()
    found: Conditions = {}
    if snapshot.stations.not_charging is not None:  # a planned cut leaves the chargers in the plan, and is no news
        for row in np.flatnonzero(snapshot.stations.not_charging & (snapshot.stations.chargers == 0)):
            found[ids[row], "not_charging"] = {}
    for row in np.flatnonzero(is_open & snapshot.stations.stale):
        found[ids[row], "stale"] = {}
    for row in np.flatnonzero(is_open & (stocked_from(snapshot, kinds) > snapshot.now)):
        found[ids[row], "empty"] = {}
    for row in np.flatnonzero(is_open & short.any(axis=1)):
        begins = snapshot.now + int(short[row].argmax()) * snapshot.rules.slot_seconds
        worst = int(short_vehicles[row].max())
        found[ids[row], "shortage_predicted"] = {"from": moment(begins).isoformat(), "waiting_vehicles": worst}
    return found


def record(
    tx: Connection, network: Network, snapshot: Snapshot, conditions: Conditions, kinds: Sequence[VehicleKind]
) -> None:
    """Note what has begun or ended since the last tick. Closing a silent station does not make it fresh."""
    rows = tx.execute(_STANDING, {"network": network.id})
    known = {(row.station, row.kind): row.since for row in rows}
    still_silent = {(station, "stale") for station in snapshot.stations.id[snapshot.stations.stale].tolist()}
    begun, ended = sorted(conditions.keys() - known.keys()), sorted(known.keys() - conditions.keys() - still_silent)
    if not (begun or ended):
        return
    present = records.existing(tx, stations, network.id, {station for station, _ in begun})
    begun = [(station, kind) for station, kind in begun if station in present]
    row_of = {station: row for row, station in enumerate(snapshot.stations.id.tolist())}
    last_tick = network.last_tick_at.timestamp() if network.last_tick_at else snapshot.now

    def between_ticks(at: float) -> datetime:
        """A tick notices late; the swap that took the last pack, or the first pack's charging, says when."""
        return moment(at if last_tick <= at <= snapshot.now else snapshot.now)

    def since(station: str, kind: str) -> datetime:
        return between_ticks(snapshot.stations.last_swap_ended_at[row_of[station]] if kind == "empty" else np.inf)

    new = [
        {"network": network.id, "station": station, "kind": kind, "since": since(station, kind)}
        for station, kind in begun
    ]
    upsert(tx, station_alerts, new)
    if ended:
        tx.execute(
            _END_ONE, [{"its_network": network.id, "its_station": name, "its_kind": kind} for name, kind in ended]
        )
    stocked_at = stocked_from(snapshot, kinds)
    spells = [
        {"station": name, "starts_at": known[name, kind], "ends_at": between_ticks(stocked_at[row_of[name]])}
        for name, kind in ended
        if kind == "empty"
    ]
    upsert(
        tx, stockouts, [{"network": network.id, **spell} for spell in spells if spell["starts_at"] < spell["ends_at"]]
    )
    events = [
        NewEvent(types[kind], moment(snapshot.now), station=station, data=conditions.get((station, kind), {}))
        for changes, types in ((ended, _ENDS), (begun, _BEGINS))
        for station, kind in changes
        if kind in types
    ]
    publish(tx, network.id, events)
