"""The two passes of the dispatch certificate that are worth compiling. Each returns a fault, its place, and a cost."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from solvers.compiler import kernel, uint64

Array = NDArray[Any]

NO_LIST, NO_TABLE = np.empty(0, np.int64), np.empty((0, 0), np.int64)
NO_LIST.flags.writeable = NO_TABLE.flags.writeable = False

_MAX_PRICE = 2**60
_NOT_ITS_OPTION, _LEFT_OUT, _WRONG_PRICE, _BETTER_OPTION, _WRONG_CURVES, _WRONG_PRICES = range(1, 7)
FAULTS = {
    _NOT_ITS_OPTION: "has a station or option that is not its own",
    _LEFT_OUT: "must take one of its options",
    _WRONG_PRICE: "has a price that differs from what its choice costs",
    _BETTER_OPTION: "has a cheaper choice at these prices",
    _WRONG_CURVES: "has a queue or stock that does not follow from its arrivals",
    _WRONG_PRICES: "has prices that do not fit its queue and stock",
}


@kernel
def check_vehicles(
    start: Array,
    station: Array,
    slot: Array,
    cost: Array,
    unassigned_cost: Array,
    chosen_station: Array,
    chosen: Array,
    vehicle_price: Array,
    queue_price: Array,
    arrivals: Array,
) -> tuple[int, int, int]:
    """Each vehicle takes its cheapest choice at the queues' prices. Adds the vehicles to `arrivals`."""
    total = 0
    for v in range(len(chosen)):
        first, stop, taken = start[v], start[v + 1], chosen[v]
        cheapest = 0 if first == stop else unassigned_cost[v] if len(unassigned_cost) else 2 * _MAX_PRICE
        if taken == -1 and chosen_station[v] == -1:
            if first < stop and len(unassigned_cost) == 0:
                return _LEFT_OUT, v, 0
            paid = cheapest
            total += cheapest
        elif first <= taken < stop and chosen_station[v] == station[taken]:
            paid = cost[taken] + queue_price[station[taken], slot[taken]]
            total += cost[taken]
            arrivals[station[taken], slot[taken]] += 1
        else:
            return _NOT_ITS_OPTION, v, 0
        for j in range(uint64(first), uint64(stop)):
            cheapest = min(cheapest, cost[j] + queue_price[uint64(station[j]), uint64(slot[j])])
        if paid != vehicle_price[v]:
            return _WRONG_PRICE, v, 0
        if cheapest < paid:
            return _BETTER_OPTION, v, 0
    return 0, 0, total


@kernel
def check_stations(
    arrivals: Array,
    ready: Array,
    capacity: Array,
    wait_cost: int,
    shortage_cost: int,
    queue: Array,
    stock: Array,
    queue_price: Array,
    rack_price: Array,
    toll: Array,
) -> tuple[int, int, int]:
    """Each station's curves are a flow, and waiting, swapping and keeping a pack each agree with the prices."""
    total, slots = 0, ready.shape[1]
    for s in range(len(ready)):
        waiting, packs, curves_hold, prices_hold = 0, 0, True, True
        for t in range(slots):
            waiting, packs = waiting + arrivals[s, t], packs + ready[s, t]
            bays = capacity[s, t] if len(capacity) else waiting + 1
            swaps = min(waiting, packs, bays)
            waiting, packs = waiting - swaps, packs - swaps
            curves_hold &= (queue[s, t] == waiting) & (stock[s, t] == packs)
            total += wait_cost * waiting

            here, pack = queue_price[s, t] - toll[s], rack_price[s, t]
            later = queue_price[s, t + 1] - toll[s] if t + 1 < slots else shortage_cost
            pack_later = rack_price[s, t + 1] if t + 1 < slots else 0
            prices_hold &= (here >= 0) & (here <= _MAX_PRICE) & (pack >= 0)
            prices_hold &= (here <= wait_cost + later) & ((waiting == 0) | (here == wait_cost + later))
            prices_hold &= (pack >= pack_later) & ((packs == 0) | (pack == pack_later))
            prices_hold &= ((swaps == bays) | (here <= pack)) & ((swaps == 0) | (here >= pack))
        total += shortage_cost * waiting
        if not (curves_hold and prices_hold):
            return _WRONG_PRICES if curves_hold else _WRONG_CURVES, s, 0
    return 0, 0, total
