"""The cost of waiting, slot by slot, where stocks share a station's bays and swaps take different numbers of packs.

Each stock serves in order of arrival, so a vehicle can start once its stock has had packs for it and for all ahead of
it. The station's bays then take whoever can start, and which of those goes first does not change the total.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from solvers.compiler import compiled

Array = NDArray[Any]


@compiled
def waiting_cost(visits: Array, ready_packs: Array, swap_capacity: Array, wait_cost: int, shortage_cost: int) -> int:
    """`visits` has rows of station, stock, slot of arrival and packs, sorted by station, stock and time of arrival.
    The two tables are [stocks, slots]."""
    slots, cost = ready_packs.shape[1], 0
    can_start = np.zeros(slots + 1, np.int64)
    ready_slot = spare = 0
    for visit in range(len(visits)):
        station, stock, arrival, packs = visits[visit, 0], visits[visit, 1], visits[visit, 2], visits[visit, 3]
        if visit == 0 or visits[visit - 1, 1] != stock:
            ready_slot, spare = 0, ready_packs[stock, 0]
        spare -= packs
        while spare < 0 and ready_slot < slots:
            ready_slot += 1
            spare += ready_packs[stock, ready_slot] if ready_slot < slots else 0
        can_start[max(arrival, ready_slot)] += 1
        cost += wait_cost * max(ready_slot - arrival, 0)
        if visit + 1 == len(visits) or visits[visit + 1, 0] != station:
            waiting = 0
            for slot in range(slots):
                waiting = max(waiting + can_start[slot] - swap_capacity[stock, slot], 0)
                cost += wait_cost * waiting
            cost += shortage_cost * (waiting + can_start[slots])
            can_start[:] = 0
    return cost
