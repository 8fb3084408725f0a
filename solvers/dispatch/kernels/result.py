"""Step 4 of the dispatch simplex: read the plan off the tree, and extend the prices to the uncompressed network."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from solvers.compiler import compiled, kernel, uint64
from solvers.dispatch.kernels.network import Network, Supply

Array = NDArray[Any]


@compiled
def read_vehicles(
    start: Array, supply: Supply, network: Network, vehicles: Array, options: Array, price: Array, arrivals: Array
) -> tuple[Array, Array, Array, int]:
    """Each vehicle's station, option and price, and their total cost. Adds them to `arrivals`."""
    table, placed, total = np.empty((3, len(start) - 1), np.int64), 0, 0
    station, option, worth = table[0], table[1], table[2]
    for v in range(len(station)):
        station[v], option[v], worth[v] = -1, -1, 0
        if start[v] < start[v + 1]:
            vehicle = vehicles[placed]
            placed, total, worth[v] = placed + 1, total + vehicle.cost, vehicle.cost + price[vehicle.node]
            for j in range(vehicle.start, vehicle.stop):
                if options[j].node == vehicle.node:
                    part = network.part_of[vehicle.node]
                    station[v], option[v] = supply.station[part], j
                    arrivals[supply.station[part], vehicle.node - network.first_node[part]] += 1
                    break
    return station, option, worth, total


@kernel
def serve(arrivals: Array, ready: Array, capacity: Array, queue: Array, stock: Array) -> None:
    """Fill in the vehicles and packs left at the end of each slot. `capacity` has no rows if it is unlimited."""
    for s in range(len(ready)):
        people = packs = 0
        for t in range(ready.shape[1]):
            people, packs = people + arrivals[s, t], packs + ready[s, t]
            served = min(people, packs)
            if len(capacity):
                served = min(served, capacity[s, t])
            queue[s, t] = people = people - served
            stock[s, t] = packs = packs - served


@compiled
def add_outer_prices(parent: Array, limit_price: Array) -> Array:
    """Per group, the sum of its own limit's price and those of the groups around it."""
    total, path = np.full(len(parent), -1), np.empty(len(parent), np.int64)
    for first in range(len(parent)):
        group, length = first, 0
        while group >= 0 and total[group] < 0:
            path[length], group, length = group, parent[group], length + 1
        outer = total[group] if group >= 0 else 0
        for k in range(length - 1, -1, -1):
            total[path[k]] = outer = outer + limit_price[path[k]]
    return total


@compiled
def full_prices(
    supply: Supply,
    network: Network,
    price: Array,
    toll: Array,
    capacity: Array,
    arrivals: Array,
    waiting: Array,
    stock: Array,
) -> tuple[Array, Array]:
    """Queue and rack prices for all slots: the highest that each station's residual network allows.

    Queues that someone joins keep their simplex price. `toll` is each station's total of limit prices.
    """
    wait, slots, part = supply.wait_cost, arrivals.shape[1], 0
    queue_price, rack_price = np.empty(arrivals.shape, np.int64), np.empty(arrivals.shape, np.int64)
    for s in range(len(arrivals)):
        for t in range(slots):
            queue_price[s, t] = wait * (slots - t) + supply.shortage_cost
            rack_price[s, t] = wait * slots + supply.shortage_cost
        if part < len(supply.station) and supply.station[part] == s:
            for t in range(supply.last_slot[part] + 1):
                if arrivals[s, t] > 0:
                    queue_price[s, t] = price[uint64(network.first_node[part] + t)] - toll[s]
            part += 1
        elif _is_never_short(s, waiting, stock):
            later = supply.shortage_cost  # a pack is worth nothing, and an arrival waits only for a free bay
            for t in range(slots - 1, -1, -1):
                later = 0 if len(capacity) == 0 or arrivals[s, t] < capacity[s, t] else later + wait
                queue_price[s, t], rack_price[s, t] = later + toll[s], 0
            continue
        if stock[s, slots - 1] > 0:
            rack_price[s, slots - 1] = 0
        _lower_prices(s, wait, capacity, arrivals, waiting, stock, queue_price, rack_price)
        for t in range(slots):
            queue_price[s, t] += toll[s]
    return queue_price, rack_price


@kernel
def _is_never_short(s: int, waiting: Array, stock: Array) -> bool:
    is_ever_short = False
    for t in range(stock.shape[1]):
        is_ever_short |= (waiting[s, t] > 0) | (stock[s, t] == 0)
    return not is_ever_short


@kernel
def _lower_prices(
    s: int, wait: int, capacity: Array, arrivals: Array, waiting: Array, stock: Array, queue: Array, rack: Array
) -> None:
    """Bellman-Ford on one station, a sweep each way at a time."""
    slots, changed = arrivals.shape[1], True
    while changed:
        changed = False
        for sweep in range(-slots + 1, slots):
            t = abs(sweep)
            here, shelf, served = queue[s, t], rack[s, t], arrivals[s, t] - waiting[s, t]
            if t + 1 < slots:
                here = min(here, queue[s, t + 1] + wait)
                if stock[s, t] > 0:
                    shelf = min(shelf, rack[s, t + 1])
            if t > 0:
                shelf, served = min(shelf, rack[s, t - 1]), served + waiting[s, t - 1]
                if waiting[s, t - 1] > 0:
                    here = min(here, queue[s, t - 1] - wait)
            if served > 0:
                shelf = min(shelf, here)
            if len(capacity) == 0 or served < capacity[s, t]:
                here = min(here, shelf)
            changed |= here != queue[s, t] or shelf != rack[s, t]
            queue[s, t], rack[s, t] = here, shelf
