"""Erasing where one vehicle has been, while the reports keep their figures."""

from datetime import datetime, timedelta

from sqlalchemy import Connection, Text, cast, delete, func, or_, select, update

from app.access import answers
from app.commands.vehicles import refuse_while_asking
from app.db.bulk import update_rows
from app.db.tables import (
    events,
    station_messages,
    swap_requests,
    swaps,
    tick_inputs,
    ticks,
    vehicles,
)
from app.db.types import json_text
from app.network.network import MAX_CLOCK_SKEW, Network
from app.store.forgetting import ERASED, forget_vehicle
from app.tick import inputs

_LATE_REPORT = timedelta(days=1)  # a request is in ticks until its end is reported, which may be after it ended


def erase_history(tx: Connection, network: Network, vehicle_id: str) -> None:
    """Also works for a vehicle that has been deleted."""
    refuse_while_asking(tx, network, vehicle_id)
    its = {"network": network.id, "vehicle": vehicle_id}
    requests = tx.execute(select(swap_requests).filter_by(**its)).all()
    _erase_from_ticks(
        tx, network, vehicle_id, {moment for row in requests for moment in (row.requested_at, row.ended_at)}
    )

    _erase_messages(tx, network, vehicle_id)
    forget_vehicle(tx, network, vehicle_id)
    tx.execute(update(events).filter_by(**its).values(vehicle=ERASED, data={}))
    answers.erase_naming(tx, network.id, vehicle_id)


def _erase_messages(tx: Connection, network: Network, vehicle_id: str) -> None:
    """All with a token that it has or had: also those of a swap that timed out, or whose other half never came."""
    message, its = station_messages.c, {"network": network.id, "vehicle": vehicle_id}
    of_its = or_(message.vehicle == vehicle_id, message.swap.in_(select(swaps.c.id).filter_by(**its)))
    tokens = set(tx.scalars(select(message.id_token).where(message.network == network.id, of_its)))
    if token := tx.scalar(select(vehicles.c.id_token).filter_by(network=network.id, id=vehicle_id)):
        tokens.add(token.lower())
    not_anothers = func.coalesce(message.vehicle, vehicle_id) == vehicle_id  # a card may have changed hands
    shown = message.id_token.in_(tokens)
    tx.execute(delete(station_messages).where(message.network == network.id, shown, not_anothers))


def _erase_from_ticks(tx: Connection, network: Network, vehicle_id: str, moments: set[datetime]) -> None:
    if not moments:
        return
    since, until = min(moments) - MAX_CLOCK_SKEW, max(moments) + _LATE_REPORT
    inputs.cut_chains(tx, network, until + timedelta.resolution)
    tx.execute(delete(tick_inputs).where(tick_inputs.c.network == network.id, tick_inputs.c.at.between(since, until)))
    named = cast(ticks.c.outcome, Text).contains(json_text(vehicle_id), autoescape=True)
    query = select(ticks.c.number, ticks.c.outcome).where(ticks.c.network == network.id, ticks.c.at >= since, named)
    rows = []
    for number, outcome in tx.execute(query).all():
        for name in ("assignments", "unassigned", "expired"):
            outcome[name] = [entry for entry in outcome[name] if entry["vehicle"] != vehicle_id]
        rows.append({"network": network.id, "number": number, "outcome": outcome})
    update_rows(tx, ticks, rows)
