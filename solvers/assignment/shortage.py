"""Why a problem has no solution: a set of rows with too few columns between them (Hall's theorem)."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from solvers.assignment.matrix import Array
from solvers.assignment.problem import AssignmentProblem
from solvers.errors import InfeasibleError

_NAMED = 10


def find_shortage(problem: AssignmentProblem) -> InfeasibleError | None:
    """The error that explains the problem, or `None` if it has a solution after all."""
    matrix = problem.matrix.without_forbidden()
    if matrix.dense:
        rows, columns = np.arange(matrix.rows), np.arange(matrix.columns)
        return _explain(problem, rows, columns) if _usable(problem, columns) < problem.size else None

    # Nodes: rows, columns, groups, the sink, the source.
    first_column, first_group = matrix.rows, matrix.rows + matrix.columns
    sink = first_group + len(problem.limit)
    source = sink + 1
    heads = (matrix.index + first_column, problem.group + first_group, np.full(sink - first_group, sink))
    head = np.concatenate([*heads, np.arange(matrix.rows)]).astype(np.int32)
    single = matrix.start[-1] + np.arange(1, sink - first_column + 1)
    start = np.concatenate([matrix.start, single, [single[-1], len(head)]]).astype(np.int32)
    capacity = np.ones(len(head), np.int32)
    capacity[start[first_group] : start[sink]] = np.minimum(problem.limit, matrix.columns)
    network = csr_array((capacity, head, start), shape=(source + 1, source + 1))
    largest = maximum_flow(network, source, sink)
    if largest.flow_value >= problem.size:
        return None

    # One more unmatched row than the size allows, and all that they compete with, are reason enough.
    residual = csr_array(network - largest.flow)
    residual.eliminate_zeros()
    residual.sort_indices()
    residual.indptr[-1] = edges = residual.indptr[source] + matrix.rows - problem.size + 1
    residual = csr_array((residual.data[:edges], residual.indices[:edges], residual.indptr), shape=residual.shape)
    reached = breadth_first_order(residual, source, return_predecessors=False)
    rows = np.sort(reached[reached < first_column])
    competing = np.zeros(matrix.rows, dtype=bool)
    competing[rows] = True
    return _explain(problem, rows, np.unique(matrix.index[np.repeat(competing, np.diff(matrix.start))]))


def _usable(problem: AssignmentProblem, columns: Array) -> int:
    return int(np.minimum(np.bincount(problem.group[columns], minlength=len(problem.limit)), problem.limit).sum())


def _explain(problem: AssignmentProblem, rows: Array, columns: Array) -> InfeasibleError:
    usable = _usable(problem, columns)
    cause = f"{_name('row', rows)} can use " + (f"only {_name('column', columns)}" if len(columns) else "no column")
    if usable < len(columns):
        cause += f", of which group_limit allows {usable:,}"
    return InfeasibleError(f"cannot match {problem.size:,} of the rows: {cause}", rows.tolist(), columns.tolist())


def _name(noun: str, numbers: Array) -> str:
    names = [str(number) for number in numbers[:_NAMED]]
    if len(numbers) > _NAMED:
        names.append(f"{len(numbers) - _NAMED:,} more")
    return f"{noun} {names[0]}" if len(names) == 1 else f"{noun}s {', '.join(names[:-1])} and {names[-1]}"
