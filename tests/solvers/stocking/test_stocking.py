import itertools

import numpy as np
import pytest

from solvers.stocking.replay import UNSERVED_SECONDS, Demand, Hardware, replay
from solvers.stocking.search import Stocking
from solvers.stocking.vans import Load, Van, Visit, check_route, route_vans


def a_town(seed, stations=4, requests=300):
    random = np.random.default_rng(seed)
    place, asked = random.uniform(0, 10, (stations, 1)), random.beta(2, 5, requests) * 10
    drive = np.abs(asked[:, None] - place.T) * 120
    order = np.argsort(drive, axis=1)
    demand = Demand(
        np.sort(random.uniform(0, 86_000, requests)),
        np.ones(requests, int),
        order.astype(np.int32),
        np.sort(drive, axis=1).astype(np.float32),
    )
    each = np.ones(stations, int)
    return demand, Hardware(np.arange(stations), 3000.0 * each, 60.0 * each, each, -each), place


@pytest.mark.parametrize(
    ("packs", "chargers", "waits"),
    [
        (0, -1, [UNSERVED_SECONDS] * 4),
        (1, -1, [0, 110, 220, 330]),
        (2, -1, [0, 10, 110, 120]),
        (2, 1, [0, 10, 110, 210]),
        (4, 0, [0, 10, 20, 30]),
    ],
)
def test_a_replay_waits_for_bays_packs_and_chargers(packs, chargers, waits):
    demand = Demand(np.zeros(4), np.ones(4, int), np.zeros((4, 1), np.int32), np.zeros((4, 1), np.float32))
    hardware = Hardware(np.array([0]), np.array([100.0]), np.array([10.0]), np.array([1]), np.array([chargers]))

    assert replay(demand, hardware, np.array([packs]), np.ones(4), np.arange(4), 4).lost_seconds.tolist() == waits


@pytest.mark.parametrize("seed", range(4))
def test_the_search_comes_near_the_best_of_all_placements(seed):
    stocking, total = Stocking(*a_town(seed), np.array([99, 99, 99, 4])), 18
    every = (
        np.array(each) for each in itertools.product(range(total + 1), repeat=4) if sum(each) == total and each[3] <= 4
    )

    packs = stocking.share(np.array([total]), np.zeros(4, int))

    assert (packs.sum(), packs[3] <= 4) == (total, True)
    assert stocking.mean_seconds(packs) <= 1.03 * min(map(stocking.mean_seconds, every))


@pytest.mark.bounds
def test_groups_keep_their_totals_in_a_network_of_several_parts():
    stocking, group = Stocking(*a_town(0, stations=90, requests=2000), np.full(90, 3)), np.arange(90) % 2

    packs = stocking.share(np.array([100, 7]), group)

    assert (np.bincount(group, packs).tolist(), packs.max()) == ([100, 7], 3)


def test_the_fewest_packs_meet_the_level_and_two_less_do_not():
    stocking = Stocking(*a_town(1), np.full(4, 99))
    level = 1.2 * stocking.mean_seconds(np.full(4, 99))

    packs = stocking.fewest(level)

    fewer = stocking.share(np.array([packs.sum() - 2]), np.zeros(4, int))
    assert stocking.mean_seconds(packs) <= level < stocking.mean_seconds(fewer)


SECONDS = 600 * np.abs(np.subtract.outer(np.arange(5), np.arange(5)))


def test_vans_carry_what_pays_within_their_capacity_and_shift():
    loads = [Load(1, 2, 3, 10**7), Load(1, 2, 3, 10**7), Load(3, 4, 1, 100)]
    there_and_back = [(0, True), (0, False), (1, True), (1, False)]

    [long], [short], [none] = (route_vans(SECONDS, [Van(0, 4, shift)], loads, 10, 5) for shift in (20_000, 3000, 2000))

    assert sorted(long) == sorted(there_and_back)
    assert ([is_pickup for _, is_pickup in long], len(short), none) == ([True, False, True, False], 2, [])


@pytest.mark.parametrize(
    ("visits", "shift"),
    [
        ([(0, True), (1, True), (0, False), (1, False)], 9999),
        ([(0, False), (0, True)], 9999),
        ([(0, True)], 9999),
        ([(0, True), (0, False)], 2459),
    ],
)
def test_a_route_that_cannot_be_driven_is_noticed(visits, shift):
    with pytest.raises(AssertionError):
        check_route(SECONDS, Van(0, 4, shift), [Load(1, 2, 3, 1)] * 2, 10, [Visit(*each) for each in visits])
