"""One phase of the forward/reverse auction, for square and rectangular problems.

Rows bid for columns by raising prices, and unused columns bid for rows by lowering their own, down to zero. The two
sides take turns, each until there is one more pair, which ends many a price war early. Unlike in the thesis, the
columns' turn also ends after a fraction of the rows' bids: on square problems it would undo the whole rise in prices.

Invariant: `cost[i, j] + price[j] >= level[i] - ε`, and `cost + price == level` on each pair. At the end every unused
column has price zero.

Source: the constrained-auction thesis, algorithms 12 and 13, with the signs of the latter derived from the invariant.
"""

import numpy as np

from solvers.assignment.matrix import Array
from solvers.assignment.phase import DONE, MAX_PRICE, NEVER, OVERFLOW, UNFINISHED
from solvers.compiler import compiled, inlined, int64

_FORWARD_BIDS_PER_REVERSE = 4


@inlined
def _two_best(costs: Array, others: Array, extra: Array) -> tuple[int, int, int]:
    """The edge with the least cost plus `extra` of its other end; that sum; and the second least."""
    best, second, choice = NEVER, NEVER, 0
    for edge in range(len(costs)):
        offered = costs[edge] + extra[others[edge]]
        if offered < second:
            choice = edge if offered < best else choice
            best, second = min(best, offered), max(best, offered)
    return choice, best, second


@compiled
def run_phase(
    start: Array,
    index: Array,
    cost: Array,
    dense: bool,
    span: int,
    column_start: Array,
    column_index: Array,
    column_cost: Array,
    profit: Array,
    owner: Array,
    price: Array,
    epsilon: int,
    bids_allowed: int,
) -> int:
    """Start with no pairs, and bid until all rows have a column. `profit` is minus the level: both sides minimise."""
    rows, width = len(profit), len(price)
    column = np.full(rows, -1, np.int64)
    # Both stacks may hold a node that the other side has matched since, but never one twice.
    idle_rows, row_listed = np.empty(rows, np.int64), np.ones(rows, np.bool_)
    idle_columns, column_listed = np.empty(width, np.int64), np.ones(width, np.bool_)
    for i in range(rows):
        columns = index if dense else index[start[i] : start[i + 1]]
        idle_rows[i], profit[i] = i, -_two_best(cost[start[i] : start[i + 1]], columns, price)[1]
    for j in range(width):
        idle_columns[j], owner[j] = j, -1
    rows_left, columns_left, forward = rows, width, True
    credit = 0

    while rows_left or columns_left:
        bids_allowed -= 1
        if bids_allowed < 0:
            return UNFINISHED
        if rows_left and (forward or not columns_left or credit <= 0):
            rows_left -= 1
            i = idle_rows[rows_left]
            row_listed[i] = False
            if column[i] >= 0:
                continue
            columns = index if dense else index[start[i] : start[i + 1]]
            edge, best, second = _two_best(cost[start[i] : start[i + 1]], columns, price)
            j, rise = int64(columns[edge]), min(second - best, span) + epsilon
            price[j], profit[i] = price[j] + rise, -best - rise
            if price[j] > MAX_PRICE:
                return OVERFLOW
            loser = owner[j]
            forward, credit = loser >= 0, credit + 1 if forward else 1
            if loser >= 0:
                column[loser] = -1
                if not row_listed[loser]:
                    idle_rows[rows_left], row_listed[loser] = loser, True
                    rows_left += 1
        else:
            columns_left -= 1
            j = idle_columns[columns_left]
            column_listed[j] = False
            if owner[j] >= 0 or price[j] == 0:
                continue
            credit -= _FORWARD_BIDS_PER_REVERSE
            costs = column_cost[column_start[j] : column_start[j + 1]]
            neighbours = column_index if dense else column_index[column_start[j] : column_start[j + 1]]
            edge, best, second = _two_best(costs, neighbours, profit)
            if best >= -epsilon:  # even for free, it tempts nobody
                price[j] = 0
                continue
            i = int64(neighbours[edge])
            price[j] = -min(second, -epsilon) - epsilon
            profit[i] = -costs[edge] - price[j]
            loser = column[i]
            forward = loser < 0
            if loser >= 0:
                owner[loser] = -1
                if not column_listed[loser]:
                    idle_columns[columns_left], column_listed[loser] = loser, True
                    columns_left += 1
        column[i], owner[j] = j, i
    return DONE
