"""Stations' predicted stock and queues, a page at a time."""

from __future__ import annotations

from bisect import bisect_right
from datetime import datetime

from app.db.paging import Page, Paging, cursor_after
from app.dispatch.congestion import predict_congestion
from app.dispatch.state import State
from app.fields import Output


class StationOutlook(Output):
    station: str
    ready_packs: list[int]
    waiting_vehicles: list[int]
    """Of those that have been given this station."""


class Outlook(Page[StationOutlook]):
    at: datetime
    slot_seconds: int


def of_stations(state: State, paging: Paging, *, only: str | None = None) -> Outlook:
    ids, after = state.snapshot.stations.id.tolist(), paging.after_id()
    rows = [
        row for row in range(0 if after is None else bisect_right(ids, after), len(ids)) if only in (None, ids[row])
    ]
    congestion = predict_congestion(state.snapshot)
    items = [
        StationOutlook(
            station=ids[row],
            ready_packs=congestion.ready_packs[row].tolist(),
            waiting_vehicles=congestion.waiting_vehicles[row].tolist(),
        )
        for row in rows[: paging.limit]
    ]
    cursor = cursor_after(items[-1].station) if len(rows) > paging.limit else None
    return Outlook(
        at=state.network.now, slot_seconds=state.snapshot.rules.slot_seconds, items=items, next_cursor=cursor
    )
