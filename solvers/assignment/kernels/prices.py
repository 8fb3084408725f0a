"""The whole dual solution of an assignment problem, from an optimal matching and its column prices alone."""

from typing import Any

import numpy as np

from solvers.assignment.matrix import Array
from solvers.compiler import compiled


@compiled
def split_prices(
    start: Array, index: Array, cost: Array, dense: bool, group: Array, limit: Array, column: Array, price: Array
) -> tuple[Array, Array, Array, Array, Any]:
    """Each row's chosen cost, then the row, column, group and pair prices."""
    rows, zero = len(column), cost.dtype.type(0)
    chosen = np.zeros(rows, cost.dtype)
    used = np.zeros(len(limit), np.int64)
    cheapest = np.zeros(len(limit), cost.dtype)  # of a group's used columns; with none, the dearest of its columns
    level, matched = zero, 0  # the price of the cheapest used column becomes zero
    for i in range(rows):
        j = column[i]
        if j >= 0:
            edge = start[i] + j if dense else start[i]
            while not dense and index[edge] < j:
                edge += 1
            chosen[i] = cost[edge]
            g = group[j]
            cheapest[g] = min(cheapest[g], price[j]) if used[g] else price[j]
            level = min(level, price[j]) if matched else price[j]
            used[g] += 1
            matched += 1

    group_price = np.zeros(len(limit), cost.dtype)
    for j in range(len(price)):
        g = group[j]
        if used[g] == limit[g]:
            group_price[g] = max(group_price[g], (cheapest[g] if used[g] else price[j]) - level)

    row_price, column_price = np.zeros(rows, cost.dtype), np.zeros(len(price), cost.dtype)
    pair_price, matched = zero, 0
    for i in range(rows):
        j = column[i]
        if j >= 0:
            column_price[j] = price[j] - level - group_price[group[j]]
            row_price[i] = chosen[i] + (price[j] - level)
            pair_price = max(pair_price, row_price[i]) if matched else row_price[i]
            matched += 1
    for i in range(rows):
        if column[i] >= 0:
            row_price[i] = pair_price - row_price[i]
    return chosen, row_price, column_price, group_price, pair_price
