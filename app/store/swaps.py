"""Swaps' rows."""

from collections.abc import Collection, Sequence
from datetime import datetime

from sqlalchemy import Connection, select, update

from app.db.bulk import insert_rows
from app.db.paging import Page, Paging, Period, fetch_page_of_period
from app.db.tables import swaps
from app.network.network import Network
from app.network.swaps import Swap
from app.store import records


def get(tx: Connection, network: Network, swap_id: str) -> Swap:
    return Swap(**records.fetch(tx, swaps, network.id, swap_id))


def find(tx: Connection, network: Network, swap_id: str | None) -> Swap | None:
    row = records.find(tx, swaps, network.id, swap_id) if swap_id else None
    return Swap(**row) if row else None


def page(
    tx: Connection,
    network: Network,
    paging: Paging,
    *,
    since: datetime | None = None,
    until: datetime | None = None,
    walk_in: bool | None = None,
    newest_first: bool = False,
    **filters: str | None,
) -> Page[Swap]:
    query = records.matching(swaps, network.id, **filters)
    if walk_in is not None:
        query = query.where(swaps.c.request.is_(None) if walk_in else swaps.c.request.is_not(None))
    period = Period(swaps.c.ended_at, since, until)
    rows, cursor = fetch_page_of_period(tx, query, swaps.c.number, paging, network.id, period, descending=newest_first)
    return Page(items=[Swap(**row) for row in rows], next_cursor=cursor)


def ended_at(tx: Connection, network: Network, times: Collection[datetime]) -> list[Swap]:
    query = select(swaps).filter_by(network=network.id).where(swaps.c.ended_at.in_(times))
    return [Swap(**row) for row in tx.execute(query).mappings()] if times else []


def insert(tx: Connection, network: Network, new: Sequence[Swap]) -> None:
    insert_rows(tx, swaps, [{"network": network.id, **swap.model_dump()} for swap in new])


def replace(tx: Connection, network: Network, swap: Swap) -> None:
    tx.execute(update(swaps).filter_by(network=network.id, id=swap.id).values(swap.model_dump(exclude={"id"})))
