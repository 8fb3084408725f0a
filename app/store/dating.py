"""Dating all that a network holds to one moment, when its manual clock is first set."""

from datetime import datetime

from sqlalchemy import Connection, delete, select, update

from app.db.bulk import update_rows
from app.db.tables import batteries, battery_history, station_alerts, station_counts, stations, vehicles
from app.network.network import MAX_CLOCK_SKEW, Network

_TIMES = {
    stations: ("heard_at", "last_swap_ended_at", "settled_at", "snapshot_at", "stopped_at", "mains_at", "rose_at"),
    vehicles: ("position_at", "soc_at", "doubted_at", "fell_at", "dated_ahead_at", "swapped_at"),
    batteries: ("soc_at", "health_at", "placed_at", "swapped_at", "charging_from", "missing_since", "flat_since"),
    battery_history: ("at",),
}


def date_all(tx: Connection, network: Network, now: datetime) -> None:
    for table, names in _TIMES.items():
        for name in names:
            tx.execute(
                update(table).where(table.c.network == network.id, table.c[name].is_not(None)).values({name: now})
            )
    tx.execute(update(batteries).filter_by(network=network.id).values(located_at=now - MAX_CLOCK_SKEW))
    counts = []
    for row in tx.execute(select(station_counts).where(station_counts.c.network == network.id)).mappings():
        shift_seconds = (now - row["counted_at"]).total_seconds()
        packs = [[soc_percent, *(at + shift_seconds for at in times)] for soc_percent, *times in row["packs"]]
        counts.append({**row, "counted_at": now, "packs": packs})
    update_rows(tx, station_counts, counts)
    tx.execute(delete(station_alerts).where(station_alerts.c.network == network.id))
