"""Seeded dispatch problems. An instance is a dict of `DispatchProblem` fields."""

from typing import Any

import numpy as np
from scipy.spatial import cKDTree

Instance = dict[str, Any]

SIZES = [  # vehicles, stations, slots, options per vehicle
    (1_000, 100, 12, 20),
    (10_000, 1_000, 12, 20),
    (10_000, 1_000, 24, 50),
    (100_000, 5_000, 12, 20),
]
LOADS = [0.3, 0.8, 1.5]  # vehicles per pack that becomes ready inside the horizon
SLOT_SECONDS = 300


def city(vehicles: int, stations: int, slots: int, options: int, load: float, seed: int) -> Instance:
    """A square city with one station per 4 km², and 60% of the vehicles round a few hot spots."""
    rng = np.random.default_rng(seed)
    side_km = 2 * np.sqrt(stations)
    sites = rng.uniform(0, side_km, (stations, 2))
    hot_spots = rng.uniform(0, side_km, (max(1, stations // 50), 2))
    crowded = hot_spots[rng.integers(len(hot_spots), size=vehicles)] + rng.normal(0, 2.5, (vehicles, 2))
    scattered = rng.uniform(0, side_km, (vehicles, 2))
    positions = np.where(rng.random((vehicles, 1)) < 0.6, crowded, scattered)

    straight_km, nearest = cKDTree(sites).query(positions, k=options)
    travel_seconds = np.rint(straight_km * 1.3 / 25 * 3600).astype(np.int64)

    def spread(count: int, slot_shares: np.ndarray) -> np.ndarray:
        shares = np.outer(np.full(stations, 1 / stations), slot_shares / slot_shares.sum())
        return rng.multinomial(count, shares.ravel()).reshape(stations, slots).astype(np.int64)

    on_the_way = vehicles // 5
    on_hand_then_charging = np.r_[0.4, np.full(slots - 1, 0.6 / (slots - 1))]
    return {
        "option_start": np.arange(vehicles + 1, dtype=np.int64) * options,
        "option_station": nearest.ravel().astype(np.int64),
        "option_slot": np.minimum(travel_seconds // SLOT_SECONDS, slots - 1).ravel(),
        "option_cost": travel_seconds.ravel(),
        "ready": spread(round((vehicles + on_the_way) / load), on_hand_then_charging),
        "committed": spread(on_the_way, (np.arange(slots) < 3).astype(float)),
        "swap_capacity": np.repeat(rng.integers(2, 7, (stations, 1)), slots, axis=1),
        "wait_cost": SLOT_SECONDS,
        "shortage_cost": 1800,
    }


def like_the_paper(vehicles: int, stations: int, seed: int) -> Instance:
    """The dispatch paper's recipe, in hundredths: six slots, every station in reach, and a few packs at each."""
    rng = np.random.default_rng(seed)
    arrival = rng.integers(1, 7, vehicles * stations)
    distance = arrival * rng.uniform(2.5, 7.5, len(arrival))
    ready = rng.integers(2, size=(stations, 6))
    ready[:, 0] += rng.integers(8, size=stations)
    return {
        "option_start": np.arange(vehicles + 1) * stations,
        "option_station": np.tile(np.arange(stations), vehicles),
        "option_slot": arrival - 1,
        "option_cost": np.rint(2 * distance + 10 * arrival).astype(np.int64),
        "ready": ready,
        "committed": rng.poisson(0.5, ready.shape),
        "wait_cost": 100,
    }


def with_limits(instance: Instance) -> dict[str, Instance]:
    """The instance under each kind of limit, tight enough to bind, with three levels of urgency."""
    vehicles, stations = len(instance["option_start"]) - 1, len(instance["ready"])
    everyone = vehicles + int(instance["committed"].sum())
    free = instance | {"unassigned_cost": 50_000 + 10_000 * (np.arange(vehicles) % 3)}
    zones = {"station_zone": np.arange(stations) % 10, "zone_limit": np.linspace(0.06, 0.15, 10) * everyone // 1}
    return {
        "each station": free | {"station_limit": np.full(stations, round(1.2 * everyone / stations))},
        "ten zones": free | zones,
        "the network": free | {"network_limit": everyone * 2 // 3},
    }
