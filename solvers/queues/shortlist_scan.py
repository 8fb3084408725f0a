"""For each vehicle, the stocks not yet on its list that could cost least, judged without asking for a route.

No drive beats a straight line through the Earth, which bounds both its cost and its slot of arrival from below. The
stocks are sorted along one axis, and each search spreads from the vehicle until distance alone rules out the rest.
Many stocks are cut into bands along a second axis, or a search would pass all that lie far to its side.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solvers.compiler import compiled

Array = NDArray[Any]

BAND_KM = 20.0
_LEAST_FOR_BANDS = 1000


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

    def part(self, vehicles: slice | Array) -> "Vehicles":
        return Vehicles._make([*(column[vehicles] for column in self[:-1]), self.listed_stock])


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
def _bands(y: Array, band_km: float) -> tuple[Array, Array, Array]:
    """The rows band by band, where each band starts among those, and its least and greatest `y`."""
    band = ((y - y.min()) / band_km).astype(np.int64)
    start, span = np.zeros(band.max() + 2, np.int64), np.empty((band.max() + 1, 2))
    span[:, 0], span[:, 1] = np.inf, -np.inf
    for row in range(len(y)):
        start[band[row] + 1] += 1
        span[band[row], 0], span[band[row], 1] = min(span[band[row], 0], y[row]), max(span[band[row], 1], y[row])
    start, rows = np.cumsum(start), np.empty(len(y), np.int64)
    filled = start.copy()
    for row in range(len(y)):
        rows[filled[band[row]]] = row
        filled[band[row]] += 1
    return rows, start, span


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
    along, least_y = place[:, 0].copy(), place[:, 1].min()
    band_km = BAND_KM if count >= _LEAST_FOR_BANDS else np.inf
    rows, band_start, band_y = _bands(place[:, 1], band_km)
    banded, bands, ties = place[rows], len(band_y), np.empty(most, np.int64)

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
        middle, own = np.searchsorted(along, x), min(max(int((y - least_y) / band_km), 0), bands - 1)
        for turn in range(2 * bands):
            band = own + (turn + 1) // 2 * (1 if turn % 2 else -1)
            if turn > 2 and ((turn + 1) // 2 - 1) * band_km > radius:
                break
            if not 0 <= band < bands or max(band_y[band, 0] - y, y - band_y[band, 1]) > radius:
                continue
            first, stop = band_start[band], band_start[band + 1]
            centre = first + np.searchsorted(rows[first:stop], middle)
            for step in range(stop - first):
                left, right = centre - 1 - step, centre + step
                go_left = left >= first and x - banded[left, 0] <= radius
                go_right = right < stop and banded[right, 0] - x <= radius
                if not (go_left or go_right):
                    break
                for side in range(0 if go_left else 1, 2 if go_right else 1):
                    at = right if side else left
                    square, row = (
                        (banded[at, 0] - x) ** 2 + (banded[at, 1] - y) ** 2 + (banded[at, 2] - z) ** 2,
                        rows[at],
                    )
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
                        square = (banded[at, 0] - to_x) ** 2 + (banded[at, 1] - to_y) ** 2 + (banded[at, 2] - to_z) ** 2
                        cost += rates.per_second * rates.seconds_per_km * np.sqrt(square) - rebate
                    if targets.packs[row] < vehicles.packs[vehicle]:
                        cost += rates.too_few_packs
                    tie = abs(4 * (row - middle) + 3)  # by rows from the vehicle, the left one first
                    if cost > below or (cost == below and (kept < most or tie > ties[most - 1])):
                        continue
                    rank = min(kept, most - 1)
                    while rank > 0 and (best[rank - 1] > cost or (best[rank - 1] == cost and ties[rank - 1] > tie)):
                        best[rank], ties[rank] = best[rank - 1], ties[rank - 1]
                        found_stock[found + rank] = found_stock[found + rank - 1]
                        rank -= 1
                    best[rank], ties[rank], found_stock[found + rank] = cost, tie, targets.stock[row]
                    kept = min(kept + 1, most)
                    if kept == most:
                        below = best[most - 1]
                        if per_km > 0:
                            radius = min(radius, (below - least_price + rebate) / per_km)
        found_vehicle[found : found + kept] = vehicle
        found += kept
    return found_vehicle[:found].copy(), found_stock[:found].copy()
