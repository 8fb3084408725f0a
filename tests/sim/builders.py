"""Small scenarios along one road, and a service with no cleverness, so that results can be worked out by hand."""

from datetime import UTC, datetime

import numpy as np

from app.network.arrays import NONE
from app.routing import great_circle_km
from app.routing.straight_line import EARTH_RADIUS_KM
from app.sim.scenario.city import City, generate
from app.sim.scenario.day import draw_day
from app.sim.scenario.scenario import Demand, Scenario, Sites
from app.sim.scenario.settings import Settings
from app.sim.world import World
from app.sim.world.messages import Order, Requested
from app.sim.world.replay import play

START = datetime(2030, 1, 7, 8, tzinfo=UTC).timestamp()


def along_the_road(places_km):
    return [(np.degrees(km / EARTH_RADIUS_KM), 0.0) for km in places_km]


def a_scenario(stations_km=(0,), requests=((0, 1),), vehicle_types_of=NONE, **sections):
    """Requests are (seconds after START, km). A kilometre takes a minute and 1% of charge; 1% charges in a minute."""
    defaults = {
        "travel": {"speed_kmh": 60, "detour_factor": 1},
        "station": {"packs": 1, "charger_kw": 60},
        "battery": {"capacity_kwh": 100},
        "vehicle": {"range_km": 100},
    }
    merged = {key: table | sections.pop(key, {}) for key, table in defaults.items()}
    settings = Settings.model_validate(merged | sections)
    ids = [f"S{number}" for number in range(len(stations_km))]
    seconds, places_km = zip(*requests, strict=True)
    demand = Demand.of(START + np.array(seconds), along_the_road(places_km), vehicle_types_of)
    return Scenario(settings, Sites.alike(settings, ids, along_the_road(stations_km)), demand, Demand.of([], []))


def a_troubled_city(requests=200):
    """Six stations, two battery models, three kinds of vehicle and every disturbance."""
    settings = {
        "station": {"packs": 6, "chargers": 4},
        "battery_models": [{"id": "large", "share": 2}, {"id": "small", "capacity_kwh": 30}],
        "vehicle_types": [
            {"id": "taxi", "share": 6, "battery_models": ["large"]},
            {"id": "van", "battery_models": ["small"], "packs_per_swap": 2},
            {"id": "either", "share": 2},
        ],
        "disturbances": {
            "travel_noise": 0.2,
            "no_show_share": 0.05,
            "ignore_advice_share": 0.05,
            "walk_in_share": 0.1,
            "outages_per_station_day": 4,
            "telemetry_delay_seconds": 45,
        },
    }
    return generate(City(stations=6, requests_per_day=requests, history_days=2), Settings.model_validate(settings))


def at(seconds):
    return datetime.fromtimestamp(START + seconds, UTC)


class ToNearest:
    def __init__(self, scenario):
        self.stations = scenario.sites.position
        self.heard = []
        self.ticks = 0

    def tick(self, now, reports):
        self.ticks += 1
        self.heard += [(now, report) for report in reports]
        return [
            Order(report.trip, int(great_circle_km(np.array([report.lat, report.lon]), self.stations).argmin()), NONE)
            for report in reports
            if isinstance(report, Requested)
        ]


def played(scenario, service=None, seed=0):
    world = World(draw_day(scenario, seed))
    play(world, service or ToNearest(scenario))
    return world


def start_seconds(world):
    return [round(trip.started_at - START, 3) for trip in world.trips]
