"""A city whose vehicles last: each works through its rides, and may leave for a swap only at the end of one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from app.network.arrays import NONE
from app.sim.scenario.day import DAY_SECONDS, Conduct, Day
from app.sim.scenario.scenario import FLEET_SHIFT_SECONDS, Ride
from app.sim.world.messages import Answer, Chance, SwapNow
from app.sim.world.station import Stage, Trip
from app.sim.world.world import World


@dataclass(slots=True, eq=False)
class Vehicle:
    number: int
    kind: int
    rides: Sequence[Ride]
    shift_seconds: float
    soc_percent: float
    takes_chances: bool
    rides_done: int = 0

    def ride(self, back: int = 0) -> Ride:
        return self.rides[(self.rides_done - back) % len(self.rides)]


class FleetWorld(World):
    """Each stop for a swap is a trip. The first day warms up, and the run ends with the last whole day."""

    def __init__(self, day: Day) -> None:
        self.work_km = self.off_duty_seconds = 0.0  # from `scored_from` on
        self.ran_flat = 0
        self.fleet: list[Vehicle] = []
        self._vehicle_on: dict[int, Vehicle] = {}  # by trip
        self._undecided: list[Vehicle] = []
        self._tick_seconds = day.scenario.settings.tick_seconds
        super().__init__(day)

    @property
    def finished(self) -> bool:
        return not self._outbox and len(self._events) <= self._listing

    @property
    def requests_done(self) -> int:
        share = (self.now - self._midnight) / (self.scored_until - self._midnight)
        return int(len(self.day.scenario.requests) * min(max(share, 0), 1))

    def answer(self, answers: Sequence[Answer]) -> bool:
        super().answer(answers)
        going = {each.vehicle for each in answers if isinstance(each, SwapNow)}
        undecided, self._undecided = self._undecided, []
        for vehicle in undecided:
            self._leave(vehicle) if vehicle.number in going else self._work(vehicle, self.now)
        return bool(going)

    def _plan_demand(self) -> None:
        scenario, settings = self.day.scenario, self.day.scenario.settings
        self._midnight = scenario.midnight(scenario.first_ride_at)
        self.scored_from = self._midnight + DAY_SECONDS
        self.scored_until = self._midnight + settings.fleet.days * DAY_SECONDS
        last_ride_at = max(rides[-1].starts_at for rides in scenario.rides)
        self._cycle_seconds = ((last_ride_at - self._midnight) // DAY_SECONDS + 1) * DAY_SECONDS
        low, ready = settings.vehicle.request_soc_percent, [model.ready_soc_percent for model in settings.models]
        for number, (shift, charge, following) in enumerate(self.day.fleet_draws.tolist()):
            kind = int(self.day.vehicle_type[number % len(self.day.vehicle_type)])
            vehicle = Vehicle(
                number,
                kind,
                rides=scenario.rides[number // settings.fleet.copies],
                shift_seconds=(2 * shift - 1) * FLEET_SHIFT_SECONDS,
                soc_percent=low + charge * (ready[self._models[kind][0]] - low),
                takes_chances=settings.fleet.timing != "low" and following < settings.fleet.following_share,
            )
            self.fleet.append(vehicle)
            self._work(vehicle, -math.inf)

    def _work(self, vehicle: Vehicle, free_at: float) -> None:
        ride, cycles = vehicle.ride(), vehicle.rides_done // len(vehicle.rides)
        ends_at = max(free_at, ride.starts_at + vehicle.shift_seconds + cycles * self._cycle_seconds) + ride.seconds
        ends_at = max(ends_at, self.now + 1)  # one that takes no time still ends on a later tick
        if (at := math.ceil(ends_at / self._tick_seconds) * self._tick_seconds) <= self.scored_until:
            self._plan(at, self._end_ride, vehicle)

    def _end_ride(self, vehicle: Vehicle) -> None:
        ride = vehicle.ride()
        used_percent = 100 * ride.km / self._types[vehicle.kind].range_km
        vehicle.soc_percent, vehicle.rides_done = max(vehicle.soc_percent - used_percent, 0), vehicle.rides_done + 1
        self.work_km += ride.km * (self.now > self.scored_from)
        if vehicle.soc_percent <= self._vehicle.request_soc_percent:
            self._leave(vehicle)
        elif vehicle.takes_chances:
            self._undecided.append(vehicle)
            self._report(Chance(vehicle.number, *ride.end, vehicle.soc_percent, vehicle.kind, used_percent))
        else:
            self._work(vehicle, self.now)

    def _leave(self, vehicle: Vehicle) -> None:
        trip = self._add_trip(self.now, vehicle.ride(back=1).end, vehicle.soc_percent, vehicle.kind)
        trip.comes_back, self._vehicle_on[trip.number] = True, vehicle
        if self.open_stations(trip.origin, vehicle.kind, self.above_reserve_km(trip)):
            self._appear(trip)
        else:  # a ride that left it too little must not end its week, so it gets to the nearest all the same
            trip.conduct = Conduct.WALKS_IN
            self.ran_flat += self.now > self.scored_from
            self._send(trip, next(iter(self.open_stations(trip.origin, vehicle.kind, math.inf)), NONE), NONE)

    def _finish(self, trip: Trip) -> None:
        vehicle, has_swapped, back_km = self._vehicle_on.pop(trip.number), trip.stage is Stage.SWAPPING, 0.0
        super()._finish(trip)
        vehicle.soc_percent = trip.soc_percent
        if has_swapped:
            back_km = min(self._road_km(place, trip.station) for place in (vehicle.ride().start, trip.origin))
            ready_percent = self.stations[trip.station].racks[trip.model].ready_soc_percent
            vehicle.soc_percent = max(ready_percent - 100 * back_km / trip.range_km, 0)
        free_at = self.now + back_km / self._travel.speed_kmh * 3600 * trip.travel_factor
        self.off_duty_seconds += (free_at - trip.needed_at) * (trip.needed_at > self.scored_from)
        self._work(vehicle, free_at)
