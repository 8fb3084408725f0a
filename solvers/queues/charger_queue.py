"""Packs queueing for a station's chargers, whose number and power may change in steps over time.

Within a step, each pack in turn takes the charger that is free first, and keeps it until it is ready or the step ends.
That takes O(steps × packs × log chargers). It has no ids and no clock; times are seconds on any scale.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.compiler import compiled

Ints = NDArray[np.int64]
Floats = NDArray[np.float64]


class Chargers(NamedTuple):
    """One entry for each step, sorted by station and time."""

    start: Ints  # [stations + 1]: where each station's steps begin
    starts_at: Floats
    running: Ints
    table: Ints  # [steps, models]: a row of `tables`
    tables: Floats  # seconds until ready, from charges evenly spaced from empty to ready


@compiled
def charge(chargers: Chargers, start: Ints, model: Ints, share: Floats, from_at: Floats, until: Floats) -> Floats:
    """When each pack is ready; infinite if not by its station's `until`. Packs are sorted by station and turn.

    `share` is a pack's charge at `from_at`, as a share of the ready one. It is raised to that at `until`.
    """
    ready_at, free_at = np.full(len(share), np.inf), np.empty(len(share))
    tables, last = chargers.tables, chargers.tables.shape[1] - 1
    for station in range(len(until)):
        for step in range(chargers.start[station], chargers.start[station + 1]):
            ends_at = until[station]
            if step + 1 < chargers.start[station + 1]:
                ends_at = min(ends_at, chargers.starts_at[step + 1])
            count = min(chargers.running[step], start[station + 1] - start[station])
            for charger in range(count):
                free_at[charger] = chargers.starts_at[step]
            for pack in range(start[station], start[station + 1] if count else 0):
                if ready_at[pack] < np.inf:
                    continue
                row, below = chargers.table[step, model[pack]], min(int(share[pack] * last), last - 1)
                part = share[pack] * last - below
                begins_at = max(free_at[0], from_at[pack])
                full_at = begins_at + (tables[row, below] * (1 - part) + tables[row, below + 1] * part)
                if full_at <= ends_at:
                    ready_at[pack], share[pack] = full_at, 1.0
                elif begins_at < ends_at:
                    while tables[row, below + 1] > full_at - ends_at:
                        below += 1
                    part = (tables[row, below] - (full_at - ends_at)) / (tables[row, below] - tables[row, below + 1])
                    share[pack] = (below + part) / last
                place, child = 0, 1  # `free_at` is a heap, whose top is taken until `full_at`
                while child < count:
                    child += child + 1 < count and free_at[child + 1] < free_at[child]
                    if free_at[child] >= full_at:
                        break
                    free_at[place], place, child = free_at[child], child, 2 * child + 1
                free_at[place] = full_at
    return ready_at
