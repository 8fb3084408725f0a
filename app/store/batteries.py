"""Packs as callers see them: each with its last reading, and what follows from it."""

from collections.abc import Sequence

from sqlalchemy import Connection, RowMapping

from app.db.paging import Page, Paging, fetch_page
from app.db.tables import batteries
from app.network.batteries import Battery
from app.network.inventory import take_inventory
from app.network.network import Network, moment
from app.store import racks, records

_LAST_TIME = 253_402_300_799  # of the year 9999


def get(tx: Connection, network: Network, battery_id: str) -> Battery:
    return _views(tx, network, [records.fetch(tx, batteries, network.id, battery_id)])[0]


def page(tx: Connection, network: Network, paging: Paging, **filters: str | bool | None) -> Page[Battery]:
    rows, cursor = fetch_page(tx, records.matching(batteries, network.id, **filters), batteries.c.id, paging)
    return Page(items=_views(tx, network, rows), next_cursor=cursor)


def _views(tx: Connection, network: Network, rows: Sequence[RowMapping]) -> list[Battery]:
    found = racks.load(tx, network, pack_ids=[row["id"] for row in rows], to_read=True)
    stock = take_inventory(found, network.settings.min_health_percent)

    def view(row: RowMapping, pack: int) -> Battery:
        ready_at = moment(stock.ready_at[pack]) if stock.ready_at[pack] < _LAST_TIME else None
        return Battery(**row, ready_at=ready_at, issuable=stock.issuable[pack])

    return [view(row, found.pack_row[row["id"]]) for row in rows]
