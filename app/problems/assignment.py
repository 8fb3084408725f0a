"""One assignment problem as JSON, and its answer. Nothing is stored."""

from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from app.errors import ConflictError, InvalidInputError, TooLargeError
from app.fields import Count, Input, Output, example
from solvers import InfeasibleError, solve_assignment

MAX_SIDE = 10_000
MAX_CELLS = 1_000_000
MAX_PAIRS = 100_000

Method = Literal["auto", "hungarian", "recursive", "auction", "push_relabel"]
Cost = Annotated[float, Field(ge=-1e13, le=1e13)]
Side = Annotated[Count, Field(le=MAX_SIDE)]
_PER_SIDE = Field(max_length=MAX_SIDE, fail_fast=True)


class AllowedPair(Input):
    row: Side
    column: Side
    cost: Cost


class AssignmentDocument(Input):
    model_config = example(cost=[[70, 20, 45], [None, 25, None], [30, 90, 60]])

    cost: Annotated[list[Annotated[list[Cost | None], _PER_SIDE]], _PER_SIDE] | None = None
    """A list of rows, in which null forbids a pair. Give this or `pairs`."""
    pairs: Annotated[list[AllowedPair], Field(max_length=MAX_PAIRS, fail_fast=True)] | None = None
    """The allowed pairs, for a sparse problem. Rows and columns count from 0."""
    rows: Side | None = None
    """Required with `pairs`."""
    columns: Side | None = None
    """Required with `pairs`."""
    size: Side | None = None
    """How many rows to match; by default, as many as the shorter side."""
    column_group: Annotated[list[Count], _PER_SIDE] | None = None
    """Each column's group, counted from 0."""
    group_limit: Annotated[list[Count], _PER_SIDE] | None = None
    """How many columns of each group may be used."""
    maximize: bool = False


class MatchingDocument(Output):
    """With the prices, cost + row + column + group is at least `pair_price` for every pair, and equal for the chosen.

    With `maximize`, that holds for the negated costs.
    """

    column: list[int | None]
    """Each row's column."""
    cost: int | float
    cost_by_size: list[int | float] | None
    """From the method `recursive`: the best total for each size, from 0."""
    method: str
    """The one that found it."""
    row_price: list[int | float]
    column_price: list[int | float]
    group_price: list[int | float]
    pair_price: int | float


def solve_document(document: AssignmentDocument, method: Method = "auto") -> MatchingDocument:
    """Raises `ConflictError` if there is no such matching."""
    matrix, groups = _matrix(document), (document.column_group, document.group_limit)
    try:
        found = solve_assignment(matrix, method, document.size, *groups, maximize=document.maximize)
    except ValueError as error:
        raise InvalidInputError(str(error)) from None
    except InfeasibleError as error:
        raise ConflictError(str(error), rows=error.rows, columns=error.columns) from None
    return MatchingDocument(
        column=[None if column < 0 else column for column in found.column.tolist()],
        cost=found.cost,
        cost_by_size=None if found.cost_by_size is None else found.cost_by_size.tolist(),
        method=found.method,
        row_price=found.row_price.tolist(),
        column_price=found.column_price.tolist(),
        group_price=found.group_price.tolist(),
        pair_price=np.asarray(found.pair_price).item(),
    )


def _matrix(document: AssignmentDocument) -> Any:
    """Sparse where a pair is forbidden, so that whole costs stay whole, and the result exact."""
    from scipy.sparse import csr_array

    if document.cost is not None and document.pairs is None:
        table = _table(document, document.cost)
        row, column = np.nonzero(~np.isnan(table))
        shape, values = table.shape, table[row, column]
    elif document.pairs is not None and document.cost is None:
        shape = _shape(document, document.pairs)
        row, column = np.array([(pair.row, pair.column) for pair in document.pairs], np.int64).reshape(-1, 2).T
        values = np.array([pair.cost for pair in document.pairs])
    else:
        raise InvalidInputError.at("cost", "give exactly one of cost and pairs")
    if (values % 1 == 0).all():
        values = values.astype(np.int64)
    matrix = csr_array((values, (row, column)), shape=shape)
    return matrix.toarray() if len(values) == shape[0] * shape[1] else matrix


def _table(document: AssignmentDocument, cost: list[list[float | None]]) -> Any:
    shape = len(cost), len(cost[0]) if cost else 0
    for name, given, found in zip(("rows", "columns"), (document.rows, document.columns), shape, strict=True):
        if given not in (None, found):
            raise InvalidInputError.at(name, f"cost has {found}")
    for index, row in enumerate(cost):
        if len(row) != shape[1]:
            raise InvalidInputError.at(f"cost[{index}]", f"has {len(row)} entries, and cost[0] {shape[1]}")
    if shape[0] * shape[1] > MAX_CELLS:
        raise TooLargeError.at("cost", f"may have {MAX_CELLS:,} entries at most")
    return np.array(cost, float).reshape(shape)


def _shape(document: AssignmentDocument, pairs: list[AllowedPair]) -> tuple[int, int]:
    rows, columns = document.rows, document.columns
    if rows is None or columns is None:
        raise InvalidInputError.at("rows" if rows is None else "columns", "required with pairs")
    first: dict[tuple[int, int], int] = {}
    for index, pair in enumerate(pairs):
        if pair.row >= rows or pair.column >= columns:
            raise InvalidInputError.at(f"pairs[{index}]", f"lies outside {rows} rows and {columns} columns")
        if (earlier := first.setdefault((pair.row, pair.column), index)) != index:
            raise InvalidInputError.at(f"pairs[{index}]", f"repeats pairs[{earlier}]")
    return rows, columns
