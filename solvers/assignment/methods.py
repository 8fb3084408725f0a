"""From a valid problem to a certified result, by any method."""

import dataclasses
import math

import numpy as np

from solvers.assignment.auto import auto
from solvers.assignment.kernels.prices import split_prices
from solvers.assignment.paths import hungarian, recursive
from solvers.assignment.problem import AssignmentProblem
from solvers.assignment.result import Assignment, Matching
from solvers.assignment.scaling import VARIANTS, by_scaling
from solvers.certify.assignment import check_assignment
from solvers.errors import CertificateError


def solve(problem: AssignmentProblem, method: str, variant: str | None) -> Assignment:
    matrix = problem.matrix
    # The methods work through the rows, so those should be the shorter side. `recursive` treats both alike.
    turn = matrix.rows > matrix.columns and not problem.limited and method != "recursive"
    wide = problem.transposed() if turn else problem
    # A huge gain in a group with limit zero would enter the prices, and round the costs that matter away.
    reduced = wide.without_closed() if problem.limited and not matrix.whole else wide
    matching = _match(reduced, method, variant) if problem.has_room() else None
    if matching is None:
        raise explain(problem)
    if reduced is not wide:
        wide.price_closed(matching.price)
    result = priced(wide, matching)
    if turn:
        result = _transposed(result, matrix.rows)
    check_assignment(problem, result)
    return result


def explain(problem: AssignmentProblem) -> Exception:
    """The error to raise when a method has found no solution."""
    from solvers.assignment.shortage import find_shortage  # here, since SciPy is slow to import

    return find_shortage(problem) or CertificateError("no solution was found, though there is one")


def priced(problem: AssignmentProblem, matching: Matching) -> Assignment:
    matrix = problem.matrix
    chosen, row_price, column_price, group_price, pair_price = split_prices(
        *matrix.edges, problem.group, problem.limit, matching.column, matching.price
    )
    total = int(chosen.sum()) if matrix.whole else math.fsum(chosen.tolist())
    return Assignment(
        matching.column,
        0 - total if problem.maximize else total,
        row_price,
        column_price,
        group_price,
        pair_price if problem.size else problem.lowest,
        matching.method,
        matching.growth,
    )


def _match(problem: AssignmentProblem, method: str, variant: str | None) -> Matching | None:
    if method == "recursive":
        return recursive(problem)
    if problem.size == 0:
        price = np.zeros(problem.matrix.columns, problem.matrix.cost.dtype)
        return Matching(np.full(problem.matrix.rows, -1), price, "hungarian" if method == "auto" else method)
    if variant:
        return by_scaling(problem, VARIANTS[variant])
    return auto(problem) if method == "auto" else hungarian(problem)


def _transposed(result: Assignment, rows: int) -> Assignment:
    column = np.full(rows, -1)
    used = np.flatnonzero(result.column >= 0)
    column[result.column[used]] = used
    return dataclasses.replace(result, column=column, row_price=result.column_price, column_price=result.row_price)
