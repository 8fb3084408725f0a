"""Each station's stock and queue ahead, from the same replay that gives drivers their waits."""

from typing import NamedTuple

import numpy as np

from app.decision.model.queues import Queues
from app.decision.model.supply import horizon_slots, packs_becoming_ready, tally
from app.decision.snapshot import Snapshot
from app.network.arrays import Floats, Ints


class Congestion(NamedTuple):
    """[stations, slots], at the end of each slot. Slot 0 starts at the snapshot's time."""

    ready_packs: Ints
    waiting_vehicles: Ints
    short_vehicles: Ints  # of those waiting, the ones whose packs are not ready; the others wait for a bay


def predict_congestion(snapshot: Snapshot, slots: int | None = None) -> Congestion:
    """With the vehicles that have a station, over the given slots or else the horizon of a decision."""
    queues, slot_seconds = Queues(snapshot), snapshot.rules.slot_seconds
    horizon = horizon_slots(queues, slot_seconds) if slots is None else slots

    def so_far(station: Ints, seconds: Floats) -> Ints:
        return tally(station, seconds, len(snapshot.stations.id), slot_seconds, horizon).cumsum(axis=1)

    lines, placed = queues.lines, queues.placed
    station, starts, packs = lines.station[placed], lines.starts[placed], lines.packs[placed]
    stock, ready = packs_becoming_ready(queues)
    issued = so_far(np.repeat(station, packs), np.repeat(starts, packs))
    return Congestion(
        ready_packs=so_far(snapshot.stocks.station[stock], ready) - issued,
        waiting_vehicles=so_far(station, lines.arrives[placed]) - so_far(station, starts),
        short_vehicles=_short_vehicles(queues, horizon),
    )


def predict_shortage(snapshot: Snapshot) -> Ints:
    """`Congestion.short_vehicles` alone."""
    queues = Queues(snapshot)
    return _short_vehicles(queues, horizon_slots(queues, snapshot.rules.slot_seconds))


def _short_vehicles(queues: Queues, slots: int) -> Ints:
    lines, placed, snapshot = queues.lines, queues.placed, queues.snapshot
    rows = placed[lines.packs_ready[placed] > lines.arrives[placed]]
    stations, station = np.unique(lines.station[rows], return_inverse=True)
    short = np.zeros((len(snapshot.stations.id), slots), np.int64)
    shape = len(stations), snapshot.rules.slot_seconds, slots
    begun, over = (tally(station, seconds[rows], *shape) for seconds in (lines.arrives, lines.packs_ready))
    short[stations] = (begun - over).cumsum(axis=1)
    return short


def ready_by_stock(snapshot: Snapshot) -> Ints:
    """[stocks, slots]: as `Congestion.ready_packs`, but model by model."""
    queues, slot_seconds = Queues(snapshot), snapshot.rules.slot_seconds
    horizon, lines, placed = horizon_slots(queues, slot_seconds), queues.lines, queues.placed
    shape = len(snapshot.stocks.station), slot_seconds, horizon
    stock, starts = (np.repeat(each[placed], lines.packs[placed]) for each in (lines.stock, lines.starts))
    return (tally(*packs_becoming_ready(queues), *shape) - tally(stock, starts, *shape)).cumsum(axis=1)
