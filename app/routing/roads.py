"""Travel by road during one decision, and the record of it that lets the decision be made again without a router."""

from __future__ import annotations

import time
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from app.config import Settings
from app.routing.osrm import STEPS_PER_DEGREE, Pair, server_at
from app.routing.router import Legs, Points
from app.routing.straight_line import StraightLine, great_circle_km


def _pairs(origins: Points, destinations: Points) -> list[Pair]:
    return _as_pairs(np.rint(np.hstack([origins, destinations]) * STEPS_PER_DEGREE).astype(np.int32))


def _as_pairs(steps: NDArray[np.int32]) -> list[Pair]:
    return [((lat, lon), (to_lat, to_lon)) for lat, lon, to_lat, to_lon in steps.tolist()]


def _as_legs(found: list[tuple[float, float]], origins: Points, destinations: Points, seconds_per_km: float) -> Legs:
    """No leg beats the bounds that a router promises, though a road may between two points rounded onto it."""
    seconds, km = np.array(found, dtype=np.float64).reshape(-1, 2).T
    direct_km = great_circle_km(origins, destinations)
    return Legs(np.maximum(seconds, direct_km * seconds_per_km), np.maximum(km, direct_km))


class Roads:
    """A router that raises `RouterError` once it has waited for OSRM as long as the settings allow, in all."""

    min_detour_factor = 1.0

    def __init__(self, url: str, settings: Settings, estimate: StraightLine, speed_factor: float = 1) -> None:
        """`estimate` serves off the map and off the road; its speed already has the factor."""
        self._server = server_at(url, settings.osrm_cache_seconds, settings.osrm_retry_seconds)
        self._estimate, self._speed_factor = estimate, speed_factor
        self._seconds_left, self._snap_km = settings.osrm_deadline_seconds, settings.osrm_snap_metres / 1000
        self._used: dict[Pair, tuple[float, float]] = {}
        self.min_seconds_per_km = min(3600 / settings.osrm_top_speed_kmh / speed_factor, estimate.min_seconds_per_km)
        self.off_map_legs = 0

    def legs(self, origins: Points, destinations: Points) -> Legs:
        pairs = _pairs(origins, destinations)
        if new := list(dict.fromkeys(pair for pair in pairs if pair not in self._used)):
            self._route(new)
        return _as_legs([self._used[pair] for pair in pairs], origins, destinations, self.min_seconds_per_km)

    def _route(self, pairs: list[Pair]) -> None:
        started = time.monotonic()
        drives = np.array(self._server.drives(pairs, self._seconds_left))
        self._seconds_left -= time.monotonic() - started
        off_road_km = drives[:, 2:].sum(axis=1)
        seconds = drives[:, 0] / self._speed_factor + off_road_km / self._estimate.speed_kmh * 3600
        legs = np.column_stack([seconds, drives[:, 1] + off_road_km])
        # OSRM moves a point to the nearest road however far that is, and counts nothing for the way there.
        off_map, places = drives[:, 2:].max(axis=1) > self._snap_km, np.array(pairs) / STEPS_PER_DEGREE
        legs[off_map] = np.column_stack(self._estimate.legs(places[off_map, 0], places[off_map, 1]))
        legs[(places[:, 0] == places[:, 1]).all(axis=1)] = 0
        self.off_map_legs += int(off_map.sum())
        self._used.update(zip(pairs, map(tuple, legs.tolist()), strict=True))

    def recorded(self) -> RecordedRoads:
        steps = np.array(list(self._used), dtype=np.int32).reshape(-1, 4)
        found = np.array(list(self._used.values()), dtype=np.float64).reshape(-1, 2)
        return RecordedRoads(steps, found, self._estimate, self.min_seconds_per_km)


@dataclass(frozen=True, eq=False)
class RecordedRoads:
    """The legs that a decision used. Another release or policy may ask for others, which are estimated."""

    steps: NDArray[np.int32]  # [legs, 4]: origin and destination
    found: NDArray[np.float64]  # [legs, 2]: seconds and km
    estimate: StraightLine
    min_seconds_per_km: float
    min_detour_factor: float = 1.0

    @cached_property
    def _by_pair(self) -> dict[Pair, tuple[float, float]]:
        return dict(zip(_as_pairs(self.steps), map(tuple, self.found.tolist()), strict=True))

    def legs(self, origins: Points, destinations: Points) -> Legs:
        estimates = zip(*self.estimate.legs(origins, destinations), strict=True)
        found = list(map(self._by_pair.get, _pairs(origins, destinations), estimates))
        return _as_legs(found, origins, destinations, self.min_seconds_per_km)
