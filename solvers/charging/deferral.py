"""How many packs a station should leave uncharged in each slot: a stochastic dynamic programme.

The state is the number of packs that wait for a charger. Starting one costs its energy at that slot's price. Leaving it
risks a driver finding no pack one charging time later, since swaps come at random (Poisson). That risk is convex in
the number left, so the best rule has one level for each slot: leave up to so many, and start the rest. This is the
base-stock rule of inventory theory with a lead time, and takes O(slots × levels × arrivals) for a station.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.compiler import compiled

Array = NDArray[Any]

_MOST_LEVELS = 100
_NEGLIGIBLE = 1e-6


class Deferral(NamedTuple):
    """A row for each station. Money is in any one unit."""

    packs: Array
    waiting: Array  # now
    lot: Array  # packs that count as one: those of a swap, times the models among which they are split
    slots_to_charge: Array
    miss_cost: Array  # [stations, slots]: of a driver who finds no pack, one charge later
    pack_cost: Array  # [stations, slots]: of charging one that starts then
    arrivals: Array  # [stations, slots and one charge more]: of packs, on average
    most_starts: Array  # [stations, slots]: that its power allows, on average


@compiled
def _risk(packs: int, lot: float, demand: float, risk: Array) -> None:
    """For each number left waiting: how many lots a driver is expected to be short by, after that demand."""
    short, chance, at_least = np.empty(int(packs / lot) + 2), np.exp(-demand / lot), 1.0
    short[0] = demand / lot + 1
    for lots in range(1, len(short)):
        short[lots] = max(short[lots - 1] - at_least, 0.0)
        at_least, chance = at_least - chance, chance * demand / lot / lots
    for left in range(len(risk)):
        lots, part = int((packs - left) / lot), (packs - left) / lot % 1
        risk[left] = short[lots] * (1 - part) + short[lots + 1] * part


@compiled
def levels_to_leave(problem: Deferral) -> tuple[Array, Array]:
    """[stations, slots] levels; and each station's expected cost."""
    stations, slots = problem.pack_cost.shape
    levels, cost = np.zeros((stations, slots), np.int64), np.zeros(stations)
    for station in range(stations):
        top = min(problem.packs[station], _MOST_LEVELS)
        price = problem.pack_cost[station]
        arrivals = problem.arrivals[station]
        lead, miss = problem.slots_to_charge[station], problem.miss_cost[station]
        value, ahead, risk = price[-1] * np.arange(top + 1.0), np.empty(top + 1), np.empty(top + 1)
        for slot in range(slots - 1, -1, -1):
            demand = arrivals[slot : slot + int(lead)].sum() + arrivals[slot + int(lead)] * (lead % 1)
            _risk(problem.packs[station], problem.lot[station], demand, risk)
            ahead[:] = risk * arrivals[slot + int(lead)] * miss[slot]
            beyond = max(value[top] - value[max(top - 1, 0)], price[slot])  # for each pack past the top level
            chance, rest, count = np.exp(-arrivals[slot]), 1.0, 0
            while rest > _NEGLIGIBLE and count < 10 * _MOST_LEVELS:
                for left in range(top + 1):
                    ahead[left] += chance * (value[min(left + count, top)] + beyond * max(left + count - top, 0))
                count += 1
                rest, chance = rest - chance, chance * arrivals[slot] / count
            best, enough = 0, abs(price[slot]) * 1e-3 + 1e-9  # where it gains nothing, charge
            for left in range(1, top + 1):
                if ahead[left] - price[slot] * left < ahead[best] - price[slot] * best - enough * (left - best):
                    best = left
            levels[station, slot] = best
            for waiting in range(top + 1):
                kept = min(max(best, waiting - problem.most_starts[station, slot]), waiting)
                later = ahead[int(kept)] * (1 - kept % 1) + ahead[min(int(kept) + 1, top)] * (kept % 1)
                value[waiting] = price[slot] * (waiting - kept) + later
        cost[station] = value[min(problem.waiting[station], top)]
    return levels, cost
