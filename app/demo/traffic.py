"""A fleet that lasts: its vehicles take a day's trips in turn, and cruise from each swap to their next request."""

import math
from collections import defaultdict, deque
from itertools import cycle

from app.sim.scenario.city import KM_PER_DEGREE
from app.sim.scenario.day import Conduct
from app.sim.world import World
from app.sim.world.station import Stage, Trip

CHARGED_PERCENT = 90
CRUISE_RADIUS_KM = 1.2
CRUISE_SECONDS = 3 * 3600  # before its first trip
SILENCE_SECONDS = 2400  # of a no-show, which outlasts its request


class Traffic:
    def __init__(self, world: World, size: int) -> None:
        self._world = world
        types = world.day.scenario.settings.types
        total = sum(kind.share for kind in types)
        turns = [
            cycle([f"{kind.id}-{number + 1:03}" for number in range(math.ceil(size * kind.share / total))])
            for kind in types
        ]
        self.vehicles = [next(turns[trip.vehicle_type]) for trip in world.trips]  # of each trip
        self._coming: dict[str, deque[Trip]] = defaultdict(deque)
        for vehicle, trip in zip(self.vehicles, world.trips, strict=True):
            self._coming[vehicle].append(trip)
        self._latest: dict[str, Trip] = {}

    def whereabouts(self) -> dict[str, tuple[float, float, float]]:
        """The latitude, longitude and charge now of each vehicle that is in touch."""
        world, found = self._world, {}
        for vehicle, coming in self._coming.items():
            while coming and coming[0].stage is not Stage.NOT_YET:
                self._latest[vehicle] = coming.popleft()
            latest = self._latest.get(vehicle)
            if latest and (latest.stage is not Stage.OVER or not coming):
                found[vehicle] = world.whereabouts(latest)
            elif not latest or latest.conduct != Conduct.NO_SHOW or world.now > latest.since + SILENCE_SECONDS:
                found[vehicle] = self._cruising(latest, coming[0])
        return found

    def _cruising(self, latest: Trip | None, coming: Trip) -> tuple[float, float, float]:
        """In loops that drift from the one place to the other."""
        now, scenario = self._world.now, self._world.day.scenario
        asks_at = float(scenario.requests.at[coming.number])
        since = latest.since if latest else min(asks_at - CRUISE_SECONDS, float(scenario.requests.at[0]) - 1)
        share, start = (now - since) / (asks_at - since), latest or coming
        radius = CRUISE_RADIUS_KM * math.sin(math.pi * share) / KM_PER_DEGREE
        angle = coming.number + (now - since) * scenario.settings.travel.speed_kmh / 3600 / CRUISE_RADIUS_KM
        return (
            start.lat + share * (coming.lat - start.lat) + radius * math.cos(angle),
            start.lon + share * (coming.lon - start.lon) + radius * math.sin(angle) / math.cos(math.radians(start.lat)),
            CHARGED_PERCENT + share * (coming.soc_percent - CHARGED_PERCENT),
        )
