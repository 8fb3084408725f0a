"""Dispatch as a matching of vehicles to single packs, after You, Pang, Chen, Low and Sun, "Battery Swapping Assignment
for Electric Vehicles: A Bipartite Matching Approach". It shares no search with the simplex, so each tests the other.

A row is a vehicle, new or committed. A column is a pack, or a dummy pack, which is never ready: each station has as
many columns as vehicles could come to it. A pair costs the drive plus the wait for that pack. The paper's dummy
vehicles, which take the spare packs at no cost, are the columns that the Hungarian method leaves free.

Beyond the paper:

- A vehicle that may go without has a column of its own for that.
- An outermost station or zone limit is a subset limit on columns. A limit inside another one is kept by dummy
  vehicles, which must take the columns that it forbids.
- The network's limit is the size of the matching, which the recursive method finds.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from solvers.assignment.solve import solve_assignment
from solvers.dispatch.congestion import predict_congestion
from solvers.dispatch.limits import Groups, groups_of, too_few_places
from solvers.dispatch.prices import prices_for
from solvers.dispatch.problem import DispatchPlan, DispatchProblem, Integers
from solvers.errors import InfeasibleError

MAX_PAIRS = 12_000_000  # of a row and a column that it may take; about 1 GB at the peak


class _Pairs(NamedTuple):
    row: Integers
    column: Integers
    cost: Integers


class _Quotas(NamedTuple):
    subset_of_station: Integers
    subset_limit: Integers
    dummy_vehicles: list[tuple[int, Integers]]  # how many, and the stations whose columns they take


def solve_by_matching(problem: DispatchProblem) -> DispatchPlan:
    if problem.swap_capacity is not None:
        raise ValueError("the method 'matching' cannot model swap_capacity; use 'simplex'")
    groups = groups_of(problem)
    allowed = groups.allowed(problem.committed)
    visitors = np.bincount(problem.option_station, minlength=problem.stations) + problem.committed.sum(axis=1)
    quotas = _quotas(groups, allowed, visitors)
    dummy_pairs = sum(count * int(visitors[stations].sum()) for count, stations in quotas.dummy_vehicles)
    if (pairs := int(visitors @ visitors) + dummy_pairs) > MAX_PAIRS:
        raise ValueError(
            f"the problem is too large for the method 'matching': it has {pairs:,} pairs of a vehicle and a pack, "
            f"and the most is {MAX_PAIRS:,}; use 'simplex'"
        )

    movers = np.flatnonzero(np.diff(problem.option_start))  # they are the first rows
    column_station = np.repeat(np.arange(problem.stations), visitors)
    blocks = [_vehicles_to_packs(problem, movers, visitors)]
    rows = real_rows = len(movers) + int(problem.committed.sum())
    for count, stations in quotas.dummy_vehicles:
        columns = np.flatnonzero(np.isin(column_station, stations))
        row = rows + np.repeat(np.arange(count), len(columns))
        blocks.append(_Pairs(row, np.tile(columns, count), np.zeros_like(row)))
        rows += count
    if problem.unassigned_cost is not None:
        row = np.arange(len(movers))
        blocks.append(_Pairs(row, len(column_station) + row, problem.unassigned_cost[movers]))
        column_station = np.r_[column_station, np.full(len(movers), -1)]
    row, column, weight = map(np.concatenate, zip(*blocks, strict=True))
    del blocks

    left_out, forfeit = max(real_rows - int(allowed[-1]), 0), np.zeros(rows, np.int64)
    if left_out:
        if problem.unassigned_cost is None:
            raise _shortage(problem, movers)
        # A matched row saves what leaving it out would cost. Committed and dummy vehicles save the most, so they stay.
        forfeit += problem.prohibitive_cost + problem.wait_cost * problem.slots + problem.shortage_cost
        forfeit[: len(movers)] = problem.unassigned_cost[movers]
        weight -= forfeit[row]

    subsets = (quotas.subset_of_station[column_station], quotas.subset_limit) if len(quotas.subset_limit) > 1 else ()
    matrix = csr_array((weight, (row, column)), shape=(rows, len(column_station)))
    try:
        matched = solve_assignment(matrix, "recursive" if left_out else "hungarian", rows - left_out, *subsets)
    except InfeasibleError as error:
        named = [row for row in error.rows if row < len(movers)]
        raise _shortage(problem, movers[named] if named else movers) from None

    station = np.full(problem.vehicles, -1)
    station[movers] = np.append(column_station, -1)[matched.column[: len(movers)]]
    return _plan(problem, station, int(matched.cost) + sum(forfeit.tolist()))


def _vehicles_to_packs(problem: DispatchProblem, movers: Integers, visitors: Integers) -> _Pairs:
    """The paper's weights. A station's columns are its earliest packs, then dummies, "ready" after the last slot."""
    slots = problem.slots
    packs_so_far = np.minimum(problem.ready.cumsum(axis=1), visitors[:, None])
    per_slot = np.diff(packs_so_far, axis=1, prepend=0, append=visitors[:, None])
    ready_slot = np.repeat(np.tile(np.arange(slots + 1), problem.stations), per_slot.ravel())

    # A visit is an option, or the one place that a committed vehicle goes to.
    cell = np.repeat(np.arange(problem.committed.size), problem.committed.ravel())
    owner = np.repeat(np.arange(len(movers)), np.diff(problem.option_start)[movers])
    row = np.r_[owner, len(movers) + np.arange(len(cell))]
    station, slot = np.r_[problem.option_station, cell // slots], np.r_[problem.option_slot, cell % slots]
    drive = np.r_[problem.option_cost, np.zeros_like(cell)]

    width = visitors[station]
    column = np.arange(width.sum()) + np.repeat(visitors.cumsum()[station] - width.cumsum(), width)
    wait = problem.wait_cost * np.maximum(ready_slot[column] - np.repeat(slot, width), 0)
    shortage = problem.shortage_cost * (ready_slot[column] == slots)
    return _Pairs(np.repeat(row, width), column, np.repeat(drive, width) + wait + shortage)


def _quotas(groups: Groups, allowed: Integers, visitors: Integers) -> _Quotas:
    """Subset 0 holds the columns under no limit. `subset_of_station[-1]` serves those for going without."""
    columns = groups.totals(visitors)
    binds = allowed < columns
    binds[-1] = False  # the network
    members: dict[int, list[int]] = {}
    depth: dict[int, int] = {}
    for station in np.flatnonzero(visitors).tolist():
        around = [group for group in groups.outwards(station) if binds[group]]
        for level, group in enumerate(reversed(around)):
            members.setdefault(group, []).append(station)
            depth[group] = level

    subset_of_station, subset_limit, dummy_vehicles = np.zeros(len(visitors) + 1, np.int64), [2**62], []
    dummies = np.zeros_like(visitors)  # each is counted at the first station of its limit
    for group in sorted(members, key=lambda group: -depth[group]):
        stations = np.array(members[group])
        room = int(allowed[group] + dummies[stations].sum())
        if depth[group] == 0:
            subset_of_station[stations] = len(subset_limit)
            subset_limit.append(room)
        elif columns[group] > room:
            dummy_vehicles.append((int(columns[group]) - room, stations))
            dummies[stations[0]] += columns[group] - room
    return _Quotas(subset_of_station, np.array(subset_limit), dummy_vehicles)


def _plan(problem: DispatchProblem, station: Integers, cost: int) -> DispatchPlan:
    owner = np.repeat(np.arange(problem.vehicles), np.diff(problem.option_start))
    taken = np.flatnonzero(problem.option_station == station[owner])
    option, arrivals = np.full(problem.vehicles, -1), problem.committed.copy()
    option[owner[taken]] = taken
    np.add.at(arrivals, (problem.option_station[taken], problem.option_slot[taken]), 1)
    curves = predict_congestion(arrivals, problem.ready)
    return DispatchPlan(station, option, cost, *curves, prices_for(problem, option, arrivals, curves))


def _shortage(problem: DispatchProblem, vehicles: Integers) -> InfeasibleError:
    owner = np.repeat(np.arange(problem.vehicles), np.diff(problem.option_start))
    return too_few_places(vehicles.tolist(), np.unique(problem.option_station[np.isin(owner, vehicles)]).tolist())
