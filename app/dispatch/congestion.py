"""Each station's stock and queue ahead, from the same replay that gives drivers their waits."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from app.dispatch.model.queues import Queues
from app.dispatch.model.supply import horizon_slots, packs_becoming_ready, tally
from app.dispatch.snapshot import Floats, Ints, Snapshot


class Congestion(NamedTuple):
    """[stations, slots], at the end of each slot. Slot 0 starts at the snapshot's time."""

    ready_packs: Ints
    waiting_vehicles: Ints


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
    )
