"""Each station's stock and queue ahead, from the same replay that gives drivers their waits."""

from typing import NamedTuple

import numpy as np

from app.decision.model.queues import Queues
from app.decision.model.supply import horizon_slots, packs_becoming_ready, tally
from app.decision.snapshot import Snapshot
from app.network.arrays import Flags, Floats, Ints


class Congestion(NamedTuple):
    """[stations, slots], at the end of each slot. Slot 0 starts at the snapshot's time."""

    ready_packs: Ints
    waiting_vehicles: Ints


class Shortages(NamedTuple):
    """As `Congestion`, but model by model: a rack of van packs is no use to a taxi."""

    is_out: Flags  # [stocks, slots]: the station holds this model, and has none of it ready
    short_vehicles: Ints  # [stations, slots]: waiting, and not just for a bay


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


def predict_shortages(snapshot: Snapshot) -> Shortages:
    queues, slot_seconds, stocks = Queues(snapshot), snapshot.rules.slot_seconds, snapshot.stocks
    horizon, lines, placed = horizon_slots(queues, slot_seconds), queues.lines, queues.placed

    def so_far(stock: Ints, seconds: Floats, each: Ints | int = 1) -> Ints:
        stock, seconds = np.repeat(stock, each), np.repeat(seconds, each)
        return tally(stock, seconds, len(stocks.station), slot_seconds, horizon).cumsum(axis=1)

    stock, arrives, starts, packs = (each[placed] for each in (lines.stock, lines.arrives, lines.starts, lines.packs))
    supplied, waiting = so_far(*packs_becoming_ready(queues)), so_far(stock, arrives) - so_far(stock, starts)
    lacking_packs = np.maximum(so_far(stock, arrives, packs) - supplied, 0)
    short_vehicles = np.zeros((len(snapshot.stations.id), horizon), np.int64)
    np.add.at(short_vehicles, stocks.station, np.minimum(lacking_packs, waiting))
    is_held = np.bincount(snapshot.packs.stock, minlength=len(stocks.station)) > 0
    return Shortages(is_held[:, None] & (supplied == so_far(stock, starts, packs)), short_vehicles)
