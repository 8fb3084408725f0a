"""Shortest paths where arcs may cost less than nothing: Bellman and Ford's method, sweeping the arcs each way."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from solvers.compiler import compiled

Array = NDArray[Any]

_FAR = 1 << 61


@compiled
def distances_to_last(nodes: int, tail: Array, head: Array, cost: Array) -> Array:
    """Each node's distance to the last one. With a negative cycle it ends all the same, and they mean nothing."""
    distance = np.full(nodes, _FAR)
    distance[-1] = 0
    for sweep in range(nodes):
        changed = False
        for step in range(len(tail)):
            k = len(tail) - 1 - step if sweep % 2 else step
            if distance[head[k]] < _FAR and distance[head[k]] + cost[k] < distance[tail[k]]:
                distance[tail[k]], changed = distance[head[k]] + cost[k], True
        if not changed or distance[-1] < 0:
            break
    return distance
