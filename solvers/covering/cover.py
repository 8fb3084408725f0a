"""Weighted set covering: the cheapest columns of a 0/1 matrix that leave no row without a one."""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np
import scipy  # loads scipy.sparse on first use
from numpy.typing import ArrayLike, NDArray

from solvers.errors import InfeasibleError
from solvers.highs import Deadline, Program, solve_program


class Cover(NamedTuple):
    columns: NDArray[np.int64]
    cost: float
    bound: float  # no cover costs less
    optimal: bool


def solve_cover(
    covers: ArrayLike | scipy.sparse.csr_array,
    cost: ArrayLike,
    *,
    time_limit_seconds: float | None = None,
    start: ArrayLike | None = None,
) -> Cover:
    """The cheapest cover, or at the time limit the best found, which is no worse than the columns in `start`."""
    deadline = Deadline(time_limit_seconds)
    matrix = scipy.sparse.csr_array(
        covers if isinstance(covers, scipy.sparse.csr_array) else np.asarray(covers)
    ).astype(bool)
    matrix.eliminate_zeros()
    costs = np.asarray(cost, dtype=np.float64)
    if matrix.ndim != 2 or costs.shape != matrix.shape[1:]:
        raise ValueError("covers needs one column per entry of cost")
    if not (np.isfinite(costs) & (costs >= 0)).all():
        raise ValueError("cost must be finite and not negative")
    bare_rows = np.flatnonzero(np.diff(matrix.indptr) == 0)
    if len(bare_rows):
        raise InfeasibleError(f"no column covers row {bare_rows[0]}", rows=bare_rows)

    rows, columns = matrix.shape
    program = Program(costs, matrix.astype(np.float64), np.ones(rows), np.full(rows, np.inf), np.ones(columns))
    known = np.zeros(columns, np.int64)
    known[greedy_cover(matrix, costs) if start is None else np.asarray(start, dtype=np.int64)] = 1
    if not program.allows(known):
        raise ValueError("start is not a cover")
    solution = solve_program(program, deadline, start=known)
    assert solution is not None  # `known` is one

    chosen = np.flatnonzero(solution.x if costs @ solution.x <= costs @ known else known)
    total = math.fsum(costs[chosen])
    return Cover(chosen, total, total if solution.optimal else min(solution.bound, total), solution.optimal)


def greedy_cover(covers: scipy.sparse.csr_array, cost: NDArray[np.float64]) -> NDArray[np.int64]:
    """Chvátal's rule: again and again, the column that pays least per row that it newly covers."""
    by_column = covers.tocsc()
    gain = np.diff(by_column.indptr).astype(np.int64)
    bare = np.ones(covers.shape[0], bool)
    chosen = []
    while gain.any():
        column = int(np.divide(cost, gain, out=np.full(len(cost), np.inf), where=gain > 0).argmin())
        rows = by_column.indices[by_column.indptr[column] : by_column.indptr[column + 1]]
        rows = rows[bare[rows]]
        bare[rows] = False
        gain -= np.bincount(covers[rows].indices, minlength=len(cost))
        chosen.append(column)
    return np.array(sorted(chosen), np.int64)


def essential_rows(covers: scipy.sparse.csr_array, time_limit_seconds: float | None = None) -> NDArray[np.int64]:
    """The rows that matter: whatever covers these covers all, as every other row contains one of them.

    Thousands of demand points in a city come down to a few hundred. Each column is a bit set of its rows, so the rows
    that contain a given one are the intersection of its columns. At the time limit, all rows are given.
    """
    deadline, all_rows = Deadline(time_limit_seconds), np.arange(covers.shape[0])
    by_column = covers.tocsc()
    column_rows = []
    for start, end in itertools.pairwise(by_column.indptr):
        if not deadline.seconds_left:
            return all_rows
        member = np.zeros(covers.shape[0], bool)
        member[by_column.indices[start:end]] = True
        column_rows.append(int.from_bytes(np.packbits(member, bitorder="little").tobytes(), "little"))

    undecided = (1 << covers.shape[0]) - 1
    kept = []
    for row in np.argsort(np.diff(covers.indptr), kind="stable").tolist():
        if undecided >> row & 1:
            if not deadline.seconds_left:
                return all_rows
            kept.append(row)
            containing = undecided
            for column in covers.indices[covers.indptr[row] : covers.indptr[row + 1]].tolist():
                containing &= column_rows[column]
            undecided ^= containing
    return np.array(sorted(kept), np.int64)
