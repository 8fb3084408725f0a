"""Each contender as a call that returns the optimum. A peer gets its own format before the clock starts."""

import lap
import numpy as np
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow
from scipy.optimize import linear_sum_assignment
from scipy.sparse import coo_array, csr_array, issparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from benchmarks.assignment_instances import Instance
from benchmarks.measure import Run
from solvers import solve_assignment


def ours(instance: Instance, method: str = "auto", variant: str | None = None) -> Run:
    return lambda: solve_assignment(method=method, variant=variant, **vars(instance)).cost


def scipy_dense(instance: Instance) -> Run:
    cost = _filled(instance, np.inf)
    return lambda: cost[linear_sum_assignment(cost)].sum()


def scipy_sparse(instance: Instance) -> Run:
    cost = csr_array(instance.cost, dtype=float)
    cost = csr_array((cost.data, cost.indices.astype(np.int32), cost.indptr.astype(np.int32)), shape=cost.shape)
    return lambda: cost[min_weight_full_bipartite_matching(cost)].sum()


def lap_dense(instance: Instance) -> Run:
    cost = _filled(instance, lap.LARGE - 1)
    return lambda: lap.lapjv(cost, extend_cost=cost.shape[0] != cost.shape[1])[0]


def lap_sparse(instance: Instance) -> Run:
    cost = csr_array(instance.cost, dtype=float)
    rows = np.arange(cost.shape[0])
    # Its own total is summed by a slow loop in Python.
    return lambda: cost[rows, lap.lapmod(len(rows), cost.data, cost.indptr, cost.indices, return_cost=False)[0]].sum()


def or_tools(instance: Instance) -> Run:
    """Min-cost flow from rows through columns and subsets to a sink. Loading its ready-made arcs is timed."""
    cost = coo_array(instance.cost)
    rows, columns = cost.shape
    group = np.zeros(columns, int) if instance.column_group is None else instance.column_group
    limit = np.array([columns]) if instance.group_limit is None else instance.group_limit
    size = min(rows, columns) if instance.size is None else instance.size
    sink = rows + columns + len(limit)
    layers = [
        (cost.row, rows + cost.col, 1, cost.data),
        (rows + np.arange(columns), rows + columns + group, 1, 0),
        (rows + columns + np.arange(len(limit)), sink, limit, 0),
    ]
    supply = np.zeros(sink + 2, np.int64)
    supply[sink] = -size
    if size == rows:
        supply[:rows] = 1
    else:
        supply[sink + 1] = size
        layers.append((sink + 1, np.arange(rows), 1, 0))
    tail, head, capacity, unit_cost = np.hstack([np.array(np.broadcast_arrays(*layer)) for layer in layers])
    tail, head = tail.astype(np.int32), head.astype(np.int32)

    def run() -> float:
        flow = SimpleMinCostFlow()
        flow.add_arcs_with_capacity_and_unit_cost(tail, head, capacity, unit_cost)
        flow.set_nodes_supplies(np.arange(len(supply)), supply)
        if flow.solve() != flow.OPTIMAL:
            raise SystemExit("OR-Tools found no optimum")
        return flow.optimal_cost()

    return run


def _filled(instance: Instance, forbidden: float) -> np.ndarray:
    if not issparse(instance.cost):
        return instance.cost.astype(float)
    listed = instance.cost.tocoo()
    cost = np.full(listed.shape, float(forbidden))
    cost[listed.row, listed.col] = listed.data
    return cost
