"""Each pack's history, and the alarms for those that stay missing."""

from collections.abc import Collection
from datetime import timedelta

import numpy as np
from sqlalchemy import Connection, bindparam, select, tuple_, update

from app.db.bulk import among, insert_rows
from app.db.paging import Page, Paging, cursor_after
from app.db.tables import batteries, battery_history
from app.events.outbox import NewEvent, publish
from app.network.batteries import HistoryEntry
from app.network.network import Network
from app.network.racks import Racks
from app.store import records

ALARM_AFTER = timedelta(minutes=10)  # until then, the report of the swap that took it may still come

_entry, _pack = battery_history.c, batteries.c
_RAISE_ALARMS = (
    update(batteries)
    .where(_pack.network == bindparam("of"), _pack.missing_since <= bindparam("before"), _pack.alarmed_at.is_(None))
    .values(alarmed_at=bindparam("now"))
    .returning(_pack.id, _pack.last_station, _pack.last_vehicle, _pack.missing_since)
)


def save(tx: Connection, network: Network, racks: Racks) -> None:
    ids, stations = racks.packs.id, [*racks.stations.id.tolist(), None]
    rows = [
        {"network": network.id, "battery": ids[pack], "at": at, "kind": kind, "station": stations[station]}
        | {"vehicle": vehicle, "soc_percent": _known(soc_percent), "health_percent": _known(health_percent)}
        for notes in racks.history
        for kind, pack, at, station, vehicle, soc_percent, health_percent in zip(
            *map(np.ndarray.tolist, notes), strict=True
        )
        if ids[pack] is not None
    ]
    insert_rows(tx, battery_history, rows)


def _known(percent: float) -> float | None:
    return None if np.isnan(percent) else round(percent, 2)


def page(
    tx: Connection, network: Network, battery_id: str, paging: Paging, *, newest_first: bool
) -> Page[HistoryEntry]:
    """By time, so that a late report stands where it belongs."""
    records.fetch(tx, batteries, network.id, battery_id)
    query, place = select(battery_history).filter_by(network=network.id, battery=battery_id), (_entry.at, _entry.number)
    if (after := paging.after_number()) is not None:
        last = tuple_(select(_entry.at).filter_by(number=after).correlate(None).scalar_subquery(), after)
        query = query.where(tuple_(*place) < last if newest_first else tuple_(*place) > last)
    ordered = query.order_by(*(column.desc() if newest_first else column for column in place))
    rows = tx.execute(ordered.limit(paging.limit + 1)).mappings().all()
    cursor = cursor_after(rows[-2]["number"]) if len(rows) > paging.limit else None
    return Page(items=[HistoryEntry(**row) for row in rows[: paging.limit]], next_cursor=cursor)


def raise_alarms(tx: Connection, network: Network) -> None:
    times = {"of": network.id, "now": network.now, "before": network.now - ALARM_AFTER}
    events = [
        NewEvent("battery.missing", network.now, None, vehicle, station, {"battery": pack, "missing_since": since})
        for pack, station, vehicle, since in sorted(tx.execute(_RAISE_ALARMS, times).all())
    ]
    publish(tx, network.id, events)


def end_alarms(tx: Connection, network: Network, found: Collection[str]) -> None:
    """A pack for which no alarm was raised is found without a word."""
    alarmed = update(batteries).where(
        _pack.network == network.id, among(tx, _pack.id, found), _pack.alarmed_at.is_not(None)
    )
    rows = tx.execute(alarmed.values(alarmed_at=None).returning(_pack.id, _pack.station, _pack.vehicle)).all()
    events = [
        NewEvent("battery.found", network.now, None, vehicle, station, {"battery": pack})
        for pack, station, vehicle in sorted(rows)
    ]
    publish(tx, network.id, events)
