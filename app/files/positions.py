"""Positions: China's shifted datums back to GPS, and the ones that look wrong."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from app.files.choices import Datum
from app.routing.straight_line import great_circle_km

Floats: TypeAlias = NDArray[np.float64]

_KRASOVSKY_RADIUS_M = 6378245.0
_KRASOVSKY_ECCENTRICITY_SQUARED = 0.00669342162296594323
_FAR_KM = 300
_FAR_TIMES_SPREAD = 6  # a list that spans a continent has no outliers at 300 km
_SWAPPED = "; latitude and longitude look swapped"


def to_gps(lat: Floats, lon: Floats, datum: Datum) -> tuple[Floats, Floats]:
    """Only the way from GPS is published. It is nearly a constant shift, so correcting by the miss converges."""
    if datum == "wgs84":
        return lat, lon
    gps_lat, gps_lon = lat, lon
    for _ in range(5):
        shifted_lat, shifted_lon = _gcj02(gps_lat, gps_lon)
        if datum == "bd09":
            shifted_lat, shifted_lon = _bd09(shifted_lat, shifted_lon)
        gps_lat, gps_lon = gps_lat + lat - shifted_lat, gps_lon + lon - shifted_lon
    inside = in_china(lat, lon)
    return np.where(inside, gps_lat.round(7), lat), np.where(inside, gps_lon.round(7), lon)


def in_china(lat: Floats, lon: Floats) -> NDArray[np.bool_]:
    """The box around China. Its maps shift nothing beyond it."""
    return (lat > 3.8) & (lat < 53.6) & (lon > 73.4) & (lon < 135.1)


def _gcj02(lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
    x, y = lon - 105, lat - 35

    def waves(degrees: Floats, *terms: tuple[float, float]) -> Floats:
        return np.asarray(sum(size * np.sin(np.pi * degrees * rate) for size, rate in terms) * 2 / 3)

    common = 0.1 * x * y + waves(x, (20, 6), (20, 2))
    north_m = -100 + 2 * x + 3 * y + 0.2 * y * y + 0.2 * np.sqrt(abs(x)) + common
    north_m += waves(y, (20, 1), (40, 1 / 3), (160, 1 / 12), (320, 1 / 30))
    east_m = 300 + x + 2 * y + 0.1 * x * x + 0.1 * np.sqrt(abs(x)) + common
    east_m += waves(x, (20, 1), (40, 1 / 3), (150, 1 / 12), (300, 1 / 30))
    flattening = 1 - _KRASOVSKY_ECCENTRICITY_SQUARED * np.sin(np.radians(lat)) ** 2
    meridian_radius_m = _KRASOVSKY_RADIUS_M * (1 - _KRASOVSKY_ECCENTRICITY_SQUARED) / flattening**1.5
    parallel_radius_m = _KRASOVSKY_RADIUS_M * np.cos(np.radians(lat)) / np.sqrt(flattening)
    return lat + np.degrees(north_m / meridian_radius_m), lon + np.degrees(east_m / parallel_radius_m)


def _bd09(lat: Floats, lon: Floats) -> tuple[Floats, Floats]:
    """From GCJ-02."""
    radius = np.hypot(lon, lat) + 2e-5 * np.sin(np.radians(3000 * lat))
    angle = np.arctan2(lat, lon) + 3e-6 * np.cos(np.radians(3000 * lon))
    return radius * np.sin(angle) + 0.006, radius * np.cos(angle) + 0.0065


def doubtful_positions(points: Floats, home: Floats | None) -> Iterator[tuple[int | None, str]]:
    """Rows of (lat, lon) by index, or None for them all, with the reason. `home` is the middle of the network."""
    unset = (abs(points) < 1e-6).all(axis=1)
    for index in np.flatnonzero(unset):
        yield int(index), "the position is 0, 0, which usually means that it is unknown"
    if unset.all():
        return
    middle = np.median(points[~unset], axis=0)
    if home is None:
        if not -56 < middle[0] < 71.5:
            yield None, "the positions are in polar regions, so latitude and longitude look swapped"
    elif (away_km := float(great_circle_km(middle, home))) > 3 * _FAR_KM:
        hint = _SWAPPED if great_circle_km(middle[::-1], home) < away_km / 3 else ""
        yield None, f"the positions are about {away_km:,.0f} km from the network's stations{hint}"

    distance_km, swapped_km = great_circle_km(points, middle), great_circle_km(points[:, ::-1], middle)
    far_km = max(_FAR_KM, _FAR_TIMES_SPREAD * float(np.quantile(distance_km[~unset], 0.7, method="lower")))
    for index in np.flatnonzero((distance_km > far_km) & ~unset):
        hint = _SWAPPED if swapped_km[index] < min(far_km, distance_km[index] / 3) else ""
        yield int(index), f"the position is {distance_km[index]:,.0f} km from the middle of the others{hint}"
