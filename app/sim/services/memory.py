"""The service with memory for a store. Every change goes through the rules that the real one uses."""

from collections.abc import Sequence
from dataclasses import replace

from app.decision import steps
from app.decision.ahead.forecast import forecast
from app.decision.ahead.look_ahead import StockForecast, look_ahead
from app.decision.answers import outcome_of
from app.decision.charging_plan import holds_up_a_driver
from app.decision.decide import decide
from app.decision.situation import Situation, situation_of
from app.decision.tracking import track
from app.network import lifecycle, trackers
from app.network.arrays import NONE
from app.network.network import Network, moment
from app.network.requests import OpenRequest
from app.network.snapshots import HandedIn
from app.network.state import PlannedClosure, State
from app.network.vehicles import VehicleState, read
from app.sim.scenario.day import Day
from app.sim.services.charging import ChargingPlanner
from app.sim.services.demand_log import DemandLog
from app.sim.services.ledger import Ledger
from app.sim.services.timing import Timing
from app.sim.world.messages import (
    Answer,
    Arrived,
    Chance,
    GaveUp,
    Listed,
    Moved,
    Order,
    Report,
    Requested,
    StationChanged,
    Swapped,
    vehicle_of,
)


class MemoryService:
    """It takes the hardware, the history and the announced closures from the day, and nothing of what is to come."""

    def __init__(self, day: Day, policy: str) -> None:
        self._day, self._log, scenario = day, DemandLog(day), day.scenario
        start, settings = moment(scenario.opens_at), scenario.network_spec().model_copy(update={"policy": policy})
        self._network, self._ledger = Network("simulated", settings, start, start), Ledger(day)
        self._vehicles = [
            VehicleState("", tuple(kind.battery_models), kind.range_km, kind.packs_per_swap)
            for kind in scenario.settings.types
        ]
        self._closures = [
            PlannedClosure(str(scenario.sites.id[station]), starts_at, ends_at)
            for station, starts_at, ends_at, announced in day.closures
            if announced
        ]
        sites = zip(scenario.sites.id.tolist(), scenario.sites.position.tolist(), strict=True)
        self._positions = {station: (lat, lon) for station, (lat, lon) in sites}
        self._open: dict[int, OpenRequest] = {}  # by trip
        self._trip_of: dict[str, int] = {}
        self._swapped: set[int] = set()
        self._ahead: StockForecast | None = None
        self._timing = Timing(scenario, self._vehicles)
        tariff = scenario.settings.tariff if settings.charging == "planned" else None
        self._charging = tariff and ChargingPlanner(tariff, self._log, len(scenario.sites.id))

    def situation(self, now: float) -> Situation:
        self._closures = [closure for closure in self._closures if closure.ends_at > now]
        network = replace(self._network, now=moment(now))
        return situation_of(State(network, self._ledger.racks, list(self._open.values()), self._closures))

    def tick(self, now: float, reports: list[Report]) -> Sequence[Answer]:
        network = replace(self._network, now=moment(now))
        for report in reports:
            if not isinstance(report, Listed | Moved | Chance):
                self._hear(network, report)
        if swaps := [report for report in reports if isinstance(report, Swapped)]:
            self._ledger.swap(swaps)
        if lists := [report for report in reports if isinstance(report, Listed)]:
            self._close_the_swapped(self._ledger.list_packs(network, lists))
        for report in reports:
            if isinstance(report, Moved):
                self._hear(network, report)
        self._ledger.forget(now, {request.vehicle for request, _ in self._open.values()})
        chances = [report for report in reports if isinstance(report, Chance)]
        is_awaited = any(self._day.may_divert or request.station is None for request, _ in self._open.values())
        plans = self._charging.renew(self.situation(now)) if self._charging and now >= self._charging.due_at else []
        if not (is_awaited or chances):
            return plans
        situation = self._with_tolls(self.situation(now))
        going = self._timing.advise(situation, chances) if chances else []
        return [*plans, *(going if going or not is_awaited else self._decide(situation))]

    def _decide(self, situation: Situation) -> list[Order]:
        router, now = self._day.scenario.router, situation.snapshot.now
        situation, expired = track(situation, router)
        decision = decide(situation.snapshot, router, explain=False)
        outcome = outcome_of(situation.snapshot, decision)
        seen = {each.request.id: each for each in situation.state.requests}
        decided = [steps.assign(situation.network, seen[each.request].request, each) for each in outcome.assignments]
        decided += [steps.refuse(seen[each.request].request, each) for each in outcome.unassigned]
        for expiry in expired:
            del self._open[self._trip_of[expiry.request.vehicle]]
        if self._charging and holds_up_a_driver(situation, decision):
            self._charging.due_at = now
        orders = []
        for request in (*decided, *steps.new_estimates(situation, decision, {request.id for request in decided})):
            before, vehicle = self._open[trip := self._trip_of[request.vehicle]]
            if before.status == "arrived" and request.status != "arrived":
                vehicle = steps.sent_away(vehicle, seen[request.id].vehicle, now)
            self._open[trip] = OpenRequest(request, vehicle)
            if request.station != before.station:
                station = self._ledger.racks.station_row.get(request.station, NONE)
                orders.append(Order(trip, station, self._ledger.racks.model_row.get(request.battery_model, NONE)))
        return orders

    def _close_the_swapped(self, handed_in: list[HandedIn]) -> None:
        sites = self._day.scenario.sites
        for vehicle, station, at in handed_in:
            if (trip := self._trip_of.get(vehicle, NONE)) in self._open:
                request = self._open[trip].request
                if lifecycle.seen_swapped(request, str(sites.id[station]), at, sites.swap_seconds[station]).ended_at:
                    del self._open[trip]
                    self._swapped.add(trip)

    def _with_tolls(self, situation: Situation) -> Situation:
        snapshot, scenario = situation.snapshot, self._day.scenario
        if snapshot.rules.policy != "lookahead":
            return situation
        if not (self._ahead and self._ahead.is_within(snapshot.now, slots=1)):
            self._ahead = look_ahead(snapshot, forecast(self._log, snapshot.now, scenario.zone), scenario.router)
        return situation.with_tolls(self._ahead.tolls)

    def _hear(self, network: Network, report: Report) -> None:
        match report:
            case Requested(at, trip, lat, lon, soc_percent, vehicle_type, comes_back):
                self._log.add_request(report)
                vehicle = read(self._vehicles[vehicle_type]._replace(id=vehicle_of(trip)), at, lat, lon, soc_percent)
                self._trip_of[vehicle.id] = trip
                self._ledger.meet(report)
                request = lifecycle.opened(vehicle, at, "caller")
                if comes_back:
                    request = request._replace(destination_lat=lat, destination_lon=lon)
                self._open[trip] = OpenRequest(request, vehicle)
            case Moved(at, trip, lat, lon, soc_percent) if trip in self._open:
                request, before = self._open[trip]
                vehicle, _ = trackers.hear(network, before, at, (lat, lon), soc_percent)
                goal = self._positions.get(request.station)
                self._open[trip] = OpenRequest(*trackers.follow(network, request, goal, before, vehicle))
            case Arrived(at, trip, station) if trip in self._open:
                request, vehicle = self._open[trip]
                if request.station and self._ledger.racks.station_row[request.station] == station:
                    self._open[trip] = OpenRequest(lifecycle.arrive(request, request.station, at), vehicle)
            case Swapped(_, trip):
                if self._open.pop(trip, None) is None and trip not in self._swapped:
                    self._log.add_walk_in(report)
                self._swapped.add(trip)
            case GaveUp(_, trip):
                self._open.pop(trip, None)
            case StationChanged(_, station, is_open, announced=False):
                self._ledger.racks.stations.closed[station] = not (is_open and self._day.scenario.sites.bays[station])
                self._ahead = None
