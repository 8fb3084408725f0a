"""Step 2 of the dispatch simplex: a balanced start.

A few rounds of the method of multipliers, in floating point, spread the vehicles so that queues are about as long
as they will be in the optimum. This only chooses the starting assignment: the answer is exact whatever it does.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from solvers.kernels.compiler import approximate, compiled, float32, int64, kernel, uint64
from solvers.kernels.dispatch_network import Network, Supply

Array = NDArray[Any]

_NEVER = 1 << 61
_UNBOUNDED = 1 << 30
_OPTION = np.dtype([("node", "u4"), ("cost", "i4")], align=True)

_ROUNDS = 24  # balancing rounds
_SHORTLIST = 8  # options that a vehicle looks at in one balancing round
_PENALTY_FALL = 1 / 15  # the last round's penalty over the first round's, which is the wait cost
_FIRST_STEP, _LAST_STEP = 1.6, 0.5  # multiplier steps, in penalties
_OVERSHOOT = 1.25  # over-relaxation of station flows


@compiled
def balance(supply: Supply, network: Network, vehicles: Array, options: Array) -> None:
    """Move the vehicles to a nearly optimal assignment by coordinate descent on an augmented Lagrangian.

    A node's price is its multiplier plus a falling penalty times its excess. All stations share one
    layout here, a row per node and a column per station, so that their flows are updated in SIMD.
    The few arrivals after the typical last slot count as arrivals in that slot.
    """
    packs = supply.packs
    station_count, slots = packs.shape
    last = int(np.ceil(supply.last_slot.mean()))
    tail, head, cost, room = _dense_links(supply, last)

    # Start from the prices that would clear the market if all stations were one.
    clearing, unserved = supply.wait_cost * slots + supply.shortage_cost, supply.demand
    for t in range(slots):
        unserved -= packs[:, t].sum()
        if unserved <= 0:
            clearing = supply.wait_cost * t
            break
    multiplier = np.empty((2 * last + 2, station_count), np.float32)
    for row in range(len(multiplier)):
        multiplier[row] = max(0, clearing - supply.wait_cost * (row % (last + 1)))

    penalty = float32(max(supply.wait_cost, 1))
    price, flow = multiplier.copy(), np.zeros_like(room)
    for k in range(len(tail)):
        if head[k] < 0 and multiplier[tail[k], 0] > cost[k]:
            for s in range(station_count):
                flow[k, s] = room[k, s]
                price[tail[k], s] -= penalty * room[k, s]
    flat_price, flat_multiplier = price.reshape(-1), multiplier.reshape(-1)
    cell = np.zeros(len(network.part_of), np.uint32)  # per queue node: its place in `flat_price`
    for s in range(station_count):
        for t in range(supply.last_slot[s] + 1):
            cell[network.first_node[s] + t] = min(t, last) * station_count + s
            price[min(t, last), s] += penalty * supply.committed[s, t]
    for vehicle in vehicles:
        flat_price[cell[vehicle.node]] += penalty

    quoted, node_price = np.empty(len(cell), np.int32), np.empty(len(cell), np.int32)
    shortlists = np.empty((len(vehicles), _SHORTLIST), _OPTION)
    fall = float32(_PENALTY_FALL ** (1 / _ROUNDS))
    for turn in range(_ROUNDS):
        for _ in range(2):
            _relax_flows(price, flow, tail, head, cost, room, penalty)
        for node in range(len(cell)):
            quoted[node] = node_price[node] = min(max(flat_price[cell[node]], float32(-1e9)), float32(1e9))
        if (turn + 2) & (turn + 1) == 0:  # turns 0, 2, 6, 14, ..., since prices move less and less
            _draw_shortlists(vehicles, options, node_price, shortlists)
        _move_vehicles(vehicles, shortlists, node_price, int(penalty))
        for node in range(len(cell)):
            flat_price[cell[node]] += float32(node_price[node] - quoted[node])
        step = float32(_FIRST_STEP + (_LAST_STEP - _FIRST_STEP) * turn / _ROUNDS)
        for i in range(len(flat_price)):
            pressure = flat_price[i] - flat_multiplier[i]
            flat_multiplier[i] += step * pressure
            flat_price[i] = flat_multiplier[i] + fall * pressure
        penalty *= fall


@compiled
def _dense_links(supply: Supply, last: int) -> tuple[Array, Array, Array, Array]:
    """Tail row, head row (-1 for the sink), cost, and room per station. Queue rows come before rack rows."""
    packs = supply.packs
    station_count, slots = packs.shape
    size, rack, wait = 2 * (last + slots) + 1, last + 1, supply.wait_cost
    tail, head, cost = np.empty(size, np.int64), np.empty(size, np.int64), np.empty(size, np.float32)
    room, count = np.full((size, station_count), float32(_UNBOUNDED)), 0

    def add(tail_row: int, head_row: int, link_cost: int) -> int:
        nonlocal count
        tail[count], head[count], cost[count] = tail_row, head_row, link_cost
        count += 1
        return count - 1

    for t in range(slots):
        if t <= last:
            swaps, stock = add(t, rack + t, 0), add(rack + t, -1, 0)
        else:
            stock, swaps = add(last, -1, wait * (t - last)), add(last, rack + last, wait * (t - last))
        for s in range(station_count):
            room[stock, s] = packs[s, t]
            room[swaps, s] = supply.capacity[s, t] - (packs[s, t] if t > last else 0)
        if 0 < t <= last:
            add(rack + t, rack + t - 1, 0)
        if t < last:
            add(t, t + 1, wait)
    add(last, -1, wait * (slots - last) + supply.shortage_cost)
    return tail, head, cost, room


@approximate
def _relax_flows(price: Array, flow: Array, tail: Array, head: Array, cost: Array, room: Array, penalty: float) -> None:
    """Give each link in turn the flow that brings its reduced cost to zero, as far as its room allows."""
    for k in range(len(tail)):
        source, carried, most, charge = price[tail[k]], flow[k], room[k], cost[k]
        if head[k] < 0:
            rate = float32(_OVERSHOOT / penalty)
            for s in range(len(source)):
                wanted = min(max(carried[s] + rate * (source[s] - charge), float32(0)), most[s])
                source[s] -= penalty * (wanted - carried[s])
                carried[s] = wanted
        else:
            target, rate = price[head[k]], float32(_OVERSHOOT / (2 * penalty))
            for s in range(len(source)):
                wanted = min(max(carried[s] + rate * (source[s] - target[s] - charge), float32(0)), most[s])
                change = penalty * (wanted - carried[s])
                source[s] -= change
                target[s] += change
                carried[s] = wanted


@kernel
def _draw_shortlists(vehicles: Array, options: Array, price: Array, shortlists: Array) -> None:
    """Deal each vehicle's options into piles and keep the best of each: nearly the best few, with no sort."""
    for v in range(len(vehicles)):
        start, stop = uint64(vehicles[v].start), uint64(vehicles[v].stop)
        for pile in range(_SHORTLIST):
            j = min(start + uint64(pile), stop - uint64(1))
            best = np.iinfo(np.int64).max
            while j < stop:
                best = min(best, (options[j].cost + price[options[j].node]) << 30 | int64(j))
                j += uint64(_SHORTLIST)
            shortlists[v, pile] = options[best & (_UNBOUNDED - 1)]


@kernel
def _move_vehicles(vehicles: Array, shortlists: Array, price: Array, penalty: int) -> None:
    """Move each vehicle that gains more than the penalty, and charge the move to both queues' prices."""
    for v in range(len(vehicles)):
        vehicle, best = vehicles[v], _NEVER
        for k in range(_SHORTLIST):
            best = min(best, (shortlists[v, k].cost + price[shortlists[v, k].node]) << 8 | k)
        if (best >> 8) + penalty < vehicle.cost + price[vehicle.node]:
            option = shortlists[v, best & 255]
            price[vehicle.node] -= penalty
            price[option.node] += penalty
            vehicle.node, vehicle.cost = option.node, option.cost
