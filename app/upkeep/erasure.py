"""Erasing where one vehicle has been, while the reports keep their figures."""

from __future__ import annotations

from datetime import datetime, timedelta

from sqlalchemy import Connection, Text, cast, delete, select, update

from app.commands.vehicles import open_requests
from app.db.bulk import among, update_rows
from app.db.tables import (
    events,
    idempotency_keys,
    station_messages,
    stations,
    swap_requests,
    swaps,
    tick_inputs,
    ticks,
    vehicles,
)
from app.db.types import json_text
from app.errors import ConflictError
from app.store import records
from app.store.networks import MAX_CLOCK_SKEW, Network

ERASED = "/erased"  # no vehicle's id can hold a slash
_TRIP_FACTS = ("drive_km", "missing_km", "nearest_station", "reason_detail")
_LATE_REPORT = timedelta(days=1)  # a request is in ticks until its end is reported, which may be after it ended


def erase_history(tx: Connection, network: Network, vehicle_id: str) -> None:
    """Also works for a vehicle that has been deleted."""
    if request := open_requests(tx, network, [vehicle_id]).get(vehicle_id):
        raise ConflictError(f"the vehicle has the open request {request['id']!r}; cancel it first")
    its = {"network": network.id, "vehicle": vehicle_id}
    requests = tx.execute(select(swap_requests).filter_by(**its)).all()
    request_ids = {request.id for request in requests}
    _erase_from_ticks(
        tx, network, vehicle_id, {moment for row in requests for moment in (row.requested_at, row.ended_at)}
    )

    # The forecast needs demand to have a place, so a request moves to its station. One that got none has no place.
    homes = records.fetch_many(tx, stations, network.id, {request.station for request in requests} - {None})
    blank = dict.fromkeys(("destination_lat", "destination_lon", "explanation", *_TRIP_FACTS)) | {"vehicle": ERASED}
    moved = [
        {"number": request.number, "lat": home["lat"], "lon": home["lon"], **blank}
        for request in requests
        if (home := homes.get(request.station))
    ]
    update_rows(tx, swap_requests, moved)
    tx.execute(delete(swap_requests).filter_by(**its))

    swap_ids = list(tx.scalars(select(swaps.c.id).filter_by(**its)))
    messages = station_messages.c
    tx.execute(delete(station_messages).where(messages.network == network.id, among(tx, messages.swap, swap_ids)))
    tx.execute(update(swaps).filter_by(**its).values(vehicle=None, issued=[], returned=[]))
    tx.execute(update(events).filter_by(**its).values(vehicle=ERASED, data={}))
    answered = among(tx, idempotency_keys.c.answer["id"].as_string(), request_ids)
    tx.execute(delete(idempotency_keys).where(idempotency_keys.c.network == network.id, answered))
    tx.execute(
        update(vehicles).filter_by(network=network.id, id=vehicle_id).values(lat=None, lon=None, position_at=None)
    )


def _erase_from_ticks(tx: Connection, network: Network, vehicle_id: str, moments: set[datetime]) -> None:
    if not moments:
        return
    since, until = min(moments) - MAX_CLOCK_SKEW, max(moments) + _LATE_REPORT
    tx.execute(delete(tick_inputs).where(tick_inputs.c.network == network.id, tick_inputs.c.at.between(since, until)))
    named = cast(ticks.c.outcome, Text).contains(json_text(vehicle_id), autoescape=True)
    query = select(ticks.c.number, ticks.c.outcome).where(ticks.c.network == network.id, ticks.c.at >= since, named)
    rows = []
    for number, outcome in tx.execute(query).all():
        for name in ("assignments", "unassigned", "expired"):
            outcome[name] = [entry for entry in outcome[name] if entry["vehicle"] != vehicle_id]
        rows.append({"network": network.id, "number": number, "outcome": outcome})
    update_rows(tx, ticks, rows)
