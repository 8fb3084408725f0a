"""Step 3 of the dispatch simplex: pivot to the optimum, in integers.

The basis is a spanning tree of station nodes and hubs, rooted at the sink. Vehicles are never tree nodes. A vehicle
with one basic arc is just an entry in a table. A vehicle with two is a tree edge from the queue it is in to a queue
that it likes equally well, with room for one unit upwards and none downwards. The tree is strongly feasible (every
node can send flow to the sink along it) and the last blocking edge of a cycle leaves (Cunningham's rule), so no
vehicle has three basic arcs and the method cannot cycle.

A node's price is the cost of sending one more vehicle from it to the sink, so an arc from a to b has reduced cost
`cost + price[b] - price[a]`. Vehicles are priced a few at a time, and in most passes only on a shortlist of four
options, which the full passes keep up to date. When a vehicle pushes a link out of the tree, that link's station is
brought back to its own optimum at once, so that the next vehicles see sensible prices.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.compiler import compiled, inlined, int64, kernel, uint32, uint64
from solvers.dispatch.kernels.network import Hubs, Network, Supply

Array = NDArray[Any]

_SINK = 0
_NEVER = 1 << 61

# These change the speed, never the optimum.
_FULL_BLOCK, _QUICK_BLOCK = 4, 8  # vehicles priced per pivot
_FIRST_QUICK_PASSES, _QUICK_PASSES = 8, 5  # before the first full pass, and before each later one

# A node's edge to its parent: 2 * link + direction, or ~vehicle, and the room on it either way.
_BRANCH = np.dtype([("parent", "u4"), ("edge", "i4"), ("up", "i4"), ("down", "i4")], align=True)


class Tree(NamedTuple):
    branch: Array
    price: Array
    depth: Array
    after: Array  # the nodes form a doubly linked ring, in preorder
    before: Array


@compiled
def first_basis(supply: Supply, hubs: Hubs, network: Network, vehicles: Array) -> Tree:
    """The strongly feasible tree in which everyone waits past the station's last arrival."""
    size = len(network.part_of)
    ring = np.zeros((2, size), np.uint32)
    tree = Tree(np.zeros(size, _BRANCH), np.zeros(size, np.int64), np.zeros(size, np.int32), ring[0], ring[1])
    flow = np.zeros(size, np.int64)
    for vehicle in vehicles:
        flow[vehicle.node] += 1
    for s in range(len(supply.station)):
        queue, waiting = int64(network.first_node[s]), 0
        for t in range(supply.last_slot[s] + 1):
            waiting += flow[queue + t] + supply.committed[s, t]
            flow[queue + t] = waiting
        flow[hubs.of_station[supply.station[s]]] += waiting
    for hub in range(len(hubs.parent) - 1, 0, -1):
        flow[hubs.parent[hub]] += flow[hub]

    for hub in range(1, len(hubs.parent)):
        _attach(tree, network, hub, flow[hub])
    for s in range(len(supply.station)):
        queue, last = int64(network.first_node[s]), supply.last_slot[s]
        for node in range(queue + last, queue - 1, -1):
            _attach(tree, network, node, flow[node])
        for node in range(queue + last + 1, network.first_node[s + 1]):
            _attach(tree, network, node, 0)
    return tree


@inlined
def _attach(tree: Tree, network: Network, node: int, flow: int) -> None:
    """Add `node` to the tree as a leaf, sending `flow` along its exit link."""
    link = network.links[network.exit_link[node]]
    index = int64(link.segment[0])
    while flow >= network.segments[index].room:
        flow -= network.segments[index].room
        index += 1
    segment, parent, branch = network.segments[index], link.head, tree.branch[node]
    link.segment[0] = link.segment[1] = index
    link.cost[0], link.cost[1] = segment.cost, -segment.cost
    branch.parent, branch.edge = parent, 2 * network.exit_link[node]
    branch.up, branch.down = segment.room - flow, flow
    tree.depth[node], tree.price[node] = tree.depth[parent] + 1, tree.price[parent] + segment.cost
    _join(tree, node, tree.after[parent])
    _join(tree, parent, node)


@kernel
def optimise(tree: Tree, network: Network, vehicles: Array, options: Array, shortlists: Array) -> None:
    """Pivot until a full pass finds no negative reduced cost. `shortlists` has four options per vehicle, or no rows."""
    quick_passes = _FIRST_QUICK_PASSES if len(shortlists) else 0
    while True:
        pivoted = _pass(tree, network, vehicles, options, shortlists, quick_passes > 0)
        if quick_passes > 0:
            quick_passes = quick_passes - 1 if pivoted else 0
        elif not pivoted:
            return
        elif len(shortlists):
            quick_passes = _QUICK_PASSES


@inlined
def _pass(tree: Tree, network: Network, vehicles: Array, options: Array, shortlists: Array, quick: bool) -> bool:
    """Price every link, and every vehicle: in a quick pass, only on its shortlist. Says whether it pivoted."""
    price, pivoted = tree.price, False
    for link in network.links:
        rise = price[link.head] - price[link.tail]
        if min(link.cost[0] + rise, link.cost[1] - rise) < 0:
            pivoted = True
            _settle(tree, network, vehicles, network.part_of[link.tail])

    size = _QUICK_BLOCK if quick else _FULL_BLOCK
    for block in range(0, len(vehicles), size):
        reduced, mover = 0, uint64(0)
        for v in range(uint64(block), uint64(min(block + size, len(vehicles)))):
            vehicle = vehicles[v]
            best = vehicle.unassigned_cost
            if quick:
                for k in range(4):
                    best = min(best, shortlists[v, k].cost + price[shortlists[v, k].node])
            else:
                for j in range(vehicle.start, vehicle.stop):
                    best = min(best, options[j].cost + price[options[j].node])
            best -= vehicle.cost + price[vehicle.node]
            if best < reduced:
                reduced, mover = best, v
        if reduced < 0:
            pivoted, vehicle = True, vehicles[mover]
            target, best = uint32(_SINK), vehicle.cost + price[vehicle.node] + reduced
            if quick:
                for k in range(4):
                    option = shortlists[mover, k]
                    target = option.node if option.cost + price[option.node] == best else target
            else:
                for j in range(vehicle.start, vehicle.stop):
                    if options[j].cost + price[options[j].node] == best:
                        target = options[j].node
                        if len(shortlists):
                            _remember(shortlists[mover], options[j], price)
                        break
            cut = _pivot(tree, network, vehicles, vehicle.node, target, ~int64(mover), 1, reduced)
            if cut != _SINK:
                _settle(tree, network, vehicles, network.part_of[cut])
    return pivoted


@inlined
def _remember(shortlist: Array, option: Any, price: Array) -> None:
    """Put `option` on the shortlist in place of the dearest one, unless it is there."""
    dearest, place = -_NEVER, 0
    for k in range(4):
        cost = _NEVER if shortlist[k].node == option.node else shortlist[k].cost + price[shortlist[k].node]
        if cost > dearest:
            dearest, place = cost, k
    shortlist[place] = option


@inlined
def _settle(tree: Tree, network: Network, vehicles: Array, s: int) -> None:
    """Pivot on one part's links, best first, until none is worth it."""
    price = tree.price
    while True:
        reduced, entering = 0, 0
        for index in range(network.first_link[s], network.first_link[uint32(s + 1)]):
            link = network.links[index]
            rise = price[link.head] - price[link.tail]
            best = min(link.cost[0] + rise, link.cost[1] - rise)
            if best < reduced:
                reduced, entering = best, int64(index)
        if reduced == 0:
            return
        link = network.links[uint64(entering)]
        if link.cost[0] + price[link.head] - price[link.tail] == reduced:
            direction, source, target = 0, link.tail, link.head
        else:
            direction, source, target = 1, link.head, link.tail
        link.segment[1 - direction], link.cost[1 - direction] = link.segment[direction], -link.cost[direction]
        room = network.segments[link.segment[direction]].room
        _pivot(tree, network, vehicles, source, target, 2 * entering + direction, room, reduced)


@inlined
def _pivot(
    tree: Tree, network: Network, vehicles: Array, source: int, target: int, edge: int, room: int, reduced: int
) -> int:
    """Push flow over `edge` and back through the tree. Returns the node whose link left, or else the sink.

    The cycle runs from the apex down to `source`, over `edge`, and from `target` up to the apex.
    """
    branch, depth = tree.branch, tree.depth
    left, right, down_cut, up_cut = source, target, source, target
    down_room = up_room = _NEVER
    while left != right and down_room > 0:  # only the way down can be blocked altogether
        if depth[left] >= depth[right]:
            if branch[left].down < down_room:
                down_room, down_cut = branch[left].down, left
            left = branch[left].parent
        else:
            if branch[right].up <= up_room:
                up_room, up_cut = branch[right].up, right
            right = branch[right].parent
    amount = min(down_room, room, up_room)
    if amount > 0:
        _push(branch, source, left, -amount)
        _push(branch, target, left, amount)

    # A vehicle that is a tree edge already can move only within its own subtree, which it takes along.
    takes_subtree = edge < 0 and amount > 0 and branch[source].edge == edge
    if edge < 0:
        vehicle = vehicles[uint64(~edge)]
        cost = vehicle.cost + tree.price[source] + reduced - tree.price[target]
        if takes_subtree:
            vehicle.node, vehicle.cost = target, cost
        else:
            vehicle.other_node, vehicle.other_cost = target, cost
            if amount > 0:
                _switch(vehicle)

    if takes_subtree:
        root, cut, parent, up, shift = target, source, branch[source].parent, 1, -reduced
    elif up_room == amount:
        root, cut, parent, up, shift = target, up_cut, source, amount, -reduced
        if branch[cut].edge < 0:
            _switch(vehicles[uint64(~int64(branch[cut].edge))])
        else:
            _saturate(network, branch[cut].edge)
        if edge >= 0:
            edge ^= 1
    elif room == amount:
        if edge >= 0:
            _saturate(network, edge)
        return uint32(_SINK)
    else:
        root, cut, parent, up, shift = source, down_cut, target, room - amount, reduced
        if branch[cut].edge >= 0:
            _saturate(network, branch[cut].edge ^ 1)
    link_left = branch[cut].edge >= 0
    _rehang(tree, vehicles, root, cut, parent, edge, up, room - up, shift)
    return cut if link_left else uint32(_SINK)


@inlined
def _rehang(
    tree: Tree, vehicles: Array, root: int, cut: int, parent: int, edge: int, up: int, down: int, shift: int
) -> None:
    """Re-root the subtree of `cut` at `root`, hang it from `parent` by `edge`, and shift its prices.

    One walk does it all. The new preorder is the subtree of `root`, then each node on the path up to
    `cut` with its remaining descendants: those before the previous path node, then those after it.
    """
    price, depth, after = tree.price, tree.depth, tree.after
    outside = tree.before[cut]
    node, above, end, ahead = root, parent, root, after[root]
    level = int64(depth[root])
    deeper = depth[parent] + 1 - level
    price[root] += shift
    depth[root] += deeper
    while True:
        while depth[ahead] > level:
            price[ahead] += shift
            depth[ahead] += deeper
            end, ahead = ahead, after[ahead]
        branch = tree.branch[node]
        old_parent, old_edge, old_up, old_down = branch.parent, int64(branch.edge), branch.up, branch.down
        branch.parent, branch.edge, branch.up, branch.down = above, edge, up, down
        if node == cut:
            break
        edge, up, down = old_edge, old_down, old_up
        if edge < 0:  # a vehicle's edge is reversed only when a unit has just gone up it
            _switch(vehicles[uint64(~edge)])
        else:
            edge ^= 1
        level -= 1
        deeper += 2
        _join(tree, end, old_parent)
        walker = old_parent
        while walker != node:
            price[walker] += shift
            depth[walker] += deeper
            end, walker = walker, after[walker]
        _join(tree, end, ahead)
        above, node = node, old_parent
    _join(tree, outside, ahead)
    _join(tree, end, after[parent])
    _join(tree, parent, root)


@inlined
def _join(tree: Tree, first: int, second: int) -> None:
    tree.after[first], tree.before[second] = second, first


@inlined
def _push(branch: Array, node: int, apex: int, amount: int) -> None:
    """Send `amount` up the tree from `node` to `apex`."""
    while node != apex:
        branch[node].up -= amount
        branch[node].down += amount
        node = branch[node].parent


@inlined
def _switch(vehicle: Any) -> None:
    vehicle.node, vehicle.other_node = vehicle.other_node, vehicle.node
    vehicle.cost, vehicle.other_cost = vehicle.other_cost, vehicle.cost


@inlined
def _saturate(network: Network, edge: int) -> None:
    """A link's segment has no room left in the direction of `edge`: the next segment takes over."""
    link, direction = network.links[uint64(edge >> 1)], edge & 1
    sign = 1 - 2 * direction
    link.segment[direction] += sign
    link.cost[direction] = sign * network.segments[link.segment[direction]].cost
