"""For each vehicle, the stocks not yet on its list that could cost least, judged without asking for a route.

No drive beats a straight line through the Earth, which bounds both its cost and its slot of arrival from below. The
stocks are sorted along one axis, and each search spreads from the vehicle until distance alone rules out the rest.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.compiler import compiled

Array = NDArray[Any]


class Vehicles(NamedTuple):
    """One row per vehicle. Places are in kilometres from the Earth's centre."""

    place: Array
    sets_out_seconds: Array  # from now
    destination: Array  # NaN if only the drive to the station counts
    direct_seconds: Array  # to the destination; 0 without one
    reach_km: Array  # in a straight line
    accepts: Array  # [vehicles, models]
    packs: Array
    below: Array  # only a stock that could cost less is wanted
    listed_start: Array
    listed_stop: Array
    listed_stock: Array  # not by vehicle: each one's are from its `listed_start` to its `listed_stop`

    def part(self, vehicles: slice) -> "Vehicles":
        return Vehicles(*(column[vehicles] for column in self))._replace(listed_stock=self.listed_stock)


class Targets(NamedTuple):
    """One row per stock, sorted by the first coordinate."""

    stock: Array
    place: Array
    model: Array
    packs: Array
    price: Array  # [stocks, slots]; of arriving in a slot, the last of which has no end


class Rates(NamedTuple):
    seconds_per_km: float
    slot_seconds: float
    per_second: float
    per_km: float
    too_few_packs: float
    drives_straight: bool = False  # so the slot of arrival is known, not only bounded


@compiled
def scan(vehicles: Vehicles, targets: Targets, rates: Rates, stocks: int, most: int) -> tuple[Array, Array]:
    """Pairs of a vehicle and a stock, up to `most` for each vehicle."""
    count, slots = targets.price.shape
    place, price = targets.place, targets.price
    later = np.full((count, slots), np.inf)  # the least that driving and arriving cost, if it is in a later slot
    for row in range(0 if rates.drives_straight else count):
        for slot in range(slots - 1, 0, -1):
            later[row, slot - 1] = min(
                later[row, slot], rates.per_second * slot * rates.slot_seconds + price[row, slot]
            )
    least_price = price.min()
    per_km = rates.per_second * rates.seconds_per_km + rates.per_km
    along = place[:, 0].copy()

    found_vehicle, found_stock = np.empty((2, len(vehicles.packs) * most), np.int64)
    listed_by, best, found = np.full(stocks, -1), np.empty(most), 0
    for vehicle in range(len(vehicles.packs)):
        for entry in range(vehicles.listed_start[vehicle], vehicles.listed_stop[vehicle]):
            listed_by[vehicles.listed_stock[entry]] = vehicle
        x, y, z = vehicles.place[vehicle]
        to_x, to_y, to_z = vehicles.destination[vehicle]
        rebate, sets_out = rates.per_second * vehicles.direct_seconds[vehicle], vehicles.sets_out_seconds[vehicle]
        below, radius, kept = vehicles.below[vehicle], vehicles.reach_km[vehicle], 0
        if per_km > 0:
            radius = min(radius, (below - least_price + rebate) / per_km)
        middle = np.searchsorted(along, x)
        for step in range(count):
            left, right = middle - 1 - step, middle + step
            go_left, go_right = left >= 0 and x - along[left] <= radius, right < count and along[right] - x <= radius
            if not (go_left or go_right):
                break
            for side in range(0 if go_left else 1, 2 if go_right else 1):
                row = right if side else left
                square = (place[row, 0] - x) ** 2 + (place[row, 1] - y) ** 2 + (place[row, 2] - z) ** 2
                if square > radius * radius or listed_by[targets.stock[row]] == vehicle:
                    continue
                if not vehicles.accepts[vehicle, targets.model[row]]:
                    continue
                km = np.sqrt(square)
                seconds = sets_out + km * rates.seconds_per_km
                slot = min(int(seconds / rates.slot_seconds), slots - 1)
                cost = min(rates.per_second * seconds + price[row, slot], later[row, slot])
                cost += rates.per_km * km - rates.per_second * sets_out
                if not np.isnan(to_x):
                    square = (place[row, 0] - to_x) ** 2 + (place[row, 1] - to_y) ** 2 + (place[row, 2] - to_z) ** 2
                    cost += rates.per_second * rates.seconds_per_km * np.sqrt(square) - rebate
                if targets.packs[row] < vehicles.packs[vehicle]:
                    cost += rates.too_few_packs
                if cost >= below:
                    continue
                rank = min(kept, most - 1)
                while rank > 0 and best[rank - 1] > cost:
                    best[rank], found_stock[found + rank] = best[rank - 1], found_stock[found + rank - 1]
                    rank -= 1
                best[rank], found_stock[found + rank], kept = cost, targets.stock[row], min(kept + 1, most)
                if kept == most:
                    below = best[most - 1]
                    if per_km > 0:
                        radius = min(radius, (below - least_price + rebate) / per_km)
        found_vehicle[found : found + kept] = vehicle
        found += kept
    return found_vehicle[:found].copy(), found_stock[:found].copy()
