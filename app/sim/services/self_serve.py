"""No dispatch at all: each driver looks at an app that shows the stations' ready packs and lines, as they are now."""

from collections.abc import Sequence

from app.network.arrays import NONE
from app.sim.services.timing import HABIT_PERCENT, HABIT_SECONDS
from app.sim.world import World
from app.sim.world.messages import Chance, Order, Report, Requested, SwapNow
from app.sim.world.station import Stage, Trip

SELF_SERVE = "self_serve"


class SelfServe:
    """A driver cannot see who is on the way, and turns back only from a station that has closed."""

    def __init__(self, world: World) -> None:
        self._world, self._settings = world, world.day.scenario.settings
        self._under_way: list[Trip] = []

    def tick(self, now: float, reports: list[Report]) -> Sequence[Order | SwapNow]:
        world = self._world
        self._under_way = [trip for trip in self._under_way if trip.stage not in (Stage.SWAPPING, Stage.OVER)]
        self._under_way += [world.trips[each.trip] for each in reports if isinstance(each, Requested)]
        choosing = [
            trip
            for trip in self._under_way
            if trip.stage is Stage.STANDING or (trip.stage is Stage.QUEUEING and world.stations[trip.station].closures)
        ]
        orders = [Order(trip.number, station, NONE) for trip in choosing if (station := self._choice(trip)) != NONE]
        return [
            *orders,
            *(SwapNow(each.vehicle) for each in reports if isinstance(each, Chance) and self._tempts(each)),
        ]

    def _choice(self, trip: Trip) -> int:
        """The nearest that shows packs to spare, or else the nearest."""
        world, place = self._world, (trip.lat, trip.lon)
        in_reach = world.open_stations(place, trip.vehicle_type, world.above_reserve_km(trip))
        if not in_reach and self._settings.service.use_reserve:
            in_reach = world.open_stations(place, trip.vehicle_type, trip.range_km * trip.soc_percent / 100)
        stocked = (station for station in in_reach if world.shows_spare_packs(station, trip.vehicle_type))
        return next(stocked, in_reach[0] if in_reach else NONE)

    def _tempts(self, chance: Chance) -> bool:
        """Nobody advises these drivers, so they keep to the habit of swapping as they pass."""
        if chance.soc_percent > HABIT_PERCENT:
            return False
        km = HABIT_SECONDS / 2 / 3600 * self._settings.travel.speed_kmh
        near = self._world.open_stations((chance.lat, chance.lon), chance.vehicle_type, km)
        return any(self._world.shows_spare_packs(station, chance.vehicle_type) for station in near)
