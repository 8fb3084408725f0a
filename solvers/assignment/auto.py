"""The method `auto`: shortest paths while they are short, and ε-scaling once they turn out long.

Shape and density alone do not tell. On uniform costs the Hungarian method ends after a few passes over the matrix,
several times sooner than any other; on distances of the same shape it may need hundreds. So it gets a head start, whose
length depends on shape and density. The limits come from `python -m benchmarks.assignment auto`, and count work, not
time, so a result repeats.
"""

import numpy as np

from solvers.assignment.paths import Hungarian, OutOfPassesError, hungarian, recursive
from solvers.assignment.problem import AssignmentProblem
from solvers.assignment.result import Matching
from solvers.assignment.scaling import Bidding, by_scaling, chosen_magnitude, rough_prices

_FEW_EDGES = 400_000
_DENSE_PASSES = 20
_DENSE_NEARLY_DONE = 0.9
_MANY_ROWS = 10_000
_SPARSE_PASSES, _SPARSE_PASSES_WITH_MANY_ROWS = 60, 10
_FOREST_PASSES = 30


def auto(problem: AssignmentProblem) -> Matching | None:
    matrix = problem.matrix
    if len(matrix.cost) < _FEW_EDGES:
        return hungarian(problem)
    if problem.size < matrix.rows:
        try:
            matching = recursive(problem, _FOREST_PASSES if _is_whole(problem) else None)
        except OutOfPassesError:
            return by_scaling(problem, Bidding)
        return matching and matching._replace(growth=None)

    search = Hungarian(problem)
    if matrix.dense:
        slow = not search.run(_DENSE_PASSES) and search.rows_done < _DENSE_NEARLY_DONE * matrix.rows
    else:
        slow = not search.run(_SPARSE_PASSES if matrix.rows < _MANY_ROWS else _SPARSE_PASSES_WITH_MANY_ROWS)
    if slow and matrix.rows == matrix.columns and not problem.limited:
        if matching := _from_rough_prices(problem):
            return matching
    elif slow and _is_whole(problem):
        return by_scaling(problem, Bidding)
    search.run()
    return search.matching()


def _from_rough_prices(problem: AssignmentProblem) -> Matching | None:
    """Where all columns are used, the Hungarian method can start from any prices. Good ones keep its paths short."""
    price = rough_prices(problem)
    if price is None:
        return None
    search = Hungarian(problem, price)
    search.run()
    matching = search.matching()
    if matching is None or problem.matrix.whole:
        return matching
    # Beside a few huge costs, rough prices are so large that adding them rounds the small costs away.
    return matching if matching.price.max() * problem.size <= 2**16 * chosen_magnitude(problem, matching) else None


def _is_whole(problem: AssignmentProblem) -> bool:
    """Whether ε-scaling would be exact."""
    cost = problem.matrix.cost
    return problem.matrix.whole or (problem.highest - problem.lowest < 2**22 and np.array_equal(cost, np.rint(cost)))
