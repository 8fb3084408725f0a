"""The methods that augment along shortest paths. Each returns `None` if the problem has no solution."""

import numpy as np

from solvers.assignment.kernels import hungarian as with_heap
from solvers.assignment.kernels import hungarian_dense
from solvers.assignment.kernels.recursive import grow
from solvers.assignment.matrix import Array
from solvers.assignment.problem import AssignmentProblem
from solvers.assignment.result import Growth, Matching

_UNLIMITED = 2**62
_NEVER_32 = np.int32(2**31 - 1)
_FLOAT_RATIO = 10**6
# These change the speed, never the optimum. `python -m benchmarks.assignment auto` measures them.
_SHORTLISTS_FROM_COLUMNS = 500
_PASSES_WITH_SHORTLISTS = 12


class OutOfPassesError(Exception):
    pass


class Hungarian:
    """The Hungarian method's state, for a problem in which every row is matched. It can pause and go on."""

    def __init__(self, problem: AssignmentProblem, price: Array | None = None) -> None:
        self._matrix = matrix = problem.matrix
        self._column, self._price = np.full(matrix.rows, -1), np.zeros(matrix.columns, matrix.cost.dtype)
        owner, level = np.full(matrix.columns, -1), np.zeros(matrix.rows, matrix.cost.dtype)
        groups = (problem.group, *problem.members(), problem.limit.copy())
        self._state = (matrix.never, *groups, self._column, owner, level, self._price)
        self._with_heap = not matrix.dense or matrix.columns >= _SHORTLISTS_FROM_COLUMNS
        self._narrow = not self._with_heap and price is None and problem.fits_32_bits()
        self.rows_done = 0  # -1 once a row proves impossible to match
        if price is not None:
            self._price[:] = price
        elif matrix.rows == matrix.columns and not problem.limited:
            with_heap.reduce_columns(*matrix.edges, matrix.never, self._price)
        span = problem.highest - problem.lowest
        # A bid can raise a price by the whole span, which among floats would round much smaller costs away.
        rounds_little = matrix.whole or span <= _FLOAT_RATIO * max(problem.lowest, -problem.highest)
        if rounds_little and not matrix.dense and not problem.limited:
            max_price = matrix.cost.dtype.type(2 * span)  # as `check_room` allows for
            with_heap.bid_for_columns(*matrix.edges[:3], matrix.never, max_price, *self._state[4:])
        self._groups = len(problem.limit)

    def run(self, passes: int | None = None) -> bool:
        """Work for about as long as `passes` over all edges take, or to the end. Return whether it has ended."""
        matrix = self._matrix
        if self._with_heap:
            allowed = _PASSES_WITH_SHORTLISTS if matrix.dense else passes
            work = _UNLIMITED if allowed is None else allowed * (len(matrix.cost) + matrix.rows)
            space = with_heap.workspace(matrix.rows, len(matrix.cost), self._groups, self._price, matrix.never)
            self.rows_done = with_heap.match_rows(*matrix.edges, *self._state, space, work)
            self._with_heap = not matrix.dense
        if matrix.dense and 0 <= self.rows_done < matrix.rows:
            scans = _UNLIMITED if passes is None else passes * matrix.rows
            self.rows_done = self._scan_rows(scans)
        return self.rows_done in (-1, matrix.rows)

    def _scan_rows(self, scans: int) -> int:
        cost, (never, group, member_start, member, room, column, owner, level, price) = self._matrix.cost, self._state
        if self._narrow:
            cost, never, level, price = cost.astype(np.int32), _NEVER_32, level.astype(np.int32), price.astype(np.int32)
        state = (never, group, member_start, member, room, column, owner, level, price)
        rows_done = hungarian_dense.match_rows(cost, *state, *hungarian_dense.workspace(price), self.rows_done, scans)
        self._state[-2][:], self._price[:] = level, price
        return rows_done

    def matching(self) -> Matching | None:
        return None if self.rows_done < 0 else Matching(self._column, self._price, "hungarian")


def hungarian(problem: AssignmentProblem) -> Matching | None:
    if problem.size < problem.matrix.rows:
        # Which rows to match is part of the question, so all must search at once: the recursive method's forest.
        matching = recursive(problem)
        return matching and matching._replace(method="hungarian", growth=None)
    search = Hungarian(problem)
    search.run()
    return search.matching()


def recursive(problem: AssignmentProblem, passes: int | None = None) -> Matching | None:
    """Raises `OutOfPassesError` if it takes more than `passes` over all edges."""
    matrix = problem.matrix
    column, price = np.full(matrix.rows, -1), np.zeros(matrix.columns, matrix.cost.dtype)
    extra_cost, moves_by_size = np.zeros(problem.size + 1, matrix.cost.dtype), np.zeros(problem.size + 1, np.int64)
    matched, moves = grow(
        *matrix.edges,
        *matrix.transposed().edges[:3],
        matrix.never,
        problem.lowest if matrix.whole else float(problem.lowest),
        problem.group,
        *problem.members(),
        problem.limit.copy(),
        column,
        price,
        extra_cost[1:],
        moves_by_size,
        _UNLIMITED if passes is None else passes * len(matrix.cost),
    )
    if matched < 0:
        return None
    if matched < problem.size:
        raise OutOfPassesError
    cost_by_size = np.cumsum(0 - extra_cost if problem.maximize else extra_cost)
    return Matching(column, price, "recursive", Growth(cost_by_size, moves_by_size, moves.reshape(-1, 2)))
