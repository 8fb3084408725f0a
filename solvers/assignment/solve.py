"""The cheapest way to pair rows with columns."""

from typing import Any

from numpy.typing import ArrayLike

from solvers.assignment.problem import AssignmentProblem
from solvers.assignment.result import Assignment

METHODS = ("auto", "hungarian", "recursive", "auction", "push_relabel")
# The first of each is its default.
VARIANTS = {"auction": ("heap", "virtual", "reverse"), "push_relabel": ("double_push", "bipush")}


def solve_assignment(
    cost: Any,
    method: str = "auto",
    size: int | None = None,
    column_group: ArrayLike | None = None,
    group_limit: ArrayLike | None = None,
    *,
    maximize: bool = False,
    variant: str | None = None,
) -> Assignment:
    """Match `size` rows to columns of their own at least cost, proven so by independent code before it is returned.

    `cost` is a dense array, in which `inf` forbids a pair, or a SciPy sparse matrix, in which every stored entry is
    an allowed pair. `size` is by default the length of the shorter side. At most `group_limit[g]` of the columns `j`
    with `column_group[j] == g` are used. `variant` picks among the forms of `auction` or `push_relabel`.

    Raises `InfeasibleError`, naming rows that have too few columns between them, if there is no such matching.
    """
    if method not in METHODS:
        raise ValueError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    variants = VARIANTS.get(method, ())
    if variant is not None and variant not in variants:
        choice = f"one of {', '.join(variants)}" if variants else "left out"
        raise ValueError(f"variant must be {choice} for method {method!r}, not {variant!r}")
    problem = AssignmentProblem(cost, size, column_group, group_limit, maximize=maximize)
    if variant == "reverse" and (problem.limited or problem.size < min(problem.matrix.rows, problem.matrix.columns)):
        raise ValueError("variant 'reverse' lacks subset limits and a smaller size; variant 'heap' has them")

    from solvers.assignment.methods import solve  # here, since numba is slow to import

    return solve(problem, method, variant or next(iter(variants), None))
