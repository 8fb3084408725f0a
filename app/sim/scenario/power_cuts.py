"""Where and when a day's power cuts fall: where they hurt most."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from app.routing import unit_vectors
from app.sim.scenario.scenario import Scenario


class PowerCut(NamedTuple):
    """The station goes on swapping, and charges nothing."""

    station: int
    starts_at: float
    ends_at: float
    announced: bool


def power_cuts(scenario: Scenario) -> list[PowerCut]:
    """At the stations that are nearest to the most requests, from the start of the hour that has the most."""
    given, sites, requests = scenario.settings.disturbances, scenario.sites, scenario.requests
    if not given.power_cut_share:
        return []
    nearest = KDTree(unit_vectors(sites.position)).query(unit_vectors(requests.position))[1]
    busiest = np.argsort(-np.bincount(nearest, minlength=len(sites.id)), kind="stable")
    midnight = scenario.midnight(float(requests.at[0]))
    starts_at = midnight + 3600 * int(np.bincount(((requests.at - midnight) // 3600).astype(int)).argmax())
    ends_at, count = starts_at + 60 * given.power_cut_minutes, math.ceil(given.power_cut_share * len(sites.id))
    return [PowerCut(station, starts_at, ends_at, given.power_cuts_announced) for station in busiest[:count].tolist()]
