"""Values that a file spreads otherwise than we do: a position in one column, or a date and a time in two."""

import re
from collections.abc import Callable, Sequence
from datetime import datetime

from app.files.reader.cells import Cell, Unreadable, key, plain, shown
from app.files.reader.columns import Column

POSITION = Column(
    "position",
    aliases="lat lon, lat lng, lat long, latitude longitude, lon lat, lng lat, long lat, longitude latitude, "
    "coordinates, coordinate, coords, gps, gps coordinates, geo point 2d, geo point, geolocation, geometry, geom, "
    "the geom, wkt, point, georeference, coordonnées, coordonnées xy, koordinaten, coordenadas, koordinat, "
    "координаты, 经纬度, 經緯度, 緯度経度, 坐标, 座標, location",
)
DAY = Column("date", aliases="day, datum, fecha, data, tanggal, дата, 日期, 日付, 날짜", words="date 日期")

_DECIMAL = r"-?\d+(?:\.\d+)?"
_WKT = re.compile(rf"(?:srid=4326;)?point ?z? ?\( ?({_DECIMAL}) ({_DECIMAL})(?: {_DECIMAL})? ?\)")


def split_positions(header: str, cells: Sequence[Cell], warn: Callable[[str], None]) -> tuple[list[Cell], list[Cell]]:
    """The latitudes and longitudes of a column of pairs."""
    pairs = [_pair(cell) for cell in cells]
    first, second = [pair[0] for pair in pairs], [pair[1] for pair in pairs]
    name = key(header)
    if _mostly_beyond_latitudes(first) != _mostly_beyond_latitudes(second):
        lon_first = _mostly_beyond_latitudes(first)
    elif any(isinstance(cell, str) and _WKT.fullmatch(plain(cell)) for cell in cells[:100]):
        lon_first = True
    elif name.startswith(("lat", "lon", "lng")) or name.endswith(("xy", "geometrycoordinates")):
        lon_first = not name.startswith("lat")
    else:
        lon_first = any(isinstance(cell, list) for cell in cells[:100])
        order = "longitude, latitude" if lon_first else "latitude, longitude"
        warn(f"pairs were read as {order}; to say which comes first, name the column 'lat lon' or 'lon lat'")
    return (second, first) if lon_first else (first, second)


def has_positions(cells: Sequence[Cell]) -> bool:
    return any(re.fullmatch(r"-?\d+[.,]\d+", str(_pair(cell)[0]).strip()) for cell in cells[:1000])


def _pair(cell: Cell) -> Sequence[Cell]:
    if cell is None or isinstance(cell, Unreadable):
        return cell, cell
    if isinstance(cell, list):
        parts = cell[:2]
    elif match := _WKT.fullmatch(written := plain(cell)):
        parts = list(match.groups())
    else:
        splits = (written.strip("()[] ").split(separator) for separator in (";", ", ", ",", "/", " "))
        parts = next((parts for parts in splits if len(parts) == 2), [])
    return parts if len(parts) == 2 else [Unreadable(f"{shown(cell)} is not a latitude and a longitude")] * 2


def _mostly_beyond_latitudes(cells: Sequence[Cell]) -> bool:
    numbers = [float(str(cell)) for cell in cells[:1000] if re.fullmatch(_DECIMAL, str(cell).strip())]
    return sum(abs(number) > 90 for number in numbers) > len(numbers) / 2


def join_days_and_times(days: Sequence[Cell], times: Sequence[Cell]) -> list[Cell]:
    return [
        f"{day.date() if isinstance(day, datetime) else day} {time}" if day is not None and time is not None else time
        for day, time in zip(days, times, strict=True)
    ]
