"""The service with memory for a store. Every change goes through the rules that the real one uses."""

from dataclasses import replace

import numpy as np

from app.decision import steps
from app.decision.ahead.forecast import forecast
from app.decision.ahead.look_ahead import StockForecast, look_ahead
from app.decision.answers import outcome_of
from app.decision.decide import decide
from app.decision.situation import Situation, situation_of
from app.decision.tracking import track
from app.network import exchange, lifecycle, trackers
from app.network.arrays import NONE
from app.network.network import Network, moment
from app.network.racks import Racks, Stations, stocked
from app.network.requests import OpenRequest
from app.network.state import PlannedClosure, State
from app.network.vehicles import VehicleState, read
from app.sim.scenario.day import Day
from app.sim.scenario.scenario import Scenario
from app.sim.services.demand_log import DemandLog
from app.sim.world.messages import Arrived, GaveUp, Moved, Order, Report, Requested, StationChanged, Swapped


class MemoryService:
    """It takes the hardware, the history and the announced closures from the day, and nothing of what is to come."""

    def __init__(self, day: Day, policy: str) -> None:
        self._day, self._log, scenario = day, DemandLog(day), day.scenario
        start, settings = moment(scenario.opens_at), scenario.network_spec().model_copy(update={"policy": policy})
        self._network, self._racks = Network("simulated", settings, start, start), _racks(scenario)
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
        self._open: dict[int, OpenRequest] = {}  # by trip, whose number is also its vehicle's id
        self._ahead: StockForecast | None = None

    def situation(self, now: float) -> Situation:
        self._closures = [closure for closure in self._closures if closure.ends_at > now]
        network = replace(self._network, now=moment(now))
        return situation_of(State(network, self._racks, list(self._open.values()), self._closures))

    def tick(self, now: float, reports: list[Report]) -> list[Order]:
        network = replace(self._network, now=moment(now))
        for report in sorted(reports, key=lambda report: isinstance(report, Moved)):
            self._hear(network, report)
        if not any(self._day.may_divert or request.station is None for request, _ in self._open.values()):
            return []
        router = self._day.scenario.router
        situation, expired = track(self._with_tolls(self.situation(now)), router)
        decision = decide(situation.snapshot, router, explain=False)
        outcome, seen = (
            outcome_of(situation.snapshot, decision),
            {each.request.id: each for each in situation.state.requests},
        )
        decided = [steps.assign(situation.network, seen[each.request].request, each) for each in outcome.assignments]
        decided += [steps.refuse(seen[each.request].request, each) for each in outcome.unassigned]
        for expiry in expired:
            del self._open[int(expiry.request.vehicle)]
        orders = []
        for request in (*decided, *steps.new_estimates(situation, decision, {request.id for request in decided})):
            before, vehicle = self._open[trip := int(request.vehicle)]
            if before.status == "arrived" and request.status != "arrived":
                vehicle = steps.sent_away(vehicle, seen[request.id].vehicle, now)
            self._open[trip] = OpenRequest(request, vehicle)
            if request.station != before.station:
                station = self._racks.station_row.get(request.station, NONE)
                orders.append(Order(trip, station, self._racks.model_row.get(request.battery_model, NONE)))
        return orders

    def _with_tolls(self, situation: Situation) -> Situation:
        snapshot, scenario = situation.snapshot, self._day.scenario
        if snapshot.rules.policy != "lookahead":
            return situation
        if not (self._ahead and self._ahead.is_within(snapshot.now, slots=1)):
            self._ahead = look_ahead(snapshot, forecast(self._log, snapshot.now, scenario.zone), scenario.router)
        return situation.with_tolls(self._ahead.tolls)

    def _hear(self, network: Network, report: Report) -> None:
        match report:
            case Requested(at, trip, lat, lon, soc_percent, vehicle_type):
                self._log.add_request(report)
                vehicle = read(self._vehicles[vehicle_type]._replace(id=str(trip)), at, lat, lon, soc_percent)
                self._open[trip] = OpenRequest(lifecycle.opened(vehicle, at, "caller"), vehicle)
            case Moved(at, trip, lat, lon, soc_percent) if trip in self._open:
                request, before = self._open[trip]
                vehicle, _ = trackers.hear(network, before, at, (lat, lon), soc_percent)
                goal = self._positions.get(request.station)
                self._open[trip] = OpenRequest(*trackers.follow(network, request, goal, before, vehicle))
            case Arrived(at, trip, station) if trip in self._open:
                request, vehicle = self._open[trip]
                if request.station and self._racks.station_row[request.station] == station:
                    self._open[trip] = OpenRequest(lifecycle.arrive(request, request.station, at), vehicle)
            case Swapped(at, trip, station, _, shelves, soc_percent):
                if self._open.pop(trip, None) is None:
                    self._log.add_walk_in(report)
                # A pack stands for its shelf, so the one handed in takes the row of the one issued.
                exchange.hand_over(self._racks, np.array(shelves), at, np.full(len(shelves), soc_percent), station)
                exchange.note_swap(self._racks, station, at)
            case GaveUp(_, trip):
                self._open.pop(trip, None)
            case StationChanged(_, station, is_open, announced=False):
                self._racks.stations.closed[station] = not (is_open and self._day.scenario.sites.bays[station])
                self._ahead = None


def _racks(scenario: Scenario) -> Racks:
    """Before the first request, with every pack ready."""
    sites, (station, model) = scenario.sites, scenario.sites.shelves.T.copy()
    hardware = {name: getattr(sites, name) for name in ("swap_seconds", "chargers", "charger_kw")}
    hardware |= {"closed": sites.bays == 0, "bays": np.maximum(sites.bays, 1)}
    stations = Stations.new(sites.id, sites.position, len(scenario.profiles), heard_at=scenario.opens_at, **hardware)
    return stocked(scenario.profiles, stations, station, model, scenario.opens_at)
