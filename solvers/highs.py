"""The one place that talks to HiGHS: minimise `cost @ x` over integers `0 <= x <= upper` with bounded rows."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_INTEGRALITY_TOLERANCE = 1e-6


class TimeLimitError(Exception):
    """Time ran out before there was an answer. It says nothing of whether one exists."""


class Deadline:
    """One time limit shared by several solves. `None` is no limit."""

    def __init__(self, seconds: float | None) -> None:
        if seconds is not None and not seconds >= 0:
            raise ValueError("time_limit_seconds must be zero or more")
        self._at = math.inf if seconds is None else time.monotonic() + seconds

    @property
    def seconds_left(self) -> float:
        return max(self._at - time.monotonic(), 0.0)


@dataclass(frozen=True, eq=False)
class Program:
    cost: NDArray[np.float64]
    matrix: csr_array[np.float64]
    row_lower: NDArray[np.float64]
    row_upper: NDArray[np.float64]
    upper: NDArray[np.float64]

    def allows(self, x: NDArray[np.int64]) -> bool:
        rows = self.matrix @ x
        within_rows = (self.row_lower <= rows).all() and (rows <= self.row_upper).all()
        return bool(within_rows and (x >= 0).all() and (x <= self.upper).all())


class Solution(NamedTuple):
    x: NDArray[np.int64]
    bound: float  # nothing costs less
    optimal: bool


def solve_program(program: Program, deadline: Deadline, *, start: NDArray[np.int64] | None = None) -> Solution | None:
    """The optimum, or the best found in time; `None` if there is provably none. `start` is a known solution."""
    floor = float(program.cost[program.cost < 0] @ program.upper[program.cost < 0])
    try:
        found = _run(program, deadline, integer=True, start=start, options={"mip_rel_gap": 0.0, "mip_abs_gap": 0.0})
    except TimeLimitError:
        if start is None:
            raise
        return Solution(start, floor, optimal=False)
    if found is None:
        return None
    return Solution(_rounded(program, found.x), max(found.bound, floor), found.optimal)


def satisfy_program(program: Program, deadline: Deadline) -> NDArray[np.int64] | None:
    """Any solution, with the cost as a guide only; `None` if there is provably none.

    The linear relaxation goes first: where the origin is nearly feasible it takes a few pivots, and is usually whole.
    """
    relaxed = _run(program, deadline, integer=False, options={"presolve": "off"})
    if relaxed is None:
        return None
    if not relaxed.optimal:
        raise TimeLimitError
    if np.allclose(relaxed.x, np.rint(relaxed.x), rtol=0, atol=_INTEGRALITY_TOLERANCE):
        return _rounded(program, relaxed.x)
    found = _run(program, deadline, integer=True, options={"mip_max_improving_sols": 1})
    return None if found is None else _rounded(program, found.x)


class _Found(NamedTuple):
    x: NDArray[np.float64]
    bound: float
    optimal: bool


def _run(
    program: Program,
    deadline: Deadline,
    *,
    integer: bool,
    options: dict[str, float | str],
    start: NDArray[np.int64] | None = None,
) -> _Found | None:
    import highspy  # slow to load, and dispatch never needs it

    rows, columns = program.matrix.shape
    if columns == 0:
        return _Found(np.zeros(0), 0.0, optimal=True) if program.allows(np.zeros(0, np.int64)) else None
    if deadline.seconds_left == 0:
        raise TimeLimitError

    # Tolerances are absolute, so to HiGHS costs in a very large unit would all look like zero.
    largest = float(np.abs(program.cost).max())
    scale = 2.0 ** min(10 - math.frexp(largest)[1], 1000) if 0 < largest < 1 else 1.0
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    for name, value in {"output_flag": False, "time_limit": deadline.seconds_left, **options}.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise RuntimeError(f"HiGHS does not take the option {name}")
    highs.passModel(
        columns,
        rows,
        program.matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        0.0,
        program.cost * scale,
        np.zeros(columns),
        program.upper,
        program.row_lower,
        program.row_upper,
        program.matrix.indptr.astype(np.int32),
        program.matrix.indices.astype(np.int32),
        program.matrix.data,
        np.full(columns, integer, np.int32),
    )
    if start is not None:
        highs.setSolution(columns, np.arange(columns, dtype=np.int32), start.astype(np.float64))
    highs.run()

    status, info, statuses = highs.getModelStatus(), highs.getInfo(), highspy.HighsModelStatus
    # Every variable is bounded, so "unbounded or infeasible" can only be the latter.
    if status in (statuses.kInfeasible, statuses.kUnboundedOrInfeasible):
        return None
    if status not in (statuses.kOptimal, statuses.kTimeLimit, statuses.kSolutionLimit):
        raise RuntimeError(f"HiGHS stopped with the status {highs.modelStatusToString(status)}")
    if info.primal_solution_status != int(highspy.SolutionStatus.kSolutionStatusFeasible):
        raise TimeLimitError
    return _Found(np.array(highs.getSolution().col_value), info.mip_dual_bound / scale, status == statuses.kOptimal)


def _rounded(program: Program, values: NDArray[np.float64]) -> NDArray[np.int64]:
    """HiGHS works within tolerances; what leaves this module holds exactly."""
    x = np.rint(values).astype(np.int64)
    if not program.allows(x):
        raise RuntimeError("HiGHS returned a solution that breaks a constraint")
    return x
