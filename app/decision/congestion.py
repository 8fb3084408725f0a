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
    arrived = so_far(station, lines.arrives[placed])
    return Congestion(
        ready_packs=so_far(snapshot.stocks.station[stock], ready) - issued,
        waiting_vehicles=arrived - so_far(station, starts),
        short_vehicles=arrived - so_far(station, np.maximum(lines.arrives[placed], lines.packs_ready[placed])),
    )


def ready_by_stock(snapshot: Snapshot) -> Ints:
    """[stocks, slots]: as `Congestion.ready_packs`, but model by model."""
    queues, slot_seconds = Queues(snapshot), snapshot.rules.slot_seconds
    horizon, lines, placed = horizon_slots(queues, slot_seconds), queues.lines, queues.placed
    shape = len(snapshot.stocks.station), slot_seconds, horizon
    stock, starts = (np.repeat(each[placed], lines.packs[placed]) for each in (lines.stock, lines.starts))
    return (tally(*packs_becoming_ready(queues), *shape) - tally(stock, starts, *shape)).cumsum(axis=1)
