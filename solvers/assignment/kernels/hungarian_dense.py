"""The Hungarian method on a dense matrix, in its shortest-path form, with subset limits.

Problem: give every row a column of its own, at most `limit[g]` of them in group `g`, at least cost.

Invariant: `cost[i, j] + price[j] >= level[i]` for each row matched so far, with equality at its column. The unused
columns of a group share one price, which no used column of the group is below; it has risen only if the group is full.

Each new row searches for the nearest unused column by Dijkstra's method, on those reduced costs. An unused column of
a full group does not end the search: it can be had only if another of the group is given up, so it leads on to them
all. Prices then rise by what keeps the path tight. The paper regrows its tree after each price update, in O(n⁴);
keeping each column's distance makes that O(n³), or O(rows² × columns).

A distance is never negative, so its bit pattern sorts as it does, for floats as for integers. The loops compare those
patterns, and have no branches, so that the compiler turns them into vector instructions. Integers may have 32 bits
or 64; twice as many of the former fit an instruction.

Source: the station-assignment paper, section III.C.
"""

from typing import Any

import numpy as np

from solvers.assignment.matrix import Array
from solvers.compiler import inlined, int32, int64, kernel, uint32, uint64

_SETTLED = -1  # as a signed number below every label, as an unsigned one above
_MATCHED_LAST = 1 << 30


@inlined
def _bits(value: Any) -> Any:
    if isinstance(value, float):
        return np.float64(value).view(np.int64)
    return value


@inlined
def _unsigned(label: Any) -> Any:
    if isinstance(label, np.int32):
        return uint32(label)
    return uint64(label)


@inlined
def _relax(costs: Array, price: Array, offset: Any, floor: int, row: int, label: Array, via: Array) -> int:
    """Offer every column a path through `row`; return the least label of an unsettled column."""
    signed = label.dtype.type  # or numba would widen every sum to 64 bits
    least = _unsigned(signed(_SETTLED))
    for j in range(len(costs)):
        # `floor` absorbs rounding, which could make a reduced cost slightly negative.
        offered = max(signed(_bits(costs[j] + price[j] + offset)), signed(floor))
        old = label[j]
        via[j] = int32(row) if offered < old else via[j]
        new = min(offered, old)
        label[j] = new
        least = min(least, _unsigned(new))
    return int64(signed(least))


@inlined
def _pick(label: Array, least: int, rank: Array) -> int:
    """A column with that label; an unused one if possible, which spares long searches among ties."""
    best, wanted = int32(2**31 - 1), label.dtype.type(least)
    for j in range(len(label)):
        best = min(best, int32(rank[j] if label[j] == wanted else 2**31 - 1))
    return best & (_MATCHED_LAST - 1)


def workspace(price: Array) -> tuple[Array, Array, Array]:
    numbers = np.empty((2, len(price)), price.dtype)
    label = numbers[0].view(np.int64) if price.dtype.kind == "f" else numbers[0]
    return numbers, label, np.empty((3, len(price)), np.int32)


@kernel
def match_rows(
    cost: Array,
    never: Any,
    group: Array,
    member_start: Array,
    member: Array,
    room: Array,
    column: Array,
    owner: Array,
    level: Array,
    price: Array,
    numbers: Array,
    label: Array,
    indices: Array,
    first_row: int,
    scans_allowed: int,
) -> int:
    """Match each unmatched row from `first_row` on. Return how many rows are done, or -1 if one cannot be matched.

    It stops early once it has scanned more than `scans_allowed` rows. A row that fails changes nothing.
    """
    width = len(price)
    distance, settled_at, settled, rank = numbers[0], numbers[1], indices[0], indices[1]
    via = indices[2]  # the row before a column on its path, or ~(the column that displaces it)
    number = price.dtype.type
    for j in range(width):
        rank[j] = j + (_MATCHED_LAST if owner[j] >= 0 else 0)
    unreached = int64(_bits(never))

    for root in range(first_row, len(column)):
        if column[root] >= 0:
            continue
        if scans_allowed < 0:
            return root
        cheapest = never
        costs = cost[root * width : (root + 1) * width]
        for j in range(width):
            cheapest = min(cheapest, number(costs[j] + price[j]))
            label[j] = unreached
        if cheapest == never:
            return -1

        count, row, floor, offset = 0, root, 0, -cheapest
        while True:
            scans_allowed -= 1
            if row >= 0:
                least = _relax(cost[row * width : (row + 1) * width], price, offset, floor, row, label, via)
            else:
                least = _SETTLED
                for j in range(width):
                    least = int64(min(uint64(least), uint64(label[j])))
            if least in (_SETTLED, unreached):
                return -1
            j = _pick(label, least, rank)
            reached, row, floor = distance[j], owner[j], least
            if row >= 0:
                settled[count], settled_at[count], label[j] = j, reached, _SETTLED
                count += 1
                offset = reached - level[row]
                continue
            g = group[j]
            if room[g] > 0:
                break
            for other in member[member_start[g] : member_start[g + 1]]:
                if owner[other] < 0:
                    settled[count], settled_at[count], label[other] = other, reached, _SETTLED
                    count += 1
                elif label[other] != _SETTLED:
                    offered = reached + max(price[other] - price[j], 0)
                    if offered < distance[other]:
                        distance[other], via[other] = offered, ~j

        level[root] = cheapest + reached
        for k in range(count):
            rise = reached - settled_at[k]
            price[settled[k]] += rise
            if owner[settled[k]] >= 0:
                level[owner[settled[k]]] += rise
        room[group[j]] -= 1
        while j >= 0:
            row = via[j]
            if row < 0:
                owner[j], rank[j] = -1, j
                j = ~row
            else:
                owner[j], rank[j] = row, j + _MATCHED_LAST
                column[row], j = j, column[row]
    return len(column)
