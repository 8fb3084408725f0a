"""The exact network simplex for dispatch: compress, balance, pivot, and read off the plan with its prices.

Each step is a file in `kernels`. They are joined here because compiled functions call only within their own file.
"""

import numpy as np

from solvers.dispatch.congestion import Congestion
from solvers.dispatch.kernels.balance import balance
from solvers.dispatch.kernels.network import Hubs, build_network, build_vehicles, find_hubs, follow_guess, open_stations
from solvers.dispatch.kernels.result import add_outer_prices, full_prices, read_vehicles, serve
from solvers.dispatch.kernels.simplex import first_basis, optimise
from solvers.dispatch.limits import groups_of, require_limits_kept
from solvers.dispatch.problem import DispatchPlan, DispatchPrices, DispatchProblem, Integers

# Stand-ins for absent arrays. They are read-only like a problem's own, so that each kernel is compiled once.
_NO_LIST, _NO_TABLE = np.empty(0, np.int64), np.empty((0, 0), np.int64)
_NO_LIST.flags.writeable = _NO_TABLE.flags.writeable = False


def solve_by_simplex(problem: DispatchProblem, warm_start: Integers | None) -> DispatchPlan:
    start, station, slot = problem.option_start, problem.option_station, problem.option_slot
    capacity = _NO_TABLE if problem.swap_capacity is None else problem.swap_capacity
    unassigned_cost = _NO_LIST if problem.unassigned_cost is None else problem.unassigned_cost
    wait, shortage = problem.wait_cost, problem.shortage_cost

    supply = open_stations(start, station, slot, problem.ready, problem.committed, capacity, wait, shortage)
    limit_price = toll = np.zeros(problem.stations + problem.zones + 1, np.int64)
    if problem.has_limits:
        groups, prohibitive = groups_of(problem), problem.prohibitive_cost
        hubs, shut = find_hubs(supply, problem.committed, groups.parent, groups.limit, problem.vehicles)
    else:
        hubs, prohibitive = Hubs(toll[:1], toll[:1], toll[:1], toll), 0
    network = build_network(supply, hubs, prohibitive)
    queue_node = np.empty(problem.stations, np.uint32)
    queue_node[supply.station] = network.first_node[:-1]
    vehicles, options = build_vehicles(start, station, slot, problem.option_cost, unassigned_cost, queue_node)

    shortlists = np.empty((0, 4), options.dtype)
    if warm_start is not None and 2 * np.count_nonzero(warm_start >= 0) >= len(vehicles):
        follow_guess(start, station, warm_start.copy(), vehicles, options)  # a copy always has the compiled layout
    elif _is_worth_balancing(problem, len(vehicles), len(supply.station)):
        shortlists = balance(supply, network, vehicles, options)
    tree = first_basis(supply, hubs, network, vehicles)
    optimise(tree, network, vehicles, options, shortlists)

    if problem.has_limits:
        limit_price = shut * prohibitive
        limit_price[hubs.group[1:]] = tree.price[1 : len(hubs.group)] - tree.price[hubs.parent[1:]]
        toll = add_outer_prices(groups.parent, limit_price)
    arrivals = problem.committed.copy()
    chosen, option, worth, cost = read_vehicles(start, supply, network, vehicles, options, tree.price, arrivals)
    if unassigned_cost is _NO_LIST and problem.has_limits and limit_price[hubs.group[1:]].max(initial=0) >= prohibitive:
        require_limits_kept(problem, chosen)
    queue, stock = np.empty_like(arrivals), np.empty_like(arrivals)
    serve(arrivals, problem.ready, capacity, queue, stock)
    prices = DispatchPrices(
        worth,
        *full_prices(supply, network, tree.price, toll, capacity, arrivals, queue, stock),
        station_limit=limit_price[: problem.stations],
        zone_limit=limit_price[problem.stations : -1],
        network_limit=int(limit_price[-1]),
    )
    return DispatchPlan(chosen, option, cost + Congestion(queue, stock).cost(wait, shortage), queue, stock, prices)


def _is_worth_balancing(problem: DispatchProblem, vehicles: int, open_stations: int) -> bool:
    """Only where many vehicles compete, and a long wait costs more than a usual drive."""
    sample = problem.option_cost[:1000]
    return vehicles >= max(200, 2 * open_stations) and problem.wait_cost * problem.slots * len(sample) > sample.sum()
