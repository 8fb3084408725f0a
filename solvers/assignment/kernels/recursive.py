"""The optimal matching of every size from 1 to k, each from the one before by a shortest augmenting path.

All unmatched rows search at once, each with a tree of tight alternating paths. `clock` is the dual price of a pair,
and rises until a tree reaches a column that it can take; that reading is what the larger matching costs more.

Invariant: `cost[i, j] + price[j] >= level[i]`, with equality on matched pairs and tree edges; the level of an
unmatched row is `clock`. Prices and levels inside a tree rise with the clock, so a node there stores `clock` minus its
value, which stays still. A full group joins a tree, with all its unused columns, when one of them is reached.

An augmentation dissolves only its own tree. The others carry over to the next size, so a step usually costs far less
than its bound of O(edges × log columns). A column whose best offer came from a dissolved tree keeps it as a lower
bound, and asks again when it comes to the top of the heap.

Source: the recursive-assignment paper, whose cases k.1 to k.K are the augmenting paths of each length.
"""

from typing import Any

import numpy as np

from solvers.assignment.matrix import Array
from solvers.compiler import compiled, inlined


@inlined
def _sift(heap: Array, place: Array, key: Array, owner: Array, size: int, slot: int, j: int) -> None:
    """Put column `j` where it belongs, starting at `slot`. Unused columns win ties: they end a search."""
    value, used = key[j], owner[j] >= 0
    while slot > 0:
        above = heap[(slot - 1) >> 1]
        if key[above] < value or (key[above] == value and (used or owner[above] < 0)):
            break
        heap[slot], place[above] = above, slot
        slot = (slot - 1) >> 1
    while 2 * slot + 1 < size:
        child = 2 * slot + 1
        below, other = heap[child], heap[min(child + 1, size - 1)]
        if key[other] < key[below] or (key[other] == key[below] and owner[other] < 0 <= owner[below]):
            child, below = child + 1, other
        if key[below] > value or (key[below] == value and (not used or owner[below] >= 0)):
            break
        heap[slot], place[below] = below, slot
        slot = child
    heap[slot], place[j] = j, slot


@inlined
def _queue(heap: Array, place: Array, key: Array, owner: Array, size: int, j: int) -> int:
    """Add column `j` to the heap, or move it after a change of key; return the heap's size."""
    if place[j] < 0:
        place[j] = size
        size += 1
    _sift(heap, place, key, owner, size, place[j], j)
    return size


@compiled
def grow(
    start: Array,
    index: Array,
    cost: Array,
    dense: bool,
    column_start: Array,
    column_index: Array,
    column_cost: Array,
    never: Any,
    lowest: Any,
    group: Array,
    member_start: Array,
    member: Array,
    room: Array,
    column: Array,
    price: Array,
    extra_cost: Array,
    moves_by_size: Array,
    work_allowed: int,
) -> tuple[int, Array]:
    """Match `len(extra_cost)` pairs. Return how many it has, or -1 if that is impossible, and its (row, column) moves.

    It gives up once it has looked at more than `work_allowed` edges.
    """
    rows, width = len(column), len(price)
    # Rows, then groups, can make offers. `tree` is the root of the tree that one is in, or -1.
    tree = np.full(rows + len(room), -1, np.int64)
    lag = np.zeros(len(tree), cost.dtype)  # the clock minus its level or price; for a row outside, its level
    spell = np.zeros(len(tree), np.int64)  # counts its dissolutions, so that an old offer is recognised
    entry = np.empty(len(room), np.int64)  # the column by which a group was reached
    owner, via, via_spell = np.full(width, -1, np.int64), np.zeros(width, np.int64), np.full(width, -1, np.int64)
    inside = np.zeros(width, np.bool_)
    first_in_tree, next_in_tree = np.full(rows, -1, np.int64), np.empty(width, np.int64)
    key = np.full(width, lowest, cost.dtype)  # when a column joins a tree, or joined it
    heap, place = np.empty(width, np.int64), np.empty(width, np.int64)
    for j in range(width):
        heap[j] = place[j] = j
    for row in range(rows):
        tree[row] = row
    moves, moved = np.empty(8 * len(extra_cost), np.int64), 0
    size, matched, clock = width, 0, lowest

    while matched < len(extra_cost) and work_allowed >= 0:
        if size == 0:
            return -1, moves
        j = heap[0]
        g = rows + group[j]
        if not inside[j] and via_spell[j] != spell[via[j]]:
            best, best_via = never, 0
            costs = column_cost[column_start[j] : column_start[j + 1]]
            neighbours = column_index if dense else column_index[column_start[j] : column_start[j + 1]]
            work_allowed -= len(costs)
            for edge in range(len(costs)):
                row = neighbours[edge]
                if tree[row] >= 0 and costs[edge] + lag[row] < best:
                    best, best_via = costs[edge] + lag[row], row
            if tree[g] >= 0 and lag[g] < best:
                best, best_via = lag[g], g
            key[j] = never if best == never else max(best + price[j], clock)
            via[j], via_spell[j] = best_via, spell[best_via]
            _sift(heap, place, key, owner, size, 0, j)
            continue
        size -= 1
        if size:
            _sift(heap, place, key, owner, size, 0, heap[size])
        place[j] = -1
        if inside[j] or key[j] == never:
            continue
        clock, root, row = key[j], tree[via[j]], owner[j]

        if row >= 0:
            inside[j], next_in_tree[j], first_in_tree[root] = True, first_in_tree[root], j
            tree[row], lag[row] = root, clock - lag[row]
            costs = cost[start[row] : start[row + 1]]
            neighbours = index if dense else index[start[row] : start[row + 1]]
            work_allowed -= len(costs)
            for edge in range(len(costs)):
                other = neighbours[edge]
                offered = costs[edge] + lag[row] + price[other]
                if offered < key[other] and not inside[other]:
                    key[other], via[other], via_spell[other] = max(offered, clock), row, spell[row]
                    size = _queue(heap, place, key, owner, size, other)
        elif room[g - rows] == 0:
            tree[g], lag[g], entry[g - rows] = root, clock - price[j], j
            for other in member[member_start[g - rows] : member_start[g - rows + 1]]:
                if owner[other] < 0:
                    inside[other], next_in_tree[other], first_in_tree[root] = True, first_in_tree[root], other
                    key[other] = clock
                    if place[other] >= 0:
                        _sift(heap, place, key, owner, size, place[other], other)
                elif lag[g] + price[other] < key[other] and not inside[other]:
                    key[other], via[other], via_spell[other] = max(lag[g] + price[other], clock), g, spell[g]
                    size = _queue(heap, place, key, owner, size, other)
        else:
            next_in_tree[j], first_in_tree[root] = first_in_tree[root], j
            room[g - rows] -= 1
            # Dissolve the tree before the path changes who owns what.
            other = j
            while other >= 0:
                price[other] += clock - key[other]
                holder = owner[other] if owner[other] >= 0 else root if other == j else rows + group[other]
                if tree[holder] >= 0:
                    tree[holder], lag[holder] = -1, clock - lag[holder]
                    spell[holder] += 1
                other = next_in_tree[other]
            if moved + 2 * (matched + 1) > len(moves):
                shorter, moves = moves, np.empty(2 * len(moves), np.int64)
                for k in range(moved):
                    moves[k] = shorter[k]
            other = j
            while other >= 0:
                row = via[other]
                if row >= rows:
                    owner[other], other = -1, entry[row - rows]
                else:
                    moves[moved], moves[moved + 1], owner[other] = row, other, row
                    moved += 2
                    column[row], other = other, column[row]
            while j >= 0:
                inside[j], key[j], via_spell[j] = False, clock, -1
                size = _queue(heap, place, key, owner, size, j)
                j = next_in_tree[j]
            extra_cost[matched] = clock
            matched += 1
            moves_by_size[matched] = moved // 2

    for j in range(width):
        if inside[j]:
            price[j] += clock - key[j]
    return matched, moves[:moved]
