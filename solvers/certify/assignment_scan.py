"""The loops of the assignment certificate, compiled so that every result can afford them."""

from typing import Any

import numpy as np

from solvers.assignment.matrix import Array
from solvers.compiler import compiled

FAULTS = (
    "",
    "row {} has a column that it may not use",
    "column {} is used twice",
    "group {} exceeds its limit",
    "row {} has a price out of range",
    "column {} has a price out of range",
    "group {} has a price out of range",
    "row {} has a price but is unmatched",
    "column {} has a price but is unused",
    "group {} has a price but is not full",
)
_FORBIDDEN, _TWICE, _EXCEEDED, _ROW_RANGE, _COLUMN_RANGE, _GROUP_RANGE = range(1, 7)
_ROW_IDLE, _COLUMN_IDLE, _GROUP_IDLE = range(7, 10)


@compiled
def scan(
    start: Array,
    index: Array,
    cost: Array,
    dense: bool,
    group: Array,
    limit: Array,
    column: Array,
    row_price: Array,
    column_price: Array,
    group_price: Array,
    pair_price: Any,
    max_price: Any,
) -> tuple[int, int, int, Any, float, float]:
    """A fault and its place; the chosen pairs' count, total and total magnitude; and the duality gap."""
    pairs, total, magnitude = 0, cost.dtype.type(0), 0.0
    used, in_group = np.zeros(len(group), np.bool_), np.zeros(len(limit), np.int64)
    chosen = np.zeros(len(column), cost.dtype)
    for i in range(len(column)):
        j = column[i]
        if j == -1:
            continue
        edge, last = start[i], start[i + 1]
        if dense:
            edge = edge + j if 0 <= j < len(group) else last
        else:
            while edge < last and index[edge] != j:
                edge += 1
        if edge == last or cost[edge] == np.inf:
            return _FORBIDDEN, i, pairs, total, 0.0, 0.0
        if used[j]:
            return _TWICE, j, pairs, total, 0.0, 0.0
        used[j], chosen[i] = True, cost[edge]
        in_group[group[j]] += 1
        pairs, total, magnitude = pairs + 1, total + cost[edge], magnitude + abs(cost[edge])

    for g in range(len(limit)):
        if in_group[g] > limit[g]:
            return _EXCEEDED, g, pairs, total, 0.0, 0.0
        if not 0 <= group_price[g] <= max_price:
            return _GROUP_RANGE, g, pairs, total, 0.0, 0.0
        if group_price[g] > 0 and in_group[g] < limit[g]:
            return _GROUP_IDLE, g, pairs, total, 0.0, 0.0
    toll = np.empty(len(group), cost.dtype)
    for j in range(len(group)):
        if not 0 <= column_price[j] <= max_price - group_price[group[j]]:
            return _COLUMN_RANGE, j, pairs, total, 0.0, 0.0
        if column_price[j] > 0 and not used[j]:
            return _COLUMN_IDLE, j, pairs, total, 0.0, 0.0
        toll[j] = column_price[j] + group_price[group[j]]

    above, below = 0.0, 0.0  # the sum by which chosen pairs pass `pair_price`; the most by which any falls short
    for i in range(len(column)):
        floor = pair_price - row_price[i]
        if not (row_price[i] >= 0 and -max_price <= floor <= pair_price):
            return _ROW_RANGE, i, pairs, total, 0.0, 0.0
        if column[i] >= 0:
            paid = chosen[i] + toll[column[i]]
            above += abs(float(paid - floor))
        elif row_price[i] > 0:
            return _ROW_IDLE, i, pairs, total, 0.0, 0.0
        costs = cost[start[i] : start[i + 1]]
        columns = index if dense else index[start[i] : start[i + 1]]
        short = 0
        if dense:  # counting, unlike a minimum of floats, compiles to vector instructions
            for edge in range(len(costs)):
                short += costs[edge] + toll[edge] < floor - cost.dtype.type(below)
        if short or not dense:
            for edge in range(len(costs)):
                paid = costs[edge] + toll[columns[edge]]
                if paid < floor:
                    below = max(below, abs(float(floor - paid)))
    return 0, 0, pairs, total, magnitude, above + pairs * below
