"""Step 1 of the dispatch simplex: compress the time-expanded network.

Node 0 is the sink. Next come the hubs, one for each limit that could bind, outermost first. Everything that enters a
station leaves through its hubs, and a hub's link is free up to the limit and prohibitive beyond.

Only *open* stations, those that some option names, get nodes. Each keeps queue nodes up to the last slot in which
anyone can arrive. All later slots fold into two links with convex, piecewise linear costs, and rack nodes exist only
where the pack limit is not implied by a neighbouring one.

Indices are unsigned where that spares numba's check for negative ones.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.compiler import compiled, int64, kernel, uint64

Array = NDArray[Any]

_SINK = 0
_NEVER = 1 << 61  # the cost of a direction in which a link has no room left
_UNBOUNDED = (1 << 30) + 1  # more room than there are vehicles

_OPTION = np.dtype([("node", "u4"), ("cost", "i4")], align=True)
_VEHICLE = np.dtype(
    [
        ("node", "u4"),  # the option that it has taken; the sink if it goes without
        ("other_node", "u4"),  # its second basic option, while it is a tree edge
        ("start", "u4"),  # its range of options
        ("stop", "u4"),
        ("cost", "i8"),
        ("other_cost", "i8"),
        ("unassigned_cost", "i8"),
    ],
    align=True,
)
# A link's cost is a run of segments, cheapest first, between two guards that cost -_NEVER and _NEVER.
# `segment` and `cost` say where, and for how much, one more unit goes forwards [0] or backwards [1].
# Both name the same segment in a basic link, and neighbouring segments in any other.
_SEGMENT = np.dtype([("cost", "i8"), ("room", "i8")], align=True)
_LINK = np.dtype([("tail", "u4"), ("head", "u4"), ("segment", "u4", 2), ("cost", "i8", 2)], align=True)


class Supply(NamedTuple):
    """What the open stations have and owe, a row for each."""

    station: Array  # its number in the problem
    last_slot: Array  # the last slot in which anyone can arrive
    packs: Array  # swaps per slot under an endless queue; using these in place of `ready` changes no queue
    capacity: Array
    committed: Array
    demand: int  # vehicles with options, and committed ones
    wait_cost: int
    shortage_cost: int


class Hubs(NamedTuple):
    """The limits that could bind. Hub k is node k; entry 0 stands for the sink."""

    parent: Array  # per hub
    room: Array  # per hub: the flow that it may carry
    group: Array  # per hub: the station, zone or network that it limits
    of_station: Array  # per station of the problem: its innermost hub


class Network(NamedTuple):
    """A *part* is an open station; one more part, the last, holds the hubs."""

    first_node: Array  # per station: its queue nodes in slot order, then its racks
    first_link: Array  # per part
    part_of: Array  # per node
    exit_link: Array  # per node: its link towards the sink in the first basis
    links: Array
    segments: Array


@compiled
def open_stations(
    start: Array, station: Array, slot: Array, ready: Array, committed: Array, capacity: Array, wait: int, shortage: int
) -> Supply:
    """`capacity` has no rows if it is unlimited."""
    station_count, slots = ready.shape
    reach, demand = np.zeros(station_count, np.int64), 0
    for v in range(len(start) - 1):
        demand += start[v] < start[v + 1]
    for j in range(len(station)):
        if slot[j] >= reach[uint64(station[j])]:
            reach[uint64(station[j])] = slot[j] + 1
    numbers, count = np.empty(station_count, np.int64), 0
    for s in range(station_count):
        numbers[count] = s
        count += reach[s] > 0

    last_slot, table = np.empty(count, np.int64), np.empty((3, count, slots), np.int32)
    packs, swaps, arrivals = table[0], table[1], table[2]
    for row in range(count):
        s = numbers[row]
        last = reach[s] - 1
        for t in range(slots):
            arrivals[row, t] = committed[s, t]
            demand += committed[s, t]
            last = max(last, t if committed[s, t] > 0 else 0)
        last_slot[row] = last
    for row in range(count):
        s, stock, wanted = numbers[row], 0, demand + 1
        for t in range(slots):
            most = min(capacity[s, t], _UNBOUNDED) if len(capacity) else _UNBOUNDED
            stock += ready[s, t]
            served = min(stock, most, wanted)
            swaps[row, t], packs[row, t] = most, served
            stock, wanted = stock - served, wanted - served
    return Supply(numbers[:count], last_slot, packs, swaps, arrivals, demand, wait, shortage)


@compiled
def find_hubs(supply: Supply, committed: Array, parent: Array, limit: Array, vehicles: int) -> tuple[Hubs, Array]:
    """The hubs, and per group whether it is full before anyone is sent. `parent` and `limit` are per group."""
    station_count, size = len(committed), len(parent)
    order, inner = np.empty(size, np.int64), np.zeros(size, np.int64)  # each group comes before its parent
    for group in range(size - 1):
        inner[parent[group]] += 1
    count = 0
    for first in range(size):
        group = first
        while group >= 0 and inner[group] == 0:
            order[count], inner[group] = group, -1
            count, group = count + 1, parent[group]
            if group >= 0:
                inner[group] -= 1

    taken, flowing, is_open = np.zeros(size, np.int64), np.zeros(size, np.int64), np.zeros(size, np.int64)
    for s in range(station_count):
        for t in range(committed.shape[1]):
            taken[s] += committed[s, t]
    for s in supply.station:
        flowing[s], is_open[s] = taken[s], 1
    for group in order[:-1]:
        taken[parent[group]] += taken[group]
        flowing[parent[group]] += flowing[group]
        is_open[parent[group]] |= is_open[group]

    table, hub_of, shut, count = np.zeros((3, size + 1), np.int64), inner, np.zeros(size, np.int64), 1
    for k in range(size - 1, -1, -1):
        group = order[k]
        hub_of[group] = hub_of[parent[group]] if parent[group] >= 0 else _SINK
        room = max(limit[group] - taken[group], 0)
        if limit[group] >= 0 and room <= vehicles and is_open[group]:
            table[0, count], table[1, count], table[2, count] = hub_of[group], room + flowing[group], group
            hub_of[group] = count
            count += 1
        else:
            shut[group] = limit[group] >= 0 and room == 0
    return Hubs(table[0, :count], table[1, :count], table[2, :count], hub_of[:station_count]), shut


@compiled
def build_network(supply: Supply, hubs: Hubs, prohibitive_cost: int) -> Network:
    """Queue nodes, racks and links. A rack limits the swaps up to a slot to the packs up to that slot."""
    packs, wait = supply.packs, supply.wait_cost
    station_count, slots = packs.shape
    hub_count, queues = len(hubs.parent), station_count
    for last in supply.last_slot:
        queues += last
    first_node, first_link = np.empty(station_count + 1, np.uint32), np.empty(station_count + 2, np.uint32)
    part_of, exit_link = np.empty(2 * queues + hub_count, np.uint32), np.empty(2 * queues + hub_count, np.uint32)
    links = np.empty(3 * queues + station_count + hub_count, _LINK)
    segments = np.empty(3 * len(links) + 2 * packs.size + hub_count, _SEGMENT)
    node_count, link_count, segment_count = hub_count, 0, 0

    def add_segment(cost: int, room: int) -> None:
        nonlocal segment_count
        segments[segment_count].cost, segments[segment_count].room = cost, room
        segment_count += 1

    def open_link(tail: int, head: int) -> None:
        link = links[link_count]
        link.tail, link.head = tail, head
        link.segment[0], link.segment[1] = segment_count + 1, segment_count
        add_segment(-_NEVER, 0)

    def close_link() -> None:
        nonlocal link_count
        add_segment(_NEVER, 0)
        link = links[link_count]
        link.cost[0], link.cost[1] = segments[link.segment[0]].cost, _NEVER
        link_count += 1

    def add_link(tail: int, head: int, cost: int, room: int) -> None:
        open_link(tail, head)
        add_segment(cost, room)
        close_link()

    def add_rack(next_rack: int, limit: int) -> int:
        nonlocal node_count
        exit_link[node_count] = link_count
        add_link(node_count, next_rack, 0, limit)
        node_count += 1
        return node_count - 1

    for s in range(station_count):
        queue, last, outlet = node_count, supply.last_slot[s], hubs.of_station[supply.station[s]]
        first_node[s], first_link[s] = node_count, link_count
        node_count += last + 1
        early = int64(packs[s, last])
        for t in range(last):
            exit_link[queue + t] = link_count
            add_link(queue + t, queue + t + 1, wait, _UNBOUNDED)
            early += packs[s, t]

        # Whoever still waits after the last arrival gets a later pack, or none at all ...
        exit_link[queue + last] = link_count
        open_link(queue + last, outlet)
        for t in range(last + 1, slots):
            if packs[s, t] > 0:
                add_segment(wait * (t - last), packs[s, t])
        add_segment(wait * (slots - last) + supply.shortage_cost, _UNBOUNDED)
        close_link()

        # ... or an early pack, in a later slot that has capacity to spare.
        rack, limit, left = outlet, _UNBOUNDED, early
        for t in range(last + 1, slots):
            spare = min(supply.capacity[s, t] - packs[s, t], left)
            if spare > 0:
                if rack == outlet:
                    rack, limit = add_rack(outlet, early), early
                    open_link(queue + last, rack)
                add_segment(wait * (t - last), spare)
                left -= spare
        if rack != outlet:
            close_link()

        for t in range(last, -1, -1):
            if early > 0 and supply.capacity[s, t] > 0:
                if supply.capacity[s, t] > packs[s, t] and early < limit:
                    rack, limit = add_rack(rack, early), early
                add_link(queue + t, rack, 0, min(supply.capacity[s, t], supply.demand + 1))
            early -= packs[s, t]
        for node in range(queue, node_count):
            part_of[node] = s

    first_node[station_count], first_link[station_count] = node_count, link_count
    part_of[_SINK] = station_count
    for hub in range(1, hub_count):
        part_of[hub], exit_link[hub] = station_count, link_count
        open_link(hub, hubs.parent[hub])
        if hubs.room[hub] > 0:
            add_segment(0, hubs.room[hub])
        add_segment(prohibitive_cost, _UNBOUNDED)
        close_link()
    first_link[station_count + 1] = link_count
    return Network(first_node, first_link, part_of[:node_count], exit_link, links[:link_count], segments)


@compiled
def build_vehicles(
    start: Array, station: Array, slot: Array, cost: Array, unassigned_cost: Array, queue_node: Array
) -> tuple[Array, Array]:
    """The vehicles that have options, each on its cheapest one, and the options as (node, cost).

    `unassigned_cost` is empty if nobody may go without, and `queue_node` is each station's first.
    """
    vehicles, options, count = np.empty(len(start) - 1, _VEHICLE), np.empty(len(cost), _OPTION), 0
    for v in range(len(vehicles)):
        if start[v] < start[v + 1]:
            best = 1 << 62
            for j in range(uint64(start[v]), uint64(start[v + 1])):
                node = queue_node[uint64(station[j])] + slot[j]
                options[j].node, options[j].cost = node, cost[j]
                best = min(best, cost[j] << 31 | node)
            vehicle = vehicles[count]
            vehicle.cost, vehicle.node = best >> 31, best & (1 << 31) - 1
            vehicle.start, vehicle.stop = start[v], start[v + 1]
            vehicle.unassigned_cost = unassigned_cost[v] if len(unassigned_cost) else _NEVER
            count += 1
    return vehicles[:count], options


@kernel
def follow_guess(start: Array, station: Array, guess: Array, vehicles: Array, options: Array) -> None:
    """Move each vehicle to the station guessed for it, or to going without, where that is open to it."""
    count = 0
    for v in range(len(guess)):
        if start[v] < start[v + 1]:
            vehicle, count = vehicles[count], count + 1
            if guess[v] == -1 and vehicle.unassigned_cost < _NEVER:
                vehicle.node, vehicle.cost = _SINK, vehicle.unassigned_cost
            for j in range(vehicle.start, vehicle.stop):
                if station[j] == guess[v]:
                    vehicle.node, vehicle.cost = options[j].node, options[j].cost
                    break
