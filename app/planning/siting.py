"""The cheapest stations, with all that they depend on, that put every request within a drive of one.

As a process network: each place of demand is a product; a candidate is a unit that makes the places within its reach;
each need is a material, made by any of the sites that meet it.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
import scipy  # loads scipy.sparse on first use
from numpy.typing import NDArray

from app.errors import ConflictError, InvalidInputError
from app.planning import drives
from app.planning.demand import Demand
from app.planning.network import cheapest_structure, checked_network
from app.planning.sites import (
    Buildable,
    Candidate,
    DemandCell,
    ExistingStation,
    Facility,
    Site,
    SitingOutcome,
    SitingPlan,
    SitingSpec,
)
from app.routing import Router
from solvers.covering.cover import greedy_cover
from solvers.covering.process_graph import Unit
from solvers.covering.process_network import Structure
from solvers.highs import Deadline

MAX_PAIRS = 30_000_000
_COVERED_DOTS, _UNCOVERED_DOTS = 3_000, 1_000
_CENTRING_ROUNDS = 5
_SET_UP_SECONDS_PER_PAIR = 5e-6  # to build and check the process network, which cannot stop halfway


def plan_sites(
    spec: SitingSpec, demand: Demand, router: Router, time_limit_seconds: float, max_pairs: int = MAX_PAIRS
) -> SitingPlan:
    """Half the time is for the plan itself; the other points of the curve share what is left."""
    deadline = Deadline(time_limit_seconds)
    spec.check_ids()
    if not len(demand.requests):
        raise InvalidInputError.at("demand", "there are no requests to plan for")
    if not spec.candidates and not spec.existing:
        raise InvalidInputError.at("candidates", "there are no sites to choose from")
    problem = _SitingProblem(spec, demand.merged(spec.merge_metres), router, max_pairs)
    if not (problem.drives.data <= spec.max_drive_minutes).any():
        raise ConflictError(
            f"no request is within {spec.max_drive_minutes:g} minutes of any site; "
            "allow a longer drive, or check that latitude and longitude are the right way round",
            reason="no_solution",
        )

    others = [minutes for minutes in spec.all_minutes if minutes != spec.max_drive_minutes]
    plan = problem.solve(spec.max_drive_minutes, Deadline(deadline.seconds_left / (2 if others else 1)))
    curve = [plan.outcome]
    for done, minutes in enumerate(reversed(others)):  # long drives are quick to solve, and pass their time on
        if deadline.seconds_left:
            curve.append(problem.solve(minutes, Deadline(deadline.seconds_left / (len(others) - done))).outcome)
    return SitingPlan(
        **plan.outcome.model_dump(),
        requests=float(problem.demand.requests.sum()),
        reach_km=drives.reach_km(router, spec.max_drive_minutes),
        sites=problem.describe(plan),
        curve=sorted(curve, key=lambda outcome: outcome.max_drive_minutes),
        demand=_dots(problem.demand, plan.nearest_site >= 0),
    )


class _Solution(NamedTuple):
    outcome: SitingOutcome
    built: list[int]
    nearest_site: NDArray[np.int64]  # for each place; -1 if none is within the limit


class _SitingProblem:
    """Sites are numbered: the candidates, the existing stations, then the facilities."""

    def __init__(self, spec: SitingSpec, demand: Demand, router: Router, max_pairs: int) -> None:
        stations: list[Candidate | ExistingStation] = [*spec.candidates, *spec.existing]
        self.sites: list[Candidate | ExistingStation | Facility] = [*stations, *spec.facilities]
        self.existing = list(range(len(spec.candidates), len(stations)))
        self.demand = demand
        self.remote = demand.remotest(spec.ignore_remotest_percent)
        positions = np.array([(site.lat, site.lon) for site in stations])
        self.drives = drives.drive_minutes(demand.position, positions, router, spec.all_minutes[-1], max_pairs)

        number = {site.id: position for position, site in enumerate(self.sites)}
        self.cost = np.array([site.cost if isinstance(site, Buildable) else 0 for site in self.sites], np.float64)
        self.needs = [
            [frozenset(number[name] for name in need) for need in site.needs] if isinstance(site, Buildable) else []
            for site in self.sites
        ]

    def solve(self, minutes: float, deadline: Deadline) -> _Solution:
        near = drives.within(self.drives, minutes)
        reachable = np.bincount(near.indices, minlength=near.shape[0]) > 0
        wanted = reachable & ~self.remote & (drives.nearest(near, self.existing)[1] < 0)
        best, built = Structure([], 0, 0, optimal=True), []
        if wanted.any():
            covers = near[drives.hardest_places(near, wanted, deadline)]
            has_time = covers.nnz * _SET_UP_SECONDS_PER_PAIR < deadline.seconds_left
            best = self._cheapest(covers, deadline) if has_time else self._first_plan(covers)
            built = self._centred(near, wanted, sorted(set(best.units) - set(self.existing)), minutes, deadline)
        cost = math.fsum(self.cost[built])
        best = Structure(built, cost, min(best.bound, cost), optimal=cost <= best.bound)

        drive, nearest_site, _ = drives.nearest(near, self._stations(built))
        requests, covered = self.demand.requests, nearest_site >= 0
        outcome = SitingOutcome(
            cost=best.cost,
            optimal=best.optimal,
            bound=best.bound,
            gap_percent=100 * best.gap,
            max_drive_minutes=minutes,
            built=[self.sites[site].id for site in built],
            new_stations=sum(isinstance(self.sites[site], Candidate) for site in built),
            covered_percent=100 * (requests[covered].sum() / requests.sum()),
            out_of_reach_percent=100 * (requests[~reachable].sum() / requests.sum()),
            mean_drive_minutes=np.average(drive[covered], weights=requests[covered]) if covered.any() else None,
        )
        return _Solution(outcome, built, nearest_site)

    def describe(self, plan: _Solution) -> list[Site]:
        present = {*plan.built, *self.existing}
        requests = np.bincount(plan.nearest_site + 1, self.demand.requests, minlength=len(self.sites) + 1)[1:]
        return [
            Site(
                **self.sites[site].model_dump(include={"id", "name", "lat", "lon"}),
                kind=_kind(self.sites[site]),
                cost=self.cost[site],
                uses=[self.sites[other].id for other in sorted(present & set().union(*self.needs[site]))],
                requests=requests[site],
            )
            for site in sorted(present)
        ]

    def _stations(self, built: Sequence[int]) -> list[int]:
        return [*self.existing, *(site for site in built if isinstance(self.sites[site], Candidate))]

    def _first_plan(self, covers: scipy.sparse.csc_array[np.float64]) -> Structure:
        """Without a search: stations by the greedy rule, then the cheapest site for each need that is still open."""
        built = greedy_cover(scipy.sparse.csr_array(covers), self.cost[: covers.shape[1]]).tolist()
        present = {*built, *self.existing}
        for site in built:  # grows
            for need in self.needs[site]:
                if need.isdisjoint(present):
                    built.append(min(sorted(need), key=self.cost.__getitem__))
                    present.add(built[-1])
        return Structure(built, math.fsum(self.cost[built]), 0, optimal=False)

    def _cheapest(self, covers: scipy.sparse.csc_array[np.float64], deadline: Deadline) -> Structure:
        places, stations = covers.shape
        distinct_needs = dict.fromkeys(need for needs in self.needs for need in needs)
        material = {need: places + position for position, need in enumerate(distinct_needs)}
        outputs: list[list[int]] = [
            drives.column(covers, site)[0].tolist() if site < stations else [] for site in range(len(self.sites))
        ]
        for need in material:
            for site in need:
                outputs[site].append(material[need])
        units = [
            Unit([material[need] for need in needs], made, cost)
            for needs, made, cost in zip(self.needs, outputs, self.cost.tolist(), strict=True)
        ]
        return cheapest_structure(checked_network(range(places), [], units), [site.id for site in self.sites], deadline)

    def _centred(
        self,
        near: scipy.sparse.csc_array[np.float64],
        wanted: NDArray[np.bool_],
        built: list[int],
        limit: float,
        deadline: Deadline,
    ) -> list[int]:
        """Equally cheap plans abound. Move one station at a time, at no extra cost, to where drives are shorter."""
        by_place, requests = scipy.sparse.csr_array(near), self.demand.requests
        for _ in range(_CENTRING_ROUNDS):
            before = list(built)
            first, nearest_site, second = drives.nearest(near, self._stations(built))
            for site in self._stations(before)[len(self.existing) :]:
                if not deadline.seconds_left:
                    break
                rest = {*built, *self.existing} - {site}
                if not self._needs_are_met(built, rest):
                    continue
                without = np.where(nearest_site == site, second, first)
                alone = np.flatnonzero(wanted & np.isinf(without))
                reached = Counter(by_place[alone].indices.tolist())
                # Not being covered counts as twice the limit, so that remote places are not given up lightly.
                without = np.minimum(without, 2 * limit)
                saving = {}
                for other in [site, *(other for other, count in reached.items() if count == len(alone))]:
                    if self.cost[other] <= self.cost[site] and other not in rest and self._needs_are_met([other], rest):
                        places, minutes = drives.column(near, other)
                        saving[other] = requests[places] @ np.maximum(without[places] - minutes, 0)
                if (best := max(saving, key=saving.__getitem__, default=site)) != site:
                    built = sorted({*built, best} - {site})
                    first, nearest_site, second = drives.nearest(near, self._stations(built))
            if built == before:
                break
        return self._without_unused(built)

    def _needs_are_met(self, sites: Sequence[int], present: set[int]) -> bool:
        return all(not need.isdisjoint(present) for site in sites for need in self.needs[site])

    def _without_unused(self, built: list[int]) -> list[int]:
        """A facility that costs nothing may have been built for nothing."""
        kept, available = self._stations(built), set(built)
        available.difference_update(kept)
        for site in kept:  # grows
            used = available.intersection(set().union(*self.needs[site]))
            available -= used
            kept.extend(used)
        return sorted(set(kept) - set(self.existing))


def _kind(site: Candidate | ExistingStation | Facility) -> Literal["new", "existing", "facility"]:
    return "new" if isinstance(site, Candidate) else "facility" if isinstance(site, Facility) else "existing"


def _dots(demand: Demand, covered: NDArray[np.bool_]) -> list[DemandCell]:
    parts = {True: demand.where(covered).thinned(_COVERED_DOTS), False: demand.where(~covered).thinned(_UNCOVERED_DOTS)}
    return [
        DemandCell(lat=lat, lon=lon, requests=requests, covered=is_covered)
        for is_covered, part in parts.items()
        for (lat, lon), requests in zip(part.position.round(5).tolist(), part.requests.tolist(), strict=True)
    ]
