"""An assignment problem that is known to be valid, so that no kernel checks anything."""

from __future__ import annotations

import copy
import operator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solvers.assignment.matrix import Array, CostMatrix, read_costs
from solvers.errors import InfeasibleError

# A price is a sum of up to `size` + 2 costs, and a distance of two such sums.
_INTEGER_ROOM = 2**62
_FLOAT_ROOM = 2.0**1020


class _OversizeError(InfeasibleError, ValueError):
    """More pairs than the shape has room for: a problem with no solution, and also a wrong argument."""


class AssignmentProblem:
    """The arguments of `solve_assignment`, checked. The costs are not copied unless they need converting.

    `matrix` is always to be minimised. Without subset limits all columns form one group, whose limit never binds.
    """

    def __init__(
        self,
        cost: Any,
        size: int | None = None,
        column_group: ArrayLike | None = None,
        group_limit: ArrayLike | None = None,
        *,
        maximize: bool = False,
    ) -> None:
        self.maximize = bool(maximize)
        self.matrix, self.lowest, self.highest = read_costs(cost, self.maximize)
        rows, columns = self.matrix.rows, self.matrix.columns
        self.limited = column_group is not None or group_limit is not None
        self.group, self.limit = (
            _read_groups(column_group, group_limit, columns) if self.limited else _one_group(columns)
        )
        self.size = min(rows, columns) if size is None else _read_size(size, rows, columns)
        check_room(self.lowest, self.highest, self.size, self.matrix.whole)

    def members(self) -> tuple[Array, Array]:
        """Group `g` has the columns `member[member_start[g]:member_start[g + 1]]`."""
        if not self.limited:
            return np.array([0, self.matrix.columns]), np.arange(self.matrix.columns)
        member = np.argsort(self.group, kind="stable")
        return np.searchsorted(self.group[member], np.arange(len(self.limit) + 1)), member

    def usable(self) -> Array:
        """How many columns of each group a matching could use."""
        return np.minimum(np.bincount(self.group, minlength=len(self.limit)), np.minimum(self.limit, self.size))

    def has_room(self) -> bool:
        """Whether the limits add up to the size."""
        return not self.limited or bool(self.usable().sum() >= self.size)

    def fits_32_bits(self) -> bool:
        """Whether 32-bit integers have the room that `check_room` demands of 64."""
        return self.matrix.whole and (max(self.highest, 0) - min(self.lowest, 0)) * (self.size + 2) < 2**30

    def without_closed(self) -> AssignmentProblem:
        """The same problem without the edges to groups whose limit is zero. See `price_closed`."""
        matrix, is_open = self.matrix, self.limit[self.group] > 0
        if is_open.all():
            return self
        other = copy.copy(self)
        other.matrix = matrix.keeping(is_open[matrix.column_of_edge()] & (matrix.cost < matrix.never))
        return other

    def price_closed(self, price: Array) -> None:
        """Make the columns of those groups too dear for any row; for floats, with a margin for rounding."""
        span = self.highest - self.lowest
        price[self.limit[self.group] == 0] = price.max(initial=0) + (span if self.matrix.whole else 2 * span)

    def with_costs(self, matrix: CostMatrix, lowest: Any, highest: Any) -> AssignmentProblem:
        """The problem of matching every row of another matrix, with the same columns."""
        other = copy.copy(self)
        other.matrix, other.lowest, other.highest, other.size = matrix, lowest, highest, matrix.rows
        return other

    def transposed(self) -> AssignmentProblem:
        """The same problem with rows and columns exchanged. It must have no subset limits."""
        other = copy.copy(self)
        other.matrix = self.matrix.transposed()
        other.group, other.limit = _one_group(self.matrix.rows)
        return other


def check_room(lowest: Any, highest: Any, size: int, whole: bool, name: str = "cost") -> None:
    allowed = (_INTEGER_ROOM - 1) // (size + 2) if whole else _FLOAT_ROOM / (size + 2)
    if max(highest, 0) - min(lowest, 0) > allowed:
        raise ValueError(
            f"{name} is too large: sums over {size:,} pairs could overflow unless all costs, and zero, lie within "
            f"{allowed:.3g} of each other; to forbid a pair, use inf or leave it out of a sparse matrix"
        )


def _read_size(size: Any, rows: int, columns: int) -> int:
    if isinstance(size, bool) or not hasattr(size, "__index__") or np.ndim(size) or size < 0:
        raise ValueError(f"size must be a whole number, zero or more, not {size!r}")
    if size > min(rows, columns):
        raise _OversizeError(f"size is {size}, but cost has only {rows} rows and {columns} columns")
    return operator.index(size)


def _one_group(columns: int) -> tuple[Array, Array]:
    return np.zeros(columns, dtype=np.int64), np.array([columns])


def _read_groups(column_group: Any, group_limit: Any, columns: int) -> tuple[Array, Array]:
    if column_group is None or group_limit is None:
        raise ValueError("column_group and group_limit must be given together")
    group, limit = _read_counts(column_group, "column_group"), _read_counts(group_limit, "group_limit")
    if len(group) != columns:
        raise ValueError(f"column_group needs one entry for each of the {columns} columns of cost, not {len(group)}")
    if columns and group.max() >= len(limit):
        raise ValueError(f"column_group names group {group.max()}, but group_limit has only {len(limit)} entries")
    return group, limit


def _read_counts(values: Any, name: str) -> Array:
    try:
        array = np.asarray(values)
    except ValueError:
        raise ValueError(f"{name} must be a flat list of integers") from None
    if array.ndim != 1 or (array.size and array.dtype.kind not in "iu"):
        raise ValueError(f"{name} must be a flat list of integers")
    if array.size and not 0 <= array.min() <= array.max() < 2**63:
        raise ValueError(f"{name} must not be negative, nor beyond 64 bits")
    return array.astype(np.int64)
