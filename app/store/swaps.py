"""Swaps' rows."""

from collections.abc import Sequence
from datetime import datetime, timedelta

from sqlalchemy import ColumnElement, Connection, and_, or_, select, update

from app.db.bulk import among, insert_rows
from app.db.paging import Page, Paging, Period, fetch_page_of_period
from app.db.tables import swaps
from app.network.network import Network
from app.network.repeats import SAME_SWAP_WITHIN
from app.network.swaps import Swap, SwapSpec
from app.store import records

_RETRIED_WITHIN = timedelta(hours=1)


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


def around(tx: Connection, network: Network, reports: Sequence[SwapSpec]) -> list[Swap]:
    """The swaps that these reports could repeat, or be older than; in the order in which they were reported."""
    swap, times = swaps.c, [report.at or network.now for report in reports]
    wanted: list[ColumnElement[bool]] = []
    if vehicles := {report.vehicle for report in reports if report.vehicle}:
        wanted.append(and_(among(tx, swap.vehicle, vehicles), swap.ended_at >= min(times) - _RETRIED_WITHIN))
    if naming := [(report, at) for report, at in zip(reports, times, strict=True) if report.issued or report.returned]:
        margin = SAME_SWAP_WITHIN + timedelta(minutes=1)
        minutes = {at.replace(second=0, microsecond=0) for _, at in naming}
        near = or_(*(swap.ended_at.between(minute - margin, minute + margin) for minute in minutes))
        here = among(tx, swap.station, {report.station for report, _ in naming if report.station})
        wanted.append(and_(near, or_(here, swap.ended_at.in_({at for _, at in naming}))))
    queries = (select(swaps).where(swap.network == network.id, condition) for condition in wanted)
    rows = {row["number"]: row for query in queries for row in tx.execute(query).mappings()}
    return [Swap(**rows[number]) for number in sorted(rows)]


def _row(swap: Swap) -> dict[str, object]:
    return swap.model_dump() | {"guesses": swap.guesses and swap.guesses.model_dump(mode="json")}


def insert(tx: Connection, network: Network, new: Sequence[Swap]) -> None:
    insert_rows(tx, swaps, [{"network": network.id, **_row(swap)} for swap in new])


def replace(tx: Connection, network: Network, swap: Swap) -> None:
    tx.execute(update(swaps).filter_by(network=network.id, id=swap.id).values(_row(swap)))
