"""An assignment problem recast for ε-scaling: whole costs from zero up, and a column for every row."""

import math

import numpy as np

from solvers.assignment.matrix import Array, CostMatrix
from solvers.assignment.phase import MAX_COST
from solvers.assignment.problem import AssignmentProblem

# Floats go on a grid. Its bits and those of the scale together leave room for prices of 256 times the span.
_GRID_BITS = 44
_SCALED_BITS = 54


class Market:
    """If only some rows are to be matched, each row gets an exit: a column of its own that costs nothing.

    The exits form a last group, of which exactly `rows - size` are used. The columns of a group with limit zero lose
    their edges.
    """

    def __init__(self, problem: AssignmentProblem) -> None:
        self.problem = problem
        rows, columns = problem.matrix.rows, problem.matrix.columns
        self.exits = rows if problem.size < rows else 0
        self.columns = columns + self.exits
        self.limit = np.append(problem.usable(), rows - problem.size)
        self.group = np.append(problem.group, np.full(self.exits, len(problem.limit)))
        member_start, member = problem.members()
        self.member_start = np.append(member_start, self.columns)
        self.member = np.append(member, np.arange(columns, self.columns))
        self._matrix = problem.without_closed().matrix.without_forbidden()

    @property
    def has_stranded_row(self) -> bool:
        return not self.exits and not np.diff(self._matrix.start).all()

    def leftovers(self) -> tuple[Array, Array]:
        """Ranges of `member`, and how many columns in each are left over: by each limit, then by the size."""
        real = self.problem.matrix.columns
        first, last = np.append(self.member_start[:-1], 0), np.append(self.member_start[1:], real)
        count = np.append(np.diff(self.member_start) - self.limit, self.limit[:-1].sum() - self.problem.size)
        return np.column_stack([first, last])[count > 0], count[count > 0]

    def step(self, scale: int) -> tuple[float, bool]:
        """The unit in which costs are counted, and whether they are all multiples of it."""
        cost, span = self._matrix.cost, self.problem.highest - self.problem.lowest
        if self._matrix.whole:
            return 1, True
        bits = min(_GRID_BITS, _SCALED_BITS - scale.bit_length())
        if not span or (span < 2**bits and np.array_equal(cost, np.rint(cost))):
            return 1.0, True
        return max(math.ldexp(1, math.frexp(span)[1] - bits), math.ulp(0)), False

    def scaled(self, step: float, scale: int) -> tuple[CostMatrix, int]:
        """The costs in steps, times `scale`, and a bound on them. Raises `OverflowError`."""
        matrix, lowest = self._matrix, self.problem.lowest
        span = self.problem.highest - lowest
        span = (span if matrix.whole and step == 1 else math.ceil(span / step)) * scale
        if span > MAX_COST:
            raise OverflowError
        cost = matrix.cost - lowest
        if not matrix.whole or step != 1:
            cost = cost / step
            cost = np.rint(cost, out=cost).astype(np.int64)
        cost *= scale
        if not self.exits:
            return matrix.with_cost(cost), span
        ends = matrix.start[1:]
        index = np.insert(matrix.column_of_edge(), ends, np.arange(matrix.columns, self.columns))
        start = matrix.start + np.arange(matrix.rows + 1)
        return CostMatrix.of_sparse(start, index, np.insert(cost, ends, 0), self.columns), span
