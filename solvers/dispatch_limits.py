"""Station, zone and network limits as one tree of groups: the stations first, then the zones, then the network."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solvers.dispatch_problem import DispatchProblem, Integers
from solvers.errors import InfeasibleError


class Groups(NamedTuple):
    parent: Integers  # the next group out; -1 for the network
    limit: Integers  # -1 for none


def groups_of(problem: DispatchProblem) -> Groups:
    stations, network = problem.stations, problem.stations + problem.zones
    parent, limit = np.full(network + 1, network), np.full(network + 1, -1)
    parent[network] = -1
    for first, zone in ((0, problem.station_zone), (stations, problem.zone_parent)):
        if zone is not None:
            parent[first : first + len(zone)] = np.where(zone < 0, network, stations + zone)
    for first, most in ((0, problem.station_limit), (stations, problem.zone_limit)):
        if most is not None:
            limit[first : first + len(most)] = most
    if problem.network_limit is not None:
        limit[network] = problem.network_limit
    return Groups(parent, limit)


def require_limits_kept(problem: DispatchProblem, station: Integers) -> None:
    """Raise `InfeasibleError` if `station`, which breaks the limits as little as possible, breaks any."""
    parent, limit = (array.tolist() for array in groups_of(problem))
    committed = problem.committed.sum(axis=1).tolist()
    taken, sent = [0] * len(parent), [list[int]() for _ in parent]

    def outwards(group: int) -> Iterator[int]:
        while group >= 0:
            yield group
            group = parent[group]

    for s, count in enumerate(committed):
        for group in outwards(s):
            taken[group] += count
    for vehicle, s in enumerate(station.tolist()):
        for group in outwards(s):
            sent[group].append(vehicle)
    spare = {g: max(most - taken[g], 0) - len(sent[g]) for g, most in enumerate(limit) if most >= 0}
    broken = next((group for group, places in spare.items() if places < 0), None)
    if broken is None:
        return

    # Its vehicles can only turn to stations under a full limit, and so can the vehicles that fill those.
    pending, reached, vehicles, stations = [broken], {broken}, set[int](), set[int]()
    while pending:
        for vehicle in set(sent[pending.pop()]) - vehicles:
            vehicles.add(vehicle)
            choices = problem.option_station[problem.option_start[vehicle] : problem.option_start[vehicle + 1]]
            for s in set(choices.tolist()) - stations:
                stations.add(s)
                full = next(group for group in outwards(s) if spare.get(group, 1) <= 0)
                if full not in reached:
                    reached.add(full)
                    pending.append(full)
    raise too_few_places(sorted(vehicles), sorted(stations))


def too_few_places(vehicles: list[int], stations: list[int]) -> InfeasibleError:
    def listed(numbers: list[int]) -> str:
        return ", ".join(map(str, numbers[:10])) + (f" and {len(numbers) - 10:,} more" if len(numbers) > 10 else "")

    return InfeasibleError(
        f"the limits leave too few places for vehicles {listed(vehicles)}, which can only use stations "
        f"{listed(stations)}; give unassigned_cost to let some go without",
        rows=vehicles,
        columns=stations,
    )
