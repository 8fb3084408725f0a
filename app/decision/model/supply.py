"""The stations' side of the slot model: packs that become ready, vehicles already sent, and swaps that can start."""

import math
from dataclasses import dataclass

import numpy as np

from app.decision.model.queues import Queues
from app.network.arrays import Floats, Ints

HORIZON_SECONDS = 90 * 60
LOOKAHEAD_HORIZON_SECONDS = 120 * 60
MAX_HORIZON_SECONDS = 6 * 3600
MAX_SLOTS = 360


@dataclass(frozen=True, eq=False)
class Supply:
    """Each table is [stocks, slots], and slot 0 starts now. A swap under way has taken its packs and holds its bay."""

    slot_seconds: float
    ready_packs: Ints  # those on hand, those charging, and those that committed vehicles will hand in
    committed: Ints
    swap_capacity: Ints  # of the stock's whole station
    queued: Ints  # the requests counted in `committed`

    @property
    def slots(self) -> int:
        return int(self.ready_packs.shape[1])

    def slot_of(self, seconds: Floats) -> Ints:
        """The slot of an arrival; the last one for any beyond it."""
        return np.asarray(np.clip(seconds / self.slot_seconds, 0, self.slots - 1), dtype=np.int64)

    def ready_swaps(self, packs_per_swap: Ints) -> Ints:
        """The swaps that the packs allow, if each swap at a stock takes the given number."""
        if (packs_per_swap == 1).all():
            return self.ready_packs
        swaps_so_far = self.ready_packs.cumsum(axis=1) // packs_per_swap[:, None]
        return np.asarray(np.diff(swaps_so_far, axis=1, prepend=0))


def horizon_slots(queues: Queues, slot_seconds: float, horizon_seconds: float = HORIZON_SECONDS) -> int:
    """Enough slots for the horizon plus the longest wait still ahead of a committed vehicle."""
    wait = queues.replay() + np.minimum(queues.lines.arrives, 0)
    backlog = wait[np.isfinite(wait)].max(initial=0)
    return min(math.ceil(min(horizon_seconds + backlog, MAX_HORIZON_SECONDS) / slot_seconds), MAX_SLOTS)


def build_supply(queues: Queues, slot_seconds: float, slots: int) -> Supply:
    """For a snapshot as it stands, pass `Queues(snapshot)`."""
    queues.replay()
    lines, sites, snapshot, placed = queues.lines, queues.sites, queues.snapshot, queues.placed
    stocks, started = len(snapshot.stocks.station), lines.starts[placed] < 0
    swapping, queued = placed[started], placed[~started]

    ready = tally(*packs_becoming_ready(queues), stocks, slot_seconds, slots)
    np.subtract.at(ready[:, 0], lines.stock[swapping], lines.packs[swapping])
    arrives = np.minimum(lines.arrives[queued], (slots - 0.5) * slot_seconds)
    committed = tally(lines.stock[queued], arrives, stocks, slot_seconds, slots)

    station = lines.station[swapping]
    remaining = np.maximum(lines.starts[swapping] + sites.swap_seconds[station], 0)
    busy = np.bincount(station, remaining, minlength=len(sites.zone))
    bay_seconds = queues.opening.open_seconds(np.arange(slots + 1.0) * slot_seconds) * snapshot.stations.bays[:, None]
    # The running total is rounded, not each slot, so that swaps need not divide a slot evenly.
    begun = np.ceil(np.maximum(bay_seconds - busy[:, None], 0) / sites.swap_seconds[:, None] - 1e-9).astype(np.int64)
    return Supply(slot_seconds, ready, committed, (begun[:, 1:] - begun[:, :-1])[snapshot.stocks.station], queued)


def packs_becoming_ready(queues: Queues) -> tuple[Ints, Floats]:
    """The stock and ready time of each pack at a station, and of each that the last replay has a vehicle hand in."""
    lines, packs, placed = queues.lines, queues.snapshot.packs, queues.placed
    served = placed[np.isfinite(lines.starts[placed])]
    vehicle, pack = np.nonzero(np.arange(lines.returns_ready.shape[1]) < lines.packs[served, None])
    return (
        np.concatenate([packs.stock, lines.stock[served[vehicle]]]),
        np.concatenate([packs.ready_at - queues.snapshot.now, lines.returns_ready[served[vehicle], pack]]),
    )


def tally(row: Ints, seconds: Floats, rows: int, slot_seconds: float, slots: int) -> Ints:
    """[rows, slots]: how many events fall in each slot. Past ones count in the first; later ones are left out."""
    slot = np.fmin(np.maximum(seconds, 0) / slot_seconds, slots - 1).astype(np.int64)
    cell = np.where(seconds < slots * slot_seconds, row * slots + slot, rows * slots)
    return np.bincount(cell, minlength=rows * slots)[: rows * slots].reshape(rows, slots)
