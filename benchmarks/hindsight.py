"""A lower bound on the minutes that any policy loses on a day, even one that knows every request beforehand.

Cut time into steps of one swap. A bay starts at most one swap a step, and a station starts no more swaps within one
pack cycle than it has packs. Put a price on each of those limits and let every vehicle take its cheapest station and
step: the total, less what the limits' capacity is worth, is a bound at any prices. Gradient steps raise it.
"""

import numpy as np

from app.sim.scenario.scenario import Scenario

_SPARE_SECONDS = 6 * 3600  # after the last request; a swap later than that is free of limits
_STEP_SECONDS = 40.0


def least_minutes(scenario: Scenario, rounds: int = 400) -> float:
    """For an undisturbed day with one battery model, one pack a swap and stations that differ only in size."""
    settings, sites, requests = scenario.settings, scenario.sites, scenario.requests
    swap_seconds, battery = settings.station.swap_seconds, settings.models[0]
    charge_kwh = battery.capacity_kwh * (battery.ready_soc_percent - settings.vehicle.request_soc_percent) / 100
    cycle = int((swap_seconds + 3600 * charge_kwh / sites.charger_kw.max()) / swap_seconds + 1e-9)

    asked = requests.at - requests.at[0]
    drive = scenario.router.legs(requests.position[:, None], sites.position).seconds
    arrives = (asked + -requests.at % settings.tick_seconds)[:, None] + drive
    stations, steps = len(sites.id), int((arrives.max() + _SPARE_SECONDS) / swap_seconds)
    cell = np.arange(stations) * steps + (arrives // swap_seconds).astype(np.int64)
    vehicle, step = np.arange(len(asked)), np.arange(steps)

    capacity = np.array([sites.bays, sites.packs.sum(axis=1)])[:, :, None]
    prices, push, best = np.zeros((2, stations, steps)), np.zeros((2, stations, steps)), 0.0
    for done in range(rounds):
        price = prices[0] + _window_sums(prices[1], cycle)
        price[:, -1] = 0
        # What starting at each step's beginning costs, and the best step after each.
        at_start = step * swap_seconds + price
        from_here = np.minimum.accumulate(at_start[:, ::-1], axis=1)[:, ::-1]
        best_step = np.minimum.accumulate(np.where(at_start == from_here, step, steps)[:, ::-1], axis=1)[:, ::-1]

        at_once, later = arrives + price.ravel()[cell], from_here.ravel()[cell + 1]
        station = np.minimum(at_once, later).argmin(axis=1)
        at_once, later, taken = at_once[vehicle, station], later[vehicle, station], cell[vehicle, station]
        best = max(best, (np.minimum(at_once, later) - asked).sum() - (prices * capacity).sum())

        taken = np.where(at_once <= later, taken, station * steps + best_step.ravel()[taken + 1])
        starts = np.bincount(taken, minlength=stations * steps).reshape(stations, steps)
        excess = np.array([starts, _window_sums(starts[:, ::-1], cycle)[:, ::-1]]) - capacity
        push = 0.7 * push + 0.3 * excess
        push[(prices == 0) & (push < 0)] = 0
        size = _STEP_SECONDS * (1 - done / rounds) ** 2
        prices = np.maximum(prices + size * push * np.array([1, 1 / np.sqrt(cycle)])[:, None, None], 0)
    return float(best / len(asked) / 60)


def _window_sums(table: np.ndarray, length: int) -> np.ndarray:
    """Along each row, the sum of each entry and the `length - 1` before it."""
    total = table.cumsum(axis=1)
    total[:, length:] -= table.cumsum(axis=1)[:, :-length]
    return total
