"""One seed's version of a scenario. All chance is drawn here, beforehand, so every policy meets the same day."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from app.network.arrays import NONE, Flags, Floats, Ints
from app.routing import Points
from app.sim.scenario.power_cuts import PowerCut, power_cuts
from app.sim.scenario.scenario import Demand, Scenario
from app.sim.scenario.settings import Disturbances, Settings

DAY_SECONDS = 86_400
LATE_REPORT_SECONDS = 900  # at most


class Conduct(IntEnum):
    FOLLOWS = 0  # asks, and goes where it is sent
    NO_SHOW = 1  # asks, and is never heard of again
    IGNORES = 2  # asks, then goes to the nearest station whatever the answer
    WALKS_IN = 3  # goes to the nearest station without asking


class Closure(NamedTuple):
    station: int
    starts_at: float
    ends_at: float
    announced: bool


@dataclass(frozen=True, eq=False)
class History:
    """Past demand as the service is given it, oldest first."""

    at: Floats
    position: Points
    vehicle_type: Ints
    walked_in: Flags


@dataclass(frozen=True, eq=False)
class Day:
    """The arrays have one entry for each of the scenario's requests."""

    scenario: Scenario
    vehicle_type: Ints
    soc_percent: Floats
    conduct: Ints
    travel_factor: Floats  # real driving time over the estimate
    report_delay_seconds: Floats
    swap_report_delays: Floats  # [requests, 2]: the further seconds that each copy takes; NaN if it never comes
    wild_position_phase: Floats
    power_cuts: list[PowerCut]
    closures: list[Closure]  # sorted, and disjoint within a station
    history: History
    fleet_draws: Floats  # [vehicles, 3] from 0 to 1, for its shift, its first charge and whether it follows the timing

    @property
    def may_divert(self) -> bool:
        """Else a vehicle keeps its station, and a service need only decide when someone waits for one."""
        settings = self.scenario.settings
        is_troubled = (
            self.closures or self.power_cuts or self.follows_packs or settings.disturbances.wild_position_share
        )
        return bool(is_troubled) or settings.service.divert_saving_minutes is not None

    @cached_property
    def follows_packs(self) -> bool:
        """Else each swap is reported once and in order, and a service need only know what lies on each shelf."""
        first, second = self.swap_report_delays.T
        return bool(self.scenario.settings.service.snapshot_seconds or (first != 0).any() or (second >= 0).any())


def draw_day(scenario: Scenario, seed: int = 0) -> Day:
    settings, requests = scenario.settings, scenario.requests
    disturbances, count = settings.disturbances, len(requests)
    # A stream for each disturbance, so that turning one up leaves the others' draws as they were.
    types, conduct, travel, delay, outages, past, reports, trackers, fleet = np.random.default_rng(seed).spawn(9)
    # One draw decides the conduct, so that no vehicle has two.
    draw = conduct.random(count)
    walks_in = draw < disturbances.walk_in_share
    ignores = draw < disturbances.walk_in_share + disturbances.ignore_advice_share
    no_show = draw >= 1 - disturbances.no_show_share
    sigma = np.sqrt(np.log1p(disturbances.travel_noise**2))
    return Day(
        scenario=scenario,
        vehicle_type=vehicle_types(settings, requests, types),
        soc_percent=np.nan_to_num(requests.soc_percent, nan=settings.vehicle.request_soc_percent),
        conduct=np.select([walks_in, ignores, no_show], [Conduct.WALKS_IN, Conduct.IGNORES, Conduct.NO_SHOW]),
        travel_factor=np.exp(sigma * travel.standard_normal(count) - sigma**2 / 2),
        report_delay_seconds=disturbances.telemetry_delay_seconds * delay.standard_exponential(count),
        swap_report_delays=_swap_report_delays(disturbances, count, reports),
        wild_position_phase=trackers.random(count),
        power_cuts=power_cuts(scenario),
        closures=_closures(scenario, outages),
        history=_history(scenario, past),
        fleet_draws=fleet.random((len(scenario.rides) * settings.fleet.copies, 3)),
    )


def _swap_report_delays(disturbances: Disturbances, count: int, random: Generator) -> Floats:
    shares = disturbances.lost_report_share, disturbances.late_report_share, disturbances.doubled_report_share
    fate, late = np.searchsorted(np.cumsum(shares), random.random(count), side="right"), random.random(count)
    first = np.select([fate == 0, fate == 1], [np.nan, LATE_REPORT_SECONDS * late])
    return np.column_stack([first, np.where(fate == 2, LATE_REPORT_SECONDS * late, np.nan)])


def vehicle_types(settings: Settings, demand: Demand, random: Generator) -> Ints:
    shares = np.array([kind.share for kind in settings.types], dtype=np.float64)
    drawn = random.choice(len(shares), size=len(demand), p=shares / shares.sum())
    return np.where(demand.vehicle_type == NONE, drawn, demand.vehicle_type)


def _closures(scenario: Scenario, random: Generator) -> list[Closure]:
    disturbances, ids = scenario.settings.disturbances, scenario.sites.id
    closures = []
    for outage in scenario.settings.outages:
        starts_at = scenario.timestamp(outage.starts_at)
        station = int(np.searchsorted(ids, outage.station))
        closures.append(Closure(station, starts_at, starts_at + outage.minutes * 60, outage.announced))
    first, last = scenario.requests.at[[0, -1]].tolist()
    for _ in range(random.poisson(disturbances.outages_per_station_day * len(ids) * (last - first) / DAY_SECONDS)):
        starts_at = random.uniform(first, last)
        ends_at = starts_at + disturbances.outage_minutes * 60
        closures.append(Closure(int(random.integers(len(ids))), starts_at, ends_at, announced=False))

    disjoint: list[Closure] = []
    for closure in sorted(closures):
        if disjoint and disjoint[-1].station == closure.station:
            closure = closure._replace(starts_at=max(closure.starts_at, disjoint[-1].ends_at))
        if closure.starts_at < closure.ends_at:
            disjoint.append(closure)
    return disjoint


def _history(scenario: Scenario, random: Generator) -> History:
    disturbances, past = scenario.settings.disturbances, scenario.history
    vehicle_type = vehicle_types(scenario.settings, past, random)
    walked_in = random.random(len(past)) < disturbances.walk_in_share
    copies = np.floor(disturbances.history_volume + random.random(len(past))).astype(np.int64)
    rows = np.repeat(np.arange(len(past)), copies)
    # Copies are a second apart, or a service that drops repeated records would undo the distortion.
    at = past.at[rows] - (np.arange(len(rows)) - np.repeat(np.cumsum(copies) - copies, copies))
    at += disturbances.history_shift_hours * 3600
    if disturbances.history_shift_hours and len(rows):
        # Each request stays within its own day, so that no day is left partly covered.
        midnight = scenario.midnight(float(past.at[0]))
        day_start = midnight + (past.at[rows] - midnight) // DAY_SECONDS * DAY_SECONDS
        at = day_start + (at - day_start) % DAY_SECONDS
    order = np.argsort(at, kind="stable")[: np.count_nonzero(at < scenario.requests.at[0])]
    rows = rows[order]
    return History(at[order], past.position[rows], vehicle_type[rows], walked_in[rows])
