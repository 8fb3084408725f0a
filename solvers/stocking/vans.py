"""Vans' routes for loads that each go from one place to another: pickup and delivery with prizes, by PyVRP.

A load is carried only if its prize is worth the vans' time. Every route is checked here, in code of our own.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pyvrp
from pyvrp.stop import MaxRuntime, MultipleCriteria, NoImprovement

from solvers.stocking.replay import Array

_PATIENCE = 3000  # iterations without a better plan
_LOAD_SCALE = 1000  # PyVRP's penalty for a unit of overload has a ceiling, which one pack's prize could pass


class Van(NamedTuple):
    depot: int  # a place, where it starts and ends
    capacity_packs: int
    shift_seconds: int


class Load(NamedTuple):
    source: int
    target: int
    packs: int
    prize_seconds: int  # of a van's time
    is_way_back: bool = False  # of an exchange with the load before it, between two places that have no room to spare


class Visit(NamedTuple):
    load: int
    is_pickup: bool


def route_vans(
    seconds: Array, vans: Sequence[Van], loads: Sequence[Load], pack_seconds: int, time_limit_seconds: float
) -> list[list[Visit]]:
    """For each van, its visits in order. `seconds` is [places, places], and includes the time that a stop takes."""
    routes: list[list[Visit]] = [[] for _ in vans]
    if not loads:
        return routes
    depots, longest = sorted({van.depot for van in vans}), max(van.shift_seconds for van in vans)
    shrink = min(longest / max(load.prize_seconds for load in loads), 1)  # no prize need be above a whole shift
    matrices: list[Any] = [seconds]
    firsts = [number for number, load in enumerate(loads) if not load.is_way_back]
    exchanges = {number - 1 for number, load in enumerate(loads) if load.is_way_back}

    def shipment(number: int) -> pyvrp.Shipment:
        """PyVRP cannot tie one delivery to another's pickup, so an exchange is one errand from its first place."""
        source, target, packs, prize_seconds, _ = loads[number]
        there_and_back = int(seconds[source, target] + seconds[target, source]) + 4 * pack_seconds * packs
        return pyvrp.Shipment(
            source,
            source if number in exchanges else target,
            pickup_service_duration=there_and_back if number in exchanges else pack_seconds * packs,
            delivery_service_duration=0 if number in exchanges else pack_seconds * packs,
            amount=[packs * _LOAD_SCALE],
            prize=max(min(prize_seconds, longest // 4), round(prize_seconds * shrink)),
            required=False,
        )

    def visits_of(number: int, is_pickup: bool) -> list[Visit]:
        if number not in exchanges:
            return [Visit(number, is_pickup)]
        return [Visit(load, way) for load in (number, number + 1) for way in (True, False)] if is_pickup else []

    problem = pyvrp.ProblemData(
        locations=[pyvrp.Location(0, 0) for _ in seconds],
        clients=[],
        depots=[pyvrp.Depot(place) for place in depots],
        vehicle_types=[
            pyvrp.VehicleType(
                capacity=[van.capacity_packs * _LOAD_SCALE],
                start_depot=depots.index(van.depot),
                end_depot=depots.index(van.depot),
                shift_duration=van.shift_seconds,
                unit_distance_cost=0,
                unit_duration_cost=1,
            )
            for van in vans
        ],
        distance_matrices=matrices,
        duration_matrices=matrices,
        shipments=list(map(shipment, firsts)),
    )
    stop = MultipleCriteria([NoImprovement(_PATIENCE), MaxRuntime(time_limit_seconds)])
    nothing = pyvrp.Solution(problem, [])  # feasible, so the best is too
    for route in pyvrp.solve(problem, stop, seed=0, collect_stats=False, initial_solution=nothing).best.routes():
        routes[route.vehicle_type()] = [
            visit for each in route if each.is_shipment() for visit in visits_of(firsts[each.idx], each.is_pickup())
        ]
    for van, visits in zip(vans, routes, strict=True):
        check_route(seconds, van, loads, pack_seconds, visits)
    return routes


def check_route(seconds: Array, van: Van, loads: Sequence[Load], pack_seconds: int, visits: Sequence[Visit]) -> None:
    aboard, places = set[int](), [van.depot]
    for load, is_pickup in visits:
        if is_pickup == (load in aboard):
            raise AssertionError(f"load {load} is picked up twice, or delivered without being aboard")
        aboard ^= {load}
        places.append(loads[load].source if is_pickup else loads[load].target)
        if sum(loads[each].packs for each in aboard) > van.capacity_packs:
            raise AssertionError("a van is overloaded")
    handling = pack_seconds * sum(loads[load].packs for load, _ in visits)
    if aboard or seconds[places, np.roll(places, -1)].sum() + handling > van.shift_seconds:
        raise AssertionError("a van ends with a load aboard, or after its shift")
