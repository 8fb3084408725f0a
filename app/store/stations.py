"""Stations' rows, and how each stands now."""

from collections.abc import Collection, Sequence

from sqlalchemy import Connection, RowMapping, func, select

from app.db.bulk import among, upsert
from app.db.paging import Page, Paging, fetch_page
from app.db.tables import IS_OPEN, stations, swap_requests, zone_stations
from app.network.inventory import take_inventory
from app.network.network import Network
from app.network.state import coming_day, is_shut_now
from app.network.stations import Station, StationItem, StationStatus
from app.store import racks, records, state


def positions(tx: Connection, network: Network, ids: Collection[str]) -> dict[str | None, tuple[float, float]]:
    query = select(*stations.c["id", "lat", "lon"]).where(stations.c.network == network.id)
    rows = tx.execute(query.where(among(tx, stations.c.id, ids))) if ids else ()
    return {row.id: (row.lat, row.lon) for row in rows}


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


def _views(tx: Connection, network: Network, rows: Sequence[RowMapping]) -> list[Station]:
    """The rows are in order of id, as the racks are."""
    ids = [row["id"] for row in rows]
    found = racks.load(tx, network, ids)
    ready = take_inventory(found, network.settings.min_health_percent).ready_packs(network.now.timestamp())
    held, shut = found.count(found.in_stock), coming_day(network, found.stations, state.planned_closures(tx, network))
    members = select(zone_stations.c.station, zone_stations.c.zone).filter_by(network=network.id)
    zone_of = {row.station: row.zone for row in tx.execute(members.where(among(tx, zone_stations.c.station, ids)))}
    heading = select(swap_requests.c.station, func.count()).where(swap_requests.c.network == network.id, IS_OPEN)
    incoming = {row[0]: row[1] for row in tx.execute(heading.group_by(swap_requests.c.station))}
    return [
        Station(
            **row,
            zone=zone_of.get(row["id"]),
            open_now=not is_shut_now(shut.get(index)),
            stale=row["heard_at"] < network.stale_before,
            not_charging_since=row["stopped_at"],
            packs=int(held[index]),
            ready_packs=int(ready[index]),
            incoming_vehicles=incoming.get(row["id"], 0),
        )
        for index, row in enumerate(rows)
    ]


def register(tx: Connection, network: Network, items: Sequence[StationItem]) -> None:
    """Replacing a station says nothing of its stock, so it may stay stale."""
    rows = [{"network": network.id, **item.model_dump(), "heard_at": network.now} for item in items]
    upsert(tx, stations, rows, keep=["heard_at"])


def ids_matching(tx: Connection, network: Network, search: str) -> set[str]:
    found = records.any_contains(search, stations.c.id, stations.c.name)
    return set(tx.scalars(select(stations.c.id).filter_by(network=network.id).where(found)))


def names(tx: Connection, network: Network) -> dict[str, str | None]:
    return {row.id: row.name for row in tx.execute(select(*stations.c["id", "name"]).filter_by(network=network.id))}
