"""An assignment that stays optimal while rows arrive one at a time."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solvers.assignment.matrix import Array, CostMatrix, frozen, read_costs
from solvers.assignment.problem import AssignmentProblem, check_room
from solvers.assignment.result import Assignment, Matching
from solvers.certify.assignment import check_assignment


class IncrementalAssignment:
    """Every row is matched, at least cost. Adding one takes a single augmentation, not a new solve.

    The arguments are those of `solve_assignment`; `cost` may have no rows yet.
    """

    def __init__(
        self,
        cost: Any,
        column_group: ArrayLike | None = None,
        group_limit: ArrayLike | None = None,
        *,
        maximize: bool = False,
    ) -> None:
        first = AssignmentProblem(cost, 0, column_group, group_limit, maximize=maximize)
        columns = first.matrix.columns
        self._problem = first.with_costs(CostMatrix.of_dense(np.zeros((0, columns), np.int64)), 0, 0)
        self._members, self._room = first.members(), first.limit.copy()
        self._index, self._cost = np.zeros(0, np.uint32), np.zeros(0, np.int64)  # with space to grow
        self._column, self._level = np.zeros(0, np.int64), np.zeros(0, np.int64)
        self._owner, self._price = np.full(columns, -1), np.zeros(columns, np.int64)
        self._extend(first.matrix, first.lowest, first.highest)

    def add_row(self, cost: Any) -> int:
        """Match one more row, whose costs are a flat array or a sparse row, and return its column.

        Earlier rows may move. After an `InfeasibleError` or a `ValueError`, everything is as it was.
        """
        row = cost if hasattr(cost, "reshape") else np.asarray(cost)
        columns = self._problem.matrix.columns
        if row.shape not in ((columns,), (1, columns)):
            raise ValueError(f"cost must be one row of {columns} columns, not of the shape {row.shape}")
        self._extend(*read_costs(row.reshape((1, columns)), self._problem.maximize))
        return int(self._column[-1])

    def result(self) -> Assignment:
        """The optimum for the rows so far. Proving it takes one pass over their costs."""
        from solvers.assignment.methods import priced

        result = priced(self._problem, Matching(self._column.copy(), self._price, "recursive"))
        check_assignment(self._problem, result)
        return result

    def _extend(self, new: CostMatrix, lowest: Any, highest: Any) -> None:
        from solvers.assignment.kernels.hungarian import match_rows, workspace
        from solvers.assignment.methods import explain

        old, new = self._problem, new.without_forbidden()
        number = np.result_type(self._cost, new.cost) if new.rows else self._cost.dtype
        if len(old.matrix.cost):
            lowest, highest = min(lowest, old.lowest), max(highest, old.highest)
        check_room(lowest, highest, old.size + new.rows, number.kind == "i")

        edges = len(old.matrix.cost)
        index = _appended(self._index, edges, new.column_of_edge())
        cost = _appended(self._cost.astype(number, copy=False), edges, new.cost.astype(number, copy=False))
        start = np.append(old.matrix.start, edges + new.start[1:])
        arrays = frozen(start), frozen(index[: start[-1]]), frozen(cost[: start[-1]])
        matrix = CostMatrix(*arrays, False, len(start) - 1, new.columns)
        problem = old.with_costs(matrix, lowest, highest)

        column = np.append(self._column, np.full(new.rows, -1))
        level, price = np.append(self._level, np.zeros(new.rows, number)), self._price.astype(number)
        state = self._room, column, self._owner, level, price
        space = workspace(matrix.rows, 0, len(self._room), price, matrix.never)  # one search earns no shortlists
        if match_rows(*matrix.edges, matrix.never, problem.group, *self._members, *state, space, 2**62) < 0:
            raise explain(problem)
        self._problem, self._index, self._cost = problem, index, cost
        self._column, self._level, self._price = column, level, price


def _appended(store: Array, used: int, values: Array) -> Array:
    """`store` with `values` after its first `used` entries. It doubles when full, so copying costs little."""
    needed = used + len(values)
    if needed > len(store):
        store = np.append(store[:used], np.empty(max(needed, 2 * used) - used, store.dtype))
    store[used:needed] = values
    return store
