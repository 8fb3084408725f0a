"""The cheapest way to pair rows with columns."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from solvers.assignment.problem import AssignmentProblem
from solvers.assignment.result import Assignment

METHODS = ("auto", "hungarian", "recursive")


def solve_assignment(
    cost: Any,
    method: str = "auto",
    size: int | None = None,
    column_group: ArrayLike | None = None,
    group_limit: ArrayLike | None = None,
    *,
    maximize: bool = False,
) -> Assignment:
    """Match `size` rows to columns of their own at least cost, proven so by independent code before it is returned.

    `cost` is a dense array, in which `inf` forbids a pair, or a SciPy sparse matrix, in which every stored entry is
    an allowed pair. `size` is by default the length of the shorter side. At most `group_limit[g]` of the columns `j`
    with `column_group[j] == g` are used.

    Raises `InfeasibleError`, naming rows that have too few columns between them, if there is no such matching.
    """
    if method not in METHODS:
        raise ValueError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    problem = AssignmentProblem(cost, size, column_group, group_limit, maximize=maximize)

    from solvers.assignment.methods import solve  # here, since numba is slow to import

    return solve(problem, method)
