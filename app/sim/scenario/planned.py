"""A siting plan as a scenario: covering says where stations go, and a replay says how many packs they need."""

from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import scipy  # loads scipy.spatial on first use

from app.errors import InvalidInputError
from app.fields import validated
from app.planning.demand import DemandRows
from app.planning.sites import ExistingStation, SitingPlan
from app.routing import unit_vectors
from app.sim.scenario.scenario import Demand, Scenario, Sites, split_packs
from app.sim.scenario.settings import MAX_PACKS, Settings

MAX_REQUESTS = 1_000_000  # as many as a scenario's file can hold


def demand_of(scenario: Scenario) -> DemandRows:
    parts = scenario.history, scenario.requests
    at = np.concatenate([part.at for part in parts])
    return DemandRows(np.concatenate([part.position for part in parts]), np.ones(len(at)), at)


def stations_of(scenario: Scenario) -> list[ExistingStation]:
    sites = scenario.sites
    return [
        validated(ExistingStation, {"id": id_, "name": name, "lat": lat, "lon": lon})
        for id_, name, (lat, lon) in zip(sites.id.tolist(), sites.name.tolist(), sites.position.tolist(), strict=True)
    ]


def busiest_day(settings: Settings, demand: DemandRows) -> Scenario | None:
    """A scenario without stations that replays the busiest day, with the days before it as its history.

    There is none if the rows have no times, are not whole requests, or are too many.
    """
    position, requests, at = demand
    if at is None or (requests % 1).any() or not 0 < requests.sum() <= MAX_REQUESTS:
        return None
    rows = np.repeat(np.arange(len(at)), requests.astype(np.int64))
    at, position, zone = at[rows], position[rows], ZoneInfo(settings.time_zone)
    quarters, quarter = np.unique(at // 900, return_inverse=True)  # every zone's midnight is on a quarter hour
    day = np.array([datetime.fromtimestamp(900 * each, zone).toordinal() for each in quarters.tolist()])[quarter]
    days, counts = np.unique(day, return_counts=True)
    busiest = days[::-1][counts[::-1].argmax()]  # of equals the last, which has the most history
    today, before = (Demand.of(at[rows], position[rows]) for rows in (day == busiest, day < busiest))
    return Scenario(settings, Sites.alike(settings, [], []), today, before)


def with_planned_stations(scenario: Scenario, plan: SitingPlan) -> Scenario:
    """The plan's stations in place of the scenario's. Those that stay keep their hardware; new ones get `[station]`."""
    stations = [site for site in plan.sites if site.kind != "facility"]
    name = f"{len(stations):,} stations planned for a drive of {plan.max_drive_minutes:g} minutes"
    settings = scenario.settings.model_copy(update={"name": name, "outages": []})
    ids, names = [site.id for site in stations], [site.name or site.id for site in stations]
    position = np.array([(site.lat, site.lon) for site in stations], np.float64)
    sites = Sites.alike(settings, ids, position, names)
    existing = np.array([site.id for site in stations if site.kind == "existing"], np.str_)
    staying = np.intersect1d(existing, scenario.sites.id)
    new_rows, old_rows = (np.searchsorted(each.id, staying) for each in (sites, scenario.sites))
    for hardware in ("packs", "chargers", "charger_kw", "bays", "swap_seconds"):
        getattr(sites, hardware)[new_rows] = getattr(scenario.sites, hardware)[old_rows]
    return replace(scenario, settings=settings, sites=sites)


def with_shared_packs(scenario: Scenario, total_packs: int) -> Scenario:
    """That many packs: one at each station, and the rest in proportion to the requests whose nearest station it is.

    Each pack has a charger, and a station as many bays for its packs as the `[station]` hardware, rounded up.
    """
    sites, hardware = scenario.sites, scenario.settings.station
    count = len(sites.id)
    if total_packs < count:
        raise InvalidInputError.at("--total-packs", f"{total_packs:,} is less than one for each of {count:,} stations")
    demand = demand_of(scenario).position
    _, nearest = scipy.spatial.KDTree(unit_vectors(sites.position)).query(unit_vectors(demand))
    running_share = np.bincount(nearest, minlength=count).cumsum() / len(demand)
    packs = 1 + np.diff(np.rint(running_share * (total_packs - count)), prepend=0).astype(np.int64)
    if packs.max() > MAX_PACKS:
        raise InvalidInputError.at("--total-packs", f"a station would get {packs.max():,}; the limit is {MAX_PACKS:,}")
    bays = np.ceil(packs * hardware.bays / max(hardware.packs, 1)).clip(1, 1000).astype(np.int64)
    by_model = np.array([split_packs(scenario.settings, each) for each in packs.tolist()])
    return replace(scenario, sites=replace(sites, packs=by_model, chargers=packs, bays=bays))
