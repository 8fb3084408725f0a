"""The simulated city, in continuous time.

It is the ground truth that dispatch is judged by, so it shares no queue model with dispatch, and a service
learns of it through reports alone.
"""

import heapq
import math
from collections import deque
from collections.abc import Callable, Sequence
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from app.network.arrays import NONE
from app.routing import great_circle_km
from app.routing.straight_line import EARTH_RADIUS_KM
from app.sim.scenario.day import Closure, Conduct, Day
from app.sim.world.chargers import Charge, Chargers
from app.sim.world.messages import (
    Answer,
    Arrived,
    GaveUp,
    Listed,
    Moved,
    Order,
    PowerPlan,
    Report,
    Requested,
    StationChanged,
    Swapped,
    first_pack_on,
    first_packs_of,
    vehicle_of,
)
from app.sim.world.station import Rack, Stage, Station, Trip

_WILD_DEGREES = 0.54  # 60 km


class Change(NamedTuple):
    """A step in a station's counts."""

    at: float
    station: int
    ready_packs: int
    waiting_vehicles: int


class World:
    def __init__(self, day: Day) -> None:
        self.day = day
        scenario = day.scenario
        settings = scenario.settings
        self.now = -math.inf
        self.stations = _build_stations(day)
        self.trips: list[Trip] = []
        self.trips_over = 0
        self.changes: list[Change] = []
        self.vehicles: list[str] = []  # of each trip; may be replaced by names that last
        self.scored_from, self.scored_until = scenario.requests.at[[0, -1]].tolist()
        self._types = settings.types
        self._models = [np.flatnonzero(accepts).tolist() for accepts in scenario.accepts()]
        self._can_serve = [
            (scenario.sites.packs[:, models] >= kind.packs_per_swap).any(axis=1) & (scenario.sites.bays > 0)
            for kind, models in zip(self._types, self._models, strict=True)
        ]
        self._pack_on_shelf = [first_pack_on(shelf) for station in self.stations for shelf in station.shelves]
        self._packs_on_vehicle: dict[str, list[str]] = {}
        self._standing = 0
        self._travel = settings.travel
        self._vehicle = settings.vehicle
        self._position_seconds = settings.service.position_seconds
        if self._position_seconds is None and day.may_divert:
            self._position_seconds = settings.tick_seconds
        self._listing = len(self.stations) if settings.service.snapshot_seconds else 0  # events that never run out
        self._order = count()
        self._events: list[tuple[float, int, Callable[..., None], tuple[Any, ...]]] = []
        self._outbox: list[tuple[float, int, Report]] = []
        self._link_free_at = [-math.inf] * len(self.stations)
        for closure in day.closures:
            self._plan(closure.starts_at, self._close, closure)
            self._plan(closure.ends_at, self._reopen, closure)
        self._plan_demand()
        if period := settings.service.snapshot_seconds:
            for number in range(len(self.stations)):  # each at its own moments
                self._plan(scenario.opens_at + period * (number + 1) / len(self.stations), self._list, number, period)

    @property
    def finished(self) -> bool:
        """Every trip is over, or is stuck in a line that will never move; and the service has heard all."""
        return not self._outbox and (self.trips_over == len(self.trips) or len(self._events) <= self._listing)

    @property
    def requests_done(self) -> int:
        return self.trips_over

    @property
    def quiet_until(self) -> float:
        """Before then nothing happens, and nobody waits for an answer."""
        upcoming = [queue[0][0] for queue in (self._events, self._outbox) if queue]
        return self.now if self._standing else min(upcoming, default=self.now)

    def advance(self, until: float) -> list[Report]:
        """Let time pass, and return the reports that reach the service by then."""
        events, outbox = self._events, self._outbox
        while events and events[0][0] <= until:
            self.now, _, happen, arguments = heapq.heappop(events)
            happen(*arguments)
        self.now = until
        reports = []
        while outbox and outbox[0][0] <= until:
            reports.append(heapq.heappop(outbox)[2])
        return reports

    def finish_charging(self) -> None:
        """With no more swaps. So that no plan saves by leaving packs empty."""
        for station in self.stations:
            while station.chargers.review_at < math.inf:
                station.chargers.review(station.chargers.review_at)

    def answer(self, answers: Sequence[Answer]) -> bool:
        """Act on what a service has said, and say whether it is to be called again at once."""
        for each in answers:
            if isinstance(each, Order):
                self.obey(each)
            elif isinstance(each, PowerPlan):
                self.stations[each.station].chargers.limits = each.limits
                self._review_chargers(each.station)
        return False

    def obey(self, order: Order) -> None:
        trip = self.trips[order.trip]
        trip.advised_station = order.station
        if trip.stage in (Stage.SWAPPING, Stage.OVER):
            return  # the service has not heard yet
        if trip.conduct == Conduct.FOLLOWS:
            if order.station != trip.station:
                trip.diversions += trip.station != NONE
                self._send(trip, order.station, order.model)
        elif trip.stage is Stage.STANDING and order.station != NONE:
            if trip.conduct == Conduct.NO_SHOW:
                self._finish(trip)
            else:
                self._send(trip, self._own_choice(trip), NONE)

    def whereabouts(self, trip: Trip) -> tuple[float, float, float]:
        """Its latitude, longitude and charge now."""
        if trip.stage is not Stage.DRIVING:
            return trip.lat, trip.lon, trip.soc_percent
        share, goal = self._share_driven(trip), self.stations[trip.station]
        eastward = (goal.lon - trip.lon + 180) % 360 - 180
        return (
            trip.lat + share * (goal.lat - trip.lat),
            (trip.lon + share * eastward + 180) % 360 - 180,
            max(0.0, trip.soc_percent - 100 * share * trip.leg_km / trip.range_km),
        )

    def snapshot(self, number: int) -> Listed:
        """A pack that is being issued stays on its shelf until the swap ends."""
        station, charges = self.stations[number], []
        charging = {each.shelf: each for each in station.chargers.queue}
        rack_of_shelf = [rack for rack in station.racks for _ in range(rack.size)]
        for shelf, rack in zip(station.shelves, rack_of_shelf, strict=True):
            if each := charging.get(shelf):
                charges.append(max(each.soc_percent, rack.soc_percent_before_ready(each.seconds_left(self.now))))
            else:
                charges.append(rack.ready_soc_percent)
        packs = [self._pack_on_shelf[shelf] for shelf in station.shelves]
        return Listed(self.now, number, station.shelves, packs, charges)

    def open_stations(self, place: tuple[float, float], vehicle_type: int, reach_km: float) -> list[int]:
        """Those within reach that stock its packs, the nearest first."""
        sites = self.day.scenario.sites
        km = great_circle_km(np.array(place), sites.position) * self._travel.detour_factor
        usable = np.flatnonzero(self._can_serve[vehicle_type] & (km <= reach_km))
        by_distance = usable[np.argsort(km[usable], kind="stable")].tolist()
        return [station for station in by_distance if not self.stations[station].closures]

    def shows_spare_packs(self, station: int, vehicle_type: int) -> bool:
        """Enough for one more vehicle, after those who stand in its line."""
        racks, packs = self.stations[station].racks, self._types[vehicle_type].packs_per_swap
        return any(racks[model].spare_packs >= packs for model in self._models[vehicle_type])

    def above_reserve_km(self, trip: Trip) -> float:
        return trip.range_km * max(trip.soc_percent - self._vehicle.reserve_soc_percent, 0) / 100

    def _plan_demand(self) -> None:
        day, requests = self.day, self.day.scenario.requests
        columns = requests.at, requests.position, day.soc_percent, day.vehicle_type
        for at, (lat, lon), soc_percent, kind in zip(*(each.tolist() for each in columns), strict=True):
            self._plan(at, self._appear, self._add_trip(at, (lat, lon), soc_percent, kind))

    def _add_trip(self, at: float, place: tuple[float, float], soc_percent: float, kind: int) -> Trip:
        day, number = self.day, len(self.trips)
        draw = number % len(day.conduct)
        trip = Trip(
            number=number,
            draw=draw,
            needed_at=at,
            origin=place,
            vehicle_type=kind,
            models=self._models[kind],
            packs=self._types[kind].packs_per_swap,
            range_km=self._types[kind].range_km,
            conduct=Conduct(day.conduct[draw]),
            travel_factor=float(day.travel_factor[draw]),
            report_delay_seconds=float(day.report_delay_seconds[draw]),
            lat=place[0],
            lon=place[1],
            soc_percent=soc_percent,
        )
        self.trips.append(trip)
        self.vehicles.append(vehicle_of(number))
        return trip

    def _plan(self, at: float, happen: Callable[..., None], *arguments: Any) -> None:
        heapq.heappush(self._events, (at, next(self._order), happen, arguments))

    def _report(self, report: Report, delay_seconds: float = 0, station: int = NONE) -> None:
        heard_at = self.now + delay_seconds
        if station != NONE:  # a station's link delays its messages, but keeps their order
            heard_at = self._link_free_at[station] = max(heard_at, self._link_free_at[station])
        heapq.heappush(self._outbox, (heard_at, next(self._order), report))

    def _list(self, number: int, period_seconds: float) -> None:
        self._report(self.snapshot(number))
        self._plan(self.now + period_seconds, self._list, number, period_seconds)

    def _share_driven(self, trip: Trip) -> float:
        return min(1.0, (self.now - trip.since) / trip.leg_seconds) if trip.leg_seconds else 1.0

    def _enter(self, trip: Trip, stage: Stage) -> None:
        """Close the books on the stage that it is in, and start the next."""
        if trip.stage is Stage.STANDING:
            trip.answer_seconds += self.now - trip.since
        elif trip.stage is Stage.DRIVING:
            trip.drive_seconds += self.now - trip.since
            trip.km += trip.leg_km * self._share_driven(trip)
            trip.lat, trip.lon, trip.soc_percent = self.whereabouts(trip)
        elif trip.stage is Stage.QUEUEING:
            self.stations[trip.station].leave(trip)
            self.changes.append(Change(self.now, trip.station, 0, -1))
        self._standing += (stage is Stage.STANDING) - (trip.stage is Stage.STANDING)
        trip.stage, trip.since = stage, self.now
        trip.epoch += 1

    def _finish(self, trip: Trip) -> None:
        self._enter(trip, Stage.OVER)
        self.trips_over += 1

    def _appear(self, trip: Trip) -> None:
        if trip.conduct == Conduct.WALKS_IN:
            self._send(trip, self._own_choice(trip), NONE)
        else:
            facts = trip.lat, trip.lon, trip.soc_percent, trip.vehicle_type, trip.comes_back
            self._report(Requested(self.now, trip.number, *facts))
            self._send(trip, NONE, NONE)

    def _send(self, trip: Trip, station: int, model: int) -> None:
        """Start it towards a station from where it now is, or with NONE make it stand."""
        left = trip.station if trip.stage is Stage.QUEUEING else NONE
        self._enter(trip, Stage.STANDING if station == NONE else Stage.DRIVING)
        trip.station, trip.model = station, model
        if station == NONE:
            self._plan(self.now + self._vehicle.patience_minutes * 60, self._give_up, trip, trip.epoch)
        else:
            trip.leg_km = self._road_km((trip.lat, trip.lon), station)
            trip.leg_seconds = trip.leg_km / self._travel.speed_kmh * 3600 * trip.travel_factor
            self._plan(self.now + trip.leg_seconds, self._arrive, trip, trip.epoch)
            if self._position_seconds and trip.conduct == Conduct.FOLLOWS:
                self._plan(self.now + self._position_seconds, self._report_position, trip, trip.epoch)
        if left != NONE:
            self._serve(left)

    def _own_choice(self, trip: Trip) -> int:
        """The nearest station that is open, stocks its packs and is within its charge; or NONE."""
        return next(
            iter(self.open_stations((trip.lat, trip.lon), trip.vehicle_type, trip.range_km * trip.soc_percent / 100)),
            NONE,
        )

    def _road_km(self, place: tuple[float, float], number: int) -> float:
        """The haversine formula again, since NumPy takes twenty times as long for a single pair."""
        station = self.stations[number]
        start, end = math.radians(place[0]), math.radians(station.lat)
        across = math.sin(math.radians(station.lon - place[1]) / 2) ** 2 * math.cos(start) * math.cos(end)
        crow_km = 2 * EARTH_RADIUS_KM * math.asin(min(1.0, math.sqrt(math.sin((end - start) / 2) ** 2 + across)))
        return crow_km * self._travel.detour_factor

    def _look_elsewhere(self, trip: Trip) -> None:
        """A driver who takes no orders leaves a closed station, if there is an open one to go to."""
        if trip.conduct != Conduct.FOLLOWS and (station := self._own_choice(trip)) != NONE:
            self._send(trip, station, NONE)

    def _give_up(self, trip: Trip, epoch: int) -> None:
        if epoch == trip.epoch:
            self._finish(trip)
            if trip.conduct != Conduct.WALKS_IN:
                self._report(GaveUp(self.now, trip.number))

    def _report_position(self, trip: Trip, epoch: int) -> None:
        if epoch == trip.epoch and self._position_seconds:
            lat, lon, soc_percent = self.whereabouts(trip)
            # Steps of the golden ratio spread a tracker's faults evenly over its readings.
            chance = (self.day.wild_position_phase[trip.draw] + 0.618034 * trip.positions_sent) % 1
            if chance < self.day.scenario.settings.disturbances.wild_position_share:
                lat, lon = (0.0, 0.0) if trip.number % 2 else (lat - math.copysign(_WILD_DEGREES, lat), lon)
            trip.positions_sent += 1
            self._report(Moved(self.now, trip.number, lat, lon, soc_percent), trip.report_delay_seconds)
            self._plan(self.now + self._position_seconds, self._report_position, trip, epoch)

    def _arrive(self, trip: Trip, epoch: int) -> None:
        if epoch != trip.epoch:
            return
        number, station = trip.station, self.stations[trip.station]
        self._enter(trip, Stage.QUEUEING)
        station.join(trip)
        self.changes.append(Change(self.now, number, 0, 1))
        if number == trip.advised_station:
            self._report(Arrived(self.now, trip.number, number), trip.report_delay_seconds, number)
        if station.closures:
            self._look_elsewhere(trip)
        self._serve(number)

    def _serve(self, number: int) -> None:
        station = self.stations[number]
        while trip := station.next_to_swap():
            self._enter(trip, Stage.SWAPPING)
            trip.started_at = self.now
            station.free_bays -= 1
            shelves = tuple(station.racks[trip.model].ready.popleft() for _ in range(trip.packs))
            self.changes.append(Change(self.now, number, -trip.packs, 0))
            self._plan(self.now + station.swap_seconds, self._end_swap, trip, shelves)

    def _end_swap(self, trip: Trip, shelves: tuple[int, ...]) -> None:
        station = self.stations[trip.station]
        rack = station.racks[trip.model]
        station.free_bays += 1
        self._finish(trip)
        seconds = rack.seconds_to_ready(trip.soc_percent)
        station.chargers.queue += [Charge(shelf, trip.model, trip.soc_percent, seconds) for shelf in shelves]
        vehicle, issued = self.vehicles[trip.number], [self._pack_on_shelf[shelf] for shelf in shelves]
        returned = self._packs_on_vehicle.get(vehicle) or first_packs_of(vehicle, trip.packs)
        self._packs_on_vehicle[vehicle] = issued
        for shelf, pack in zip(shelves, returned, strict=True):
            self._pack_on_shelf[shelf] = pack
        swap = Swapped(
            self.now,
            trip.number,
            trip.station,
            trip.started_at,
            shelves,
            trip.soc_percent,
            trip.vehicle_type,
            issued,
            returned,
        )
        for late_seconds in self.day.swap_report_delays[trip.draw].tolist():
            if late_seconds >= 0:  # one that is held up goes round the link's order
                self._report(swap, trip.report_delay_seconds + late_seconds, NONE if late_seconds else trip.station)
        self._review_chargers(trip.station)

    def _review_chargers(self, number: int, planned_for: float | None = None) -> None:
        station, was_due = self.stations[number], self.stations[number].chargers.review_at
        if planned_for not in (None, was_due):
            return
        for charge in station.chargers.review(self.now):
            station.racks[charge.model].ready.append(charge.shelf)
            self.changes.append(Change(self.now, number, 1, 0))
        if (due := station.chargers.review_at) not in (was_due, math.inf):
            self._plan(due, self._review_chargers, number, due)
        self._serve(number)

    def _close(self, closure: Closure) -> None:
        station = self.stations[closure.station]
        station.closures += 1
        self._report(StationChanged(self.now, closure.station, False, closure.announced))
        for trip in [trip for rack in station.racks for trip in rack.line]:
            self._look_elsewhere(trip)

    def _reopen(self, closure: Closure) -> None:
        self.stations[closure.station].closures -= 1
        self._report(StationChanged(self.now, closure.station, True, closure.announced))
        # Planned, not called, so that a closure that starts at this very moment comes first.
        self._plan(self.now, self._serve, closure.station)


def _build_stations(day: Day) -> list[Station]:
    sites, models, tables = day.scenario.sites, day.scenario.settings.models, day.scenario.charge_tables()
    shelves, ends = count(), sites.packs.sum(axis=1).cumsum().tolist()
    return [
        Station(
            lat=lat,
            lon=lon,
            swap_seconds=float(sites.swap_seconds[row]),
            free_bays=int(sites.bays[row]),
            racks=[
                Rack(size, deque(next(shelves) for _ in range(size)), model.ready_soc_percent, table)
                for size, model, table in zip(sites.packs[row].tolist(), models, tables[row], strict=True)
            ],
            chargers=Chargers(
                int(sites.chargers[row]),
                float(sites.charger_kw[row]),
                [(cut.starts_at, cut.ends_at, 0) for cut in day.power_cuts if cut.station == row],
            ),
            shelves=range(ends[row - 1] if row else 0, ends[row]),
        )
        for row, (lat, lon) in enumerate(sites.position.tolist())
    ]
