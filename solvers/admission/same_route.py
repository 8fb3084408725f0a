"""Transportation over several periods in which routes must stay the same: integer equal flow, which is NP-hard.

Problems (3) to (7) of Sinha and Goteti, "A novel approach for solving a variant of Transportation Problem". The
periods are stacked as in their section 3.1, but no penalty stands in for a rule: a forbidden arc has no variable, and
arcs that must be equal share one.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy  # loads scipy.sparse on first use
from numpy.typing import ArrayLike, NDArray

from solvers.admission.problem import whole_numbers
from solvers.errors import InfeasibleError
from solvers.highs import Deadline, Program, solve_program


class Routes(NamedTuple):
    flow: NDArray[np.int64]  # [periods, sources, destinations]
    cost: float
    bound: float  # no flow costs less
    optimal: bool


def solve_same_route(
    cost: ArrayLike,
    supply: ArrayLike,
    demand: ArrayLike,
    *,
    capacity: ArrayLike | None = None,
    same_route: ArrayLike | None = None,
    time_limit_seconds: float | None = None,
) -> Routes:
    """Meet `demand[period, destination]` exactly, from at most `supply[period, source]`, at the least cost.

    `cost` (where `inf` forbids an arc), `capacity` and `same_route` broadcast to [periods, sources, destinations]. A
    pair carries equal flow in all the periods that `same_route` marks: by default, those in which its destination has
    demand. A supply of 1 gives the same-route assignment problem.
    """
    deadline = Deadline(time_limit_seconds)
    demands = whole_numbers("demand", demand)
    supplies = whole_numbers("supply", supply)
    if demands.ndim != 2 or supplies.ndim != 2 or len(demands) != len(supplies):
        raise ValueError("supply and demand each need one row per period")
    shape = (*supplies.shape, demands.shape[1])
    costs = _per_arc("cost", np.asarray(cost, dtype=np.float64), shape)
    if not (costs > -np.inf).all():
        raise ValueError("cost cannot be NaN or -inf")
    tied = _per_arc("same_route", np.asarray(demands[:, None] > 0 if same_route is None else same_route, bool), shape)
    limit = np.where(np.isinf(costs), 0, np.minimum(supplies[:, :, None], demands[:, None, :]))
    if capacity is not None:
        limit = np.minimum(limit, _per_arc("capacity", whole_numbers("capacity", capacity), shape))
    limit = np.where(tied, limit.min(axis=0, where=tied, initial=limit.max(initial=0)), limit)

    arcs = period, source, destination = np.nonzero(limit)
    arc_class = np.ravel_multi_index(
        (np.where(tied[arcs], 0, period + 1), source, destination), np.add(shape, (1, 0, 0))
    )
    _, first_arc, variable = np.unique(arc_class, return_index=True, return_inverse=True)
    rows = np.concatenate([period * shape[1] + source, supplies.size + period * shape[2] + destination])
    program = Program(
        cost=np.bincount(variable, costs[arcs]).astype(np.float64),
        matrix=scipy.sparse.csr_array(
            (np.ones(len(rows)), (rows, np.tile(variable, 2))), shape=(supplies.size + demands.size, len(first_arc))
        ),
        row_lower=np.concatenate([np.zeros(supplies.size), demands.ravel()]),
        row_upper=np.concatenate([supplies.ravel(), demands.ravel()], dtype=np.float64),
        upper=limit[arcs][first_arc].astype(np.float64),
    )
    solution = solve_program(program, deadline)
    if solution is None:
        raise InfeasibleError("no flow meets the demand on the same routes throughout")

    flow = np.zeros(shape, np.int64)
    flow[arcs] = solution.x[variable]
    total = float(costs[arcs] @ flow[arcs])
    return Routes(flow, total, total if solution.optimal else solution.bound, solution.optimal)


def _per_arc(name: str, values: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    try:
        return np.broadcast_to(values, shape)
    except ValueError:
        raise ValueError(f"{name} does not fit the shape [periods, sources, destinations] = {list(shape)}") from None
