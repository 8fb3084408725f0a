"""What `solve_assignment` returns."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.assignment.matrix import Array

# How far a total of floats may be from the optimum, as a share of the sum of the chosen costs' magnitudes.
FLOAT_TOLERANCE = 1e-7


class Growth(NamedTuple):
    """How the recursive method's matching grew. The first `moves_by_size[s]` moves give the optimum of size `s`."""

    cost_by_size: Array
    moves_by_size: NDArray[np.int64]
    moves: NDArray[np.int64]  # [moves, 2]: a row and its new column


class Matching(NamedTuple):
    """What every method yields: an optimum, and column prices from which all other prices follow.

    Each matched row has the column with the least cost plus price, and no exchange of a used column for an unused
    one that the limits allow would raise the used columns' total price.
    """

    column: NDArray[np.int64]
    price: Array
    method: str
    growth: Growth | None = None


@dataclass(frozen=True, eq=False)
class Assignment:
    """An optimal matching, with the prices that prove it.

    For every allowed pair, `cost[i, j] + row_price[i] + column_price[j] + group_price[group of j] >= pair_price`,
    with equality for the chosen pairs. No price but `pair_price` is negative, and an unmatched row, an unused column
    or a group below its limit has price zero. With `maximize`, all this holds for the negated costs.
    """

    column: NDArray[np.int64]  # [rows], -1 if unmatched
    cost: int | float
    row_price: Array
    column_price: Array
    group_price: Array  # without subset limits, a single zero
    pair_price: int | float
    method: str  # the one that found it
    _growth: Growth | None = field(default=None, repr=False)

    @property
    def size(self) -> int:
        return int(np.count_nonzero(self.column >= 0))

    @property
    def cost_by_size(self) -> Array | None:
        """The optimal total for each size from 0 to `size`. Only the method `recursive` has it."""
        return None if self._growth is None else self._growth.cost_by_size

    def column_at(self, size: int) -> NDArray[np.int64]:
        """An optimal matching of a smaller size. Only the method `recursive` has them."""
        if self._growth is None:
            raise ValueError(f"only the method 'recursive' finds every size; this result is from {self.method!r}")
        if not 0 <= size <= self.size:
            raise ValueError(f"size must be from 0 to {self.size}, not {size}")
        latest_first = self._growth.moves[: self._growth.moves_by_size[size]][::-1]
        rows, latest = np.unique(latest_first[:, 0], return_index=True)
        column = np.full(len(self.column), -1)
        column[rows] = latest_first[latest, 1]
        return column
