"""The Hungarian method with a heap, for sparse matrices and for dense ones in which few pairs matter.

The problem, invariant and search are those of `hungarian_dense.py`, and either kernel can take over from the other.
A search touches only what it reaches, so a row costs O(edges × log columns) at worst and usually far less.

A long row that is scanned again and again keeps a shortlist of its best columns, and the value `beyond` which all its
others lie. Prices only rise, so that bound stays true. A search scans the shortlist, and queues the rest of the row
at the least distance that it could offer; few searches get that far.
"""

from typing import Any

import numpy as np

from solvers.assignment.matrix import Array
from solvers.compiler import inlined, int64, kernel, uint64

_SHORTLIST = 10
_LONG_ROW = 6 * _SHORTLIST
_SCANS_BEFORE_SHORTLIST = 2
_BIDS_IN_A_CHAIN = 10
_OUTSIDE = -1  # the place of a node that is not in the heap


@inlined
def _raise(heap: Array, key: Array, place: Array, slot: int, node: int, value: Any) -> None:
    """Put `node` at `slot` of a four-way heap, or as far above as its value belongs."""
    while slot > 0:
        parent = (slot - 1) >> 2
        if key[parent] <= value:
            break
        heap[slot], key[slot] = heap[parent], key[parent]
        place[heap[slot]] = slot
        slot = parent
    heap[slot], key[slot], place[node] = node, value, slot


@inlined
def _drop_first(heap: Array, key: Array, place: Array, size: int) -> None:
    """Remove the top of a heap that has `size` nodes afterwards."""
    node, value, slot = heap[size], key[size], 0
    while 4 * slot + 1 < size:
        child = 4 * slot + 1
        least = key[child]
        for other in range(child + 1, min(child + 4, size)):
            child = other if key[other] < least else child
            least = min(least, key[other])
        if least >= value:
            break
        heap[slot], key[slot] = heap[child], least
        place[heap[slot]] = slot
        slot = child
    heap[slot], key[slot], place[node] = node, value, slot


@inlined
def _shortlist(
    costs: Array, columns: Array, price: Array, never: Any, row: int, value: Array, near: Array, near_cost: Array
) -> Any:
    """Fill `near` with the row's best columns; return the cost plus price of the next best."""
    for k in range(_SHORTLIST + 1):
        value[k], near[k], near_cost[k] = never, columns[0], never
    # Each row starts elsewhere, so that rows full of ties do not all list the same columns.
    middle = row * 7919 % len(costs)
    bound = never
    for first, last in ((middle, len(costs)), (0, middle)):
        for edge in range(uint64(first), uint64(last)):
            offered = costs[edge] + price[columns[edge]]
            if offered < bound:
                k = _SHORTLIST
                while k > 0 and value[k - 1] > offered:
                    value[k], near[k], near_cost[k] = value[k - 1], near[k - 1], near_cost[k - 1]
                    k -= 1
                value[k], near[k], near_cost[k] = offered, columns[edge], costs[edge]
                bound = value[_SHORTLIST]
    return bound


@kernel
def reduce_columns(start: Array, index: Array, cost: Array, dense: bool, never: Any, price: Array) -> None:
    """Prices at which every column's cheapest pair costs the same: a good start if all columns will be used."""
    for j in range(len(price)):
        price[j] = never
    for row in range(len(start) - 1):
        costs = cost[start[row] : start[row + 1]]
        if dense:
            for j in range(len(costs)):
                price[j] = min(price[j], costs[j])
        else:
            columns = index[start[row] : start[row + 1]]
            for edge in range(len(costs)):
                price[columns[edge]] = min(price[columns[edge]], costs[edge])
    dearest = -never
    for j in range(len(price)):
        if price[j] != never:
            dearest = max(dearest, price[j])
    for j in range(len(price)):
        price[j] = 0 if price[j] == never else dearest - price[j]


@kernel
def bid_for_columns(
    start: Array,
    index: Array,
    cost: Array,
    never: Any,
    max_price: Any,
    room: Array,
    column: Array,
    owner: Array,
    level: Array,
    price: Array,
) -> None:
    """Match most rows of a sparse matrix without limits, with no search.

    A row takes its best column, whose price rises until the second best is as good, and the row that loses it goes
    next. This is an auction with ε = 0, cut short because it need not end; Jonker and Volgenant start this way.
    """
    for turn in range(2 * len(column)):
        row = turn % len(column)
        for _ in range(_BIDS_IN_A_CHAIN if column[row] < 0 else 0):
            best, second, j, second_j = never, never, 0, 0
            for edge in range(uint64(start[row]), uint64(start[row + 1])):
                offered = cost[edge] + price[index[edge]]
                if offered < best or (offered == best and owner[index[edge]] < 0):
                    best, second, j, second_j = offered, best, index[edge], j
                elif offered < second:
                    second, second_j = offered, index[edge]
            if second == never or price[j] + (second - best) > max_price:
                break
            j = second_j if best == second and owner[j] >= 0 else j
            loser = owner[j]
            column[row], owner[j], level[row], price[j] = j, row, second, price[j] + (second - best)
            if loser < 0:
                room[0] -= 1
                break
            row, column[loser] = loser, -1
            if best == second:
                break


def workspace(rows: int, edges: int, groups: int, price: Array, never: Any) -> tuple[Array, ...]:
    width, number = len(price), price.dtype
    nodes = width + rows  # of the heap: columns, and after them the unscanned rests of rows
    listed = rows if edges > _LONG_ROW * rows // 2 else 0
    distance = np.full(width, never, number)
    via = np.empty(width, np.int64)  # the row before a column on its path, or ~(the column that displaces it)
    touched, ready = np.empty((2, width), np.uint32)
    heap, key, place = np.empty(nodes, np.uint32), np.empty(nodes, number), np.full(nodes, _OUTSIDE, np.int32)
    near, near_cost = np.empty((listed, _SHORTLIST + 1), np.uint32), np.empty((listed, _SHORTLIST + 1), number)
    beyond, scans, value = np.empty(listed, number), np.zeros(listed, np.int64), np.empty(_SHORTLIST + 1, number)
    opened = np.full(groups, -1)  # the last search that went through each group
    return distance, via, touched, ready, heap, key, place, near, near_cost, beyond, scans, value, opened


@kernel
def match_rows(
    start: Array,
    index: Array,
    cost: Array,
    dense: bool,
    never: Any,
    group: Array,
    member_start: Array,
    member: Array,
    room: Array,
    column: Array,
    owner: Array,
    level: Array,
    price: Array,
    work: tuple[Array, ...],
    work_allowed: int,
) -> int:
    """Match each unmatched row. Return how many rows are done, or -1 if one cannot be matched.

    It stops early once it has looked at more than `work_allowed` edges.
    """
    rows, width = len(column), len(price)
    distance, via, touched, ready, heap, key, place, near, near_cost, beyond, scans, value, opened = work
    listed = len(scans)
    zero = cost.dtype.type(0)

    for root in range(rows):
        if column[root] >= 0:
            continue
        if work_allowed < 0:
            return root
        costs = cost[start[root] : start[root + 1]]
        columns = index if dense else index[start[root] : start[root + 1]]
        cheapest, end = never, -1
        for edge in range(len(costs)):
            offered = costs[edge] + price[columns[edge]]
            if offered <= cheapest:
                end = -1 if offered < cheapest else end
                cheapest = offered
                if end < 0 and owner[columns[edge]] < 0 and room[group[columns[edge]]] > 0:
                    end = columns[edge]
        if cheapest == never:
            return -1
        level[root] = cheapest
        if end >= 0:
            column[root], owner[end] = end, root
            room[group[end]] -= 1
            continue

        # `shortest` is the best way to `end` so far; nothing as long is worth queueing.
        shortest, reached, offset, row, whole_row = never, zero, -cheapest, root, False
        size = count = ready_first = ready_last = 0
        while True:
            if row >= 0:
                costs = cost[start[row] : start[row + 1]]
                columns = index if dense else index[start[row] : start[row + 1]]
                edges, short = len(costs), False
                if listed and edges > _LONG_ROW:
                    scans[row] += 1
                    if whole_row or scans[row] == _SCANS_BEFORE_SHORTLIST:
                        beyond[row] = _shortlist(costs, columns, price, never, row, value, near[row], near_cost[row])
                        work_allowed -= edges
                    short = scans[row] >= _SCANS_BEFORE_SHORTLIST and not whole_row
                if short:
                    edges = _SHORTLIST
                    if beyond[row] != never and beyond[row] + offset < shortest:
                        _raise(heap, key, place, size, width + row, max(beyond[row] + offset, reached))
                        size += 1
                    costs, columns = near_cost[row], near[row]
                work_allowed -= edges
                for edge in range(edges):
                    j = columns[edge]
                    offered = costs[edge] + price[j] + offset
                    if offered < min(shortest, distance[j]) and distance[j] > reached:
                        if owner[j] < 0 and room[group[j]] > 0:
                            shortest, end, via[j] = max(offered, reached), j, row
                            continue
                        if distance[j] == never:
                            touched[count] = j
                            count += 1
                        distance[j], via[j] = max(offered, reached), row
                        if place[j] >= 0:
                            _raise(heap, key, place, place[j], j, distance[j])
                        elif offered <= reached:
                            ready[ready_last] = j
                            ready_last += 1
                        else:
                            _raise(heap, key, place, size, j, offered)
                            size += 1

            if shortest <= reached:
                break
            if ready_first < ready_last:
                node = int64(ready[ready_first])
                ready_first += 1
            elif size and key[0] < shortest:
                node, reached = int64(heap[0]), key[0]
                size -= 1
                _drop_first(heap, key, place, size)
            else:
                break
            place[node], whole_row = _OUTSIDE, node >= width
            row = node - width if whole_row else owner[node]
            if row >= 0:
                offset = (zero if row == root else distance[column[row]]) - level[row]
                continue
            g = group[node]
            if opened[g] == root:
                continue
            opened[g] = root
            work_allowed -= member_start[g + 1] - member_start[g]
            for other in member[member_start[g] : member_start[g + 1]]:
                offered = reached + (max(price[other] - price[node], zero) if owner[other] >= 0 else zero)
                if offered < min(shortest, distance[other]):
                    if distance[other] == never:
                        touched[count] = other
                        count += 1
                    distance[other], via[other] = offered, ~node
                    if place[other] >= 0:
                        _raise(heap, key, place, place[other], other, offered)
                    elif owner[other] >= 0:
                        _raise(heap, key, place, size, other, offered)
                        size += 1

        if end < 0:
            return -1
        for slot in range(size):
            place[heap[slot]] = _OUTSIDE
        level[root] += shortest
        for j in touched[:count]:
            if distance[j] < shortest:
                price[j] += shortest - distance[j]
                if owner[j] >= 0:
                    level[owner[j]] += shortest - distance[j]
            distance[j] = never
        room[group[end]] -= 1
        while end >= 0:
            row = via[end]
            if row < 0:
                owner[end], end = -1, ~row
            else:
                owner[end] = row
                column[row], end = end, column[row]
    return rows
