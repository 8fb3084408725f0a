"""What a played day came to."""

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from app.network.arrays import Floats
from app.routing import unit_vectors
from app.sim.scenario.day import DAY_SECONDS, Conduct, Day
from app.sim.study.bill import Bill, bill_of
from app.sim.world import World
from app.sim.world.fleet import FleetWorld
from app.sim.world.station import Trip

SAMPLE_SECONDS = 300


class Score(NamedTuple):
    """Minutes run from needing a swap to its start, over the vehicles served. They are NaN if none was."""

    served: float
    unserved: float
    no_shows: float
    walk_ins: float
    mean_minutes: float
    p95_minutes: float
    max_minutes: float
    answer_minutes: float  # this and the next two are means, and add up to `mean_minutes`
    driving_minutes: float
    queueing_minutes: float
    answer_p95_minutes: float
    driving_p95_minutes: float
    queueing_p95_minutes: float
    mean_km: float
    total_km: float
    stock_outs: float  # vehicles that arrived to find no ready pack left for them
    empty_station_hours: float  # without a ready pack, summed over the stations
    diversions: float


class FleetScore(NamedTuple):
    minutes_per_100_km: float  # from leaving for a swap to being back at work, over the kilometres of rides
    swaps_per_vehicle_day: float
    swap_soc_percent: float  # the mean charge that is handed in
    ran_flat: float  # rides that left too little charge to reach any station with the reserve kept


@dataclass(frozen=True, eq=False)
class Outcome:
    score: Score
    fleet: FleetScore | None
    bill: Bill | None
    sampled_at: Floats  # from the first request to the last
    requests: Floats  # [samples], since the sample before
    waiting_vehicles: Floats  # [samples], at all stations together
    ready_packs: Floats  # [samples]
    kw: Floats  # [samples]; 0 without a tariff
    hour_swaps: Floats  # [24], by the local hour in which they were needed
    hour_minutes: Floats  # the mean; 0 without a swap
    station_swaps: Floats
    station_stock_outs: Floats
    station_queueing_minutes: Floats  # the mean; 0 without a swap

    @property
    def figures(self) -> dict[str, float]:
        return {
            name: value
            for part in (self.score, self.fleet, self.bill)
            if part
            for name, value in part._asdict().items()
        }


def judge(world: World) -> Outcome:
    day, stations = world.day, len(world.stations)
    trips = [trip for trip in world.trips if trip.needed_at >= world.scored_from]
    asked_at, conduct = np.array([trip.needed_at for trip in trips]), np.array([trip.conduct for trip in trips])
    started_at = np.array([trip.started_at for trip in trips])
    served = ~np.isnan(started_at)
    no_show = conduct == Conduct.NO_SHOW
    lost = (started_at - asked_at)[served] / 60
    answer = np.array([trip.answer_seconds for trip in trips])[served] / 60
    driving = np.array([trip.drive_seconds for trip in trips])[served] / 60
    queueing = np.maximum(lost - answer - driving, 0)
    km = np.array([trip.km for trip in trips], dtype=np.float64)
    found_no_pack = np.array([trip.found_no_pack for trip in trips], bool)
    at, _, ready_step, waiting_step = np.array(world.changes, dtype=np.float64).reshape(-1, 4).T
    score = Score(
        served=int(served.sum()),
        unserved=int((~served & ~no_show).sum()),
        no_shows=int(no_show.sum()),
        walk_ins=int((conduct == Conduct.WALKS_IN).sum()),
        mean_minutes=_mean(lost),
        p95_minutes=_percentile(lost, 95),
        max_minutes=_percentile(lost, 100),
        answer_minutes=_mean(answer),
        driving_minutes=_mean(driving),
        queueing_minutes=_mean(queueing),
        answer_p95_minutes=_percentile(answer, 95),
        driving_p95_minutes=_percentile(driving, 95),
        queueing_p95_minutes=_percentile(queueing, 95),
        mean_km=_mean(km[served]),
        total_km=float(km.sum()),
        stock_outs=int(found_no_pack.sum()),
        empty_station_hours=_empty_seconds(world) / 3600,
        diversions=sum(trip.diversions for trip in trips),
    )

    sampled_at = (
        np.arange(world.scored_from // SAMPLE_SECONDS, world.scored_until // SAMPLE_SECONDS + 2) * SAMPLE_SECONDS
    )
    steps_taken = np.searchsorted(at, sampled_at, side="right")
    served_at = np.array([trip.station for trip in trips], np.int64)[served]
    swaps = np.bincount(served_at, minlength=stations).astype(np.float64)
    hour = np.array([datetime.fromtimestamp(at, day.scenario.zone).hour for at in asked_at[served].tolist()], np.int64)
    by_hour = np.bincount(hour, minlength=24).astype(np.float64)
    tariff = day.scenario.settings.tariff
    bill, kw = bill_of(world, tariff, sampled_at) if tariff else (None, np.zeros(len(sampled_at)))
    return Outcome(
        bill=bill,
        kw=kw,
        score=score,
        fleet=_judge_fleet(world, [trip for trip in trips if not np.isnan(trip.started_at)]),
        sampled_at=sampled_at,
        requests=np.diff(np.searchsorted(asked_at, sampled_at, side="right"), prepend=0).astype(np.float64),
        waiting_vehicles=np.append(0, np.cumsum(waiting_step))[steps_taken],
        ready_packs=np.append(0, np.cumsum(ready_step))[steps_taken] + day.scenario.sites.packs.sum(),
        hour_swaps=by_hour,
        hour_minutes=np.bincount(hour, lost, minlength=24) / np.maximum(by_hour, 1),
        station_swaps=swaps,
        station_stock_outs=np.bincount(served_at[found_no_pack[served]], minlength=stations).astype(np.float64),
        station_queueing_minutes=np.bincount(served_at, queueing, minlength=stations) / np.maximum(swaps, 1),
    )


def _judge_fleet(world: World, served: list[Trip]) -> FleetScore | None:
    if not isinstance(world, FleetWorld):
        return None
    return FleetScore(
        minutes_per_100_km=world.off_duty_seconds / 60 * 100 / world.work_km if world.work_km else np.nan,
        swaps_per_vehicle_day=len(served) / len(world.fleet) * DAY_SECONDS / (world.scored_until - world.scored_from),
        swap_soc_percent=_mean(np.array([trip.soc_percent for trip in served])),
        ran_flat=world.ran_flat,
    )


def floor_minutes(day: Day) -> float:
    """The mean with no queue anywhere: the wait for a tick, and the drive to the nearest station with its packs."""
    scenario = day.scenario
    if scenario.rides:  # where its vehicles ask depends on the policy
        return np.nan
    sites, requests, tick_seconds = scenario.sites, scenario.requests, scenario.settings.tick_seconds
    seconds = np.full(len(requests), np.nan)
    for number, (kind, accepts) in enumerate(zip(scenario.settings.types, scenario.accepts(), strict=True)):
        usable = sites.position[(sites.packs[:, accepts] >= kind.packs_per_swap).any(axis=1) & (sites.bays > 0)]
        rows = np.flatnonzero((day.vehicle_type == number) & (day.conduct != Conduct.NO_SHOW))
        if len(usable) and len(rows):
            nearest = KDTree(unit_vectors(usable)).query(unit_vectors(requests.position[rows]))[1]
            legs = scenario.router.legs(requests.position[rows], usable[nearest])
            in_reach = legs.km <= kind.range_km * day.soc_percent[rows] / 100
            seconds[rows] = np.where(in_reach, legs.seconds * day.travel_factor[rows], np.nan)
    seconds += np.where(day.conduct == Conduct.WALKS_IN, 0, -requests.at % tick_seconds)
    return _mean(seconds[~np.isnan(seconds)]) / 60


def _empty_seconds(world: World) -> float:
    """Between the first request and the last, so that every policy is measured over the same hours."""
    first, last = world.scored_from, world.scored_until
    ready = world.day.scenario.sites.packs.sum(axis=1).tolist()
    since = [first] * len(ready)
    total = 0.0
    for at, station, step, _ in world.changes:
        if step and at <= last:
            at = max(at, first)
            total += 0 if ready[station] else at - since[station]
            ready[station] += step
            since[station] = at
    return total + float(sum(last - at for at, packs in zip(since, ready, strict=True) if not packs))


def _mean(values: Floats) -> float:
    return float(values.mean()) if len(values) else np.nan


def _percentile(values: Floats, percent: float) -> float:
    return float(np.percentile(values, percent)) if len(values) else np.nan
