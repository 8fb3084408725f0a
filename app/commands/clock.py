"""Setting a network's clock, and changing its settings, which may switch clocks."""

from __future__ import annotations

from datetime import UTC, datetime

from sqlalchemy import Connection, delete, select, update

from app.db.bulk import update_rows
from app.db.tables import batteries, station_alerts, station_counts, stations, swap_requests, vehicles
from app.errors import ConflictError
from app.fields import Input, Time, example
from app.network.settings import NetworkSpec
from app.store import networks
from app.store.networks import MAX_CLOCK_SKEW, Network

_READING_TIMES = {
    stations: ("heard_at", "last_swap_ended_at"),
    vehicles: ("position_at", "soc_at"),
    batteries: ("soc_at", "health_at", "placed_at", "swapped_at", "charging_from"),
}


class Clock(Input):
    model_config = example(now="2030-01-31T08:00:00+08:00")

    now: Time


def set_clock(tx: Connection, network: Network, now: datetime) -> None:
    if network.settings.clock != "manual":
        raise ConflictError("the network follows the system clock; set its `clock` to manual first")
    if now < network.now or not network.clock_was_set:
        _start_at(tx, network, now)
    networks.change(tx, network, manual_now=now)


def change_settings(tx: Connection, network: Network, spec: NetworkSpec) -> None:
    if spec.clock != network.settings.clock:
        system_now = datetime.now(UTC)
        if network.now > system_now + MAX_CLOCK_SKEW:
            _start_at(tx, network, system_now)
        manual = spec.clock == "manual"
        networks.change(tx, network, manual=manual, manual_now=network.now if manual else None)
    networks.change(tx, network, settings=spec.model_dump())
    networks.replan(tx, network)


def _start_at(tx: Connection, network: Network, now: datetime) -> None:
    """Date what was registered so far to `now`, so that loading a fleet and setting the clock work in either order."""
    if tx.scalar(select(swap_requests.c.id).where(swap_requests.c.network == network.id).limit(1)):
        if now < network.now:
            raise ConflictError(f"the clock stands at {network.now.isoformat()}, and cannot go back over requests")
        return
    for table, names in _READING_TIMES.items():
        for name in names:
            tx.execute(
                update(table).where(table.c.network == network.id, table.c[name].is_not(None)).values({name: now})
            )
    counts = []
    for row in tx.execute(select(station_counts).where(station_counts.c.network == network.id)).mappings():
        shift_seconds = (now - row["counted_at"]).total_seconds()
        counts.append({**row, "counted_at": now, "ready_at": [at + shift_seconds for at in row["ready_at"]]})
    update_rows(tx, station_counts, counts)
    tx.execute(delete(station_alerts).where(station_alerts.c.network == network.id))
