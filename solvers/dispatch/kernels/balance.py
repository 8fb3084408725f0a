"""Step 2 of the dispatch simplex: a balanced start.

A few rounds of the method of multipliers, in floating point, spread the vehicles so that queues are about as long
as they will be in the optimum. This only chooses the starting assignment: the answer is exact whatever it does.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from solvers.compiler import approximate, compiled, float32, inlined, int32, int64, kernel, uint64
from solvers.dispatch.kernels.network import Network, Supply

Array = NDArray[Any]

_UNBOUNDED = 1 << 30
_INDEX = (1 << 30) - 1
_OPTION = np.dtype([("node", "u4"), ("cost", "i4")], align=True)

_ROUNDS = 24  # balancing rounds
_SHORTLIST = 8  # options that a vehicle looks at in one balancing round
_CROWD = 10  # vehicles per station, up to which the first penalty is the wait cost; more need a gentler one
_PENALTY_FALL = 1 / 22  # the last round's penalty over the first round's
_FIRST_STEP, _LAST_STEP = 1.8, 0.4  # multiplier steps, in penalties
_OVERSHOOT = 1.25  # over-relaxation of station flows


@compiled
def balance(supply: Supply, network: Network, vehicles: Array, options: Array) -> Array:
    """Move the vehicles to a nearly optimal assignment by coordinate descent on an augmented Lagrangian.

    A node's price is its multiplier plus a falling penalty times its excess. All stations share one
    layout here, a row per node and a column per station, so that their flows are updated in SIMD.
    The few arrivals after the typical last slot count as arrivals in that slot.

    Returns the four options of each vehicle that look best in the end.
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

    penalty = float32(max(supply.wait_cost * min(1.0, np.sqrt(_CROWD * station_count / len(vehicles))), 1.0))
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
        for _ in range(3):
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

    for node in range(len(cell)):
        node_price[node] = min(max(flat_multiplier[cell[node]], float32(-1e9)), float32(1e9))
    best_four = np.empty((len(vehicles), 4), _OPTION)
    _draw_best_four(vehicles, options, node_price, best_four)
    return best_four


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


@inlined
def _piles(vehicle: Any, options: Array, price: Array) -> tuple[int, ...]:
    """Deal a vehicle's options into eight piles and keep the best of each: nearly the best eight, with no sort.

    Each is its cost at these prices, with its index in the low bits.
    """

    def rank(j: int) -> int:
        return int64(options[j].cost + price[options[j].node]) << 30 | int64(j)

    def top(pile: int) -> int:
        return rank(uint64(min(vehicle.start + pile, vehicle.stop - 1)))

    a, b, c, d, e, f, g, h = top(0), top(1), top(2), top(3), top(4), top(5), top(6), top(7)
    for j in range(uint64(vehicle.start + 8), uint64(vehicle.stop)):
        a, b, c, d, e, f, g, h = b, c, d, e, f, g, h, min(a, rank(j))
    return a, b, c, d, e, f, g, h


@kernel
def _draw_shortlists(vehicles: Array, options: Array, price: Array, shortlists: Array) -> None:
    for v in range(len(vehicles)):
        piles = _piles(vehicles[v], options, price)
        for k in range(_SHORTLIST):
            shortlists[v, k] = options[piles[k] & _INDEX]


@kernel
def _draw_best_four(vehicles: Array, options: Array, price: Array, best_four: Array) -> None:
    """With both halves of the piles sorted, the best four are the better of each pair from opposite ends."""
    for v in range(len(vehicles)):
        a, b, c, d, e, f, g, h = _piles(vehicles[v], options, price)
        first, second = _sorted(a, b, c, d), _sorted(e, f, g, h)
        for k in range(4):
            best_four[v, k] = options[min(first[k], second[3 - k]) & _INDEX]


@inlined
def _sorted(a: int, b: int, c: int, d: int) -> tuple[int, int, int, int]:
    a, b, c, d = min(a, b), max(a, b), min(c, d), max(c, d)
    a, b, c, d = min(a, c), max(a, c), min(b, d), max(b, d)
    return a, min(b, c), max(b, c), d


@kernel
def _move_vehicles(vehicles: Array, shortlists: Array, price: Array, penalty: int) -> None:
    """Move each vehicle that gains more than the penalty, and charge the move to both queues' prices."""
    for v in range(len(vehicles)):
        vehicle, own = vehicles[v], shortlists[v]
        best = int32(own[0].cost + price[own[0].node])  # a sum that wraps round only makes a poor move
        for k in range(1, _SHORTLIST):
            best = min(best, int32(own[k].cost + price[own[k].node]))
        if best + penalty < vehicle.cost + price[vehicle.node]:
            chosen = 0
            for k in range(1, _SHORTLIST):
                chosen = k if int32(own[k].cost + price[own[k].node]) == best else chosen
            price[vehicle.node] -= penalty
            price[own[chosen].node] += penalty
            vehicle.node, vehicle.cost = own[chosen].node, own[chosen].cost
