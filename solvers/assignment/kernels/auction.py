"""One phase of the forward auction, for rectangular problems with subset limits.

A row without a column bids for the one with the least cost plus price, and raises that price until its second choice
would be better by ε. Invariant: each row's column is within ε of its best. A phase takes O(rows × edges) at worst.

An optimum also needs the unused columns to be the cheap ones. There are two ways to see to that:

- Virtual nodes: further bidders, to whom all columns of a range cost nothing, take up the columns left over.
- A heap of the dearest columns that the limits allow together; only those can be held. A column that gets in pushes
  out the cheapest of its own group if that is full, and otherwise the cheapest of all. The thesis has the first case,
  for strict limits. The second extends it to loose ones: the heap is a heaviest basis of a matroid.

Both ask for the least price in a range, so the heap is a tournament tree whose leaves are the columns, group by group.

Source: the constrained-auction thesis, sections 3.7, 4.2 to 4.4 and 5.4.
"""

import numpy as np

from solvers.assignment.matrix import Array
from solvers.assignment.phase import DONE, MAX_PRICE, NEVER, OVERFLOW, UNFINISHED
from solvers.compiler import compiled, inlined, int64, uint64

SHORTLIST = 7
_LONG_ROW = 3 * SHORTLIST


@inlined
def _set_leaf(tree: Array, leaf: int, value: int) -> None:
    node = len(tree) // 2 + leaf
    while node and tree[node] != value:
        tree[node] = value
        value = min(value, tree[node ^ 1])
        node >>= 1


@inlined
def _least(tree: Array, first: int, last: int) -> tuple[int, int]:
    """The least value among the leaves `first:last`, and a leaf that has it."""
    leaves = len(tree) // 2
    low, high, best = leaves + first, leaves + last, 0  # node 0 is spare, and holds NEVER
    while low < high:
        if low & 1 and tree[low] < tree[best]:
            best = low
        if high & 1 and tree[high - 1] < tree[best]:
            best = high - 1
        low, high = (low + 1) >> 1, high >> 1
    while 0 < best < leaves:
        best = 2 * best + (tree[2 * best + 1] < tree[2 * best])
    return tree[best], best - leaves


@inlined
def _shortlist(costs: Array, columns: Array, price: Array, row: int, value: Array, near: Array) -> int:
    """Fill `near` with the row's best edges; return the cost plus price of the next best, which can only rise."""
    for k in range(SHORTLIST + 1):
        value[k] = NEVER
    # Each row starts elsewhere, so that rows full of ties do not all list the same columns.
    middle, bound = row * 7919 % len(costs), NEVER
    for first, last in ((middle, len(costs)), (0, middle)):
        for edge in range(uint64(first), uint64(last)):
            offered = costs[edge] + price[columns[edge]]
            if offered < bound:
                k = SHORTLIST
                while k > 0 and value[k - 1] > offered:
                    value[k], near[k, 0], near[k, 1] = value[k - 1], near[k - 1, 0], near[k - 1, 1]
                    k -= 1
                value[k], near[k, 0], near[k, 1] = offered, columns[edge], costs[edge]
                bound = value[SHORTLIST]
    return bound


@inlined
def _two_best(costs: Array, columns: Array, price: Array) -> tuple[int, int, int]:
    best, second, choice = NEVER, NEVER, 0
    for edge in range(len(costs)):
        offered = costs[edge] + price[columns[edge]]
        choice = edge if offered < best else choice
        best, second = min(best, offered), min(second, max(best, offered))
    return int64(columns[choice]), best, second


@compiled
def run_phase(
    start: Array,
    index: Array,
    cost: Array,
    dense: bool,
    span: int,
    group: Array,
    member_start: Array,
    member: Array,
    position: Array,
    virtual: Array,
    tree: Array,
    room: Array,
    with_heap: bool,
    relabel: bool,
    near: Array,
    beyond: Array,
    owner: Array,
    price: Array,
    epsilon: int,
    bids_allowed: int,
) -> int:
    """Start with no pairs, and bid until every row and virtual node has a column.

    `virtual` has each virtual node's range of leaves. With the heap, a leaf is NEVER unless its column is in it, and
    `room` is what it leaves of each limit. The last group is the market's exits.
    """
    rows, leaves, real = len(start) - 1, len(tree) // 2, member_start[-2]
    if with_heap and relabel:
        # Left at their old prices, unused columns would draw bid after bid before they were dear enough.
        for g in range(len(room)):
            first, last = member_start[g], member_start[g + 1]
            threshold = (_least(tree, 0, real) if room[g] else _least(tree, first, last))[0]
            if threshold != NEVER:
                for leaf in range(first, last):
                    price[member[leaf]] = max(price[member[leaf]], threshold - epsilon)
    for j in range(len(owner)):
        owner[j] = -1
    value = np.empty(SHORTLIST + 1, np.int64)

    for newcomer in range(rows + len(virtual)):
        bidder = newcomer
        while bidder >= 0:
            bids_allowed -= 1
            if bids_allowed < 0:
                return UNFINISHED
            if bidder >= rows:
                first, last = virtual[bidder - rows, 0], virtual[bidder - rows, 1]
                best, leaf = _least(tree, first, last)
                _set_leaf(tree, leaf, NEVER)
                j, second = member[leaf], _least(tree, first, last)[0]
            else:
                costs = cost[start[bidder] : start[bidder + 1]]
                columns = index if dense else index[start[bidder] : start[bidder + 1]]
                if len(costs) <= _LONG_ROW or not len(beyond):
                    j, best, second = _two_best(costs, columns, price)
                else:
                    listed = near[bidder]
                    j, best, second = _two_best(listed[:SHORTLIST, 1], listed[:SHORTLIST, 0], price)
                    if second > beyond[bidder]:
                        beyond[bidder] = _shortlist(costs, columns, price, bidder, value, listed)
                        j, best, second = listed[0, 0], value[0], value[1]
            price[j] += min(second - best, span) + epsilon
            if price[j] > MAX_PRICE:
                return OVERFLOW

            if with_heap and tree[leaves + position[j]] == NEVER:
                g = group[j]
                first, last = (0, real) if room[g] else (member_start[g], member_start[g + 1])
                threshold, leaf = _least(tree, first, last)
                if threshold > price[j]:
                    price[j] = threshold if relabel else price[j]
                    continue
                _set_leaf(tree, leaf, NEVER)
                room[group[member[leaf]]] += 1
                room[g] -= 1
                owner[j], owner[member[leaf]] = owner[member[leaf]], -1
            if with_heap or len(virtual):
                _set_leaf(tree, position[j], price[j])
            bidder, owner[j] = owner[j], bidder
    return DONE
