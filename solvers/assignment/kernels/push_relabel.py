"""One phase of cost scaling by push and relabel, on a bipartite network.

Problem: supplier `i` has `supply[i]` units and each column takes exactly one. Rows supply one unit; a group supplies
one for each of its columns that stays unused.

Invariant: no edge with room left has a reduced cost, `cost + price - level`, below -ε, nor does the reverse of an edge
in use. Excess stays with the suppliers, the smaller side, so a phase takes O(suppliers × edges).

A bipush sends a unit over an edge of negative reduced cost, and on from the column to its last supplier; whichever
node cannot go on is relabelled. A double push relabels a row and its best column at once, as far as they can go.

Source: the constrained-auction thesis, algorithms 4, 5 and 8.
"""

import numpy as np

from solvers.assignment.matrix import Array
from solvers.assignment.phase import DONE, MAX_PRICE, NEVER, OVERFLOW, UNFINISHED
from solvers.compiler import compiled


@compiled
def run_phase(
    start: Array,
    index: Array,
    cost: Array,
    dense: bool,
    span: int,
    supply: Array,
    double_push: bool,
    level: Array,
    owner: Array,
    price: Array,
    epsilon: int,
    relabels_allowed: int,
) -> int:
    """Start with no flow, and push until no supplier has excess."""
    suppliers = len(supply)
    excess, current = np.empty(suppliers, np.int64), np.empty(suppliers, np.int64)
    queue = np.empty(suppliers, np.int64)  # a ring
    for i in range(suppliers):
        excess[i], current[i], queue[i] = supply[i], start[i + 1] - start[i], i
    held_cost = np.empty(len(price), np.int64)
    for j in range(len(price)):
        owner[j] = -1

    front, active = 0, suppliers
    while active:
        i = queue[front]
        front, active = front + 1 if front + 1 < suppliers else 0, active - 1
        costs = cost[start[i] : start[i + 1]]
        columns = index if dense else index[start[i] : start[i + 1]]
        at_once = double_push and supply[i] == 1
        while excess[i]:
            edge = len(costs) if at_once else current[i]
            while edge < len(costs) and (costs[edge] + price[columns[edge]] >= level[i] or owner[columns[edge]] == i):
                edge += 1
            if edge == len(costs):
                best, second = NEVER, NEVER
                for other in range(len(costs)):
                    offered = costs[other] + price[columns[other]]
                    if offered < second and owner[columns[other]] != i:
                        edge = other if offered < best else edge
                        best, second = min(best, offered), max(best, offered)
                level[i] = min(second, best + span) if at_once else best + epsilon
                relabels_allowed -= 1
                if level[i] > MAX_PRICE:
                    return OVERFLOW
                if relabels_allowed < 0:
                    return UNFINISHED
                if not at_once:
                    current[i] = 0
                    continue

            j, current[i] = columns[edge], edge
            holder = owner[j]
            if holder >= 0 and held_cost[j] + price[j] <= level[holder]:
                price[j] = level[holder] - held_cost[j] + epsilon
                continue
            owner[j], held_cost[j] = i, costs[edge]
            if double_push:
                price[j] = level[i] - costs[edge] + epsilon
            excess[i] -= 1
            if holder >= 0:
                excess[holder] += 1
                if excess[holder] == 1:
                    queue[(front + active) % suppliers] = holder
                    active += 1
    return DONE
