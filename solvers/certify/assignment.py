"""The proof that an assignment is optimal: linear programming duality.

Add to each pair's cost the prices of its row, column and group. If no pair then costs less than `pair_price`, no
matching of this size costs less than `size × pair_price`, minus the prices of everything there is to use. A matching
meets that bound if its own pairs cost exactly `pair_price`, and whatever it leaves unused is free.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from solvers.assignment.problem import AssignmentProblem
from solvers.assignment.result import FLOAT_TOLERANCE, Assignment
from solvers.errors import CertificateError

_ROUNDING = 2.0**-40  # of a price, which is a sum of many floats


def certify_assignment(
    cost: Any,
    result: Assignment,
    size: int | None = None,
    column_group: ArrayLike | None = None,
    group_limit: ArrayLike | None = None,
    *,
    maximize: bool = False,
) -> None:
    """Raise `CertificateError`, with the first fault found, unless `result` is feasible and proven optimal.

    The other arguments are those of `solve_assignment`. On integers the proof is exact.
    """
    check_assignment(AssignmentProblem(cost, size, column_group, group_limit, maximize=maximize), result)


def check_assignment(problem: AssignmentProblem, result: Assignment) -> None:
    from solvers.certify.assignment_scan import FAULTS, scan

    matrix = problem.matrix
    number = matrix.cost.dtype
    for name, array, length, kind in (
        ("column", result.column, matrix.rows, np.int64),
        ("row_price", result.row_price, matrix.rows, number),
        ("column_price", result.column_price, matrix.columns, number),
        ("group_price", result.group_price, len(problem.limit), number),
    ):
        if not isinstance(array, np.ndarray) or array.shape != (length,) or array.dtype != kind:
            raise CertificateError(f"{name} is not an array of {length} numbers of type {np.dtype(kind)}")
    if not -matrix.never < result.pair_price < matrix.never:
        raise CertificateError("pair_price is out of range")

    fault, where, pairs, total, magnitude, gap = scan(
        *matrix.edges,
        problem.group,
        problem.limit,
        result.column,
        result.row_price,
        result.column_price,
        result.group_price,
        number.type(result.pair_price),
        3 * 2**61 if matrix.whole else 2.0**1022,
    )
    if fault:
        raise CertificateError(FAULTS[fault].format(where))
    if pairs != problem.size:
        raise CertificateError(f"{pairs} rows are matched, not {problem.size}")

    total = -total if problem.maximize else total
    if not abs(result.cost - total) <= (0 if matrix.whole else (_ROUNDING + pairs * 2.0**-52) * magnitude):
        raise CertificateError(f"the pairs cost {total}, not {result.cost}")
    if gap and (matrix.whole or not gap <= FLOAT_TOLERANCE * magnitude + pairs * _rounding(problem, result)):
        raise CertificateError(f"the prices do not prove the matching optimal: it may be {gap:.6g} off")


def _rounding(problem: AssignmentProblem, result: Assignment) -> float:
    """The error to expect in one price. Prices larger than any that a proof needs earn no more allowance."""
    largest = max(abs(result.pair_price), result.row_price.max(initial=0), result.column_price.max(initial=0))
    needed = (problem.size + 2) * (abs(problem.lowest) + abs(problem.highest))
    return float(_ROUNDING * min(largest, needed))
