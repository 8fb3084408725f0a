"""The proof that a dispatch plan is optimal: linear programming duality, on the uncompressed flow network.

A plan is a feasible flow if each vehicle takes one of its own options, the queues and stocks follow from the arrivals,
and the limits hold. It is a cheapest one if, at its prices, no arc with room left has a negative reduced cost and no
arc in use has a positive one.
"""

import numpy as np

from solvers.dispatch.problem import DispatchPlan, DispatchProblem, Integers
from solvers.errors import CertificateError

_MAX_PRICE = 2**60  # below this, no sum in the check wraps round


def certify_dispatch(problem: DispatchProblem, plan: DispatchPlan) -> None:
    """Raise `CertificateError`, with the first fault found, unless `plan` is feasible and proven cheapest."""
    from solvers.certify import dispatch_scans as scans

    prices, table, fleet = plan.prices, problem.ready.shape, (problem.vehicles,)
    for name, array, shape in (
        ("station", plan.station, fleet),
        ("option", plan.option, fleet),
        ("queue", plan.queue, table),
        ("stock", plan.stock, table),
        ("prices.vehicle", prices.vehicle, fleet),
        ("prices.queue", prices.queue, table),
        ("prices.rack", prices.rack, table),
        ("prices.station_limit", prices.station_limit, table[:1]),
        ("prices.zone_limit", prices.zone_limit, (problem.zones,)),
    ):
        if not isinstance(array, np.ndarray) or array.shape != shape or array.dtype != np.int64:
            raise CertificateError(f"{name} is not an array of 64-bit integers of shape {shape}")

    arrivals = problem.committed.copy()
    fault, where, travel = scans.check_vehicles(
        problem.option_start,
        problem.option_station,
        problem.option_slot,
        problem.option_cost,
        scans.NO_LIST if problem.unassigned_cost is None else problem.unassigned_cost,
        plan.station,
        plan.option,
        prices.vehicle,
        prices.queue,
        arrivals,
    )
    if fault:
        raise CertificateError(f"vehicle {where} {scans.FAULTS[fault]}")

    toll = _check_limits(problem, plan, arrivals)
    fault, where, waiting = scans.check_stations(
        arrivals,
        problem.ready,
        scans.NO_TABLE if problem.swap_capacity is None else problem.swap_capacity,
        problem.wait_cost,
        problem.shortage_cost,
        plan.queue,
        plan.stock,
        prices.queue,
        prices.rack,
        toll,
    )
    if fault:
        raise CertificateError(f"station {where} {scans.FAULTS[fault]}")
    if plan.cost != travel + waiting:
        raise CertificateError(f"the plan costs {travel + waiting}, not {plan.cost}")


def _check_limits(problem: DispatchProblem, plan: DispatchPlan, arrivals: Integers) -> Integers:
    """Check each limit and its price. Returns the prices that each station's arrivals pay, added up."""
    prices = plan.prices
    if not problem.has_limits:
        if np.count_nonzero(prices.station_limit) or prices.network_limit:
            raise CertificateError("a limit that does not exist has a price")
        return np.zeros(problem.stations, np.int64)

    def check(name: str, limit: Integers | int | None, price: Integers | int, sent: Integers, old: Integers) -> None:
        most = np.asarray(-1 if limit is None else limit)
        allowed = np.where(most < 0, 2**63 - 1, np.maximum(most, old))
        for wrong, fault in (
            (sent > allowed, "is exceeded"),
            ((price < 0) | (price > _MAX_PRICE), "has a price out of range"),
            ((price > 0) & (sent < allowed), "has a price but is not full"),
        ):
            if np.any(wrong):
                raise CertificateError(f"{name}[{np.argmax(wrong)}] {fault}")

    sent, committed = arrivals.sum(axis=1), problem.committed.sum(axis=1)
    check("station_limit", problem.station_limit, prices.station_limit, sent, committed)
    check("network_limit", problem.network_limit, prices.network_limit, sent.sum(), committed.sum())
    toll = prices.station_limit + prices.network_limit
    in_zone, committed_in_zone = np.zeros((2, problem.zones), np.int64)
    if problem.station_zone is not None:
        stations = np.flatnonzero(problem.station_zone >= 0)
        zones = problem.station_zone[stations]
        while len(stations):  # one level of nesting at a time
            np.add.at(in_zone, zones, sent[stations])
            np.add.at(committed_in_zone, zones, committed[stations])
            toll[stations] = np.minimum(toll[stations] + prices.zone_limit[zones], 2 * _MAX_PRICE)
            zones = np.full_like(zones, -1) if problem.zone_parent is None else problem.zone_parent[zones]
            stations, zones = stations[zones >= 0], zones[zones >= 0]
    check("zone_limit", problem.zone_limit, prices.zone_limit, in_zone, committed_in_zone)
    return toll
