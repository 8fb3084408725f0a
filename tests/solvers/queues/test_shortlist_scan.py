"""The search in bands finds what looking at every stock does."""

import numpy as np
import pytest

from solvers.queues.shortlist_scan import Rates, Targets, Vehicles, scan


@pytest.mark.parametrize("stocks", [300, 3000])
@pytest.mark.parametrize("most", [1, 8])
def test_each_vehicle_gets_its_cheapest_stocks_and_ties_fall_by_row(stocks, most):
    random, count = np.random.default_rng(most), 60
    place = np.repeat(random.uniform(0, 300, (stocks // 2, 3)) * [1, 1, 0.1], 2, axis=0)
    place, price = place[np.argsort(place[:, 0])], random.choice([0.0, 2000], (stocks, 1))
    targets = Targets(np.arange(stocks), place, np.zeros(stocks, np.int64), np.ones(stocks, np.int64), price)
    none = np.zeros(count, np.int64)
    vehicles = Vehicles(
        place=random.uniform(-50, 350, (count, 3)) * [1, 1, 0.1],
        sets_out_seconds=np.zeros(count),
        destination=np.full((count, 3), np.nan),
        direct_seconds=np.zeros(count),
        reach_km=random.choice([15, 70, np.inf], count),
        accepts=np.ones((count, 1), bool),
        packs=none + 1,
        below=random.choice([1500, np.inf], count),
        listed_start=none,
        listed_stop=none,
        listed_stock=none,
    )

    vehicle, found = scan(vehicles, targets, Rates(60.0, 180.0, 1.0, 0.0, 0.0), stocks, most)

    for row in range(count):
        km = np.linalg.norm(place - vehicles.place[row], axis=1)
        cost, middle = 60 * km + price[:, 0], np.searchsorted(place[:, 0], vehicles.place[row, 0])
        order = np.lexsort((np.abs(np.arange(stocks) - middle + 0.75), cost))
        wanted = order[((km <= vehicles.reach_km[row]) & (cost < vehicles.below[row]))[order]]
        assert found[vehicle == row].tolist() == wanted[:most].tolist()
