"""One layout for dense and sparse costs, and the reading of a caller's matrix into it."""

from __future__ import annotations

import sys
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

MAX_SIDE = 2**30
# A dense matrix with a smaller share of allowed pairs is quicker to solve as a sparse one.
_DENSE_SHARE = 0.3


def frozen(array: Array) -> Array:
    """A read-only view. Numba would compile a kernel twice if it met both kinds of array."""
    view = array.view()
    view.flags.writeable = False
    return view


class CostMatrix(NamedTuple):
    """Row `i` owns `cost[start[i]:start[i + 1]]`, in order of column.

    In a sparse matrix, `index` has the column of each cost. In a dense one all rows share `index`, which is 0, 1, 2, …
    Only a dense matrix of floats can hold `inf`.
    """

    start: NDArray[np.int64]
    index: NDArray[np.uint32]  # type: ignore[assignment]
    cost: Array  # int64 or float64
    dense: bool
    rows: int
    columns: int

    @classmethod
    def of_dense(cls, cost: Array) -> CostMatrix:
        rows, columns = cost.shape
        start = np.arange(rows + 1, dtype=np.int64) * columns
        return cls(
            frozen(start), frozen(np.arange(columns, dtype=np.uint32)), frozen(cost.ravel()), True, rows, columns
        )

    @classmethod
    def of_sparse(cls, start: Array, index: Array, cost: Array, columns: int) -> CostMatrix:
        start, index = start.astype(np.int64), index.astype(np.uint32, order="C", copy=False)
        return cls(frozen(start), frozen(index), frozen(cost.ravel()), False, len(start) - 1, columns)

    @property
    def edges(self) -> tuple[Array, Array, Array, bool]:
        """The leading arguments of most kernels."""
        return self.start, self.index, self.cost, self.dense

    @property
    def whole(self) -> bool:
        return self.cost.dtype.kind == "i"

    @property
    def never(self) -> Any:
        """A value of the costs' type that no price or distance reaches."""
        return 2**63 - 1 if self.whole else np.inf

    def column_of_edge(self) -> Array:
        return np.tile(self.index, self.rows) if self.dense else self.index

    def with_cost(self, cost: Array) -> CostMatrix:
        return self._replace(cost=frozen(cost))

    def keeping(self, allowed: NDArray[np.bool_]) -> CostMatrix:
        """A sparse matrix of the entries marked in `allowed`, which lies alongside `cost`."""
        kept = np.flatnonzero(allowed)
        start = np.searchsorted(kept, self.start)
        index = kept - np.repeat(self.start[:-1], np.diff(start)) if self.dense else self.index[kept]
        return self.of_sparse(start, index, self.cost[kept], self.columns)

    def without_forbidden(self) -> CostMatrix:
        if self.dense and not self.whole and self.cost.max(initial=0) == np.inf:
            return self.keeping(self.cost < np.inf)
        return self

    def transposed(self) -> CostMatrix:
        if self.dense:
            return self.of_dense(self.cost.reshape(self.rows, self.columns).T)
        from scipy.sparse import csr_array

        by_column = csr_array((self.cost, self.index.view(np.int32), self.start), (self.rows, self.columns)).tocsc()
        return self.of_sparse(by_column.indptr, by_column.indices, by_column.data, self.rows)


def read_costs(cost: Any, maximize: bool = False, name: str = "cost") -> tuple[CostMatrix, Any, Any]:
    """The matrix to minimise, and its lowest and highest allowed cost (0 if it has none) as Python numbers."""
    sparse = sys.modules.get("scipy.sparse")  # whoever has a sparse matrix has imported it
    matrix = _read_sparse(cost, name) if sparse and sparse.issparse(cost) else _read_dense(cost, name)
    if not len(matrix.cost):
        return matrix, 0, 0

    lowest, highest = matrix.cost.min().item(), matrix.cost.max().item()
    if lowest != lowest:
        raise ValueError(f"{name} has NaN at {_place(matrix, np.isnan(matrix.cost))}; inf forbids a pair")
    if lowest == -np.inf and not maximize:
        raise ValueError(f"{name} has -inf at {_place(matrix, np.isneginf(matrix.cost))}; inf forbids a pair")
    if maximize:
        matrix = matrix.with_cost(-matrix.cost)
        if lowest == -np.inf or highest == np.inf:
            matrix = matrix.with_cost(np.where(np.isinf(matrix.cost), np.inf, matrix.cost))
            lowest, highest = matrix.cost.min().item(), np.inf
        else:
            lowest, highest = -highest, -lowest
    if highest == np.inf:
        allowed = matrix.cost < np.inf
        if matrix.dense and np.count_nonzero(allowed) >= _DENSE_SHARE * len(allowed):
            return matrix, lowest, np.where(allowed, matrix.cost, lowest).max().item()
        matrix = matrix.keeping(allowed)
        return (matrix, lowest, matrix.cost.max().item()) if len(matrix.cost) else (matrix, 0, 0)
    return matrix, lowest, highest


def _place(matrix: CostMatrix, marked: NDArray[np.bool_]) -> str:
    edge = int(marked.argmax())
    row = int(np.searchsorted(matrix.start, edge, side="right")) - 1
    return f"row {row}, column {edge % matrix.columns if matrix.dense else matrix.index[edge]}"


def _numbers(values: Array, name: str) -> Array:
    """The values as int64 or float64, copied only if they are something else."""
    kind = values.dtype.kind
    if kind not in "biuf":
        raise ValueError(f"{name} must hold integers of up to 64 bits or floats, not {values.dtype}")
    if kind == "u" and values.max(initial=0) >= 2**63:
        raise ValueError(f"{name} has a value that does not fit a signed 64-bit integer")
    if values.dtype.itemsize > 8 and (np.isfinite(values) & (np.abs(values) > sys.float_info.max)).any():
        raise ValueError(f"{name} has a value that does not fit a 64-bit float")
    values = values.astype(np.float64 if kind == "f" else np.int64, order="C", copy=False)
    return values if values.flags.aligned else values.copy()


def _check_shape(shape: tuple[int, ...], name: str) -> None:
    if len(shape) != 2:
        raise ValueError(f"{name} must have two dimensions, rows and columns, not the shape {shape}")
    if max(shape) > MAX_SIDE:
        raise ValueError(f"{name} has the shape {shape}; the limit is {MAX_SIDE:,} rows or columns")


def _read_dense(cost: Any, name: str) -> CostMatrix:
    try:
        array = np.asarray(cost)
    except ValueError:
        raise ValueError(f"{name} must be a matrix whose rows all have the same length") from None
    if array.shape == (0,):
        array = array.reshape(0, 0)
    _check_shape(array.shape, name)
    matrix = CostMatrix.of_dense(_numbers(array, name))
    if hasattr(cost, "_mask"):  # a masked array; isinstance would import numpy.ma for everyone
        return matrix.keeping(~np.ma.getmaskarray(cost).ravel())
    return matrix


def _read_sparse(cost: Any, name: str) -> CostMatrix:
    _check_shape(cost.shape, name)
    if cost.format in ("csr", "csc", "bsr"):
        _check_compressed(cost, name)
    if cost.format == "csr" and _is_canonical(cost):
        edges = cost.indptr[-1]
        return CostMatrix.of_sparse(cost.indptr, cost.indices[:edges], _numbers(cost.data[:edges], name), cost.shape[1])

    from scipy.sparse import coo_array, dia_array

    if cost.format == "dia":
        # SciPy drops this format's stored zeros when it converts it, so convert their positions.
        position = np.arange(1, cost.data.size + 1).reshape(cost.data.shape)
        listed = dia_array((position, cost.offsets), shape=cost.shape).tocoo()
        values = _numbers(cost.data.ravel()[listed.data - 1], name)
    else:
        listed = cost.tocoo()
        values = _numbers(listed.data, name)
    try:
        merged = coo_array((values, (listed.row, listed.col)), shape=cost.shape).tocsr()
    except ValueError as error:
        raise ValueError(f"{name} is not a well-formed sparse matrix: {error}") from None
    if merged.nnz < len(values):
        rough = coo_array((values.astype(float), (listed.row, listed.col)), shape=cost.shape).tocsr().data
        if values.dtype.kind == "i" and np.abs(rough).max() >= 2**62:
            raise ValueError(f"{name} has repeated entries whose sum could overflow")
    return CostMatrix.of_sparse(merged.indptr, merged.indices, merged.data, cost.shape[1])


def _check_compressed(cost: Any, name: str) -> None:
    """SciPy builds these formats from any arrays, and trusts them afterwards."""
    blocks = np.floor_divide(cost.shape, cost.blocksize) if cost.format == "bsr" else cost.shape
    lines, width = blocks[::-1] if cost.format == "csc" else blocks
    start, index = cost.indptr, cost.indices
    ordered = len(start) == lines + 1 and start[0] == 0 and (start[1:] >= start[:-1]).all()
    if not ordered or start[-1] > min(len(index), len(cost.data)):
        raise ValueError(f"{name} is not a well-formed sparse matrix: indptr does not fit its shape and entries")
    if start[-1] and not 0 <= index[: start[-1]].min() <= index[: start[-1]].max() < width:
        raise ValueError(f"{name} is not a well-formed sparse matrix: an index lies outside its shape")


def _is_canonical(cost: Any) -> bool:
    """Whether each row's columns rise strictly. SciPy's own flag goes stale when the arrays are edited."""
    index = cost.indices[: cost.indptr[-1]]
    rising = np.ones(len(index) + 1, dtype=bool)
    np.greater(index[1:], index[:-1], out=rising[1:-1])
    rising[cost.indptr] = True
    return bool(rising.all())
