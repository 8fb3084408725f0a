"""A quick replay of past requests on a given stock, for a search that needs thousands of them.

Each request in turn takes the stock where its drive and wait are least, and keeps that turn. Its packs return after one
charge, on the next free charger. A request tries its candidates nearest first, and stops at one whose drive alone is
too long, so a replay takes a few steps for each request.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.compiler import compiled

Array = NDArray[Any]

UNSERVED_SECONDS = 4 * 3600.0  # the most that a request counts for
_TURNS_KEPT = 4  # of each station's latest, to find a clash at its bays


class Demand(NamedTuple):
    """In order of time."""

    at: Array
    packs: Array
    candidates: Array  # [requests, few]: stocks, the nearest first
    drive_seconds: Array  # to each; infinite past the last


class Hardware(NamedTuple):
    station: Array  # [stocks]
    charge_seconds: Array  # [stocks]
    swap_seconds: Array  # [stations], as are the next
    bays: Array
    chargers: Array  # -1: one for every pack


class Replayed(NamedTuple):
    lost_seconds: Array  # [parts]
    issued_packs: Array  # [stocks]
    steps: int  # candidates tried, which is what its time goes by


@compiled
def replay(demand: Demand, hardware: Hardware, packs: Array, weight: Array, part: Array, parts: int) -> Replayed:
    """The seconds of driving and waiting, each request's times its `weight`, summed by its `part`."""
    issued, steps = np.zeros(len(packs)), 0
    first, soonest = np.cumsum(packs) - packs, np.zeros(len(packs), np.int64)
    chargers = np.maximum(hardware.chargers, 0)
    first_charger, next_charger = np.cumsum(chargers) - chargers, np.zeros(len(chargers), np.int64)
    ready_at, free_at = np.full(packs.sum(), -np.inf), np.full(chargers.sum(), -np.inf)  # rings, the soonest first
    turns, served = np.full((len(chargers), _TURNS_KEPT), -np.inf), np.zeros(len(chargers), np.int64)
    lost, booked_until = np.zeros(parts), np.full(len(chargers), -np.inf)  # by the turns that are no longer kept
    for request in range(len(demand.at)):
        at, wanted = demand.at[request], demand.packs[request]
        best, least, starts_at = -1, UNSERVED_SECONDS, 0.0
        for option in range(demand.candidates.shape[1]):
            stock, drive = demand.candidates[request, option], demand.drive_seconds[request, option]
            if drive >= least:
                break
            steps += 1
            if packs[stock] < wanted:
                continue
            last = soonest[stock] + wanted - 1
            start = max(at + drive, ready_at[first[stock] + (last if last < packs[stock] else last - packs[stock])])
            if start - at >= least:
                continue
            station, delay = hardware.station[stock], 0.0
            gap = hardware.swap_seconds[station] / hardware.bays[station]
            start = max(start, booked_until[station])
            for turn in range(served[station], served[station] + _TURNS_KEPT):
                other = turns[station, turn % _TURNS_KEPT]
                if other <= start < other + gap:
                    start = other + gap
                elif start < other < start + gap:
                    delay += start + gap - other
            if start + delay - at < least:
                best, least, starts_at = stock, start + delay - at, start
        lost[part[request]] += least * weight[request]
        if best < 0:
            continue
        station = hardware.station[best]
        oldest, gap = served[station] % _TURNS_KEPT, hardware.swap_seconds[station] / hardware.bays[station]
        booked_until[station] = max(booked_until[station], turns[station, oldest] + gap)
        turns[station, oldest] = starts_at
        served[station] += 1
        issued[best] += wanted
        for _ in range(wanted):
            charged_at = starts_at + hardware.swap_seconds[station] + hardware.charge_seconds[best]
            if hardware.chargers[station] == 0:
                charged_at = np.inf
            elif hardware.chargers[station] > 0:
                charger = first_charger[station] + next_charger[station] % chargers[station]
                charged_at = free_at[charger] = max(charged_at, free_at[charger] + hardware.charge_seconds[best])
                next_charger[station] += 1
            ready_at[first[best] + soonest[best]] = charged_at
            soonest[best] = soonest[best] + 1 if soonest[best] + 1 < packs[best] else 0
    return Replayed(lost, issued, steps)
