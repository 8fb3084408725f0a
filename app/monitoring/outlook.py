"""Stations' predicted stock and queues, a page at a time."""

from bisect import bisect_right
from collections.abc import Collection
from datetime import datetime
from typing import Literal

import numpy as np

from app.db.paging import Page, Paging, cursor_after
from app.decision.ahead.curves import expect_congestion
from app.decision.congestion import predict_congestion
from app.decision.situation import Situation
from app.decision.snapshot import Snapshot
from app.fields import Output
from app.network.arrays import Flags, Floats, Ints
from app.tick.tolls import TollSource, stock_forecast_of

Order = Literal["id", "worst", "worst_expected"]


class StationOutlook(Output):
    station: str
    ready_packs: list[int]
    waiting_vehicles: list[int]
    """Of those that have been given this station."""
    short_vehicles: list[int]
    """Of those waiting, the ones for which too few packs of their model are ready. The others wait for a bay."""
    closed: list[bool]
    """For all or part of the slot, by its status, hours or a closure."""
    expected_ready_packs: list[float]
    """With the vehicles that are expected to ask or walk in, as are the next two."""
    expected_waiting_vehicles: list[float]
    expected_short_vehicles: list[float]
    expected_arrivals: list[float]
    """Of those vehicles, during each slot."""
    toll_seconds: list[int]
    """The delay to them that `lookahead` charges an arrival in each slot; that of the dearest model."""
    pack_value_seconds: int
    """The fleet's time that one more ready pack here now would save in its first use; that of the dearest model."""


class Outlook(Page[StationOutlook]):
    at: datetime
    slot_seconds: int
    expected_requests_per_hour: float
    """In the whole network, over the coming hour, walk-ins included."""


def of_stations(
    situation: Situation,
    source: TollSource,
    paging: Paging,
    *,
    only: Collection[str] | None = None,
    order: Order = "id",
) -> Outlook:
    ids = situation.snapshot.stations.id.tolist()
    congestion, ahead = predict_congestion(situation.snapshot), stock_forecast_of(situation, source)
    expected = expect_congestion(situation.snapshot, ahead, slots=congestion.ready_packs.shape[1])
    if order == "id":
        start, after = 0, paging.after_id()
        rows = list(range(0 if after is None else bisect_right(ids, after), len(ids)))
    else:
        start, curves = paging.after_number() or 0, congestion if order == "worst" else expected
        rows = _worst_first(situation.snapshot, curves.ready_packs, curves.waiting_vehicles)
    rows = [row for row in rows if only is None or ids[row] in only][start:]
    closed = _closed(situation.snapshot, congestion.ready_packs.shape[1])
    items = [
        StationOutlook(
            station=ids[row],
            ready_packs=congestion.ready_packs[row].tolist(),
            waiting_vehicles=congestion.waiting_vehicles[row].tolist(),
            short_vehicles=congestion.short_vehicles[row].tolist(),
            closed=closed[row].tolist(),
            expected_short_vehicles=expected.short_vehicles[row].tolist(),
            expected_ready_packs=expected.ready_packs[row].tolist(),
            expected_waiting_vehicles=expected.waiting_vehicles[row].tolist(),
            expected_arrivals=expected.arrivals[row].tolist(),
            toll_seconds=expected.toll_seconds[row].round().astype(int).tolist(),
            pack_value_seconds=round(expected.pack_value_seconds[row]),
        )
        for row in rows[: paging.limit]
    ]
    cursor = None
    if len(rows) > paging.limit:
        cursor = cursor_after(items[-1].station if order == "id" else start + paging.limit)
    return Outlook(
        at=situation.network.now,
        slot_seconds=situation.snapshot.rules.slot_seconds,
        expected_requests_per_hour=round(ahead.requests_per_hour, 1),
        items=items,
        next_cursor=cursor,
    )


def _closed(snapshot: Snapshot, slots: int) -> Flags:
    closures, edges = snapshot.closures, snapshot.now + np.arange(slots + 1) * snapshot.rules.slot_seconds
    span, slot = np.nonzero((closures.starts_at[:, None] < edges[1:]) & (closures.ends_at[:, None] > edges[:-1]))
    closed = np.zeros((len(snapshot.stations.id), slots), np.bool_)
    closed[closures.station[span], slot] = True
    return closed


def _worst_first(snapshot: Snapshot, ready_packs: Ints | Floats, waiting_vehicles: Ints | Floats) -> list[int]:
    """By waiting, then by lowest stock. Stations that are shut, or that have neither packs nor vehicles, come last."""
    is_idle: Flags = (ready_packs + waiting_vehicles).sum(axis=1) == 0
    is_idle[snapshot.closures.station[snapshot.closures.starts_at <= snapshot.now]] = True
    keys = (ready_packs.sum(axis=1), ready_packs.min(axis=1), -waiting_vehicles.sum(axis=1), is_idle)
    return list(np.lexsort(keys).tolist())
