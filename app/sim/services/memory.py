"""The service without its database: it keeps what it is told in arrays, and calls the production `decide`."""

from __future__ import annotations

import heapq
from dataclasses import replace

import numpy as np

from app.decision.ahead.forecast import forecast
from app.decision.ahead.look_ahead import look_ahead, renewal_seconds
from app.decision.decide import decide
from app.decision.snapshot import NONE, Bars, Closures, Ints, Packs, Requests, Rules, Snapshot, Stations, Stocks, Tolls
from app.network.charging import seconds_to_ready
from app.sim.scenario.day import Day
from app.sim.services.demand_log import DemandLog
from app.sim.world.messages import Arrived, GaveUp, Moved, Order, Report, Requested, StationChanged, Swapped

CLOSURE_NOTICE_SECONDS = 86_400


class Dispatcher:
    """It takes the hardware, the history and the announced closures from the day, and nothing of what is to come."""

    def __init__(self, day: Day, policy: str) -> None:
        scenario = day.scenario
        settings, service = scenario.settings, scenario.settings.service
        self._log, self._zone = DemandLog(day), scenario.zone
        self._tolls: Tolls | None = None
        self._renew_at = -np.inf
        self._router = scenario.router
        self._types, self._accepts = settings.types, scenario.accepts()
        self._no_show_after_seconds = service.no_show_after_seconds
        self._announced = [closure for closure in day.closures if closure.announced]
        self._failed: set[int] = set()
        self._charger_free_at = [[-np.inf] * chargers or [np.inf] for chargers in scenario.sites.chargers.tolist()]
        rules = Rules(
            policy=policy,
            slot_seconds=service.slot_seconds,
            reserve_soc_percent=settings.vehicle.reserve_soc_percent,
            drive_weight=service.drive_weight,
            wait_weight=service.wait_weight,
            divert_saving_seconds=service.divert_saving_seconds,
        )
        # The columns of `known` change in place. Its requests have a row for every trip, blank until it asks.
        self._known = blank_snapshot(day, rules)
        self._open = np.zeros(len(scenario.requests), dtype=np.bool_)
        self._heard_at = np.full(len(scenario.requests), -np.inf)
        self._promised_wait_seconds = np.full(len(scenario.requests), np.nan)

    def tick(self, now: float, reports: list[Report]) -> list[Order]:
        for report in reports:
            self._hear(report)
        requests = self._known.requests
        trips = np.flatnonzero(self._open)
        overdue = ~requests.arrived[trips] & (requests.arrives_at[trips] + self._no_show_after_seconds < now)
        self._open[trips[overdue]] = False
        trips = trips[~overdue]
        may_divert = self._failed or self._announced or self._known.rules.divert_saving_seconds is not None
        if not len(trips) or not (may_divert or (requests.station[trips] == NONE).any()):
            return []

        decision = decide(self._snapshot(now, trips), self._router, explain=False)

        requests.model[trips] = decision.model
        self._promised_wait_seconds[trips] = decision.wait_seconds
        orders = []
        for assignment in decision.assignments:
            trip = int(trips[assignment.request])
            requests.diverted[trip] |= assignment.diverted == "saves_time"
            if assignment.station != requests.station[trip]:
                orders.append(self._send(trip, assignment.station, assignment.model, assignment.arrives_at))
        for unassigned in decision.unassigned:
            trip = int(trips[unassigned.request])
            if requests.station[trip] != NONE:
                orders.append(self._send(trip, NONE, NONE, np.nan))
        return orders

    def _snapshot(self, now: float, trips: Ints) -> Snapshot:
        known = self._known
        columns = {name: column[trips] for name, column in vars(known.requests).items() if column is not None}
        requests = Requests(**columns, promised_wait_seconds=self._promised_wait_seconds[trips])
        snapshot = replace(known, now=now, requests=requests, closures=self._closures(now))
        if known.rules.policy == "lookahead" and now >= self._renew_at:
            self._tolls = look_ahead(snapshot, forecast(self._log, now, self._zone), self._router).tolls
            self._renew_at = now + renewal_seconds(known.rules.slot_seconds)
        return replace(snapshot, tolls=self._tolls)

    def _closures(self, now: float) -> Closures:
        self._announced = [closure for closure in self._announced if closure.ends_at > now]
        rows = [(station, -np.inf, np.inf) for station in self._failed] + [
            (station, starts_at if starts_at > now else -np.inf, ends_at)
            for station, starts_at, ends_at, _ in self._announced
            if starts_at < now + CLOSURE_NOTICE_SECONDS and station not in self._failed
        ]
        station, starts_at, ends_at = np.array(sorted(rows), dtype=np.float64).reshape(-1, 3).T.copy()
        return Closures(station.astype(np.int64), starts_at, ends_at)

    def _send(self, trip: int, station: int, model: int, arrives_at: float) -> Order:
        requests = self._known.requests
        requests.station[trip], requests.arrives_at[trip], requests.arrived[trip] = station, arrives_at, False
        return Order(trip, int(station), int(model))

    def _hear(self, report: Report) -> None:
        requests, stations = self._known.requests, self._known.stations
        match report:
            case Requested(at, trip, lat, lon, soc_percent, vehicle_type):
                self._log.add_request(report)
                self._open[trip] = True
                requests.requested_at[trip] = self._heard_at[trip] = at
                requests.position[trip], requests.soc_percent[trip] = (lat, lon), soc_percent
                requests.range_km[trip] = self._types[vehicle_type].range_km
                requests.packs[trip] = self._types[vehicle_type].packs_per_swap
                requests.accepts[trip] = self._accepts[vehicle_type]
            case Moved(at, trip, lat, lon, soc_percent) if at > self._heard_at[trip]:
                self._heard_at[trip] = at
                requests.position[trip], requests.soc_percent[trip] = (lat, lon), soc_percent
                if requests.station[trip] != NONE and not requests.arrived[trip]:
                    leg = self._router.legs(requests.position[trip], stations.position[requests.station[trip]])
                    requests.arrives_at[trip] = at + leg.seconds
            case Arrived(at, trip, station) if station == requests.station[trip]:
                leg = self._router.legs(requests.position[trip], stations.position[station])
                used_percent = 100 * leg.km / requests.range_km[trip]
                requests.soc_percent[trip] = max(0.0, requests.soc_percent[trip] - used_percent)
                requests.position[trip] = stations.position[station]
                requests.arrived[trip] = True
                requests.arrives_at[trip] = self._heard_at[trip] = at
            case Swapped():
                self._record_swap(report)
            case GaveUp(_, trip):
                self._open[trip] = False
            case StationChanged(_, station, is_open, announced=False):
                (self._failed.discard if is_open else self._failed.add)(station)
                self._renew_at = -np.inf

    def _record_swap(self, swap: Swapped) -> None:
        stocks, packs = self._known.stocks, self._known.packs
        if np.isnan(self._known.requests.requested_at[swap.trip]):
            self._log.add_walk_in(swap)
        self._open[swap.trip] = False
        self._known.stations.last_swap_ended_at[swap.station] = swap.at
        stock = packs.stock[list(swap.shelves)]
        soc_percent = np.full(len(stock), swap.returned_soc_percent)
        charging = seconds_to_ready(stocks.charge_seconds, stock, soc_percent, stocks.ready_soc_percent[stock])
        free_at = self._charger_free_at[swap.station]
        for shelf, seconds in zip(swap.shelves, charging.tolist(), strict=True):
            packs.ready_at[shelf] = max(swap.at, free_at[0]) + seconds
            heapq.heapreplace(free_at, float(packs.ready_at[shelf]))


def blank_snapshot(day: Day, rules: Rules) -> Snapshot:
    """The network before the first request, with every pack ready."""
    sites, models = day.scenario.sites, day.scenario.settings.models
    stations, trips = len(sites.id), len(day.scenario.requests)
    station, model = np.nonzero(sites.packs)
    stock = np.repeat(np.arange(len(station)), sites.packs[station, model])
    ids = np.char.zfill(np.arange(trips).astype(f"U{len(str(trips))}"), len(str(trips)))
    no_rows = np.empty(0, dtype=np.int64)
    return Snapshot(
        now=-np.inf,
        rules=rules,
        models=np.array([each.id for each in models]),
        zone_quota=no_rows,
        stations=Stations(
            id=sites.id,
            position=sites.position,
            bays=sites.bays,
            swap_seconds=sites.swap_seconds,
            chargers=sites.chargers,
            last_swap_ended_at=np.full(stations, -np.inf),
            stale=np.zeros(stations, dtype=np.bool_),
            quota=np.full(stations, NONE),
            zone=np.full(stations, NONE),
        ),
        closures=Closures(no_rows, np.empty(0), np.empty(0)),
        stocks=Stocks(
            station=np.ascontiguousarray(station),
            model=np.ascontiguousarray(model),
            ready_soc_percent=np.array([each.ready_soc_percent for each in models], dtype=np.float64)[model],
            charge_seconds=day.scenario.charge_tables()[station, model],
        ),
        packs=Packs(stock, np.full(len(stock), day.scenario.requests.at[0] - 86_400)),
        requests=Requests(
            id=ids,
            vehicle=ids,
            requested_at=np.full(trips, np.nan),
            position=np.full((trips, 2), np.nan),
            position_stale=np.zeros(trips, dtype=np.bool_),
            destination=np.full((trips, 2), np.nan),
            soc_percent=np.full(trips, np.nan),
            range_km=np.full(trips, np.nan),
            packs=np.zeros(trips, dtype=np.int64),
            accepts=np.zeros((trips, len(models)), dtype=np.bool_),
            priority=np.zeros(trips, dtype=np.int64),
            station=np.full(trips, NONE),
            model=np.full(trips, NONE),
            arrives_at=np.full(trips, np.nan),
            arrived=np.zeros(trips, dtype=np.bool_),
            diverted=np.zeros(trips, dtype=np.bool_),
            pinned_station=np.full(trips, NONE),
        ),
        bars=Bars(no_rows, no_rows),
    )
