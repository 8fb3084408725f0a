"""The scans that validating a dispatch problem needs."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from solvers.compiler import compiled, int64, uint64

Array = NDArray[Any]


@compiled
def first_repeated_option(start: Array, station: Array, station_count: int) -> int:
    """The first option whose station its vehicle has named already, or -1."""
    named_by = np.zeros(station_count, np.uint32)
    for v in range(1, len(start)):
        for j in range(uint64(start[v - 1]), uint64(start[v])):
            if named_by[uint64(station[j])] == v:
                return int64(j)
            named_by[uint64(station[j])] = v
    return -1
