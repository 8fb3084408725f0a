"""Seeded assignment problems, and two independent ways to solve them."""

from dataclasses import dataclass

import numpy as np
import pytest
from ortools.graph.python.min_cost_flow import SimpleMinCostFlow
from scipy.sparse import coo_array

from solvers import solve_assignment

WAYS = [
    {"method": "auto"},
    {"method": "hungarian"},
    {"method": "recursive"},
    {"method": "auction"},
    {"method": "auction", "variant": "virtual"},
    {"method": "auction", "variant": "reverse"},
    {"method": "push_relabel"},
    {"method": "push_relabel", "variant": "bipush"},
]
every_way = pytest.mark.parametrize("way", WAYS, ids=lambda way: "-".join(way.values()))
every_method = pytest.mark.parametrize("method", [way["method"] for way in WAYS if "variant" not in way])


@dataclass
class Case:
    values: np.ndarray
    allowed: np.ndarray
    sparse: bool = False
    size: int | None = None
    column_group: np.ndarray | None = None
    group_limit: np.ndarray | None = None
    maximize: bool = False

    @property
    def cost(self):
        if self.sparse:
            return coo_array((self.values[self.allowed], np.nonzero(self.allowed)), shape=self.values.shape).tocsr()
        return self.values if self.allowed.all() else np.where(self.allowed, self.values, np.inf)

    @property
    def options(self):
        return {name: getattr(self, name) for name in ("size", "column_group", "group_limit", "maximize")}

    @property
    def pairs(self):
        return min(self.values.shape) if self.size is None else self.size

    @property
    def groups(self):
        columns = self.values.shape[1]
        if self.column_group is None:
            return np.zeros(columns, int), np.array([columns])
        return self.column_group, self.group_limit

    def solve(self, way):
        return solve_assignment(self.cost, **way, **self.options)

    def total(self, column):
        """The cost of a matching, which must be feasible."""
        rows = np.flatnonzero(column >= 0)
        group, limit = self.groups
        assert len(set(column[rows])) == len(rows)
        assert self.allowed[rows, column[rows]].all()
        assert (np.bincount(group[column[rows]], minlength=len(limit)) <= limit).all()
        return sum(self.values[rows, column[rows]].tolist())


def a_case(rng, longest, *, shortest=0, floats=False, plain=False):
    """Any shape, density and mix of features; `plain` leaves out `size` and subset limits."""
    rows, columns = rng.integers(shortest, longest + 1, 2)
    if rng.random() < 0.3:
        columns = rows
    spread = rng.choice([1, 3, 20, 10**4, 10**9])
    values = rng.integers(-spread * rng.integers(2), spread + 1, (rows, columns))
    if rng.random() < 0.4:  # all rows want the same columns, which makes paths long and prices high
        values = values // 50 + np.outer(rng.integers(0, 30, rows), rng.integers(0, 30, columns))
    if floats:
        values = (values + rng.random(values.shape) * rng.integers(2)) * rng.choice([1e-9, 0.1, 1.0, 1e12])
    density = rng.choice([1, 1, 0.8, 0.5, min(1, 4 / (columns + 4))])
    case = Case(values, rng.random(values.shape) < density, rng.random() < 0.4, maximize=rng.random() < 0.3)
    if not plain and rng.random() < 0.4:
        case.size = int(rng.integers(min(rows, columns) + 1))
    if not plain and rng.random() < 0.5:
        groups = rng.integers(1, max(2, columns // 2 + 2))
        case.column_group = rng.integers(0, groups, columns)
        strict = np.bincount(rng.permutation(case.column_group)[: case.pairs], minlength=groups)
        case.group_limit = np.maximum(strict + rng.integers(-1, 3, groups) * rng.integers(2), 0)
    return case


def brute_force(case):
    """The best total of each possible size, from every set of columns that the rows can take."""
    group, limit = case.groups
    better = max if case.maximize else min
    totals = {frozenset(): 0}
    for values, allowed in zip(case.values.tolist(), case.allowed, strict=True):
        for used, total in list(totals.items()):
            for j in np.flatnonzero(allowed):
                if j not in used and sum(group[k] == group[j] for k in used) < limit[group[j]]:
                    larger = used | {j}
                    totals[larger] = better(total + values[j], totals.get(larger, total + values[j]))
    largest = max(map(len, totals))
    return [better(total for used, total in totals.items() if len(used) == size) for size in range(largest + 1)]


def min_cost_flow(case):
    """OR-Tools' optimum on integers, or `None` if there is no solution."""
    (rows, columns), (group, limit) = case.values.shape, case.groups
    sign = -1 if case.maximize else 1
    source, sink, row, column, subset = 0, 1, 2, 2 + rows, 2 + rows + columns
    flow = SimpleMinCostFlow()
    tail, head = np.nonzero(case.allowed)
    for arcs in (
        (source, row + np.arange(rows), 1, 0),
        (row + tail, column + head, 1, sign * case.values[case.allowed]),
        (column + np.arange(columns), subset + group, 1, 0),
        (subset + np.arange(len(limit)), sink, limit, 0),
    ):
        flow.add_arcs_with_capacity_and_unit_cost(*map(np.array, np.broadcast_arrays(*arcs)))
    flow.set_node_supply(source, case.pairs)
    flow.set_node_supply(sink, -case.pairs)
    status = flow.solve()
    assert status in (flow.OPTIMAL, flow.INFEASIBLE)
    return sign * flow.optimal_cost() if status == flow.OPTIMAL else None
