"""Travel estimated as the great-circle distance times a detour factor, at one speed."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from app.routing.router import Legs, Points

EARTH_RADIUS_KM = 6371.0088


def great_circle_km(origins: Points, destinations: Points) -> NDArray[np.float64]:
    """Haversine distances; the two arrays broadcast."""
    start, end = np.radians(origins), np.radians(destinations)
    half_sines = np.sin((end - start) / 2) ** 2
    haversine = half_sines[..., 0] + np.cos(start[..., 0]) * np.cos(end[..., 0]) * half_sines[..., 1]
    return np.asarray(2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1))))


def unit_vectors(points: Points) -> NDArray[np.float64]:
    """Points on the unit sphere, where a k-d tree's nearest is also the nearest by great circle."""
    lat, lon = np.radians(points[..., 0]), np.radians(points[..., 1])
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


@dataclass(frozen=True)
class StraightLine:
    speed_kmh: float
    detour_factor: float

    @property
    def min_seconds_per_km(self) -> float:
        return self.detour_factor / self.speed_kmh * 3600

    @property
    def min_detour_factor(self) -> float:
        return self.detour_factor

    def legs(self, origins: Points, destinations: Points) -> Legs:
        km = great_circle_km(origins, destinations) * self.detour_factor
        return Legs(km / self.speed_kmh * 3600, km)
