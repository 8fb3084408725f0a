"""Station, zone and network limits as one tree of groups: the stations first, then the zones, then the network."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solvers.dispatch.problem import DispatchProblem, Integers
from solvers.errors import InfeasibleError, listed


class Groups(NamedTuple):
    parent: Integers  # the next group out; -1 for the network
    limit: Integers  # -1 for none

    def outwards(self, group: int) -> Iterator[int]:
        """The group, and each one around it."""
        while group >= 0:
            yield group
            group = int(self.parent[group])

    def totals(self, per_station: Integers) -> Integers:
        """Per group, the sum over its stations."""
        total = np.zeros(len(self.parent), np.int64)
        groups, amounts = np.arange(len(per_station)), per_station
        while len(groups):
            np.add.at(total, groups, amounts)
            groups = self.parent[groups]
            groups, amounts = groups[groups >= 0], amounts[groups >= 0]
        return total

    def allowed(self, committed: Integers) -> Integers:
        """Per group, its limit or its committed vehicles, whichever is more."""
        return np.where(self.limit < 0, 2**63 - 1, np.maximum(self.limit, self.totals(committed.sum(axis=1))))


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
    groups, sent = groups_of(problem), np.flatnonzero(station >= 0)
    arrivals = problem.committed.sum(axis=1) + np.bincount(station[sent], minlength=problem.stations)
    spare = groups.allowed(problem.committed) - groups.totals(arrivals)
    if spare.min() >= 0:
        return
    inside, vehicles_at = defaultdict[int, list[int]](list), defaultdict[int, list[int]](list)
    for group, parent in enumerate(groups.parent.tolist()):
        inside[parent].append(group)
    for vehicle in sent.tolist():
        vehicles_at[int(station[vehicle])].append(vehicle)

    # A broken limit's vehicles can only turn to stations under a full limit, and so can the vehicles that fill those.
    pending, reached, vehicles, stations = [int(spare.argmin())], set[int](), list[int](), set[int]()
    while pending:
        if (group := pending.pop()) in reached:
            continue
        reached.add(group)
        pending += inside[group]
        for vehicle in vehicles_at[group]:
            vehicles.append(vehicle)
            choices = problem.option_station[problem.option_start[vehicle] : problem.option_start[vehicle + 1]]
            for s in set(choices.tolist()) - stations:
                stations.add(s)
                pending.append(next(around for around in groups.outwards(s) if spare[around] <= 0))
    raise too_few_places(sorted(vehicles), sorted(stations))


def too_few_places(vehicles: list[int], stations: list[int]) -> InfeasibleError:
    return InfeasibleError(
        f"the limits leave too few places for vehicles {listed(vehicles)}, which can only use stations "
        f"{listed(stations)}; give unassigned_cost to let some go without",
        rows=vehicles,
        columns=stations,
    )
