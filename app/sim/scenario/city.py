"""Generated cities: demand around a few centres with morning and evening peaks, and stations that trail it."""

from dataclasses import dataclass
from datetime import date, datetime, time
from itertools import product
from zoneinfo import ZoneInfo

import numpy as np
from numpy.random import Generator

from app.network.arrays import Floats
from app.routing import Points
from app.sim.scenario.day import DAY_SECONDS
from app.sim.scenario.scenario import Demand, Scenario, Sites
from app.sim.scenario.settings import Settings, StationDefaults

KM_PER_DEGREE = 111.195
BUSIEST_HOUR = 18.0

_QUARTERS = ("Alder", "Birch", "Cedar", "Elm", "Hazel", "Juniper", "Linden", "Maple", "Olive", "Poplar", "Rowan", "Yew")
_PLACES = ("Market", "Square", "Bridge", "Depot", "Park", "Gate", "Cross", "Wharf", "Hill", "Yard")


@dataclass(frozen=True)
class City:
    name: str = "A generated city"
    stations: int = 16
    packs: int = 6  # at each station
    requests_per_day: int = 1100
    radius_km: float = 6
    centres: int = 3
    crowding: float = 0.6  # the share of requests that are made around the centres
    site_crowding: float | None = None  # the same for the sites on offer to stations; by default `crowding`
    history_days: int = 7
    days: int = 1
    first_day: date = date(2026, 3, 4)
    time_zone: str = "Europe/Rome"
    lat: float = 45.4642
    lon: float = 9.19
    busiest_hour: float = BUSIEST_HOUR  # the whole day's pattern moves with it
    seed: int = 0

    @property
    def settings(self) -> Settings:
        return Settings(name=self.name, time_zone=self.time_zone, station=StationDefaults(packs=self.packs))


CITIES = {
    "sample": City(name="A small generated city"),
    "crowded": City(
        name="A generated city with lean stock and one crowded centre",
        stations=36,
        packs=6,
        requests_per_day=3000,
        radius_km=8,
        centres=1,
        crowding=0.65,
    ),
}


def generate(city: City, settings: Settings | None = None) -> Scenario:
    settings = settings or city.settings
    layout, naming, today, past = np.random.default_rng(city.seed).spawn(4)
    centres_km = np.vstack([np.zeros(2), _in_a_disc(layout, city.centres - 1, 0.7 * city.radius_km)])
    midnight = datetime.combine(city.first_day, time(), ZoneInfo(settings.time_zone)).timestamp()
    ids = [f"S{number:0{len(str(city.stations))}}" for number in range(1, city.stations + 1)]
    position = _to_degrees(city, _station_places_km(city, centres_km, layout))
    return Scenario(
        settings=settings,
        sites=Sites.alike(settings, ids, position, _station_names(city.stations, naming)),
        requests=_demand(city, centres_km, midnight, city.days, today),
        history=_demand(city, centres_km, midnight - city.history_days * DAY_SECONDS, city.history_days, past),
    )


def _demand(city: City, centres_km: Floats, starts_at: float, days: int, random: Generator) -> Demand:
    count = city.requests_per_day * days
    hour = np.arange(1440) / 60 - (city.busiest_hour - BUSIEST_HOUR)
    rate = 0.15 + 0.55 * _bump(hour, 8.5, 1.4) + 0.5 * _bump(hour, 13, 3) + 0.8 * _bump(hour, BUSIEST_HOUR + 0.3, 2.2)
    second = 60 * random.choice(1440, size=count, p=rate / rate.sum()) + random.integers(60, size=count)
    at = starts_at + np.repeat(np.arange(days), city.requests_per_day) * DAY_SECONDS + second
    return Demand.of(at, _to_degrees(city, _places_km(city, centres_km, count, city.crowding, random)))


def _bump(hour: Floats, peak_hour: float, width_hours: float) -> Floats:
    return np.exp(-((((hour - peak_hour + 12) % 24 - 12) / width_hours) ** 2) / 2)


def _places_km(city: City, centres_km: Floats, count: int, crowding: float, random: Generator) -> Floats:
    pull = 1 / np.arange(1, len(centres_km) + 1)
    centre = random.choice(len(centres_km), size=count, p=pull / pull.sum())
    central = centres_km[centre] + random.normal(scale=0.18 * city.radius_km, size=(count, 2))
    return np.where(random.random((count, 1)) < crowding, central, _in_a_disc(random, count, city.radius_km))


def _station_places_km(city: City, centres_km: Floats, random: Generator) -> Floats:
    """Each is the loneliest of a few sites on offer. Central sites are scarcer than central demand, as in life."""
    crowding = city.crowding if city.site_crowding is None else city.site_crowding
    offers = _places_km(city, centres_km, 6 * city.stations, crowding, random).reshape(-1, 6, 2)
    places = offers[:, 0].copy()
    for row in range(1, city.stations):
        gap_km = np.linalg.norm(offers[row, :, None] - places[:row], axis=-1).min(axis=1)
        places[row] = offers[row, gap_km.argmax()]
    return places


def _in_a_disc(random: Generator, count: int, radius_km: float) -> Floats:
    distance_km, bearing = radius_km * np.sqrt(random.random(count)), random.uniform(0, 2 * np.pi, count)
    return np.column_stack([distance_km * np.cos(bearing), distance_km * np.sin(bearing)])


def _to_degrees(city: City, north_east_km: Floats) -> Points:
    km_per_degree = KM_PER_DEGREE * np.array([1, np.cos(np.radians(city.lat))])
    return np.asarray(np.round(np.array([city.lat, city.lon]) + north_east_km / km_per_degree, 5))


def _station_names(count: int, random: Generator) -> list[str]:
    names = [f"{quarter} {place}" for quarter, place in product(_QUARTERS, _PLACES)]
    random.shuffle(names)
    return [
        names[row % len(names)] + (f" {row // len(names) + 1}" if row >= len(names) else "") for row in range(count)
    ]
