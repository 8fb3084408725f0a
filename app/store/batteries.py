"""Packs as callers see them: each with its last reading, and what follows from it."""

from collections.abc import Sequence
from datetime import datetime

from sqlalchemy import Connection, RowMapping, func

from app.db.paging import Page, Paging, fetch_page
from app.db.tables import batteries
from app.network.batteries import Battery
from app.network.inventory import take_inventory
from app.network.network import Network, moment
from app.store import racks, records

_LAST_TIME = 253_402_300_799  # of the year 9999


def get(tx: Connection, network: Network, battery_id: str) -> Battery:
    return _views(tx, network, [records.fetch(tx, batteries, network.id, battery_id)])[0]


def page(
    tx: Connection,
    network: Network,
    paging: Paging,
    *,
    missing: bool | None = None,
    not_seen_since: datetime | None = None,
    health_below_percent: float | None = None,
    search: str | None = None,
    **filters: str | bool | None,
) -> Page[Battery]:
    query, pack = records.matching(batteries, network.id, **filters), batteries.c
    if missing is not None:
        query = query.where(pack.missing_since.is_not(None) if missing else pack.missing_since.is_(None))
    if not_seen_since:
        times = pack.soc_at, pack.placed_at, func.coalesce(pack.located_at, pack.placed_at)
        query = query.where(*(time < not_seen_since for time in times))
    if health_below_percent is not None:
        query = query.where(pack.health_percent < health_below_percent)
    if search:
        query = query.where(records.any_contains(search, pack.id))
    rows, cursor = fetch_page(tx, query, pack.id, paging)
    return Page(items=_views(tx, network, rows), next_cursor=cursor)


def _views(tx: Connection, network: Network, rows: Sequence[RowMapping]) -> list[Battery]:
    found = racks.load(tx, network, pack_ids=[row["id"] for row in rows], to_read=True)
    stock = take_inventory(found, network.settings.min_health_percent)

    def view(row: RowMapping, pack: int) -> Battery:
        ready_at = moment(stock.ready_at[pack]) if stock.ready_at[pack] < _LAST_TIME else None
        last_seen_at = max(row["soc_at"], row["placed_at"], row["located_at"] or row["placed_at"])
        return Battery(**row, last_seen_at=last_seen_at, ready_at=ready_at, issuable=stock.issuable[pack])

    return [view(row, found.pack_row[row["id"]]) for row in rows]
