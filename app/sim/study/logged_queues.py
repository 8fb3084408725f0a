"""Reading a swap log against the hardware: which swaps it could not have made, and which had to wait their turn."""

import heapq
import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from app.network.arrays import Flags, Floats
from app.sim.scenario.scenario import Demand, Scenario
from app.sim.scenario.swap_log import SwapLog

_BAY_SECONDS, _PACK_SECONDS = 5, 150  # a swap that starts so soon after its bay or pack came free was waiting for it
_LEEWAY_SECONDS, _CHARGE_LEEWAY = 60, 0.1  # clocks are rounded, and some packs come back fuller than assumed
_IMPOSSIBLE_SHARE = 0.01
# Times the root of a swap's distance from the ends of its busy spell. Arrivals at random give 1.6. Drivers avoid a line
# that they can see, but cannot see who else is heading for a last pack.
_LINE_FOR_BAYS, _LINE_FOR_PACKS = 1.0, 2.2


class Turns(NamedTuple):
    """For each swap: the seconds from when a bay, or its packs, came free until it began; negative if before."""

    started_at: Floats
    after_bay: Floats
    after_packs: Floats
    charge_seconds: Floats

    @property
    def no_bay(self) -> Flags:
        return self.after_bay < -_LEEWAY_SECONDS

    @property
    def no_pack(self) -> Flags:
        return np.asarray(self.after_packs < -_LEEWAY_SECONDS - _CHARGE_LEEWAY * self.charge_seconds)


def turns_of(log: SwapLog) -> Turns:
    scenario, sites = log.scenario, log.scenario.sites
    settings, accepts, full_seconds = scenario.settings, scenario.accepts(), scenario.charge_tables()[:, :, 0]
    ready_percent, types = [model.ready_soc_percent for model in settings.models], settings.types
    soc_percent = np.nan_to_num(scenario.requests.soc_percent, nan=settings.vehicle.request_soc_percent)

    def heap(count: int) -> list[float]:
        return [-math.inf] * count or [math.inf]

    bays, chargers = (list(map(heap, counts.tolist())) for counts in (sites.bays, sites.chargers))
    racks = [list(map(heap, packs)) for packs in sites.packs.tolist()]
    turns = Turns(log.ended_at - sites.swap_seconds[log.station], *np.zeros((3, len(log.station))))
    for row in np.argsort(log.ended_at, kind="stable").tolist():
        station, ended_at, kind = log.station[row], log.ended_at[row], scenario.requests.vehicle_type[row]
        turns.after_bay[row] = turns.started_at[row] - bays[station][0]
        heapq.heapreplace(bays[station], ended_at if sites.bays[station] else math.inf)
        model = min(np.flatnonzero(accepts[kind]), key=lambda each: racks[station][each][0])
        seconds = full_seconds[station, model] * max(1 - soc_percent[row] / ready_percent[model], 0)
        turns.charge_seconds[row], rack, free_at = seconds, racks[station][model], chargers[station]
        for _ in range(types[kind].packs_per_swap):
            turns.after_packs[row] = turns.started_at[row] - rack[0]
            if turns.after_packs[row] > -seconds / 2:  # else one fault would count against every later swap
                heapq.heapreplace(rack, ready_at := max(ended_at, free_at[0]) + seconds)
                heapq.heapreplace(free_at, ready_at)
    return turns


def doubts(log: SwapLog, turns: Turns) -> list[str]:
    return [
        f"the log could not have come from this hardware: {faulty.sum():,} swaps would have found no {what}, most "
        f"often at {log.scenario.sites.name[np.bincount(log.station[faulty]).argmax()]}; "
        "too little hardware makes the saving too large"
        for what, faulty in (("free bay", turns.no_bay), ("charged pack", turns.no_pack))
        if faulty.mean() > _IMPOSSIBLE_SHARE
    ]


def with_queues(log: SwapLog, turns: Turns) -> Scenario:
    """Its scenario, in which a swap without an origin is needed when its vehicle is likely to have joined the line.

    Swaps that each began as soon as they could are a busy spell. Its line grows and shrinks like a random walk that
    starts and ends at none, so it is longest in the middle (Larson, "The queue inference engine", 1990).
    """
    requests, order = log.scenario.requests, np.lexsort((turns.started_at, log.station))
    for_packs, joined_at = turns.after_packs <= _PACK_SECONDS, turns.started_at.copy()
    has_waited = (for_packs | (turns.after_bay <= _BAY_SECONDS))[order] & (np.diff(log.station[order], prepend=-1) == 0)
    for spell in (rows for rows in np.split(order, np.flatnonzero(~has_waited)) if len(rows) > 1):
        place = np.arange(len(spell))
        scale = np.interp(for_packs[spell[1:]].mean(), [0, 1], [_LINE_FOR_BAYS, _LINE_FOR_PACKS])
        ahead = 0.5 + scale * np.sqrt(place * place[::-1] / len(spell))
        joined_at[spell] = np.interp(np.maximum.accumulate(place - ahead), place, turns.started_at[spell])
    at = np.where(log.has_origin, requests.at, joined_at)
    return replace(log.scenario, requests=Demand.of(at, requests.position, requests.vehicle_type, requests.soc_percent))
