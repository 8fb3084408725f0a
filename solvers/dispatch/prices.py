"""Prices for a cheapest plan that was found without them: the distances to the sink in its residual network."""

from typing import Any

import numpy as np

from solvers.dispatch.congestion import Congestion
from solvers.dispatch.kernels.distances import distances_to_last
from solvers.dispatch.limits import groups_of
from solvers.dispatch.problem import DispatchPrices, DispatchProblem, Integers


def prices_for(problem: DispatchProblem, option: Integers, arrivals: Integers, curves: Congestion) -> DispatchPrices:
    """For a problem without `swap_capacity`. If the plan is not a cheapest one, its certificate refuses them."""
    groups, cells, wait = groups_of(problem), problem.ready.size, problem.wait_cost
    queue, rack = np.arange(2 * cells).reshape(2, *problem.ready.shape)
    vehicle = 2 * cells + np.arange(problem.vehicles)
    hub = 2 * cells + problem.vehicles + np.arange(len(groups.parent) + 1)  # the last one is the sink
    inner, outer, outlet = hub[:-1], hub[groups.parent], hub[: problem.stations, None]
    arcs = []

    def arc(tail: Any, head: Any, cost: Any, *, in_use: Any) -> None:
        tail, head, cost, in_use = (array.ravel() for array in np.broadcast_arrays(tail, head, cost, in_use))
        arcs.extend([(tail, head, cost), (head[in_use], tail[in_use], -cost[in_use])])

    counts = np.diff(problem.option_start)
    taken = np.repeat(option, counts) == np.arange(len(problem.option_cost))
    joined = queue[problem.option_station, problem.option_slot]
    arc(np.repeat(vehicle, counts), joined, problem.option_cost, in_use=taken)
    arc(vehicle[counts == 0], hub[-1], 0, in_use=False)
    if problem.unassigned_cost is not None:
        arc(vehicle, hub[-1], problem.unassigned_cost, in_use=(option < 0) & (counts > 0))

    waiting, swaps = curves.queue, arrivals - np.diff(curves.queue, axis=1, prepend=0)
    arc(queue[:, :-1], queue[:, 1:], wait, in_use=waiting[:, :-1] > 0)
    arc(queue[:, -1:], outlet, wait + problem.shortage_cost, in_use=waiting[:, -1:] > 0)
    arc(queue, rack, 0, in_use=swaps > 0)
    arc(np.c_[rack[:, 1:], outlet], rack, 0, in_use=curves.stock > 0)
    arc(rack[:, :1], outlet, wait * problem.slots + problem.shortage_cost, in_use=False)  # no pack is worth more

    full = groups.totals(arrivals.sum(axis=1)) >= groups.allowed(problem.committed)
    arc(outer, inner, 0, in_use=~full)
    arc(inner[full], outer[full], problem.prohibitive_cost if full.any() else 0, in_use=False)

    tail, head, cost = map(np.concatenate, zip(*arcs, strict=True))
    price = distances_to_last(int(hub[-1]) + 1, tail, head, cost)
    limit_price = price[inner] - price[outer]
    return DispatchPrices(
        price[vehicle],
        price[queue],
        price[rack] - price[outlet],
        station_limit=limit_price[: problem.stations],
        zone_limit=limit_price[problem.stations : -1],
        network_limit=int(limit_price[-1]),
    )
